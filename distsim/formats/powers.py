"""Powers of gates."""

from __future__ import annotations

from math import isfinite, pi

import numpy as np

from distsim.circuit.binding import names_in
from distsim.circuit.gates import GATES, Matrix
from distsim.circuit.operations import Block, Diagonal, Gate, PauliRotation, Qubits, Repeat, Unitary
from distsim.circuit.transforms import inverted, moved, pauli_rotation_gates
from distsim.errors import InputError
from distsim.formats.control_flow import repeated
from distsim.formats.limits import require_at_most

# Where a gate has to be multiplied out into its matrix, which is then diagonalised: a few seconds at this size.
MAX_SPECTRUM_QUBITS = 10
# Rounding must not carry an eigenvalue of −1 across the cut, where its root would change sign.
_CUT = -pi + 1e-9


def powered(block: Block, qubits: Qubits, exponent: float) -> Block:
    """The principal power of gates on `qubits`: each eigenvalue's phase, taken in (−π, π], times the exponent."""
    if not isfinite(exponent):
        raise InputError(f"the power of a gate must be finite, not {exponent}")
    if exponent == int(exponent):
        return repeated(abs(int(exponent)), block if exponent > 0 else inverted(block))
    if names := names_in(block):
        raise InputError(f"a fractional power of a gate cannot be taken while its parameter {names[0]!r} has no value")
    require_at_most(len(qubits), MAX_SPECTRUM_QUBITS, "qubits in a fractional power of a gate")
    from scipy.linalg import schur

    places = [qubits.index(qubit) if qubit in qubits else 0 for qubit in range(max(qubits, default=0) + 1)]
    # Unlike `eig`, the Schur form keeps the vectors of a repeated eigenvalue orthogonal.
    triangle, vectors = schur(_matrix(moved(block, places), len(qubits)), output="complex")
    phases = np.angle(np.diag(triangle))
    phases[phases < _CUT] += 2 * pi
    if not qubits:
        return (Gate("global_phase", (), (float(phases[0] * exponent),)),)
    return (Unitary(vectors * np.exp(1j * exponent * phases) @ vectors.conj().T, qubits),)


def _matrix(block: Block, width: int) -> Matrix:
    product = np.eye(2**width, dtype=np.complex128)
    for operation in block:
        if isinstance(operation, Repeat):
            product = np.linalg.matrix_power(_matrix(operation.body, width), operation.count) @ product
        elif isinstance(operation, PauliRotation):
            product = _matrix(pauli_rotation_gates(operation), width) @ product
        elif isinstance(operation, (Gate, Unitary, Diagonal)):
            factor = _own_matrix(operation)
            axes = [width - 1 - qubit for qubit in operation.controls + operation.targets[::-1]]
            values = tuple((~operation.negated >> place) & 1 for place in range(len(operation.controls)))
            rows = np.moveaxis(product.reshape((2,) * width + (-1,)), axes, range(len(axes)))[values]
            rows[...] = (factor @ rows.reshape(len(factor), -1)).reshape(rows.shape)
        else:
            raise InputError(f"only gates have powers, and this holds a '{type(operation).__name__.lower()}'")
    return product


def _own_matrix(operation: Gate | Unitary | Diagonal) -> Matrix:
    if isinstance(operation, Gate):
        return GATES[operation.name].matrix(operation.params)
    return operation.matrix if isinstance(operation, Unitary) else np.diag(operation.entries)
