"""Turns a window of gates into steps, by staging it for ranks, for device memory and for tiles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from distsim.bits import bits_in, mask_of
from distsim.circuit.operations import Reversible
from distsim.planner.encode import encode
from distsim.planner.fuse import fuse
from distsim.planner.layout import Layout
from distsim.planner.lower import lower
from distsim.planner.nodes import MAX_DENSE_QUBITS, PHASE, Node, targets_of
from distsim.planner.schedule import Schedule
from distsim.planner.staging import EVERY_WIRE, Choices, Limits, first_come, needed_latest, split
from distsim.planner.steps import Batch, Grow, HardwareProfile, Remap, Stage, Step

# From this many local wires up, a sweep costs more than a search for a better stage.
_SEARCH_BITS = 21
# What moving the array through a tile costs, in turns.
_SWEEP_COST = 12
# On an array this many wires short of its full size, work is as good as free.
_FREE_BITS = 5
_LEAST_STAGE_NODES = 64
# Slices of this many wires are first spread over the ranks when they are this many wires short of full.
_SPREAD_EARLY_BITS, _SPREAD_SHORT = 18, 5


class SafePoint(NamedTuple):
    """After `step`, the array is in `layout`, once the nodes `left` have run on it too: `share_left` of all."""

    step: Step
    layout: Layout
    left: list[Node]
    share_left: float = 0.0


def plan(gates: Sequence[Reversible], layout: Layout, profile: HardwareProfile) -> tuple[Layout, Iterator[SafePoint]]:
    """The layout with the gates' swaps and flips made, and the steps for the rest of their work, planned on demand."""
    nodes, layout = lower(gates, layout)
    nodes = fuse(nodes)
    points = _Planner(nodes, layout, profile).steps()
    return layout, (point._replace(share_left=len(point.left) / len(nodes)) for point in points)


def make_allocated(wires: int, layout: Layout) -> Iterator[SafePoint]:
    """Steps after which none of the wires is absent."""
    absent = bits_in(wires & layout.unallocated_mask)
    if absent:
        room = layout.capacity - len(layout.local)
        waiting = iter(absent[room:])
        slots = tuple(next(waiting, None) if wire is None else wire for wire in layout.slots)
        layout = layout._replace(local=layout.local + absent[:room], slots=slots)
        yield SafePoint(Grow(len(layout.local)), layout, [])


def make_local(wires: int, layout: Layout) -> Iterator[SafePoint]:
    """Steps after which all of the wires are local. The wires that make way are the highest, for long runs."""
    empty = mask_of(slot for slot, wire in enumerate(layout.slots) if wire is None)
    wanted = wires & layout.unallocated_mask
    if wires & layout.global_mask:
        # A full array is sure to have enough other wires to send away.
        room = layout.capacity - len(layout.local) - wanted.bit_count()
        wanted |= mask_of(bits_in(layout.unallocated_mask & ~wanted)[: max(room, 0)])
    for point in make_allocated(wanted, layout):
        yield point
        layout = point.layout
    if not wires & layout.global_mask:
        return
    arriving = [slot for slot, wire in enumerate(layout.slots) if wire is not None and wires >> wire & 1]
    leaving = [bit for bit, wire in enumerate(layout.local) if not wires >> wire & 1][-len(arriving) :]
    local, slots = list(layout.local), list(layout.slots)
    for bit, slot in zip(leaving, arriving, strict=True):
        wire = slots[slot]
        assert wire is not None
        local[bit], slots[slot] = wire, local[bit]
    remap = Remap(tuple(leaving), tuple(arriving), empty)
    yield SafePoint(remap, layout._replace(local=tuple(local), slots=tuple(slots)), [])


class _Planner:
    def __init__(self, nodes: list[Node], layout: Layout, profile: HardwareProfile) -> None:
        self.nodes, self.layout, self.profile = nodes, layout, profile
        self.most_nodes = max(profile.stage_work >> layout.capacity, _LEAST_STAGE_NODES)
        self.spread_short = _SPREAD_SHORT
        # Other wires are only ever read, so no search need go on for their sake.
        self.targets = targets_of(nodes)

    def steps(self) -> Iterator[SafePoint]:
        device_bits = self.profile.device_bits
        while self.nodes:
            if device_bits is None or self.layout.capacity <= device_bits:
                yield from self.stages(finish=True)
            else:
                yield from self._visits(device_bits)
            if self.nodes:
                yield from self._follow(self._remap())
                # A gate on several new wires may need more room than the empty slots give.
                self.spread_short = max(self.spread_short - 1, 0)

    def _remap(self) -> Iterator[SafePoint]:
        """Brings in the wires needed soonest, for those needed latest."""
        layout = self.layout._replace(capacity=self._most_local())
        local, room = mask_of(layout.local), layout.capacity - len(layout.local)
        limits = [(EVERY_WIRE, layout.capacity), (layout.unallocated_mask, room + layout.slots.count(None))]
        near = first_come(self.nodes, 0, limits)
        leaving = needed_latest(self.nodes, local & ~near, (near & ~local).bit_count() - room)
        return make_local(near | local & ~leaving, layout)

    def _most_local(self) -> int:
        """While rank 0 holds every amplitude it works alone, so the state is spread well before it fills a rank."""
        layout = self.layout
        if layout.slots and not layout.global_mask and layout.capacity >= _SPREAD_EARLY_BITS:
            return max(layout.capacity - self.spread_short, len(layout.local))
        return layout.capacity

    def _follow(self, points: Iterable[SafePoint]) -> Iterator[SafePoint]:
        for point in points:
            self.layout = point.layout._replace(capacity=self.layout.capacity)
            yield SafePoint(point.step, self.layout, self.nodes)

    def _visits(self, device_bits: int) -> Iterator[SafePoint]:
        """Runs all that needs no other rank, a part of the array at a time."""
        layout = self.layout
        soonest = bits_in(first_come(self.nodes, mask_of(layout.local), self._limits(layout.capacity)))
        wanted = [wire for wire in chain(soonest, range(layout.qubits)) if layout.unallocated_mask >> wire & 1]
        room = layout.capacity - len(layout.local)
        yield from self._follow(make_allocated(mask_of(list(dict.fromkeys(wanted))[:room]), layout))
        while self.nodes:
            layout = self.layout
            low = mask_of(layout.local[: min(self.profile.device_run_bits, device_bits - MAX_DENSE_QUBITS)])
            limits = self._limits(device_bits)
            near = _filled(self._choices(self.nodes, low, limits).best(limits)[0], layout.local, device_bits)
            now, later = split(self.nodes, near & self.targets, self.most_nodes)
            if later and not any(node[2] != PHASE for node in now):
                return
            positions = tuple(bit for bit, wire in enumerate(layout.local) if near >> wire & 1)
            far = tuple(wire for wire in layout.local if not near >> wire & 1)
            part = Layout(
                device_bits, tuple(layout.local[bit] for bit in positions), far + layout.slots, layout.physical
            )
            inner = _Planner(now, part, self.profile)
            stages = tuple(point.step for point in inner.stages(finish=not later) if isinstance(point.step, Stage))
            moved = iter(inner.layout.local)
            local = tuple(next(moved) if near >> wire & 1 else wire for wire in layout.local)
            self.nodes, self.layout = inner.nodes + later, layout._replace(local=local)
            yield SafePoint(Batch(positions, stages), self.layout, self.nodes)

    def stages(self, finish: bool) -> Iterator[SafePoint]:
        """Runs all that needs only the array at hand. Phases that nothing needs are applied only to `finish`."""
        profile = self.profile
        run_bits = min(profile.run_bits, profile.tile_bits - MAX_DENSE_QUBITS)
        lane_bits = profile.lanes_for(profile.tile_bits)
        near = self._choose(self.nodes, mask_of(self.layout.local[: max(run_bits, lane_bits)]))
        # Phases that a stage leaves over can run at any time, so they are kept out of the searches.
        phases: list[Node] = []
        later = self.nodes
        while self.nodes:
            before = self.layout
            local = before.local + bits_in(near & before.unallocated_mask)
            near = _filled(near, local, profile.tile_bits)
            now, later = split(later, near & self.targets, self.most_nodes)
            if (later or not finish) and not any(node[2] != PHASE for node in now):
                return
            tile = [wire for wire in local if near >> wire & 1]
            schedule = Schedule(phases, now, tile, profile.lanes_for(len(tile)), profile.radix_bits)
            if finish and not later:
                schedule.finish_phases()
            phases = schedule.leftover_phases()
            self.nodes = phases + later
            self.layout = during = before._replace(local=local)

            # The next tile's lowest bits come from this one, which is free to store its wires in any order.
            order = list(dict.fromkeys(schedule.lanes + tile))
            if later:
                fresh = (EVERY_WIRE & ~near, profile.tile_bits - min(run_bits, len(tile)))
                near = self._choose(later, mask_of(order[:lane_bits]), fresh)
                # The wires that the next remap will send go highest, where their runs are longest.
                leaving = needed_latest(later, mask_of(tile) & ~near, len(before.slots)) if before.slots else 0
                order.sort(key=lambda wire: (not near >> wire & 1, leaving >> wire & 1))
            stored = dict(zip(tile, order, strict=True))
            self.layout = during._replace(local=tuple(stored.get(wire, wire) for wire in local))
            stage = encode(schedule.passes, tile, order, during, len(before.local), profile)
            yield SafePoint(stage, self.layout, self.nodes)
            if finish and self._one_remap_is_left():
                return

    def _one_remap_is_left(self) -> bool:
        """If so, it is made at once: the gates that wait for it then share sweeps with those that do not."""
        layout = self.layout
        if not layout.global_mask & self.targets or len(layout.local) < layout.capacity:
            return False
        self.targets = targets_of(self.nodes)
        return self.targets.bit_count() <= layout.capacity and bool(self.targets & layout.global_mask)

    def _limits(self, room: int) -> list[tuple[int, int]]:
        layout = self.layout
        return [
            (EVERY_WIRE, room),
            (layout.global_mask, 0),
            (layout.unallocated_mask, self._most_local() - len(layout.local)),
        ]

    def _choose(self, nodes: list[Node], near: int, *more: tuple[int, int]) -> int:
        layout, tile_bits = self.layout, self.profile.tile_bits
        limits: Limits = [*self._limits(tile_bits), *more]
        if layout.capacity < _SEARCH_BITS:
            return first_come(nodes, near, limits)
        choices = self._choices(nodes, near, limits)
        room = layout.capacity - len(layout.local)
        # Each wire that stays absent halves the cost of a stage, so the array grows only when too little can run.
        for short in range(min(room, _FREE_BITS), 0, -1):
            near, work = choices.best([*limits, (layout.unallocated_mask, room - short)])
            if work * (2**short - 1) >= _SWEEP_COST:
                return near
        return choices.best(limits)[0]

    def _choices(self, nodes: list[Node], near: int, limits: Limits) -> Choices:
        return Choices(nodes, near, limits, self.targets & ~self.layout.global_mask)


def _filled(near: int, local: Sequence[int], size: int) -> int:
    """`near`, with the lowest local wires added until there are `size`."""
    spare = [wire for wire in local if not near >> wire & 1]
    return near | mask_of(spare[: size - near.bit_count()])
