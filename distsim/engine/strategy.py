"""The one choice of method and route, for runs and plans alike.

| Route  | Each thread has                | For                                              |
|--------|--------------------------------|--------------------------------------------------|
| split  | A share of one state           | Everything else                                  |
| shots  | A whole state, and some shots  | A small state whose shots part                   |
| points | A whole state, and some points | A small state's means at many parameters' values |
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from math import expm1
from typing import Literal, NamedTuple

from distsim.bits import power_of_two_within
from distsim.circuit.operations import Block, Gate, If, Measure, Noise, Operation, Repeat, Reset, Reversible, While
from distsim.circuit.transforms import walk
from distsim.cluster.sizes import size_text
from distsim.engine.points import work_of_point
from distsim.engine.request import Request
from distsim.engine.shots.obstacles import obstacle
from distsim.engine.shots.route import amplitudes_of_thread
from distsim.errors import InputError
from distsim.kernels.shots._shots import MOST_QUBITS
from distsim.kernels.store import amplitude_type
from distsim.methods.interface import InitialState, Method, MixedState, TooWideError
from distsim.methods.table import METHODS
from distsim.planner.lowering.sizes import is_narrow
from distsim.program.program import Program
from distsim.thresholds import current_thresholds

AUTOMATIC = "automatic"
_SURELY_FREE_BYTES = 2**26
# Shots with an error, each of which is likely to be a branch of its own.
_FEW_BRANCHES = 4

Route = Literal["split", "shots", "points"]
# Gives the circuit's program for a method.
Preparer = Callable[[type[Method]], Program]


@dataclass(frozen=True)
class Machine:
    """What a job runs on, or would. It is the same on all ranks. `free_bytes` are a rank's, and slow to find."""

    ranks: int
    threads: int
    device: str
    single: bool
    free_bytes: Callable[[], int]
    shot_qubits: int | None = None

    def holds(self, size: int) -> bool:
        return size <= _SURELY_FREE_BYTES or size <= self.free_bytes()


class Strategy(NamedTuple):
    """The program, which names its method; its route; and why, in a sentence."""

    program: Program
    route: Route
    reason: str


def choose_strategy(
    method: str, prepared: Preparer, request: Request, machine: Machine, start: InitialState | None = None
) -> Strategy:
    """`method` is the user's option."""
    if method == AUTOMATIC:
        program, why_method = _automatic_method(prepared, request, machine, start)
    else:
        program, why_method = prepared(METHODS[method]), ""
    route, why = _route(program, request, machine, start)
    sentence = f"{why_method}; {why}" if why_method else why
    return Strategy(program, route, f"{sentence[0].upper()}{sentence[1:]}.")


def exact_method(method: str, is_noisy: bool) -> str:
    """The option for a job whose results may not depend on a draw. Of noise, only a density matrix gives those."""
    return "density" if method == AUTOMATIC and is_noisy else method


def assumed_method(method: str) -> type[Method]:
    """The one that the option names. The automatic one can do all that a state vector can."""
    return METHODS["statevector" if method == AUTOMATIC else method]


def chosen_shot_qubits() -> int | None:
    """The widest state for the route "shots", if DISTSIM_DEALT_QUBITS sets it. 0 turns that route off."""
    text = os.environ.get("DISTSIM_DEALT_QUBITS")
    if text and text not in map(str, range(MOST_QUBITS + 1)):
        raise InputError(f"DISTSIM_DEALT_QUBITS must be 0 to {MOST_QUBITS}, not {text!r}")
    return int(text) if text else None


def _automatic_method(
    prepared: Preparer, request: Request, machine: Machine, start: InitialState | None
) -> tuple[Program, str]:
    vector, paths, density = (METHODS[name] for name in ("statevector", "paths", "density"))
    if start and isinstance(start.state, MixedState):
        return prepared(density), "the initial state is a density matrix"
    may_be_paths = machine.device in paths.devices and not request.is_for_gradient
    try:
        program = prepared(vector)
    except TooWideError:
        if not may_be_paths:
            raise
        return prepared(paths), "no cluster would hold the state vector, so this sums over paths"
    qubits, size = program.needs.qubits, vector.bytes_per_rank(program.needs, machine.ranks, machine.single) or 0
    if may_be_paths and request.is_sparse and qubits >= current_thresholds().least_sparse_qubits:
        return prepared(paths), "the state stays sparse, so this sums over paths"
    if may_be_paths and not machine.holds(size):
        return prepared(paths), f"a state vector would need {size_text(size)} on each rank, so this sums over paths"
    if _suits_a_mixture(program, request):
        mixed = prepared(density)
        # Where it must branch too, as at measurements whose bits are counted, it is no longer one matrix.
        if not mixed.branches and qubits + mixed.needs.classical / 2 <= current_thresholds().most_density_qubits:
            return mixed, f"one density matrix of {qubits} qubit(s) holds the noise of all shots exactly"
    return program, "a state vector fits"


def _suits_a_mixture(program: Program, request: Request) -> bool:
    """A density matrix costs as much as 2ⁿ trajectories, and its means are exact."""
    if not program.channels or request.observe or not all(record.is_of_mixture for record in program.records):
        return False
    qubits = program.needs.qubits
    pays = qubits <= current_thresholds().most_density_qubits and (not request.shots or 2**qubits < request.shots)
    return pays and any(isinstance(operation, Noise) for operation in walk(program.body))


def _route(program: Program, request: Request, machine: Machine, start: InitialState | None) -> tuple[Route, str]:
    qubits = program.needs.qubits
    if program.method != "statevector":
        why = f"the method {program.method!r} has one state for all ranks"
    elif request.observe and request.trajectories(program) == 1:
        why = "the state itself is wanted"
    elif machine.device != "cpu":
        why = "each GPU holds a slice of one state"
    elif program.branches:
        why = _why_shots_share_a_state(program, request, machine)
        if not why:
            return "shots", f"shots differ, and each thread takes some on a state of its own, of {qubits} qubit(s)"
    elif request.at_many_points:
        why = _why_points_share_a_state(program, start)
        if not why:
            return "points", f"each thread takes some points on a state of its own, of {qubits} qubit(s)"
    else:
        why = "one state serves all shots"
    holders = power_of_two_within(machine.ranks)
    if holders < machine.ranks and program.method != "paths":
        why += f"; it is split over {holders:,} of the {machine.ranks:,} ranks, a power of two, and the others sleep"
    return "split", why


def _why_shots_share_a_state(program: Program, request: Request, machine: Machine) -> str:
    """Empty if they are better off with a state for each thread."""
    limits, workers, shots = current_thresholds(), machine.threads * machine.ranks, request.trajectories(program)
    if shots < limits.least_parallel_shots:
        return f"{shots} shot(s) are too few to share out among threads"
    most_qubits = machine.shot_qubits
    if most_qubits is None:
        most_qubits = min(limits.thread_share_qubits + workers.bit_length() - 1, limits.most_shot_qubits)
    if not 0 < program.needs.qubits <= most_qubits:
        return f"the state has {program.needs.qubits} qubit(s), and a thread takes 1 to {most_qubits} by itself"
    amplitudes = amplitudes_of_thread(program)
    work = program.gates * amplitudes
    if work > limits.most_thread_work:
        return "one shot would take a thread too long"
    observables = [*request.observables, *(each for record in program.records for each in record.observables)]
    if sum(map(len, observables)) * amplitudes > limits.most_term_work:
        return "the observables have so many terms that they need shared sweeps"
    if not _shots_part_often(program, shots, work, workers):
        return "shots share most of their work"
    # Each thread has a state and a copy, and as much again stays free.
    if not machine.holds(4 * machine.threads * amplitudes * amplitude_type(machine.single).itemsize):
        return "a state for each thread would not fit"
    found = obstacle(program)
    return f"only a split state takes {found}" if found else ""


def _shots_part_often(program: Program, shots: int, work: int, workers: int) -> bool:
    """Whether a split state would spend longer on its branches than threads do on theirs, which have no tiles."""
    limits = current_thresholds()
    if program.channels:
        doubts = [channel.unravelling.doubt for channel in program.channels]
        errors = _total(program.body, lambda each: doubts[each.channel or 0] if isinstance(each, Noise) else 0)
        if work <= limits.quick_shot_work or shots * -expm1(-errors) >= _FEW_BRANCHES:
            return True
    measurements = _total(program.body, lambda each: isinstance(each, Measure | Reset))
    return work <= workers * limits.measurement_work * measurements


def _total(block: Block, size: Callable[[Operation], float]) -> float:
    """Over one branch, as `count_gates` counts."""
    total = 0.0
    for operation in block:
        if isinstance(operation, If):
            total += max(_total(operation.body, size), _total(operation.otherwise, size))
        elif isinstance(operation, Repeat):
            total += _total(operation.body, size) * min(operation.count, 2**64)
        else:
            total += _total(operation.body, size) if isinstance(operation, While) else size(operation)
    return total


def _why_points_share_a_state(program: Program, start: InitialState | None) -> str:
    """Empty if they are better off with a state for each thread."""
    if program.needs.qubits > (most := current_thresholds().most_point_qubits):
        return f"the state has {program.needs.qubits} qubits, and a thread takes up to {most} by itself"
    if work_of_point(program, 0) > current_thresholds().most_thread_work:
        return "one point would take a thread too long"
    if start:
        return "only a split state takes an initial state at many points"
    if not all(
        type(each) in (Gate, Repeat) or (isinstance(each, Reversible) and is_narrow(each))
        for each in walk(program.body)
    ):
        return "only a split state takes wide gates, conditions or records at many points"
    return ""
