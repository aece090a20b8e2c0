"""Which operations fit inside a stage, and whether an operation's numbers fit its targets."""

from __future__ import annotations

from distsim.circuit.gates import GATES
from distsim.circuit.operations import Diagonal, Gate, PauliRotation, Reversible, Unitary
from distsim.errors import InputError
from distsim.planner.ir.nodes import MAX_DENSE_QUBITS

MAX_DIAGONAL_QUBITS = 5


def is_narrow(operation: Reversible) -> bool:
    """Whether the operation is planned with the gates around it. The others are steps of their own."""
    if isinstance(operation, Unitary):
        return len(operation.targets) <= MAX_DENSE_QUBITS
    if isinstance(operation, Diagonal):
        return len(operation.targets) <= MAX_DIAGONAL_QUBITS
    return isinstance(operation, (Gate, PauliRotation))


def require_right_size(operation: Reversible) -> None:
    """Refuses a gate, matrix or diagonal that is not made for as many qubits as it has targets."""
    targets = len(operation.targets)
    size = 1 << targets
    if isinstance(operation, Gate):
        if (qubits := GATES[operation.name].qubits) != targets:
            raise InputError(f"the gate {operation.name} has {qubits} target qubit(s), but was given {targets}")
    elif isinstance(operation, PauliRotation):
        if len(operation.paulis) != targets:
            raise InputError(f"a rotation about {operation.paulis} was given {targets} qubit(s)")
    elif isinstance(operation, Unitary):
        if (shape := operation.matrix.shape) != (size, size):
            raise InputError(f"a matrix on {targets} qubit(s) must have the shape ({size}, {size}), not {shape}")
    elif isinstance(operation, Diagonal) and (shape := operation.entries.shape) != (size,):
        raise InputError(f"a diagonal on {targets} qubit(s) must have the shape ({size},), not {shape}")
