"""PennyLane's observables as sums of Pauli strings, which ranks can measure without gathering the state."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import reduce
from operator import add, matmul
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence, PauliWord

from distsim.operators.observable import Observable

# A matrix on k wires is a sum of up to 4^k strings.
MAX_MATRIX_WIRES = 6
_LETTERS = "IXYZ"
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# Of the largest coefficient. What is smaller is rounding.
_NEGLIGIBLE = 1e-15


def is_pauli_sum(operator: Any) -> bool:
    """Whether the operator is one, or can be written as one of a moderate length."""
    return operator is not None and _matrix_wires(operator) <= MAX_MATRIX_WIRES


def is_pauli_string(operator: Any) -> bool:
    if isinstance(operator, qml.ops.Prod):
        return not operator.has_overlapping_wires and all(map(is_pauli_string, operator.operands))
    return isinstance(operator, (qml.PauliX, qml.PauliY, qml.PauliZ))


def as_observable(operator: Any, qubit_of: Mapping[Hashable, int]) -> Observable:
    """For an operator that `is_pauli_sum`."""
    terms = _sentence(operator).items()
    return Observable([(size, {qubit_of[wire]: letter for wire, letter in word.items()}) for word, size in terms])


def _matrix_wires(operator: Any) -> int:
    """The most wires in one term that are under matrices."""
    if operator.pauli_rep is not None:
        return 0
    if isinstance(operator, qml.ops.SProd):
        return _matrix_wires(operator.base)
    if isinstance(operator, qml.ops.Sum):
        return max(map(_matrix_wires, operator.operands))
    if isinstance(operator, qml.ops.Prod):
        return min(sum(map(_matrix_wires, operator.operands)), len(operator.wires))
    return len(operator.wires)


def _sentence(operator: Any) -> Any:
    if operator.pauli_rep is not None:
        return operator.pauli_rep
    if isinstance(operator, qml.ops.SProd):
        return _sentence(operator.base) * operator.scalar
    if isinstance(operator, (qml.ops.Sum, qml.ops.Prod)):
        return reduce(add if isinstance(operator, qml.ops.Sum) else matmul, map(_sentence, operator.operands))
    return _sentence_of_matrix(qml.matrix(operator), operator.wires.labels)


def _sentence_of_matrix(matrix: Any, wires: tuple[Hashable, ...]) -> Any:
    """The coefficient of a string P is Tr(PM) / 2^k. The trace is taken over one wire after another."""
    sizes = np.reshape(matrix, [2] * (2 * len(wires)))
    for wires_left in range(len(wires), 0, -1):
        sizes = np.tensordot(sizes, _PAULIS / 2, axes=([0, wires_left], [2, 1]))
    kept = np.argwhere(np.abs(sizes) > _NEGLIGIBLE * np.abs(sizes).max())
    words = [PauliWord({wire: _LETTERS[n] for wire, n in zip(wires, place, strict=True)}) for place in kept]
    return PauliSentence(dict(zip(words, sizes[tuple(kept.T)].tolist(), strict=True)))
