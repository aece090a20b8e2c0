"""Sets of qubits, or of an index's bits, as integer masks."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache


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
