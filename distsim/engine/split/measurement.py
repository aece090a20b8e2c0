"""A measurement or a reset before the end of a circuit: each shot draws an outcome, and the state collapses."""

from __future__ import annotations

from math import sqrt

import numpy as np

from distsim.circuit.classical import write_bits
from distsim.circuit.operations import Gate, Measure, Reset
from distsim.draws import key_for, uniforms
from distsim.engine.split.trajectory import Trajectory
from distsim.noise.readout import readout_errors_of
from distsim.program.idle import is_idle

# An outcome less likely than this is what rounding leaves of an impossible one, in either precision.
_NEGLIGIBLE = 1e-11


def measure(trajectory: Trajectory, operation: Measure | Reset) -> None:
    state, shots, key, qubit = trajectory.state, trajectory.branch.shots, trajectory.event_key(), operation.qubit
    known = 0 if is_idle(qubit) else state.known_value(qubit)
    if known is None:
        weights = state.weights([qubit])
        outcomes = (uniforms(key, shots) < weights[1] / weights.sum()).astype(np.int64)
        trajectory.is_stochastic |= bool(weights.min() > _NEGLIGIBLE * weights.sum())
    else:
        outcomes = np.full(len(shots), known)

    records = outcomes
    if isinstance(operation, Measure):
        program = trajectory.program
        for error in readout_errors_of(program.numbering.of_user(qubit), program.readout_errors):
            records = error.applied(records, key_for(key, error.position), shots)
            trajectory.is_stochastic = True

    is_flipped, outcome = divmod(trajectory.follow_one(2 * (records ^ outcomes) + outcomes), 2)
    if known is None:
        state.collapse(qubit, outcome, 1 / sqrt(weights[outcome]))
    if isinstance(operation, Measure):
        trajectory.cursor.memory = write_bits([operation.clbit], outcome ^ is_flipped, trajectory.cursor.memory)
    elif outcome:
        trajectory.apply_at_once(Gate("x", (qubit,)))
    trajectory.end_event()
