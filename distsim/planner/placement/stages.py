"""Plans stages. Each is one sweep over the array, which runs as many nodes as one choice of tile qubits allows.

The lowest bits of the index are in every tile, so that memory is read in long runs. That would waste those places on
the same few qubits, but a stage can store its tile's qubits in any order: it leaves there those that the next needs.
"""

from __future__ import annotations

from collections.abc import Iterator

from distsim.bits import bits_in, has_bit, mask_of
from distsim.planner.emit.encode import encode
from distsim.planner.emit.schedule import Schedule
from distsim.planner.ir.nodes import MAX_DENSE_QUBITS, Node, only_phases, targets_of
from distsim.planner.ir.selection import EVERY_QUBIT, Limit, filled_up, first_come, needed_latest
from distsim.planner.ir.steps import HardwareProfile, SafePoint
from distsim.planner.placement.planning import FREE_BITS, Planning

# What moving the array through the tiles costs, in rotations.
_SWEEP_COST = 12


def plan_stages(planning: Planning, finish: bool) -> Iterator[SafePoint]:
    """Plans all that needs no exchange. Phases that no gate waits for get a pass of their own only to `finish`."""
    profile = planning.profile
    lowest = planning.layout.local[: max(_run_bits(profile), profile.lanes_for(profile.tile_bits))]
    wanted = _choose_tile(planning, planning.nodes, mask_of(lowest))
    # Phases that a stage leaves over can run at any time, so they are kept out of the searches.
    phases: list[Node] = []
    later = planning.nodes
    while planning.nodes:
        before = planning.layout
        local = before.local + bits_in(wanted & before.unallocated_mask)
        in_tile = filled_up(wanted, local, profile.tile_bits)
        now, later = planning.take(later, in_tile)
        is_last = finish and not later
        if only_phases(now) and not is_last:
            return

        tile = [qubit for qubit in local if has_bit(in_tile, qubit)]
        schedule = Schedule(phases, now, tile, profile.lanes_for(len(tile)), profile.radix_bits)
        if is_last:
            schedule.finish_phases()
        phases = schedule.leftover_phases()
        planning.nodes = phases + later
        planning.layout = during = before._replace(local=local)

        order = list(dict.fromkeys(schedule.lanes + tile))
        if later:
            wanted = _choose_next_tile(planning, later, order)
            order = _order_for_next_tile(planning, later, order, wanted)
        stored = dict(zip(tile, order, strict=True))
        planning.layout = during._replace(local=tuple([stored.get(qubit, qubit) for qubit in local]))
        yield planning.safe_point(encode(schedule.passes, tile, order, during, len(before.local), profile))

        if finish and _one_exchange_is_left(planning):
            # Made now, it lets the gates that wait for it share sweeps with those that do not.
            return


def _run_bits(profile: HardwareProfile) -> int:
    """How many of the lowest bits are in every tile. They must leave room for the widest node."""
    return min(profile.run_bits, profile.tile_bits - MAX_DENSE_QUBITS)


def _choose_tile(planning: Planning, nodes: list[Node], required: int, *more_limits: Limit) -> int:
    """The `required` qubits, and others that let many of the nodes run."""
    layout = planning.layout
    limits = [*planning.limits(planning.profile.tile_bits), *more_limits]
    if layout.capacity < planning.profile.thresholds.search_bits:
        return first_come(nodes, required, limits)
    choices = planning.choices(nodes, required, limits)
    # Each qubit that stays unallocated halves the cost of a stage, so the array grows only when too little can run.
    for short in range(min(layout.room, FREE_BITS), 0, -1):
        smaller = Limit(layout.unallocated_mask, layout.room - short)
        choice = choices.best([*limits, smaller, Limit(planning.allocated_last(short), 0)])
        if choice.work * (2**short - 1) >= _SWEEP_COST:
            return choice.qubits
    return choices.best(limits).qubits


def _choose_next_tile(planning: Planning, nodes: list[Node], tile: list[int]) -> int:
    """It keeps the qubits in the lanes, which come first in `tile`, and enough others to fill the lowest bits."""
    profile = planning.profile
    lanes = mask_of(tile[: profile.lanes_for(profile.tile_bits)])
    shared = min(_run_bits(profile), len(tile))
    return _choose_tile(planning, nodes, lanes, Limit(EVERY_QUBIT & ~mask_of(tile), profile.tile_bits - shared))


def _order_for_next_tile(planning: Planning, nodes: list[Node], tile: list[int], next_tile: int) -> list[int]:
    """The next tile's qubits go lowest. Those that the next exchange will send go highest, where runs are longest."""
    slots = len(planning.layout.slots)
    leaving = needed_latest(nodes, mask_of(tile) & ~next_tile, slots) if slots else 0
    return sorted(tile, key=lambda qubit: (not has_bit(next_tile, qubit), has_bit(leaving, qubit)))


def _one_exchange_is_left(planning: Planning) -> bool:
    """Whether some target is global, and all that are left would fit in the array together. Narrows `targets`."""
    layout = planning.layout
    if layout.room or not (layout.global_mask & planning.targets):
        return False
    targets = planning.targets = targets_of(planning.nodes)
    return targets.bit_count() <= layout.capacity and bool(targets & layout.global_mask)
