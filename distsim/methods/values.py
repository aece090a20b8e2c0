"""Arrays of basis indices, or of the values of a register, at any width."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of 64-bit integers up to `MACHINE_BITS` bits, and beyond that of Python's own integers (`dtype=object`).
Values = NDArray[Any]
MACHINE_BITS = 62


def as_values(numbers: Iterable[int] | Values, bits: int) -> Values:
    """The numbers in an array that can hold any value of so many bits."""
    dtype = np.int64 if bits <= MACHINE_BITS else object
    return numbers.astype(dtype, copy=False) if isinstance(numbers, np.ndarray) else np.array([*numbers], dtype=dtype)


def gather_bits(values: Values, positions: Sequence[int]) -> Values:
    """Bit i of each result is bit positions[i] of the value."""
    result = as_values(np.zeros(len(values), dtype=np.int64), len(positions))
    for place, position, length in _runs(positions):
        result |= as_values((values >> position) & ((1 << length) - 1), len(positions)) << place
    return result


def scatter_bits(values: Values, positions: Sequence[int], bits: int) -> Values:
    """Bit positions[i] of each result is bit i of the value. The results have `bits` bits, and the others are 0."""
    values = as_values(values, bits)
    result = as_values(np.zeros(len(values), dtype=np.int64), bits)
    for place, position, length in _runs(positions):
        result |= ((values >> place) & ((1 << length) - 1)) << position
    return result


def _runs(positions: Sequence[int]) -> list[tuple[int, int, int]]:
    """For each run of consecutive positions: where it starts in the list, its first position and its length."""
    starts = [place for place, position in enumerate(positions) if not place or position != positions[place - 1] + 1]
    ends = [*starts[1:], len(positions)]
    return [(start, positions[start], end - start) for start, end in zip(starts, ends, strict=False)]


def bit_table(values: Values, bits: int) -> NDArray[np.uint8]:
    """Entry [r, i] is bit i of values[r]."""
    if values.dtype == object:
        size = (bits + 7) // 8
        data = np.frombuffer(b"".join(value.to_bytes(size, "little") for value in values), np.uint8)
    else:
        size, data = 8, np.ascontiguousarray(values, "<i8").view(np.uint8)
    return np.unpackbits(data.reshape(len(values), size), axis=1, count=bits, bitorder="little")
