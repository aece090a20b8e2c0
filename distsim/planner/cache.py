"""Remembers recent plans, so that a loop's body, or a window that many shots run, is planned once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from distsim.circuit.operations import Reversible
from distsim.planner.layout import Layout
from distsim.planner.plan import SafePoint, plan
from distsim.planner.steps import HardwareProfile

_Key = tuple[tuple[Reversible, ...], Layout, HardwareProfile]
# A gate and its share of the plan take some 400 bytes, so this is about 50 MiB.
_MOST_GATES = 2**17


class PlanCache:
    def __init__(self) -> None:
        self._plans: dict[_Key, tuple[Layout, list[SafePoint], int]] = {}
        self._weight = 0

    def plan(
        self, gates: Sequence[Reversible], layout: Layout, profile: HardwareProfile
    ) -> tuple[Layout, Iterable[SafePoint]]:
        key = tuple(gates), layout, profile
        if known := self._plans.pop(key, None):
            self._plans[key] = known
            return known[:2]
        renamed, points = plan(gates, layout, profile)
        return renamed, self._remember(key, renamed, points)

    def _remember(self, key: _Key, renamed: Layout, points: Iterator[SafePoint]) -> Iterator[SafePoint]:
        kept, weight = [], len(key[0])
        for point in points:
            weight += 8 + len(point.left) // 32
            if weight <= _MOST_GATES:
                kept.append(point)
            yield point
        if weight <= _MOST_GATES:
            self._plans[key] = renamed, kept, weight
            self._weight += weight
            while self._weight > _MOST_GATES:
                self._weight -= self._plans.pop(next(iter(self._plans)))[2]
