"""Linear algebra on Pauli strings and on sets of Kraus operators. Qubit 0 is the least significant bit of an index."""

from __future__ import annotations

from functools import cache, reduce
from itertools import product
from typing import Any

import numpy as np

from distsim.bits import gather_bits, mask_of
from distsim.circuit.gates import GATES, Matrix

# An entry this small, in a matrix whose entries are near 1, is what rounding leaves of a zero.
ROUNDING = 1e-14


@cache
def pauli_labels(qubits: int) -> list[str]:
    """All Pauli strings, the identity first. As in Qiskit, the last letter is that of qubit 0."""
    return ["".join(letters) for letters in product("IXYZ", repeat=qubits)]


@cache
def pauli_matrix(label: str) -> Matrix:
    factors: list[Any] = [GATES["id" if letter == "I" else letter.lower()].matrix(()) for letter in label]
    return np.asarray(reduce(np.kron, factors), dtype=np.complex128)


def pauli_coefficients(matrix: Matrix) -> dict[str, complex]:
    """The matrix as a sum of Pauli strings, without those whose coefficient is zero."""
    qubits = len(matrix).bit_length() - 1
    # Tr(P†M) / 2ⁿ, a qubit at a time: each qubit's row and column bits lie together, and become its letter.
    paired = [axis for row in range(qubits) for axis in (row, qubits + row)]
    coefficients = np.asarray(matrix, dtype=np.complex128).reshape((2,) * 2 * qubits).transpose(paired).ravel()
    for _ in range(qubits):
        coefficients = (coefficients.reshape(4, -1).T @ _entries_to_paulis()).ravel()
    labels, kept = pauli_labels(qubits), np.flatnonzero(np.abs(coefficients) > ROUNDING)
    return {labels[index]: complex(coefficients[index]) for index in kept.tolist()}


@cache
def _entries_to_paulis() -> Matrix:
    """Takes the row of a 2 x 2 matrix's four entries to its coefficients of I, X, Y and Z."""
    return np.array([pauli_matrix(letter).conj().ravel() / 2 for letter in pauli_labels(1)]).T


def effects_of(operators: Matrix) -> Matrix:
    """K†K for each K. Its expectation is the probability that a trajectory takes K."""
    return np.asarray(operators.conj().transpose(0, 2, 1) @ operators)


def is_mixture(operators: Matrix) -> bool:
    """Whether each operator is a multiple of a unitary, so that its probability does not depend on the state."""
    effects = effects_of(operators)
    return bool(np.abs(effects - effects[:, :1, :1] * np.eye(effects.shape[1])).max() < ROUNDING)


def fewest_operators(operators: Matrix) -> Matrix:
    """The same channel from at most 4ⁿ operators: the eigenvectors of its Choi matrix."""
    rows = operators.reshape(len(operators), -1)
    weights, vectors = np.linalg.eigh(rows.T @ rows.conj())
    kept = weights > ROUNDING / 10
    return np.asarray((vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, *operators.shape[1:]))


def on_qubits(operators: Matrix, qubits: list[int], total: int) -> Matrix:
    """Each of the operators as a matrix on `total` qubits, with its qubit i on qubits[i]."""
    if qubits == list(range(total)):
        return operators
    own, agree = _placement(tuple(qubits), total)
    return np.asarray(operators[:, own[:, None], own] * agree)


@cache
def _placement(qubits: tuple[int, ...], total: int) -> tuple[Any, Any]:
    """The value of the qubits in each index, and for each two indices whether they agree on the other qubits."""
    indices = np.arange(1 << total)
    others = indices & ~mask_of(qubits)
    return np.array([gather_bits(index, qubits) for index in indices.tolist()]), others[:, None] == others
