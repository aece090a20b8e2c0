"""Turns gates into the kernel's steps, and cuts them into legs: runs that paths take in one call."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from sys import float_info
from typing import NamedTuple

import numpy as np

from distsim.bits import mask_of
from distsim.circuit.gates import GATES, Matrix
from distsim.circuit.operations import Diagonal, Gate, Multiply, Qubits, Reflect, Reversible, Unitary
from distsim.circuit.transforms import reflection_gates
from distsim.kernels.paths import _paths

Kind = _paths.Kind

# A leg that forks changes at most so many qubits, so a path becomes at most 64, and the rest share out the work.
_MOST_CHANGED = 6
# Between legs a run can report its progress, or stop.
_MOST_STEPS = 1024

# Targets, controls and which of those are negated.
_Place = tuple[Qubits, Qubits, int]


@dataclass
class Leg:
    """Two paths can meet in it only if it `forks`, and they differ in none but the `changed` qubits, a mask."""

    steps: list[_paths.Step] = field(default_factory=list)
    changed: int = 0
    forks: bool = False


class _Action(NamedTuple):
    """As `Step` in src/steps.hpp describes."""

    kind: Kind
    numbers: Matrix
    integers: Sequence[int] = ()


def legs_of(operations: Iterable[Reversible]) -> list[Leg]:
    legs: list[Leg] = []
    for (targets, controls, negated), (kind, numbers, integers) in _with_phases_merged(_actions(operations)):
        changed, forks = 0 if kind is Kind.PHASE else mask_of(targets), kind is Kind.FORK
        if not (legs and _has_room(legs[-1], changed, forks)):
            legs.append(Leg())
        zeros = mask_of(control for place, control in enumerate(controls) if negated >> place & 1) if negated else 0
        leg = legs[-1]
        leg.steps.append(_paths.Step(kind, mask_of(controls) ^ zeros, zeros, targets, numbers, integers))
        leg.changed |= changed
        leg.forks |= forks
    return legs


def _has_room(leg: Leg, changed: int, forks: bool) -> bool:
    narrow = (leg.changed | changed).bit_count() <= _MOST_CHANGED
    return len(leg.steps) < _MOST_STEPS and (narrow or not (leg.forks or forks))


def _with_phases_merged(actions: Iterable[tuple[_Place, _Action]]) -> Iterator[tuple[_Place, _Action]]:
    """Diagonal gates commute, so within a run of them those on the same qubits become one."""
    phases: dict[_Place, _Action] = {}
    for place, action in actions:
        if action.kind is not Kind.PHASE:
            yield from phases.items()
            phases.clear()
            yield place, action
        else:
            earlier = phases.get(place)
            phases[place] = _Action(Kind.PHASE, earlier.numbers * action.numbers) if earlier else action
    yield from phases.items()


def _actions(operations: Iterable[Reversible]) -> Iterator[tuple[_Place, _Action]]:
    for operation in operations:
        place = operation.targets, operation.controls, operation.negated
        match operation:
            case Gate():
                yield place, _gate_action(operation.name, operation.params)
            case Unitary(matrix):
                yield place, _matrix_action(matrix)
            case Diagonal(entries):
                yield place, _Action(Kind.PHASE, entries)
            case Multiply(factor, modulus):
                yield place, _Action(Kind.MULTIPLY, np.empty(0, dtype=np.complex128), (factor, modulus))
            case Reflect():
                yield from _actions(gate for gate in reflection_gates(operation) if isinstance(gate, Gate))


@lru_cache(maxsize=4096)
def _gate_action(name: str, params: tuple[float, ...]) -> _Action:
    gate = GATES[name]
    entries, size = gate.entries(*params), 2**gate.qubits
    diagonal = entries[:: size + 1]
    if entries.count(0) == size * size - size and all(diagonal):
        return _Action(Kind.PHASE, np.array(diagonal, dtype=np.complex128))
    matrix = gate.matrix(params)
    if params:
        # rx(π) must not fork on cos(π/2) = 6e-17, the rounding of π. A tiny angle rounds finely, and does fork.
        matrix[abs(matrix) <= min(float_info.epsilon * abs(params[0]), _paths.CANCELLED)] = 0
    return _matrix_action(matrix)


def _matrix_action(matrix: Matrix) -> _Action:
    values = np.arange(len(matrix))
    if np.count_nonzero(matrix) > len(matrix):
        return _Action(Kind.FORK, np.ascontiguousarray(matrix.T))
    moved = abs(matrix).argmax(axis=0)
    return _Action(Kind.PHASE if (moved == values).all() else Kind.MOVE, matrix[moved, values], moved.tolist())
