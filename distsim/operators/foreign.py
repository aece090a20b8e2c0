"""Reads the terms of Qiskit's, PennyLane's, OpenFermion's and plain Python operators, and imports none of them."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Number
from typing import Any

import numpy as np

from distsim.errors import InputError
from distsim.operators.terms import ComplexTerm, label_masks, pauli_masks

# Each of Qiskit's projectors is (1 ± P) / 2.
_PROJECTORS = {"0": ("Z", 1), "1": ("Z", -1), "+": ("X", 1), "-": ("X", -1), "r": ("Y", 1), "l": ("Y", -1)}
_MOST_PROJECTORS = 20


def terms_of_object(source: Any) -> list[ComplexTerm]:
    quantum_info = sys.modules.get("qiskit.quantum_info")
    if quantum_info and isinstance(source, (quantum_info.SparsePauliOp, quantum_info.Pauli)):
        return _sparse_pauli_op_terms(quantum_info.SparsePauliOp(source))
    if quantum_info and isinstance(source, quantum_info.SparseObservable):
        return [term for entry in source.to_sparse_list() for term in sparse_terms(*entry)]
    if is_pennylane_operator(source):
        return _pennylane_terms(source)
    try:
        if isinstance(getattr(source, "terms", None), Mapping):
            # OpenFermion's QubitOperator.
            return [(complex(size), *pauli_masks(letters)) for letters, size in source.terms.items()]
        if isinstance(source, Mapping):
            return [(complex(size), *label_masks(label)) for label, size in source.items()]
        return [term for entry in source for term in _entry_terms(entry)]
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            'an observable is text like "0.5*Z0 Z1 + X3", pairs like (0.5, {0: "Z", 1: "Z"}), a SparsePauliOp, a '
            "SparseObservable, a QubitOperator or an operator of PennyLane's, with numbers as coefficients; "
            f"this {type(source).__name__} is not"
        ) from None


def is_pennylane_operator(source: Any) -> bool:
    """An `Operator`, a `PauliWord` or a `PauliSentence`."""
    return "pennylane" in sys.modules and hasattr(source, "pauli_rep")


def _pennylane_terms(operator: Any) -> list[ComplexTerm]:
    """Wire k is qubit k."""
    for wire in operator.wires:
        if not isinstance(wire, Integral):
            raise InputError(
                f"the wires of an observable must be whole numbers from 0, not {wire!r}; "
                "renumber them with qml.map_wires"
            )
    if operator.pauli_rep is None:
        raise InputError(
            f"PennyLane does not give this {type(operator).__name__} as a sum of Pauli strings; make one with "
            "qml.pauli_decompose(qml.matrix(operator), wire_order=operator.wires)"
        )
    try:
        return [(complex(size), *pauli_masks(word.items())) for word, size in operator.pauli_rep.items()]
    except TypeError:
        raise InputError("each coefficient of an observable must be one number, and not traced or batched") from None


def is_entry(item: Any) -> bool:
    """Whether it is one term: a pair like (0.5, {0: "Z"}), or an entry of Qiskit's `to_list` or `to_sparse_list`."""
    if not isinstance(item, (tuple, list)) or len(item) not in (2, 3):
        return False
    is_pair = isinstance(item, tuple) and isinstance(item[1], Mapping)
    return is_pair or (isinstance(item[0], str) and isinstance(item[-1], Number))


def _entry_terms(entry: Any) -> list[ComplexTerm]:
    if is_entry(entry) and isinstance(entry[0], str) and isinstance(entry[-1], Number):
        return sparse_terms(*entry) if len(entry) == 3 else [(complex(entry[1]), *label_masks(entry[0]))]
    size, letters = entry
    return [(complex(size), *pauli_masks(letters.items()))]


def sparse_terms(letters: Iterable[str], qubits: Sequence[int], coefficient: complex) -> list[ComplexTerm]:
    """The Pauli terms of one entry of Qiskit's sparse lists, whose letters may be projectors."""
    placed = list(zip(qubits, letters, strict=True))
    projectors = [(qubit, *_PROJECTORS[letter]) for qubit, letter in placed if letter in _PROJECTORS]
    if len(projectors) > _MOST_PROJECTORS:
        raise InputError(
            f"a term with {len(projectors)} projectors is a sum of 2^{len(projectors)} Pauli strings, and the limit is "
            f"2^{_MOST_PROJECTORS}; ask for probabilities or amplitudes instead"
        )
    terms = [(complex(coefficient), *pauli_masks(pair for pair in placed if pair[1] not in _PROJECTORS))]
    for qubit, letter, sign in projectors:
        own_x, own_z = pauli_masks([(qubit, letter)])
        halves = [(size / 2, x, z) for size, x, z in terms]
        terms = halves + [(sign * size, x | own_x, z | own_z) for size, x, z in halves]
    return terms


def _sparse_pauli_op_terms(operator: Any) -> list[ComplexTerm]:
    try:
        coefficients = np.asarray(operator.coeffs, dtype=np.complex128) * (-1j) ** operator.paulis.phase
    except (TypeError, RuntimeError):
        raise InputError("the coefficients of an observable must be numbers; bind its parameters first") from None
    masks = (
        [int.from_bytes(row, "little") for row in np.packbits(bits, axis=1, bitorder="little")]
        for bits in (np.ascontiguousarray(operator.paulis.x), np.ascontiguousarray(operator.paulis.z))
    )
    return list(zip(coefficients.tolist(), *masks, strict=True))
