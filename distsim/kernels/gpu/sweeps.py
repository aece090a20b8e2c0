"""Launches stages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.bits import mask_of
from distsim.kernels.gpu.bits import bits_outside, scatter_map
from distsim.kernels.gpu.card import Card
from distsim.kernels.gpu.phases import group_phases
from distsim.kernels.gpu.source import RADIX_BITS, THREADS
from distsim.planner.steps import Stage

_WARP = 32


class Sweeps:
    """Stages whose tables are on the device, to be run on any number of arrays before the card's next upload."""

    def __init__(self, card: Card, stages: Sequence[Stage], single: bool) -> None:
        self._card = card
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
        pointers = iter(card.upload(*(table for own in tables for table in own)))
        self._launches = [
            (stage, len(grouped.passes), [next(pointers) for _ in own])
            for stage, grouped, own in zip(stages, phases, tables, strict=True)
        ]

    def run(self, array: int, outer: int, stream: int = 0) -> None:
        for stage, passes, tables in self._launches:
            tile_bits = len(stage.positions)
            grid = 1 << stage.bits - tile_bits, min(max(1 << tile_bits >> RADIX_BITS, _WARP), THREADS)
            shape = tile_bits, stage.valid_bits, passes, float(stage.scale)
            self._card.launch("sweep", *grid, array, outer, *shape, *tables, stream=stream)
