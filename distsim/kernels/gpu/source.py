"""The text that NVRTC compiles, and the limits that it shares with the launches."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

THREAD_BITS = 8
THREADS = 1 << THREAD_BITS
RADIX_BITS = 3
MOST_GROUPS = 128
PAULI_BATCH = 8
# Sums that a block adds up together, in the shared memory that two tiles leave.
SUM_BATCH = 4
OPTIONS = ("--std=c++17",)

_KERNEL_FILES = ("common", "tiles", "sweep", "adjoint", "whole_state", "sums", "paulis")
_FILES = ("common/stage.h", "common/arithmetic.h", *(f"gpu/src/{name}.cu" for name in _KERNEL_FILES))


def most_tile_bits(single: bool) -> int:
    """32 KiB, the largest power of two in the 48 KiB of shared memory that every GPU gives a block."""
    return 12 if single else 11


def check_tile(tile_bits: int, single: bool, states: int = 1) -> None:
    """Raises ValueError unless shared memory holds such a tile of each state."""
    if (states << tile_bits) > (1 << most_tile_bits(single)):
        raise ValueError("the tile is too large for a GPU's shared memory")


@cache
def kernel_source(single: bool) -> str:
    """All in one text, because CuPy's cache would not notice a change in an included file."""
    limits = {
        "kThreads": THREADS,
        "kTileBits": most_tile_bits(single),
        "kRadixBits": RADIX_BITS,
        "kMostGroups": MOST_GROUPS,
        "kPauliBatch": PAULI_BATCH,
        "kSumBatch": SUM_BATCH,
    }
    parts = [f"using Real = {'float' if single else 'double'};"]
    parts += [f"constexpr int {name} = {value};" for name, value in limits.items()]
    parts += [files("distsim.kernels").joinpath(name).read_text(encoding="utf-8") for name in _FILES]
    # CuPy writes the source to a file in the locale's encoding, which need not hold the comments' symbols.
    return "\n".join(parts).replace("#pragma once", "").encode("ascii", "replace").decode()
