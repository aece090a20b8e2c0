"""Writes a stage as the flat arrays that every kernel reads. `kernels/stage.h` gives their meaning."""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, pi, sin

import numpy as np
from numpy.typing import NDArray

from distsim.bits import mask_of, masks_by_value
from distsim.planner.layout import Layout
from distsim.planner.schedule import ZEROS_SHIFT, Kind, Pass
from distsim.planner.staging import EVERY_WIRE
from distsim.planner.steps import HardwareProfile, Stage

MAX_TARGETS = 4
# No index has this bit set, as befits a wire that is known to be 0.
_ABSENT_BIT = 63
_CONDITIONAL = Kind.DENSE, Kind.PERMUTE, Kind.PARITY


def encode(
    passes: list[Pass], tile: list[int], order: list[int], layout: Layout, valid: int, profile: HardwareProfile
) -> Stage:
    """The stage that runs `passes` on the wires `tile` of `layout`, and stores them back in `order`.

    Only the first `valid` local wires are in the array beforehand.
    """
    in_tile = mask_of(tile)
    others = [wire for wire in layout.local if not in_tile >> wire & 1]
    bit_of = {wire: bit for bit, wire in enumerate([*tile, *others, *layout.slots]) if wire is not None}
    rows: list[list[int]] = []
    numbers: list[float] = []
    conditions: list[int] = []
    keys: list[int] = []
    angles: list[float] = []
    scale, least_scale = 1.0, 1e-12 if profile.single else 1e-200

    def add_row(kind: Kind, targets: Sequence[int], first_term: int, first_number: int, detail: int = 0) -> None:
        bits = [bit_of[wire] for wire in targets] + [0] * (MAX_TARGETS - len(targets))
        rows.append([kind, len(targets), *bits, 0, 0, first_term, len(keys), first_number, detail])

    for step in passes:
        if scale < least_scale:
            add_row(Kind.SCALE, (), len(keys), len(numbers))
            conditions.append(0)
            numbers.append(scale)
            scale = 1.0
        first_term, first_number, detail = len(keys), len(numbers), 0
        for key, angle in step.terms:
            keys.append(key)
            angles.append(angle)
        if step.kind is Kind.BUTTERFLY:
            for cosine, sine in step.data:
                numbers.append(sine / cosine)
                scale *= cosine
            if step.inner:
                numbers += _inner_factors(step)
                detail = 1
        elif step.kind is Kind.DENSE:
            real, imaginary = step.data.real, step.data.imag
            numbers += np.array([real, real + imaginary, imaginary - real]).ravel().tolist()
        elif step.kind is Kind.PERMUTE:
            detail = mask_of(place for place, wire in enumerate(step.targets) if step.data >> wire & 1)
        elif step.kind is Kind.PARITY:
            numbers += cos(step.data), sin(step.data)
        add_row(step.kind, step.targets, first_term, first_number, detail)
        conditions.append(step.reads | step.zeros << ZEROS_SHIFT if step.kind in _CONDITIONAL else 0)

    masks = _ones_and_zeros(conditions + keys, [bit_of.get(wire, _ABSENT_BIT) for wire in range(layout.qubits)])
    table = np.array(rows, dtype=np.uint64).reshape(len(rows), 8 + MAX_TARGETS)
    table[:, 2 + MAX_TARGETS : 4 + MAX_TARGETS] = masks[: len(rows)]
    return Stage(
        bits=len(layout.local),
        valid_bits=valid,
        lane_bits=profile.lanes_for(len(tile)),
        positions=tuple(bit for bit, wire in enumerate(layout.local) if in_tile >> wire & 1),
        order=tuple(bit_of[wire] for wire in order),
        scale=scale,
        passes=table,
        term_masks=masks[len(rows) :],
        term_factors=_unit_factors(np.array(angles, dtype=np.float64)),
        numbers=np.array(numbers, dtype=np.float64),
    )


def _inner_factors(butterfly: Pass) -> list[float]:
    """Entry e is the factor on the amplitudes whose targets so far spell e, just before the turn of its top bit."""
    masks = masks_by_value(butterfly.targets)
    angles = [0.0] * len(masks)
    for key, angle in butterfly.inner:
        own = masks.index(key)
        for entry in range(own, 1 << own.bit_length()):
            if entry & own == own:
                angles[entry] += angle
    return [part for angle in angles for part in (cos(angle), sin(angle))]


def _ones_and_zeros(keys: list[int], bit_of: list[int]) -> NDArray[np.uint64]:
    """For each key, the index bits that must be 1 and those that must be 0."""
    masks = np.zeros((len(keys), 2), dtype=np.uint64)
    if max(keys, default=0) > EVERY_WIRE:
        masks[:, 1] = [key >> ZEROS_SHIFT for key in keys]
        keys = [key & EVERY_WIRE for key in keys]
    masks[:, 0] = np.array(keys, dtype=np.uint64) ^ masks[:, 1]
    chosen = masks >> np.arange(len(bit_of), dtype=np.uint64)[:, None, None] & np.uint64(1)
    moved: NDArray[np.uint64] = np.bitwise_or.reduce(chosen << np.array(bit_of, dtype=np.uint64)[:, None, None])
    return moved


def _unit_factors(angles: NDArray[np.float64]) -> NDArray[np.complex128]:
    """exp(i · angles), exact at quarter turns so that amplitudes which cancel come out as zero."""
    factors: NDArray[np.complex128] = np.exp(1j * angles)
    exact = angles % (pi / 2) == 0
    factors[exact] = factors[exact].round()
    return factors
