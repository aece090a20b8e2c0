"""What a plan is made for, and the steps that it is made of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.planner.nodes import MAX_DENSE_QUBITS
from distsim.planner.schedule import Kind


class HardwareProfile(NamedTuple):
    """All that the planner knows of the hardware. Every rank must have the same.

    A tile has 2^tile_bits amplitudes, read in runs of 2^run_bits, and a vector holds 2^lane_bits. A butterfly turns
    up to `radix_bits` wires. Where `device_bits` is set, only 2^device_bits amplitudes are at hand at once, copied in
    runs of 2^device_run_bits. A stage does at most `stage_work` amplitude-turns, so that safe points stay close.
    """

    tile_bits: int
    run_bits: int
    lane_bits: int
    radix_bits: int
    single: bool
    device_bits: int | None = None
    device_run_bits: int = 0
    stage_work: int = 2**34

    def lanes_for(self, tile_bits: int) -> int:
        """A tile too small to trade its lanes and still hold a gate runs without vectors."""
        return self.lane_bits if tile_bits >= 2 * self.lane_bits + MAX_DENSE_QUBITS else 0


@dataclass(frozen=True, slots=True)
class Stage:
    """One sweep over an array of 2^bits amplitudes, of which those from 2^valid_bits up count as zero.

    A tile is the amplitudes whose indices differ only at `positions`. After its passes it is multiplied by `scale`
    and stored with its bit order[i] at positions[i].
    """

    bits: int
    valid_bits: int
    lane_bits: int
    positions: tuple[int, ...]
    order: tuple[int, ...]
    scale: float
    passes: NDArray[np.uint64]
    term_masks: NDArray[np.uint64]
    term_factors: NDArray[np.complex128]
    numbers: NDArray[np.float64]

    def multiply_adds(self) -> int:
        """A model of the arithmetic that the stage does on each amplitude."""
        kinds, targets = self.passes[:, :2].T.astype(np.int64)
        return int(np.where(kinds == Kind.DENSE, 1 + (3 << targets), 4 + 2 * targets * (kinds == Kind.BUTTERFLY)).sum())


@dataclass(frozen=True, slots=True)
class Batch:
    """Brings to the device, in turn, each part whose indices differ only at `positions`, and runs `stages` on it.

    The stages see the part as their array, and above it the part's number and then the rank.
    """

    positions: tuple[int, ...]
    stages: tuple[Stage, ...]


@dataclass(frozen=True, slots=True)
class Grow:
    """Extends the array with zeros to 2^bits amplitudes."""

    bits: int


@dataclass(frozen=True, slots=True)
class Remap:
    """Trades bit slots[i] of the rank for bit positions[i] of the index. Ranks with a bit of `empty` hold zeros."""

    positions: tuple[int, ...]
    slots: tuple[int, ...]
    empty: int


Step = Stage | Batch | Grow | Remap
