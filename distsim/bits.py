"""Sets of qubits, or of an index's bits, as integer masks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@lru_cache(maxsize=4096)
def bits_in(mask: int) -> tuple[int, ...]:
    """The positions of the mask's set bits, lowest first."""
    bits = []
    while mask:
        lowest = mask & -mask
        bits.append(lowest.bit_length() - 1)
        mask ^= lowest
    return tuple(bits)


def mask_of(bits: Iterable[int]) -> int:
    """The mask with the bits at these positions set."""
    mask = 0
    for bit in bits:
        mask |= 1 << bit
    return mask


def masks_by_value(bits: Iterable[int]) -> list[int]:
    """For each value that the bits can spell, least significant first, the mask of those that are 1."""
    masks = [0]
    for bit in bits:
        masks += [mask | (1 << bit) for mask in masks]
    return masks


def power_of_two_within(number: int) -> int:
    """The largest power of two that is no more than this positive number."""
    return 1 << (number.bit_length() - 1)


def has_bit(mask: int, bit: int) -> bool:
    """Whether the bit at this position is set."""
    return (mask >> bit) & 1 == 1


def lowest_bit(mask: int) -> int:
    """The mask with only its lowest set bit left."""
    return mask & -mask


def low_bits(count: int) -> int:
    """The mask of bits 0 to count − 1."""
    return (1 << count) - 1


def bits_outside(mask: int, count: int) -> list[int]:
    """The positions below `count` that the mask leaves clear, lowest first."""
    return [bit for bit in range(count) if not (mask >> bit) & 1]


def gather_bits(mask: int, positions: Iterable[int]) -> int:
    """The number whose bit i is the mask's bit at positions[i].

    >>> bin(gather_bits(0b1000, [0, 3]))
    '0b10'
    """
    value = 0
    for place, position in enumerate(positions):
        value |= ((mask >> position) & 1) << place
    return value


def move_bits(masks: Sequence[int] | NDArray[np.uint64], bit_of: Sequence[int]) -> NDArray[np.uint64]:
    """Each mask, with its bit q moved to bit_of[q]."""
    sources = np.arange(len(bit_of), dtype=np.uint64)[:, None]
    bits = (np.array(masks, dtype=np.uint64) >> sources) & np.uint64(1)
    moved: NDArray[np.uint64] = np.bitwise_or.reduce(bits << np.array(bit_of, dtype=np.uint64)[:, None])
    return moved
