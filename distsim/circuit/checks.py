"""Checks on what users put in a circuit."""

from __future__ import annotations

from collections.abc import Iterable
from math import isfinite
from operator import index
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distsim.circuit.gates import Matrix
from distsim.circuit.parameters import Angle, ParameterExpression
from distsim.errors import InputError

MAX_MATRIX_QUBITS = 12
MAX_CHANNEL_QUBITS = 5
# Admits matrices that were typed with eight digits or kept in single precision.
UNITARY_TOLERANCE = 1e-6


def checked_indices(values: Iterable[int], size: int, noun: str = "qubit") -> tuple[int, ...]:
    """`values` as distinct ints below `size`."""
    try:
        indices = tuple(map(index, values))
    except TypeError:
        if not isinstance(values, Iterable):
            raise InputError(f"expected a list of {noun}s, not {values!r}") from None
        raise InputError(f"each {noun} must be one whole number, and these are not: {values!r}") from None
    for value in indices:
        if not 0 <= value < size:
            raise InputError(f"{noun} {value} is out of range: there are {size} {noun}s, numbered from 0")
    if len(indices) > 1 and len(set(indices)) < len(indices):
        repeated = next(value for value in indices if indices.count(value) > 1)
        raise InputError(f"{noun} {repeated} is repeated in {list(indices)}")
    return indices


def checked_angles(name: str, values: Iterable[Angle], count: int) -> tuple[Any, ...]:
    try:
        angles = tuple(map(_real, values))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the angles of {name} must be real numbers or distsim's parameters, not {values!r}") from None
    if len(angles) != count:
        raise InputError(f"{name} takes {count} angle(s), not {len(angles)}")
    if not all(isinstance(angle, ParameterExpression) or isfinite(angle) for angle in angles):
        raise InputError(f"the angles of {name} must be finite, not {list(angles)}")
    return angles


def _real(value: Angle) -> Angle:
    if type(value) is float or isinstance(value, ParameterExpression):
        return value
    # NumPy's complex numbers convert to floats with only a warning.
    if isinstance(value, (complex, np.complexfloating)):
        raise TypeError
    return float(value)


def checked_unitary(values: ArrayLike, qubits: int) -> Matrix:
    if qubits > MAX_MATRIX_QUBITS:
        raise InputError(f"a matrix on {qubits} qubits is too wide: the limit is {MAX_MATRIX_QUBITS}")
    matrix = _complex_array("matrix", values, (2**qubits, 2**qubits))
    error = np.abs(matrix.conj().T @ matrix - np.eye(2**qubits)).max()
    if not error <= UNITARY_TOLERANCE:
        raise InputError(f"the matrix is not unitary: U†U is {error:.3g} from 1, and the limit is {UNITARY_TOLERANCE}")
    return matrix


def checked_diagonal(values: ArrayLike, qubits: int) -> Matrix:
    entries = _complex_array("diagonal", values, (2**qubits,))
    error = np.abs(np.abs(entries) - 1).max()
    if not error <= UNITARY_TOLERANCE:
        raise InputError(
            f"the diagonal is not unitary: a modulus is {error:.3g} from 1, and the limit is {UNITARY_TOLERANCE}"
        )
    return entries


def checked_kraus(values: ArrayLike, qubits: int, name: str = "the Kraus channel") -> Matrix:
    """Kraus operators as one array, if they have the right size and Σ K†K = 1."""
    if not 1 <= qubits <= MAX_CHANNEL_QUBITS:
        raise InputError(f"{name} acts on {qubits} qubits, and a channel takes 1 to {MAX_CHANNEL_QUBITS}")
    size = 2**qubits
    wrong_size = f"{name} has the wrong size: {qubits} qubit(s) call for a list of {size} x {size} matrices"
    try:
        operators = np.array(values, dtype=np.complex128)
    except (TypeError, ValueError, OverflowError):
        raise InputError(wrong_size) from None
    if operators.ndim != 3 or operators.shape[1:] != (size, size) or not len(operators):
        raise InputError(f"{wrong_size}, not the shape {operators.shape}")
    error = np.abs(np.einsum("kij,kil->jl", operators.conj(), operators) - np.eye(size)).max()
    if not error <= UNITARY_TOLERANCE:
        raise InputError(
            f"{name} does not preserve the trace: Σ K†K is {error:.3g} from 1, and the limit is {UNITARY_TOLERANCE}"
        )
    return operators


def _complex_array(noun: str, values: ArrayLike, shape: tuple[int, ...]) -> Matrix:
    try:
        array = np.array(values, dtype=np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"the {noun} must be an array of numbers of shape {shape}") from None
    if array.shape != shape:
        raise InputError(f"the {noun} has shape {array.shape}, but its qubits call for {shape}")
    return array
