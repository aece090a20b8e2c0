"""Finds tiles for Pauli strings.

A string pairs amplitude j with j ^ x, so it can run on any set of indices that is closed under that exclusive-or. A
tile is such a set: an origin, and all exclusive-ors of a basis of masks. A string of any weight takes at most one more
mask, and one whose x is a combination of earlier ones takes none.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from distsim.bits import bits_outside, mask_of
from distsim.planner.ir.steps import HardwareProfile, PauliStrings

Masks = NDArray[np.uint64]
_LEAST_TILE_BITS = 3
# Amplitudes times strings in one sweep of an observable, so that safe points stay close.
_MOST_WORK, _LEAST_STRINGS = 2**36, 256


def for_two_states(profile: HardwareProfile) -> HardwareProfile:
    """The profile for sweeps that hold a tile of each of two states."""
    return profile._replace(tile_bits=max(profile.tile_bits - 1, _LEAST_TILE_BITS))


class TileBasis:
    """Masks by their pivot: the highest bit of one, which no other has. It starts with the bits of contiguous runs."""

    def __init__(self, bits: int, profile: HardwareProfile) -> None:
        self._bits, self._size = bits, min(bits, profile.tile_bits)
        self._run_bits = bits if bits == self._size else min(profile.run_bits, self._size - 1)
        self._masks: dict[int, int] = {}

    @property
    def is_full(self) -> bool:
        return self._run_bits + len(self._masks) == self._size

    def outside(self, x: int) -> int:
        """The part of x that no combination of the masks gives."""
        for pivot, mask in self._masks.items():
            if x & pivot:
                x ^= mask
        return (x >> self._run_bits) << self._run_bits

    def add(self, mask: int) -> None:
        """For a mask that `outside` gave."""
        pivot = 1 << (mask.bit_length() - 1)
        self._masks = {other: (old ^ mask if old & pivot else old) for other, old in self._masks.items()}
        self._masks[pivot] = mask

    def strings(self, xs: Masks, zs: Masks, imaginary: NDArray[np.bool_]) -> PauliStrings:
        """The strings, on this basis filled up with the lowest bits."""
        for bit in bits_outside(mask_of(pivot.bit_length() - 1 for pivot in self._masks), self._bits)[self._run_bits :]:
            if not self.is_full:
                self.add(self.outside(1 << bit))
        basis = (*(1 << bit for bit in range(self._run_bits)), *self._masks.values())
        return PauliStrings(self._bits, basis, xs, zs, imaginary)


def group_strings(
    xs: Masks, zs: Masks, imaginary: NDArray[np.bool_], bits: int, profile: HardwareProfile
) -> Iterator[tuple[PauliStrings, NDArray[np.intp]]]:
    """Few sweeps for strings whose order is free, as in a sum, each with the numbers of the strings that it takes."""
    # Neighbours with the same x share a pass.
    left = np.lexsort((zs, np.bitwise_count(xs & zs) & 1, imaginary, xs))
    most = max(_MOST_WORK >> bits, _LEAST_STRINGS)
    while len(left):
        basis = TileBasis(bits, profile)
        outside = xs[left] & np.uint64(basis.outside((1 << bits) - 1))
        while not basis.is_full and outside.any():
            # The mask that lets most strings in.
            masks, counts = np.unique(outside[outside != 0], return_counts=True)
            mask = int(masks[counts.argmax()])
            basis.add(mask)
            outside[(outside >> np.uint64(mask.bit_length() - 1)) & np.uint64(1) == 1] ^= np.uint64(mask)
        inside, left = left[outside == 0], left[outside != 0]
        for first in range(0, len(inside), most):
            taken = inside[first : first + most]
            yield basis.strings(xs[taken], zs[taken], imaginary[taken]), taken
