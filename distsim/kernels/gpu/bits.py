"""Maps of bits, in the form that `mapped` in src/common.cu reads: a table of 256 entries for each byte."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.uint64]


def weights_map(weights: Sequence[int]) -> Table:
    """Maps a number to the exclusive-or of weights[i] for each bit i that it has set."""
    return np.concatenate([_byte_table(tuple(weights[low : low + 8])) for low in range(0, len(weights) or 1, 8)])


def scatter_map(positions: Iterable[int]) -> Table:
    """Moves bit i to positions[i]."""
    return weights_map([1 << position for position in positions])


def gather_map(positions: Sequence[int], bits: int) -> Table:
    """Moves bit positions[i] to i, and drops the rest of the `bits`."""
    return weights_map([1 << positions.index(bit) if bit in positions else 0 for bit in range(bits)])


@lru_cache(maxsize=1024)
def _byte_table(weights: tuple[int, ...]) -> Table:
    table = np.zeros(256, dtype=np.uint64)
    for bit, weight in enumerate(weights):
        table[(1 << bit) : (2 << bit)] = table[: (1 << bit)] ^ np.uint64(weight)
    return table
