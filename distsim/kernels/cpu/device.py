"""Fits the tile and the vectors to this processor."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

from distsim.errors import InputError
from distsim.kernels.cpu import _core
from distsim.kernels.cpu.store import CpuStore
from distsim.kernels.store import Device, Store, amplitude_type
from distsim.planner.ir.steps import HardwareProfile
from distsim.thresholds import current_thresholds

_RUN_BYTES = 512
# A tile takes half of the L2 cache. It may take all to have this many qubits, since fewer cost whole sweeps.
_ROOMY_TILE_BITS = 15
_TILE_BITS_RANGE = range(3, 19)


def instruction_sets() -> dict[str, int]:
    """The bytes in a vector of each instruction set that this processor has, widest first."""
    return dict(_core.instruction_sets())


def instruction_set() -> str:
    """The one in use: the widest, unless DISTSIM_SIMD names another."""
    available = instruction_sets()
    name = os.environ.get("DISTSIM_SIMD") or next(iter(available))
    if name not in available:
        raise InputError(f"DISTSIM_SIMD is {name!r}, but this processor has only {', '.join(available)}")
    return name


def has_openmp() -> bool:
    """Whether the kernels were built with threads."""
    return _core.has_openmp


@cache
def _level_two_bytes() -> int:
    """One CPU's share of its L2 cache."""
    folder = Path("/sys/devices/system/cpu/cpu0/cache/index2")
    try:
        sharers = int((folder / "shared_cpu_map").read_text().replace(",", ""), 16).bit_count()
        return 1024 * int((folder / "size").read_text().strip().rstrip("K")) // sharers
    except (OSError, ValueError, ZeroDivisionError):
        return 2**20


class CpuDevice(Device):
    """This rank's share of the processor."""

    def __init__(self, single: bool, threads: int) -> None:
        self._single, self._threads = single, threads

    def profile(self, capacity: int, buffers: int) -> HardwareProfile:
        size = amplitude_type(self._single).itemsize
        vector_bytes = instruction_sets()[instruction_set()]
        tile_bytes = min(max(_level_two_bytes() // 2, 2**17), 2**19)
        if _level_two_bytes() >= size << _ROOMY_TILE_BITS:
            tile_bytes = max(tile_bytes, size << _ROOMY_TILE_BITS)
        return HardwareProfile(
            tile_bits=chosen_tile_bits() or (tile_bytes // size).bit_length() - 1,
            run_bits=(_RUN_BYTES // size).bit_length() - 1,
            lane_bits=(2 * vector_bytes // size).bit_length() - 1,
            # A butterfly on four qubits fills 32 registers, which only AVX-512 has.
            radix_bits=4 if vector_bytes == 64 else 3,
            single=self._single,
            thresholds=current_thresholds(),
        )

    def allocate(self, capacity: int, profile: HardwareProfile) -> Store:
        return CpuStore(capacity, profile, self._threads)


def chosen_tile_bits() -> int | None:
    """The tile size that DISTSIM_TILE_BITS asks for, if it is set."""
    text = os.environ.get("DISTSIM_TILE_BITS")
    if text and text not in map(str, _TILE_BITS_RANGE):
        raise InputError(f"DISTSIM_TILE_BITS must be {_TILE_BITS_RANGE[0]} to {_TILE_BITS_RANGE[-1]}, not {text!r}")
    return int(text) if text else None
