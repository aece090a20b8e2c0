"""Measures the processor's rates for a forecast: the kernels run some gates, and a dry state counts their work."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from time import perf_counter
from typing import cast

from distsim.circuit import Circuit
from distsim.circuit.operations import Gate, Reversible
from distsim.cluster.world import World
from distsim.jobs.forecasts.rates import MEMORY, MULTIPLY_ADDS, Rates
from distsim.kernels.cpu.device import CpuDevice
from distsim.methods.interface import Needs, QuantumState, Resources, Work
from distsim.methods.statevector.method import StateVectorMethod
from distsim.report import Stats
from distsim.timing import Stopwatch

# For each thread: 32 MiB are more than its share of any cache, and 1 MiB is a few tiles.
_QUBITS_IN_MEMORY, _QUBITS_IN_CACHE = 21, 16
_MOST_QUBITS, _LEAST_QUBITS = 25, 12
_LAYERS, _QUBITS_IN_LAYER = 8, 10
_MOST_TRIALS, _SECONDS_FOR_TRIALS = 5, 0.05


def measure_rates(world: World, threads: int, free_bytes: int) -> Rates:
    """In double precision, of the slowest rank while all are at work. None is measured if memory is short."""
    of_threads, most = (threads - 1).bit_length(), min(_MOST_QUBITS, (free_bytes // (4 * 16)).bit_length() - 1)
    if most < _LEAST_QUBITS:
        return {}
    large, small = (min(qubits + of_threads, most) for qubits in (_QUBITS_IN_MEMORY, _QUBITS_IN_CACHE))
    layers = Circuit(small)
    for layer in range(_LAYERS):
        for qubit in range(_QUBITS_IN_LAYER):
            layers.rx(1 + layer + qubit, qubit)
        for qubit in range(_QUBITS_IN_LAYER - 1):
            layers.cp(0.5 + layer, qubit, qubit + 1)
    one_sweep, seconds = _timed(Circuit(large).rx(1, 6), world, threads)
    # A sweep reads and writes.
    memory = 2 * 16 * one_sweep.amplitudes_swept / seconds
    many_gates, seconds = _timed(layers, world, threads)
    rates = {MEMORY: memory, MULTIPLY_ADDS: many_gates.multiply_adds / seconds}
    return {name: float(world.minimum(round(rate))) for name, rate in rates.items()}


def _timed(circuit: Circuit, world: World, threads: int) -> tuple[Work, float]:
    """The work of a circuit on a full state of this rank's own, and the least time that it took."""
    device, needs = CpuDevice(False, threads), Needs(circuit.num_qubits)
    gates = cast(list[Reversible], circuit.operations)
    with world.together():
        state = StateVectorMethod(Resources(World(), device, threads, "double", Stats())).new_state(needs, None)
    dry, work = StateVectorMethod.dry_state(needs, 1, device.profile, Stats())
    # Qubits that are known to be 0 are not stored.
    spreading = [Gate("h", (qubit,)) for qubit in range(needs.qubits)]
    for each in state, dry:
        _seconds_in_sweeps(each, spreading)
    before = copy(work)
    _seconds_in_sweeps(dry, gates)
    world.barrier()
    began, trials = perf_counter(), [_seconds_in_sweeps(state, gates)]
    while len(trials) < _MOST_TRIALS and perf_counter() - began < _SECONDS_FOR_TRIALS:
        trials.append(_seconds_in_sweeps(state, gates))
    return work.since(before), min(trials)


def _seconds_in_sweeps(state: QuantumState, gates: Sequence[Reversible]) -> float:
    stopwatch = Stopwatch()
    with stopwatch.running("sweeps"):
        for _ in state.apply(gates):
            pass
    return stopwatch.seconds["sweeps"]
