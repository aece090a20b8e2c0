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
from distsim.kernels.gpu.phases import GroupedPhases, group_phases
from distsim.kernels.gpu.source import RADIX_BITS, THREADS, check_tile
from distsim.kernels.store import stage_arguments
from distsim.planner.ir.steps import Stage

_WARP = 32


def check_stage(stage: Stage, single: bool, states: int = 1) -> None:
    """Raises ValueError for a stage that is malformed, or is beyond what the kernels have room or code for."""
    _core.checks.stage(stage.bits, *stage_arguments(stage))
    check_tile(len(stage.positions), single, states)
    if stage.lane_bits or stage.passes["target_count"].max(initial=0) > RADIX_BITS:
        raise ValueError(f"a stage for a GPU has no lanes, and at most {RADIX_BITS} targets in a pass")


def tile_grid(bits: int, tile_bits: int) -> tuple[int, int]:
    """The blocks and threads for a sweep: a block for each tile, and a thread for each 2^RADIX_BITS amplitudes."""
    return 1 << (bits - tile_bits), min(max((1 << tile_bits) >> RADIX_BITS, _WARP), THREADS)


class StageLaunch:
    """A stage as the kernels `sweep` and `adjoint_sweep` take it: the `grid`, then `shape` and `tables` in order."""

    def __init__(self, stage: Stage, phases: GroupedPhases, single: bool) -> None:
        self.grid = tile_grid(stage.bits, len(stage.positions))
        self.shape = len(stage.positions), stage.valid_bits, len(phases.passes), float(stage.scale)
        self.tables: list[NDArray[Any]] = [
            scatter_map(stage.positions),
            scatter_map(bits_outside(mask_of(stage.positions), stage.bits)),
            scatter_map(stage.order),
            phases.passes,
            phases.groups,
            phases.term_conditions,
            phases.term_factors,
            stage.numbers.astype(np.float32 if single else np.float64),
        ]


class Sweeps:
    """Stages whose tables are on the device, to be run on any number of arrays before the GPU's next upload."""

    def __init__(self, gpu: Gpu, stages: Sequence[Stage], single: bool) -> None:
        self._gpu = gpu
        for stage in stages:
            check_stage(stage, single)
        # All this comes before the upload waits, so it overlaps with the stage before.
        launches = [StageLaunch(stage, group_phases(stage), single) for stage in stages]
        pointers = iter(gpu.upload(*(table for launch in launches for table in launch.tables)))
        self._launches = [(launch, [next(pointers) for _ in launch.tables]) for launch in launches]

    def run(self, array: int, outer: int, stream: int = 0) -> None:
        """Queues the stages on the array at this address, with `outer` as the bits above it."""
        for launch, tables in self._launches:
            self._gpu.launch("sweep", *launch.grid, array, outer, *launch.shape, *tables, stream=stream)
