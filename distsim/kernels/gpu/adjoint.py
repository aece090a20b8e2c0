"""Launches a stage on the two states of the adjoint method, with the generators whose overlaps are wanted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.kernels.gpu.driver import Gpu
from distsim.kernels.gpu.phases import group_phases
from distsim.kernels.gpu.sweeps import StageLaunch, check_stage
from distsim.kernels.store import Reals
from distsim.planner.ir.stage_format import PassKind
from distsim.planner.ir.steps import Stage


class Generator(NamedTuple):
    """`Generator` in src/adjoint.cu."""

    target: int = 0
    is_parity: bool = False
    ones: int = 0
    zeros: int = 0


class _Overlap(NamedTuple):
    """Entry `place` of the result is `weight` · Re⟨bra|generator|ket⟩, just before the stage's pass of this number."""

    place: int
    before_pass: int
    weight: float
    generator: Generator


def run_adjoint_stage(
    gpu: Gpu, stage: Stage, single: bool, wanted: NDArray[np.bool_], bra: int, ket: int, outer: int
) -> Reals:
    """`Store.run_stage_adjoint` on the arrays at two addresses."""
    check_stage(stage, single, states=2)
    if len(wanted) != len(stage.term_factors) + len(stage.numbers):
        raise ValueError("an adjoint sweep needs an entry for each term and number")
    phases = group_phases(stage)
    launch, overlaps = StageLaunch(stage, phases, single), list(_wanted_overlaps(stage, wanted.tolist()))
    before_passes = np.searchsorted(phases.sources, [overlap.before_pass for overlap in overlaps])
    *tables, sums = gpu.upload(
        *launch.tables,
        np.array([overlap.generator for overlap in overlaps], dtype=np.uint64),
        np.searchsorted(before_passes, np.arange(len(phases.passes) + 2)).astype(np.uint64),
        np.zeros(len(overlaps)),
    )
    gpu.launch("adjoint_sweep", *launch.grid, bra, ket, outer, *launch.shape, *tables, sums)
    derivatives, weights = np.zeros(len(wanted)), [overlap.weight for overlap in overlaps]
    derivatives[[overlap.place for overlap in overlaps]] = gpu.download(sums, len(overlaps), np.float64) * weights
    return derivatives


def _wanted_overlaps(stage: Stage, wanted: list[bool]) -> Iterator[_Overlap]:
    """In the order of the passes.

    Butterflies leave out their cosines, so inside a stage both states are too large. The weight undoes that.
    """
    conditions, numbers, weight = stage.term_conditions.tolist(), stage.numbers.tolist(), 1.0
    fields = "kind", "targets", "target_count", "condition", "first_term", "end_term", "first_number"
    passes = zip(*(stage.passes[name].tolist() for name in fields), strict=True)
    for number, (kind, targets, target_count, condition, first_term, end_term, first_number) in enumerate(passes):
        for term in range(first_term, end_term):
            if wanted[term]:
                yield _Overlap(term, number, weight, Generator(0, False, *conditions[term]))
        place = len(conditions) + first_number
        if kind == PassKind.PARITY and wanted[place]:
            yield _Overlap(place, number, weight, Generator(0, True, *condition))
        elif kind == PassKind.SCALE:
            weight /= numbers[first_number] ** 2
        elif kind == PassKind.BUTTERFLY:
            for tangent in numbers[first_number : first_number + target_count]:
                weight /= 1 + tangent**2
            # The rotations of a pass commute, so all of their overlaps can be taken after the last.
            for rotation, target in enumerate(targets[:target_count], place):
                if wanted[rotation]:
                    yield _Overlap(rotation, number + 1, weight, Generator(target=1 << target))
