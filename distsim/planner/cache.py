"""Remembers recent plans, so that a loop's body, or a window of gates that many shots run, is planned once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from distsim.circuit.operations import Reversible
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import HardwareProfile, SafePoint
from distsim.planner.plan import plan
from distsim.timing import phase, timed

# A plan's weight is its memory, counted in gates. A gate and its share of the plan take some 400 bytes, so this is
# about 50 MiB.
_MOST_WEIGHT = 2**17


class _Request(NamedTuple):
    gates: tuple[Reversible, ...]
    layout: Layout
    profile: HardwareProfile


class _Plan(NamedTuple):
    renamed: Layout
    points: list[SafePoint]
    weight: int


class PlanCache:
    """Keeps the plans that were used last. Gates are compared by identity."""

    def __init__(self) -> None:
        self._plans: dict[_Request, _Plan] = {}
        self._weight, self._most_weight = 0, _MOST_WEIGHT

    def make_room(self, gates: int) -> None:
        """Keeps all the plans of a circuit of so many gates, and of its inverse."""
        self._most_weight = _MOST_WEIGHT + 4 * gates

    def plan(
        self, gates: Sequence[Reversible], layout: Layout, profile: HardwareProfile
    ) -> tuple[Layout, Iterable[SafePoint]]:
        """As `plan.plan`. A new plan is kept once the caller has taken all of its steps."""
        request = _Request(tuple(gates), layout, profile)
        if known := self._plans.pop(request, None):
            self._plans[request] = known
            return known.renamed, known.points
        with phase("planning"):
            renamed, points = plan(gates, layout, profile)
        return renamed, self._remember(request, renamed, timed("planning", points))

    def _remember(self, request: _Request, renamed: Layout, points: Iterator[SafePoint]) -> Iterator[SafePoint]:
        kept, weight = [], len(request.gates)
        for point in points:
            weight += 8 + len(point.left) // 32
            if weight <= self._most_weight:
                kept.append(point)
            yield point
        if weight <= self._most_weight:
            self._plans[request] = _Plan(renamed, kept, weight)
            self._weight += weight
            while self._weight > self._most_weight:
                oldest = next(iter(self._plans))
                self._weight -= self._plans.pop(oldest).weight
