"""A noise channel on a trajectory: each shot draws one of its Kraus operators, which then runs as a gate does."""

from __future__ import annotations

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.operations import Noise, Qubits, Unitary
from distsim.draws import uniform, uniforms
from distsim.engine.split.trajectory import Trajectory
from distsim.methods.interface import QuantumState
from distsim.noise.unravelling import Jumps, choose
from distsim.operators.observable import Observable


def apply_noise(trajectory: Trajectory, noise: Noise) -> None:
    assert noise.channel is not None
    channel = trajectory.program.channels[noise.channel]
    unravelling, key, shots = channel.unravelling, trajectory.event_key(), trajectory.branch.shots
    trajectory.is_stochastic |= len(channel.operators) > 1
    # Most events meet a single shot and do the usual thing, which this finds without NumPy.
    is_usual = len(shots) == 1 and uniform(key, int(shots[0])) >= unravelling.doubt

    if not isinstance(unravelling, Jumps):
        choice = unravelling.usual if is_usual else trajectory.follow_one(unravelling.choices(key, shots))
        gates = unravelling.gates(choice, key, noise.qubits)
    elif is_usual or (draws := uniforms(key, shots)).min() >= unravelling.doubt:
        gates = unravelling.usual_gates(noise.qubits)
    else:
        trajectory.flush()
        weights = _weights_of(unravelling, trajectory.state, noise.qubits)
        choice = trajectory.follow_one(choose(weights, draws))
        # Put right here, where it is known, the norm cannot dwindle away between jumps.
        gates = unravelling.normalised_gates(choice, weights[choice], noise.qubits)
    trajectory.add_noise(gates)
    trajectory.end_event()


def restore_norm(trajectory: Trajectory) -> None:
    """Before a trajectory is read, since its usual operators may have left the norm too small."""
    state = trajectory.state
    if state.qubits and any(isinstance(channel.unravelling, Jumps) for channel in trajectory.program.channels):
        trajectory.apply_at_once(Unitary(np.eye(2, dtype=np.complex128) / sqrt(state.weights(()).sum()), (0,)))


def _weights_of(jumps: Jumps, state: QuantumState, qubits: Qubits) -> NDArray[np.float64]:
    """⟨ψ|K†K|ψ⟩ for each operator K."""
    if jumps.diagonals is not None:
        return jumps.diagonals @ state.weights(qubits)
    labels, table = jumps.in_paulis
    means = [state.expectation(Observable([(1.0, dict(zip(qubits, label[::-1], strict=True)))])) for label in labels]
    return np.maximum(table @ means, 0.0)
