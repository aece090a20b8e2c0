"""Runs an exchange between nodes at the same time as the sweeps before and after it.

A stage never mixes amplitudes that differ in a bit outside its tile. So a few bits that lie outside the tiles of
several stages cut the array into parts, each of which can go through those stages alone. A part is sent once it has
been through the stages before the exchange, and goes through those after it once it has arrived.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from time import perf_counter
from typing import NamedTuple

from distsim.bits import bits_in, gather_bits, low_bits, mask_of, masks_by_value
from distsim.cluster.world import World
from distsim.kernels.cpu.store import CpuStore
from distsim.methods.statevector.exchanges.exchange import ChunkQueue, Trade
from distsim.planner.ir.steps import Remap, SafePoint, Stage
from distsim.thresholds import current_thresholds

# On each side of the exchange. There is no safe point among these stages.
MOST_STAGES = 3
# Each side cuts the array by up to so many bits.
_MOST_CUTS = 4
# What reading and writing an amplitude costs, in multiply-adds.
_MEMORY_COST = 24


class Side(NamedTuple):
    """Stages on one side of an exchange, and the bits, least significant first, whose value numbers their parts."""

    stages: Sequence[Stage] = ()
    cuts: Sequence[int] = ()


class Overlap(NamedTuple):
    """An exchange, and the stages that run while it is under way."""

    before: Side
    remap: Remap
    after: Side


def with_overlaps(points: Iterable[SafePoint]) -> Iterator[tuple[Overlap | None, SafePoint]]:
    """Joins each exchange with stages around it, and gives that with the last of their points. Others come alone."""
    source, ahead = iter(points), list[SafePoint]()
    while True:
        while len(ahead) <= 2 * MOST_STAGES and (point := next(source, None)):
            ahead.append(point)
        if not ahead:
            return
        overlap = _overlap_at_start(ahead)
        count = len(overlap.before.stages) + 1 + len(overlap.after.stages) if overlap else 1
        yield overlap, ahead[count - 1]
        del ahead[:count]


def _overlap_at_start(points: Sequence[SafePoint]) -> Overlap | None:
    """The overlap of the first exchange, if these points begin with it."""
    steps = [point.step for point in points]
    for place, remap in enumerate(steps[: MOST_STAGES + 1]):
        if isinstance(remap, Remap):
            earlier, later = _leading_stages(steps[:place][::-1]), _leading_stages(steps[place + 1 :])
            overlap = plan_overlap(earlier, remap, later, len(points[place].layout.local))
            return overlap if len(overlap.before.stages) == place else None
    return None


def _leading_stages(steps: Sequence[object]) -> list[Stage]:
    """Those at the start that can run in parts, which one that grows the array cannot."""
    stages = []
    for step in steps[:MOST_STAGES]:
        if not isinstance(step, Stage) or step.valid_bits < step.bits:
            break
        stages.append(step)
    return stages


def plan_overlap(earlier: Sequence[Stage], remap: Remap, later: Sequence[Stage], bits: int) -> Overlap:
    """Chooses among the stages on each side, which are given nearest first, for an array of 2^bits amplitudes."""
    staying = low_bits(bits) & ~mask_of(remap.positions)
    most_cuts = min(_MOST_CUTS, max(staying.bit_count() - current_thresholds().least_message_bits, 0) // 2)
    earlier, free_before = _most_hidden(earlier, staying, most_cuts)
    later, free_after = _most_hidden(later, staying, most_cuts)

    def cuts(free: int) -> list[int]:
        # A bit that serves both sides lets a part go straight through. High bits leave long runs.
        ranked = sorted(bits_in(free), key=lambda bit: (((free_before & free_after) >> bit) & 1, bit))
        return ranked[-most_cuts:]

    return Overlap(Side(earlier[::-1], cuts(free_before)), remap, Side(later, cuts(free_after)))


def _most_hidden(stages: Sequence[Stage], free: int, most_cuts: int) -> tuple[Sequence[Stage], int]:
    """The first few stages, and the bits outside all of their tiles. More stages are more work, but in fewer parts."""
    best, most_hidden, work = (stages[:0], 0), 0.0, 0
    for count, stage in enumerate(stages, 1):
        free &= ~mask_of(stage.positions)
        work += _MEMORY_COST + stage.multiply_adds()
        # The network is idle during one of the parts: the first before the exchange, and the last after it.
        hidden = work * (1 - 0.5 ** min(free.bit_count(), most_cuts))
        if hidden > most_hidden:
            best, most_hidden = (stages[:count], free), hidden
    return best


def run_overlap(overlap: Overlap, trades: Sequence[Trade], world: World, store: CpuStore) -> float:
    """Returns the seconds that went into the stages."""
    before, remap, after = overlap
    blocks = _blocks_in_order(before, after)
    queue = ChunkQueue(world, store, trades, mask_of([*remap.positions, *before.cuts, *after.cuts]), blocks)
    parts_before = [gather_bits(block, before.cuts) for block in blocks]
    blocks_needed = {gather_bits(block, after.cuts): count for count, block in enumerate(blocks, 1)}

    seconds = 0.0
    for part, value in enumerate(masks_by_value(before.cuts)):
        seconds += _sweep_part(before, value, world.rank, store, queue)
        while queue.released < len(blocks) and parts_before[queue.released] <= part:
            queue.released += 1
        queue.poll()
    for part, value in enumerate(masks_by_value(after.cuts)):
        queue.wait_for(blocks_needed[part])
        seconds += _sweep_part(after, value, world.rank, store, queue)
    return seconds


def _blocks_in_order(before: Side, after: Side) -> list[int]:
    """The values of both sides' cuts together, in the order in which they are sent.

    The first half goes in the order in which the stages before finish them, and the rest in the order in which the
    stages after need them. So the network has work from the first part on, even if the sides have no bit in common.
    """
    half = (1 << len(before.cuts)) // 2

    def urgency(block: int) -> tuple[int, int, int]:
        finished, needed = gather_bits(block, before.cuts), gather_bits(block, after.cuts)
        return min(finished, half), needed, finished

    return sorted(masks_by_value(sorted({*before.cuts, *after.cuts})), key=urgency)


def _sweep_part(side: Side, value: int, rank: int, store: CpuStore, queue: ChunkQueue) -> float:
    """Runs a side's stages on one part, in pieces, and keeps the queue moving. Returns the stages' seconds."""
    cut, seconds = mask_of(side.cuts), 0.0
    piece_bits = current_thresholds().poll_bits + (store.threads - 1).bit_length()
    for stage in side.stages:
        outside = bits_in(low_bits(stage.bits) & ~cut & ~mask_of(stage.positions))
        finer = outside[max(piece_bits - len(stage.positions), 0) :]
        for piece in masks_by_value(finer):
            started = perf_counter()
            store.run_stage_on_part(stage, rank, cut | mask_of(finer), value | piece)
            seconds += perf_counter() - started
            queue.poll()
    return seconds
