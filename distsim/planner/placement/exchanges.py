"""Plans the steps that bring qubits into a rank's array: growing it, and exchanging qubits between ranks."""

from __future__ import annotations

from collections.abc import Iterator

from distsim.bits import bits_in, has_bit, mask_of
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.selection import EVERY_QUBIT, Limit, first_come, needed_latest
from distsim.planner.ir.steps import Grow, Remap, SafePoint
from distsim.planner.placement.planning import Planning


def plan_exchange(planning: Planning) -> Iterator[SafePoint]:
    """Makes local the qubits that are needed soonest, in place of those that are needed latest."""
    layout = planning.layout._replace(capacity=planning.most_local())
    local = mask_of(layout.local)
    limits = [
        Limit(EVERY_QUBIT, layout.capacity),
        Limit(layout.unallocated_mask, layout.room + layout.slots.count(None)),
    ]
    wanted = first_come(planning.nodes, 0, limits)
    arriving = wanted & ~local
    leaving = needed_latest(planning.nodes, local & ~wanted, arriving.bit_count() - layout.room)
    yield from planning.follow(make_local(wanted | (local & ~leaving), layout))
    # A gate on several unallocated qubits may need more room than the empty slots give.
    planning.spread_margin = max(planning.spread_margin - 1, 0)


def make_allocated(qubits: int, layout: Layout) -> Iterator[SafePoint]:
    """Steps after which all these physical qubits are stored: as local ones while there is room, then as global."""
    if new := bits_in(qubits & layout.unallocated_mask):
        overflow = iter(new[layout.room :])
        slots = tuple(next(overflow, None) if qubit is None else qubit for qubit in layout.slots)
        layout = layout._replace(local=layout.local + new[: layout.room], slots=slots)
        yield SafePoint(Grow(len(layout.local)), layout, [])


def make_local(qubits: int, layout: Layout) -> Iterator[SafePoint]:
    """Steps after which all these physical qubits are local."""
    empty_slots = mask_of(slot for slot, qubit in enumerate(layout.slots) if qubit is None)
    new = qubits & layout.unallocated_mask
    if qubits & layout.global_mask:
        # A full array is sure to have enough other qubits to send away.
        room = max(layout.room - new.bit_count(), 0)
        new |= mask_of(bits_in(layout.unallocated_mask & ~new)[:room])
    for point in make_allocated(new, layout):
        yield point
        layout = point.layout
    if qubits & layout.global_mask:
        yield _remap(qubits, layout, empty_slots)


def _remap(qubits: int, layout: Layout, empty_slots: int) -> SafePoint:
    """The local qubits that make way are the highest, so that the amplitudes to send lie in long runs."""
    arriving = {slot: qubit for slot, qubit in enumerate(layout.slots) if qubit is not None and has_bit(qubits, qubit)}
    leaving = [bit for bit, qubit in enumerate(layout.local) if not has_bit(qubits, qubit)][-len(arriving) :]
    local, slots = list(layout.local), list(layout.slots)
    for bit, (slot, qubit) in zip(leaving, arriving.items(), strict=True):
        local[bit], slots[slot] = qubit, local[bit]
    remap = Remap(tuple(leaving), tuple(arriving), empty_slots)
    return SafePoint(remap, layout._replace(local=tuple(local), slots=tuple(slots)), [])
