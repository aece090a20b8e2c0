"""Turns operations into the kernel's steps, one for each. src/steps.hpp says what each kind of step does."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from sys import float_info
from typing import NamedTuple

import numpy as np

from distsim.circuit.gates import GATES, Matrix
from distsim.circuit.operations import Diagonal, Gate, Multiply, PauliRotation, Reflect, Reversible, Unitary
from distsim.circuit.transforms import pauli_rotation_gates, reflection_gates
from distsim.kernels.paths import _paths
from distsim.kernels.paths.table import words_of

_KIND_OF_PERMUTATION = {(1, 0): _paths.Kind.FLIP, (0, 2, 1, 3): _paths.Kind.SWAP}
_PHASE_GATES = frozenset(["p", "rz", "z", "s", "sdg", "t", "tdg"])
# How many gates on other qubits may lie within a CX, a phase and a CX that are taken together.
_PARITY_PHASE_SPAN = 32


class Lowered(NamedTuple):
    """steps[i] does operations[i]. `dropped_weight` bounds what the matrix entries that were set to 0 would carry."""

    operations: list[Reversible]
    steps: _paths.Steps
    dropped_weight: float


def lower(operations: Iterable[Reversible], qubits: int) -> Lowered:
    simple, steps, dropped_weight = _simplified(operations), _paths.Steps(qubits), 0.0
    for operation in simple:
        if type(operation) is Gate:
            action, dropped = _gate_action(operation.name, operation.params)
            dropped_weight += dropped
        else:
            action = _other_action(operation)
        steps.add(action, operation.targets, operation.controls, operation.negated)
    return Lowered(simple, steps, dropped_weight)


def _simplified(operations: Iterable[Reversible]) -> list[Reversible]:
    simple: list[Reversible] = []
    phase_at: dict[int, int] = {}
    for operation in operations:
        if type(operation) is Gate:
            if not operation.controls:
                if operation.name in _PHASE_GATES:
                    phase_at[operation.targets[0]] = len(simple)
            elif operation.name == "x" and operation.targets[0] in phase_at:
                since_phase = len(simple) - phase_at.pop(operation.targets[0])
                if since_phase < _PARITY_PHASE_SPAN and _absorb_parity_phase(simple, operation):
                    continue
            simple.append(operation)
        elif isinstance(operation, (Reflect, PauliRotation)):
            gates = reflection_gates(operation) if isinstance(operation, Reflect) else pauli_rotation_gates(operation)
            simple += _simplified(gate for gate in gates if isinstance(gate, Reversible))
        else:
            simple.append(operation)
    return simple


def _absorb_parity_phase(earlier: list[Reversible], cx: Gate) -> bool:
    """CX, a phase on its target, CX is one diagonal gate: a transpiler's controlled phase. Apart, the CX could fork.

    Returns whether this CX is the last of such a three, in which case the diagonal has replaced the other two.
    """
    if len(cx.controls) != 1 or cx.negated:
        return False
    qubits = {*cx.controls, *cx.targets}
    recent = reversed(range(max(len(earlier) - _PARITY_PHASE_SPAN, 0), len(earlier)))
    touching = (index for index in recent if not qubits.isdisjoint(earlier[index].targets + earlier[index].controls))
    middle, first = next(touching, None), next(touching, None)
    if middle is None or first is None:
        return False
    phase, opening = earlier[middle], earlier[first]
    if not (_is_gate(phase, _PHASE_GATES, cx.targets, ()) and _is_gate(opening, {"x"}, cx.targets, cx.controls)):
        return False
    assert isinstance(phase, Gate)
    even, _, _, odd = GATES[phase.name].entries(*phase.params)
    earlier[middle] = Diagonal(np.array([even, odd, odd, even], dtype=np.complex128), cx.controls + cx.targets)
    del earlier[first]
    return True


def _is_gate(operation: Reversible, names: Iterable[str], targets: tuple[int, ...], controls: tuple[int, ...]) -> bool:
    place = operation.targets, operation.controls, operation.negated
    return isinstance(operation, Gate) and operation.name in names and place == (targets, controls, 0)


@lru_cache(maxsize=8192)
def _gate_action(name: str, params: tuple[float, ...]) -> tuple[_paths.Action, float]:
    gate = GATES[name]
    entries, size = gate.entries(*params), 2**gate.qubits
    diagonal = entries[:: size + 1]
    if entries.count(0) == size * size - size and all(diagonal):
        return _paths.Action(_paths.Kind.PHASE, gate.qubits, np.array(diagonal, dtype=np.complex128), ()), 0.0
    # rx(π) must not fork on cos(π/2) = 6e-17, the rounding of π. A tiny angle rounds finely, and does fork.
    rounding = min(float_info.epsilon * abs(params[0]), _paths.CANCELLED) if params else 0.0
    dropped = max((abs(entry) for entry in entries if abs(entry) <= rounding), default=0.0)
    kept = [entry if abs(entry) > rounding else 0 for entry in entries]
    return _matrix_action(np.array(kept, dtype=np.complex128).reshape(size, size)), dropped**2


def _other_action(operation: Reversible) -> _paths.Action:
    width = len(operation.targets)
    if isinstance(operation, Unitary):
        return _matrix_action(operation.matrix)
    if isinstance(operation, Diagonal):
        return _paths.Action(_paths.Kind.PHASE, width, np.ascontiguousarray(operation.entries), ())
    assert isinstance(operation, Multiply)
    numbers = [operation.modulus, *((operation.factor << bit) % operation.modulus for bit in range(width))]
    words = np.concatenate([words_of(number, width + 1) for number in numbers])
    return _paths.Action(_paths.Kind.MULTIPLY, width, np.empty(0, dtype=np.complex128), words.tolist())


def _matrix_action(matrix: Matrix) -> _paths.Action:
    """A matrix with one entry in each row and column is a permutation with phases, and any other mixes."""
    size = len(matrix)
    width, values = size.bit_length() - 1, list(range(size))
    if np.count_nonzero(matrix) == size:
        sources, destinations = np.nonzero(matrix.T)
        moved = destinations.tolist()
        if sources.tolist() == sorted(moved) == values:
            kind = _paths.Kind.PHASE if moved == values else _KIND_OF_PERMUTATION.get(tuple(moved), _paths.Kind.PERMUTE)
            return _paths.Action(kind, width, matrix[destinations, sources], moved)
    return _paths.Action(_paths.Kind.MATRIX, width, np.ascontiguousarray(matrix.T), ())
