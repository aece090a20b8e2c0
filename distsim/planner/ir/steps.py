"""What a plan is made for, and the steps that it is made of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.parameters import Angle, ParameterExpression
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import MAX_DENSE_QUBITS, Node
from distsim.planner.ir.stage_format import PassKind
from distsim.thresholds import Thresholds


class HardwareProfile(NamedTuple):
    """All that the planner knows of the hardware. Every rank must have the same."""

    # A tile, which stays in the cache while a stage's gates run on it, has 2^tile_bits amplitudes.
    tile_bits: int
    # It is gathered from memory in contiguous runs of at least 2^run_bits.
    run_bits: int
    # A SIMD vector holds 2^lane_bits real numbers.
    lane_bits: int
    # One butterfly rotates up to this many qubits.
    radix_bits: int
    # Whether amplitudes are in single precision.
    single: bool
    # If set, the GPU holds only 2^device_bits amplitudes at once, which are copied in runs of 2^device_run_bits.
    device_bits: int | None = None
    device_run_bits: int = 0
    # The most amplitudes times nodes in one stage, so that safe points stay close.
    stage_work: int = 2**34
    thresholds: Thresholds = Thresholds()

    def lanes_for(self, tile_bits: int) -> int:
        """The lane bits for a tile. One too small to trade its lanes and still hold a gate runs without vectors."""
        return self.lane_bits if tile_bits >= 2 * self.lane_bits + MAX_DENSE_QUBITS else 0


@dataclass(frozen=True, slots=True)
class Stage:
    """One sweep over an array of 2^bits amplitudes, of which those from 2^valid_bits up count as zero.

    A tile is the amplitudes whose indices differ only at `positions`. After its passes it is multiplied by `scale`
    and stored with its bit order[i] at positions[i]. `passes` and `term_conditions` are records of `stage_format`.

    `variables` are the angles with parameters, by the place that waits for each: a term, or counting on past the terms,
    the number that is a rotation's tangent or a parity's cosine. A stage with any must be bound before it runs.
    """

    bits: int
    valid_bits: int
    lane_bits: int
    positions: tuple[int, ...]
    order: tuple[int, ...]
    scale: float
    passes: NDArray[np.void]
    term_conditions: NDArray[np.void]
    term_factors: NDArray[np.complex128]
    numbers: NDArray[np.float64]
    variables: Mapping[int, ParameterExpression] = field(default_factory=dict)

    def multiply_adds(self) -> int:
        """A model of the arithmetic that the stage does on each amplitude."""
        kinds, targets = self.passes["kind"], self.passes["target_count"].astype(np.int64)
        rotations = targets * (kinds == PassKind.BUTTERFLY)
        costs = np.where(kinds == PassKind.DENSE, 1 + (3 << targets), 4 + 2 * rotations)
        on_half = (kinds == PassKind.BUTTERFLY) & (self.passes["condition"]["zeros"] != 0)
        return int((costs >> on_half).sum())


@dataclass(frozen=True, slots=True)
class Batch:
    """Brings to the GPU, one by one, the parts whose indices differ only at `positions`, and runs `stages` on each.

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
    """An exchange: bit slots[i] of the rank trades places with bit positions[i] of the index.

    Ranks that have a bit of the mask `empty` hold only zeros beforehand, and need not send.
    """

    positions: tuple[int, ...]
    slots: tuple[int, ...]
    empty: int


@dataclass(frozen=True, slots=True, eq=False)
class PauliStrings:
    """Strings T = i^m · XˣZᶻ for one sweep over 2^bits amplitudes. They are `imaginary` where m is 1.

    Each x is an exclusive-or of masks of `basis`, which spans a tile. A z may have bits above the array.
    """

    bits: int
    basis: tuple[int, ...]
    xs: NDArray[np.uint64]
    zs: NDArray[np.uint64]
    imaginary: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.xs)

    def multiply_adds(self) -> int:
        """A model of the arithmetic on each amplitude. Neighbours with the same x share a pass."""
        return 4 * (1 + int(np.count_nonzero(np.diff(self.xs))))


@dataclass(frozen=True, slots=True)
class PauliRotations:
    """One sweep that applies exp(angle · T) for each string in order. `variables` are the angles with parameters."""

    strings: PauliStrings
    angles: NDArray[np.float64]
    variables: Mapping[int, ParameterExpression] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class CrossingRotation:
    """exp(angle · T) for a string that flips more qubits than a rank holds. Its masks include the rank's bits."""

    x: int
    z: int
    imaginary: bool
    angle: Angle


Step = Stage | Batch | Grow | Remap | PauliRotations | CrossingRotation


class SafePoint(NamedTuple):
    """A step, and what a checkpoint taken after it must know.

    The array is then in `layout`. The nodes `left` have yet to run on it, and are `share_left` of the window's nodes.
    """

    step: Step
    layout: Layout
    left: list[Node]
    share_left: float = 0.0
