"""Launches stages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.bits import bits_outside, mask_of
from distsim.kernels.cpu import _core
from distsim.kernels.gpu.bits import scatter_map
from distsim.kernels.gpu.driver import Gpu
from distsim.kernels.gpu.phases import group_phases
from distsim.kernels.gpu.source import RADIX_BITS, THREADS, most_tile_bits
from distsim.kernels.store import stage_arguments
from distsim.planner.steps import Stage

_WARP = 32


def check_stage(stage: Stage, single: bool) -> None:
    """Raises ValueError for a stage that is malformed, or is beyond what the `sweep` kernel has room or code for."""
    _core.checks.stage(stage.bits, *stage_arguments(stage))
    if len(stage.positions) > most_tile_bits(single):
        raise ValueError("the tile is too large for a GPU's shared memory")
    if stage.lane_bits or stage.passes["target_count"].max(initial=0) > RADIX_BITS:
        raise ValueError(f"a stage for a GPU has no lanes, and at most {RADIX_BITS} targets in a pass")


class Sweeps:
    """Stages whose tables are on the device, to be run on any number of arrays before the GPU's next upload."""

    def __init__(self, gpu: Gpu, stages: Sequence[Stage], single: bool) -> None:
        self._gpu = gpu
        for stage in stages:
            check_stage(stage, single)
        # All this comes before the upload waits, so it overlaps with the stage before.
        phases = [group_phases(stage) for stage in stages]
        tables: list[list[NDArray[Any]]] = [
            [
                scatter_map(stage.positions),
                scatter_map(bits_outside(mask_of(stage.positions), stage.bits)),
                scatter_map(stage.order),
                *grouped,
                stage.numbers.astype(np.float32 if single else np.float64),
            ]
            for stage, grouped in zip(stages, phases, strict=True)
        ]
        pointers = iter(gpu.upload(*(table for own in tables for table in own)))
        self._launches = [
            (stage, len(grouped.passes), [next(pointers) for _ in own])
            for stage, grouped, own in zip(stages, phases, tables, strict=True)
        ]

    def run(self, array: int, outer: int, stream: int = 0) -> None:
        """Queues the stages on the array at this address, with `outer` as the bits above it."""
        for stage, passes, tables in self._launches:
            tile_bits = len(stage.positions)
            blocks = 1 << (stage.bits - tile_bits)
            threads = min(max((1 << tile_bits) >> RADIX_BITS, _WARP), THREADS)
            shape = tile_bits, stage.valid_bits, passes, float(stage.scale)
            self._gpu.launch("sweep", blocks, threads, array, outer, *shape, *tables, stream=stream)
