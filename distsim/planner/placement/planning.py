"""How far the planning of one window of gates has come."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Node, targets_of
from distsim.planner.ir.selection import EVERY_QUBIT, Limit, Split, split
from distsim.planner.ir.steps import HardwareProfile, SafePoint, Step
from distsim.planner.placement.search import Choices

# A large state is first spread over the ranks when rank 0's array is this many qubits short of full.
_SPREAD_MARGIN = 5
# On an array this many qubits short of its full size, work is as good as free.
FREE_BITS = 5


class Planning:
    """The `nodes` that are not planned yet, and the `layout` that the steps so far leave the array in."""

    def __init__(self, nodes: list[Node], layout: Layout, profile: HardwareProfile) -> None:
        self.nodes, self.layout, self.profile = nodes, layout, profile
        # At least the targets of the nodes left. Other qubits are only read, so no search goes on for their sake.
        self.targets = targets_of(nodes)
        self.spread_margin = _SPREAD_MARGIN
        self._allocated_last: list[int] | None = None
        self._total_nodes = len(nodes)
        self.most_stage_nodes = max(profile.stage_work >> layout.capacity, profile.thresholds.least_stage_nodes)

    def safe_point(self, step: Step) -> SafePoint:
        """The safe point after a step, once `nodes` and `layout` have been brought up to date."""
        return SafePoint(step, self.layout, self.nodes, len(self.nodes) / self._total_nodes)

    def follow(self, points: Iterable[SafePoint]) -> Iterator[SafePoint]:
        """Takes into the plan steps that move qubits and run no nodes."""
        for point in points:
            self.layout = point.layout._replace(capacity=self.layout.capacity)
            yield self.safe_point(point.step)

    def most_local(self) -> int:
        """How many qubits may be local for now.

        While rank 0 holds every amplitude it works alone, so a large state is spread well before it fills that rank.
        """
        layout = self.layout
        is_large = layout.capacity >= self.profile.thresholds.spread_early_bits
        if layout.slots and not layout.global_mask and is_large:
            return max(layout.capacity - self.spread_margin, len(layout.local))
        return layout.capacity

    def limits(self, size: int) -> list[Limit]:
        """The limits on a choice of `size` qubits that needs no exchange."""
        layout = self.layout
        return [
            Limit(EVERY_QUBIT, size),
            Limit(layout.global_mask, 0),
            Limit(layout.unallocated_mask, self.most_local() - len(layout.local)),
        ]

    def choices(self, nodes: list[Node], chosen: int, limits: Sequence[Limit]) -> Choices:
        """The ways to add to the `chosen` qubits without an exchange."""
        return Choices(nodes, chosen, limits, self.targets & ~self.layout.global_mask)

    def allocated_last(self, count: int) -> int:
        """Those still unallocated of the `count` qubits without which the most work can run."""
        if self._allocated_last is None:
            waiting = self.layout.unallocated_mask
            choices = Choices(self.nodes, EVERY_QUBIT & ~waiting, [], self.targets)
            self._allocated_last = choices.least_needed(waiting, FREE_BITS)
        return self._allocated_last[min(count, len(self._allocated_last) - 1)] & self.layout.unallocated_mask

    def take(self, nodes: list[Node], at_hand: int) -> Split:
        """The nodes for one step on these qubits: few enough that the next safe point comes soon."""
        return split(nodes, at_hand & self.targets, self.most_stage_nodes)
