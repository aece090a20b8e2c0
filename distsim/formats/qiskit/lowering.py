"""Operations in simpler terms, for export to languages that lack some of ours."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit import library

from distsim.circuit.gates import ALIASES
from distsim.circuit.operations import (
    Block,
    Diagonal,
    Gate,
    Multiply,
    Operation,
    PauliRotation,
    Qubits,
    Reflect,
    Unitary,
)
from distsim.circuit.transforms import flattened, moved, pauli_rotation_gates, reflection_gates, with_controls
from distsim.formats.limits import require_operations
from distsim.formats.qiskit.angles import AngleWriter
from distsim.formats.qiskit.importer import Importer

# Qiskit's name for a gate of the table under so many controls.
CONTROLLED_NAMES = {meaning: name for name, meaning in ALIASES.items() if name not in ("u1", "u3", "cu1", "cu3")}


def as_gates(operation: Operation) -> Block:
    """Simpler operations that do the same, phase included. A `Gate` gives its definition in Qiskit."""
    body: Block
    match operation:
        case Reflect():
            return reflection_gates(operation)
        case PauliRotation():
            return pauli_rotation_gates(operation)
        case Multiply():
            require_operations(2 * operation.modulus * len(operation.targets))
            body = tuple(_multiplication(operation))
        case Diagonal(entries, targets):
            ones, phases = len(entries) - 1, np.angle(entries).tolist()
            body = tuple(
                Gate("global_phase", (), (phase,), targets, ones ^ at) for at, phase in enumerate(phases) if phase
            )
        case Unitary(matrix, ()):
            body = (Gate("global_phase", (), (float(np.angle(matrix[0, 0])),)),)
        case Gate("global_phase", _, angle, (*controls, last), negated):
            flip = [Gate("x", (last,))] * (negated >> len(controls))
            return *flip, Gate("p", (last,), angle, tuple(controls), negated & ~(1 << len(controls))), *flip
        case Gate("u", targets, (theta, phi, lam)):
            body = Gate("p", targets, (lam,)), Gate("ry", targets, (theta,)), Gate("p", targets, (phi,))
        case Gate("phased_u", targets, (*angles, gamma)):
            body = Gate("u", targets, tuple(angles)), Gate("global_phase", (), (gamma,))
        case Unitary() | Gate():
            body = _defined_by_qiskit(operation)
        case _:
            raise TypeError(f"not a gate: {operation}")
    return with_controls(body, operation.controls, operation.negated)


def qiskit_gate(operation: Gate | Unitary, angles: AngleWriter) -> Any:
    """Qiskit's gate for what the operation does to its targets."""
    if isinstance(operation, Gate):
        return standard_gate(operation.name, map(angles.angle, operation.params))
    # The nearest unitary matrix, since Qiskit's tolerance is tighter than ours.
    left, _, right = np.linalg.svd(operation.matrix)
    return library.UnitaryGate(left @ right)


def standard_gate(name: str, params: Iterable[Any], **options: int) -> Any:
    """Qiskit's standard gate of that name."""
    return _classes()[name](*params, **options)


@cache
def _classes() -> dict[str, Any]:
    return {name: gate.base_class for name, gate in library.get_standard_gate_name_mapping().items()}


def _defined_by_qiskit(operation: Gate | Unitary) -> Block:
    definition = qiskit_gate(operation, AngleWriter()).definition
    return moved(flattened(Importer(definition).convert().operations), operation.targets)


def _multiplication(multiply: Multiply) -> Iterator[Gate]:
    """Each cycle of the permutation, as exchanges of its first value with each of the others."""
    seen = bytearray(multiply.modulus)
    for first in range(multiply.modulus):
        value = first
        while not seen[value]:
            seen[value] = True
            if value != first:
                yield from _exchange(first, value, multiply.targets)
            value = value * multiply.factor % multiply.modulus


def _exchange(first: int, second: int, qubits: Qubits) -> list[Gate]:
    """Exchanges two basis states: CNOTs leave them one bit apart, and that bit flips where all others match."""
    pivot, *others = (place for place in range(len(qubits)) if ((first ^ second) >> place) & 1)
    align = [Gate("x", (qubits[place],), (), (qubits[pivot],)) for place in others]
    unmoved = second if (first >> pivot) & 1 else first
    controls = [place for place in range(len(qubits)) if place != pivot]
    negated = sum(((~unmoved >> place) & 1) << at for at, place in enumerate(controls))
    return [*align, Gate("x", (qubits[pivot],), (), tuple(qubits[place] for place in controls), negated), *align]
