"""This rank's slice of a state, and the steps that change it or move it between ranks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import repeat
from time import perf_counter
from typing import Self

import numpy as np

from distsim.bits import mask_of
from distsim.cluster.world import World
from distsim.kernels.cpu.store import CpuStore, multiplication_sources
from distsim.kernels.store import Amplitudes, Indices, Multiplication, Store
from distsim.methods.statevector.addressing import Addressing, addressing
from distsim.methods.statevector.exchanges.crossing import rotate_across_ranks
from distsim.methods.statevector.exchanges.exchange import trades_of
from distsim.methods.statevector.exchanges.overlap import Overlap, Side, run_overlap, with_overlaps
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import CrossingRotation, Grow, PauliRotations, Remap, SafePoint, Stage, Step
from distsim.report import Stats
from distsim.thresholds import current_thresholds
from distsim.timing import count_also, phase

# Amplitudes times gates between the safe points of a replay. A gate counts as at least so many amplitudes.
_REPLAY_WORK, _LEAST_WORK_BITS = 2**28, 14


Action = Callable[[], None]


def chunk_bits(bits: int) -> int:
    """The size of the chunks that `Slice.partner_chunks` cuts an array of so many bits into."""
    return min(bits, current_thresholds().pauli_chunk_bits)


def _no_sources(start: int, count: int) -> Indices:
    return np.zeros(0, dtype=np.int64)


class Slice:
    """The array in `store` holds the amplitudes that `layout` gives this rank."""

    def __init__(self, world: World, store: Store, layout: Layout, stats: Stats) -> None:
        self.world, self.store, self.layout, self.stats = world, store, layout, stats
        self.recorded: list[Action] | None = None

    @property
    def addressing(self) -> Addressing:
        return addressing(self.layout, self.world.rank)

    @property
    def is_spare(self) -> bool:
        """Whether this rank is past those that the state is split over. Its store is then a `SpareStore`."""
        return self.world.rank >= self.layout.ranks

    def do(self, action: Action) -> None:
        """Gates change the amplitudes only through here, so that a recording holds all of their work."""
        action()
        self.record(action)

    def record(self, action: Action) -> None:
        """For work that the caller has just done in another way."""
        if self.recorded is not None:
            self.recorded.append(action)

    def replay(self, steps: list[Action], gates: int, most: int) -> int:
        """Runs the steps of so many gates as often as fits before a safe point is due, and returns how often."""
        times = min(most, (_REPLAY_WORK >> max(self.layout.capacity, _LEAST_WORK_BITS)) // max(gates, 1))
        self._play(steps, times)
        return times

    def _play(self, steps: list[Action], times: int) -> None:
        layout = self.layout
        for _ in range(times):
            for action in steps:
                action()
        # Gates that only rename qubits leave no step.
        self.layout = layout

    @property
    def _overlaps_exchanges(self) -> bool:
        """Within one node an exchange is the processor's own work, so there is no waiting to fill."""
        # Only a CPU's profile has lanes. A spare rank has the same profile as the others, and must pause where they do.
        return self.world.nodes > 1 and self.store.profile.lane_bits > 0

    def run_plan(self, points: Iterable[SafePoint]) -> Iterator[SafePoint]:
        """Runs the steps, and pauses at their safe points, but for those among stages that overlap an exchange."""
        for overlap, point in with_overlaps(points) if self._overlaps_exchanges else zip(repeat(None), points):
            self.do(partial(self._run, overlap or point.step, point.layout))
            yield point

    def run(self, point: SafePoint) -> None:
        """Runs one step."""
        self.do(partial(self._run, point.step, point.layout))

    def _run(self, step: Step | Overlap, layout: Layout) -> None:
        if isinstance(step, Stage):
            self.store.run_stage(step, self.world.rank)
            self.stats.sweeps += 1
        elif isinstance(step, PauliRotations):
            self.store.rotate_paulis(step.strings, step.angles, self.world.rank)
            self.stats.sweeps += 1
        elif isinstance(step, CrossingRotation):
            rotate_across_ranks(step, self.store, self.partner_chunks, self.world.rank)
            self.stats.sweeps += 1
        elif isinstance(step, Grow):
            with phase("allocation"):
                self.store.resize(step.bits, keep=1 << self.store.bits)
        elif isinstance(step, Overlap):
            self._exchange_during_stages(step, layout)
        elif isinstance(step, Remap) and self._overlaps_exchanges:
            self._exchange_during_stages(Overlap(Side(), step, Side()), layout)
        elif isinstance(step, Remap):
            self.world.require_same("the plan", (step, layout))
            with self._timing_exchange():
                self._remap(step)
            self.stats.exchanges += 1
        else:
            self.store.run_batch(step, self.world.rank)
            self.stats.sweeps += len(step.stages)
            self.stats.bytes_copied += (2 * self.store.dtype.itemsize) << self.store.bits
        self.layout = layout

    def run_all(self, points: Iterable[SafePoint]) -> None:
        for point in points:
            self.run(point)

    def _remap(self, remap: Remap) -> None:
        fixed = mask_of(remap.positions)
        for partner, value, sending, receiving in trades_of(remap, self.world.rank, len(self.layout.slots)):
            self.store.trade(fixed, value, partial(self.world.sendrecv, partner=partner), sending, receiving)

    def _exchange_during_stages(self, overlap: Overlap, layout: Layout) -> None:
        before, remap, after = overlap
        self.world.require_same("the plan", (before.cuts, remap, after.cuts, layout))
        if not self.is_spare:
            assert isinstance(self.store, CpuStore)
            trades = trades_of(remap, self.world.rank, len(layout.slots))
            with self._timing_exchange():
                in_stages = run_overlap(overlap, trades, self.world, self.store)
            self.stats.exchange_seconds -= in_stages
            count_also("sweeps", in_stages)
        self.stats.exchanges += 1
        self.stats.sweeps += len(before.stages) + len(after.stages)

    @contextmanager
    def _timing_exchange(self) -> Iterator[None]:
        self.store.finish()
        started = perf_counter()
        with phase("exchanges"):
            yield
        self.stats.exchange_seconds += perf_counter() - started

    def second_store(self) -> Store:
        """Room for another array like this one. If any rank cannot get it, all raise the error."""
        with self.world.together():
            return self.store.blank(self.store.capacity)

    def zeros_like(self) -> Self:
        """A second array in this layout, whose work adds to the same statistics."""
        store = self.second_store()
        store.resize(self.store.bits, keep=0)
        return type(self)(self.world, store, self.layout, self.stats)

    def partner_chunks(self, partner: int, start_flip: int = 0) -> Iterator[tuple[int, Store]]:
        """Trades copies of the array with a partner, and gives each of its chunks with the index where that starts.

        The chunk that arrives from some start is traded for this rank's at `start ^ start_flip`, of which only the
        bits above a chunk count.
        """
        bits = chunk_bits(self.store.bits)
        start_flip &= (1 << self.store.bits) - (1 << bits)
        chunk = self.store.blank(bits)
        chunk.resize(bits, keep=1 << bits)
        self.stats.exchanges += 1
        for step in range(0, 1 << self.store.bits, 1 << bits):
            own = step if self.world.rank < partner else step ^ start_flip
            with self._timing_exchange():
                self.store.trade_copy(own, chunk, partial(self.world.sendrecv, partner=partner))
            yield own ^ start_flip, chunk

    def permute_across_ranks(self, multiplication: Multiplication) -> Iterator[None]:
        """Fills a second array a chunk at a time, asking for each amplitude where it now lies.

        It pauses between chunks. The first array is the state until the last chunk is in.
        """
        store = self.store
        result = self.second_store()
        result.resize(store.bits, keep=1 << store.bits)
        chunk = min(1 << store.bits, current_thresholds().fetched_amplitudes)
        sources = _no_sources if self.is_spare else partial(multiplication_sources, multiplication, store.bits)
        for first in range(0, 1 << store.bits, chunk):
            if first:
                yield
            with self._timing_exchange():
                result.write(first, self.fetch(sources(first, chunk)))
        self.store = result
        self.stats.exchanges += 1

    def fetch(self, addresses: Indices) -> Amplitudes:
        """The amplitudes at this rank's own choice of addresses, from whichever ranks hold them."""
        bits, world, ranks = self.store.bits, self.world, self.layout.ranks
        if world.size == 1 and bits == self.layout.qubits:
            return self.store.take(addresses)
        owners = addresses >> bits
        # Addresses past the last slot belong to unallocated qubits, and sort to the end.
        order = np.argsort(np.minimum(owners, ranks).astype(np.min_scalar_type(ranks)), kind="stable")
        counts = np.bincount(owners[owners < ranks], minlength=world.size)
        order = order[: counts.sum()]
        asked, asked_counts = world.alltoallv(addresses[order] & ((1 << bits) - 1), counts)
        amplitudes = np.zeros(len(addresses), dtype=self.store.dtype)
        amplitudes[order] = world.alltoallv(self.store.take(asked), asked_counts)[0]
        return amplitudes


class SliceRecorder:
    """The `Recorder` of a slice."""

    def __init__(self, part: Slice) -> None:
        self._part = part
        self._steps: list[Action] = []

    @property
    def setting(self) -> Layout:
        return self._part.layout

    def start(self) -> None:
        self._steps = self._part.recorded = []

    def stop(self) -> None:
        self._part.recorded = None

    def replay(self, gates: int, most: int) -> int:
        return self._part.replay(self._steps, gates, most)
