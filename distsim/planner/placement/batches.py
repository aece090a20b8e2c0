"""Plans for an array that is larger than the GPU's memory, and so passes through it a part at a time."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from distsim.bits import bits_in, has_bit, mask_of
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import MAX_DENSE_QUBITS, only_phases
from distsim.planner.ir.selection import filled_up, first_come
from distsim.planner.ir.steps import Batch, SafePoint, Stage
from distsim.planner.placement.exchanges import make_allocated
from distsim.planner.placement.planning import Planning
from distsim.planner.placement.stages import plan_stages


def plan_batches(planning: Planning, device_bits: int) -> Iterator[SafePoint]:
    """Plans all that needs no exchange, as batches of stages on `device_bits` qubits each."""
    yield from planning.follow(make_allocated(_qubits_to_fill_array(planning), planning.layout))
    while planning.nodes:
        layout = planning.layout
        in_batch = _choose_batch(planning, device_bits)
        now, later = planning.take(planning.nodes, in_batch)
        if later and only_phases(now):
            return

        part = Planning(now, _layout_of_part(layout, in_batch, device_bits), planning.profile)
        stages = tuple(point.step for point in plan_stages(part, finish=not later) if isinstance(point.step, Stage))

        # The stages may have reordered the batch's qubits among its positions.
        positions = tuple(bit for bit, qubit in enumerate(layout.local) if has_bit(in_batch, qubit))
        moved = dict(zip(positions, part.layout.local, strict=True))
        planning.layout = layout._replace(local=tuple(moved.get(bit, qubit) for bit, qubit in enumerate(layout.local)))
        planning.nodes = part.nodes + later
        yield planning.safe_point(Batch(positions, stages))


def _qubits_to_fill_array(planning: Planning) -> int:
    """A batch cannot grow the array, so it is filled beforehand, first with the qubits that are needed soonest."""
    layout, unallocated = planning.layout, planning.layout.unallocated_mask
    soonest = first_come(planning.nodes, mask_of(layout.local), planning.limits(layout.capacity))
    by_need = chain(bits_in(unallocated & soonest), bits_in(unallocated & ~soonest))
    return mask_of(list(by_need)[: layout.room])


def _choose_batch(planning: Planning, device_bits: int) -> int:
    """The lowest bits are always in, so that copies to the GPU move long runs."""
    local = planning.layout.local
    lowest = mask_of(local[: min(planning.profile.device_run_bits, device_bits - MAX_DENSE_QUBITS)])
    limits = planning.limits(device_bits)
    return filled_up(planning.choices(planning.nodes, lowest, limits).best(limits).qubits, local, device_bits)


def _layout_of_part(layout: Layout, in_batch: int, device_bits: int) -> Layout:
    """To the stages, a part is like a rank's array: the qubits outside the batch are global, and number the parts."""
    inside = tuple(qubit for qubit in layout.local if has_bit(in_batch, qubit))
    outside = tuple(qubit for qubit in layout.local if not has_bit(in_batch, qubit))
    return Layout(device_bits, inside, outside + layout.slots, layout.physical)
