"""A reduced density matrix from expectations alone, for methods that have no quicker way."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from distsim.circuit.gates import Matrix
from distsim.errors import InputError
from distsim.operators.observable import Observable
from distsim.operators.terms import pauli_letters

# It takes 4ⁿ expectations.
MAX_QUBITS = 7


def density_from_paulis(expectation: Callable[[Observable], float], qubits: Sequence[int]) -> Matrix:
    """ρ = Σ ⟨P⟩ P / 2ⁿ over all Pauli strings P."""
    if len(qubits) > MAX_QUBITS:
        raise InputError(f"this method gives the density matrix of up to {MAX_QUBITS} qubits, not of {len(qubits)}")
    size = 1 << len(qubits)
    columns, matrix = np.arange(size), np.zeros((size, size), dtype=np.complex128)
    for x in range(size):
        for z in range(size):
            letters = {qubits[place]: letter for place, letter in pauli_letters(x, z).items()}
            # Y is iXZ.
            weight = expectation(Observable([(1.0, letters)])) * 1j ** ((x & z).bit_count() % 4) / size
            matrix[columns ^ x, columns] += np.where(np.bitwise_count(columns & z) & 1, -weight, weight)
    return matrix
