"""The plans that the states of one job share: those of windows of gates, and those of observables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from distsim.circuit.operations import Reversible
from distsim.kernels.binding import Binder
from distsim.kernels.store import Reals
from distsim.methods.statevector.pauli_sums import PlannedSum, plan_sum
from distsim.operators.observable import Observable
from distsim.planner.cache import PlanCache
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import HardwareProfile, SafePoint
from distsim.timing import phase

_SUMS_KEPT = 16


def _planned_sum(observable: Observable, layout: Layout, profile: HardwareProfile, times_i: bool = False) -> PlannedSum:
    with phase("planning"):
        return plan_sum(observable, layout, profile, times_i)


class Plans:
    """If the gates have parameters, `binder` knows their names and `point` has their values for the run in hand."""

    def __init__(self) -> None:
        self.gates = PlanCache()
        self.of_sum = lru_cache(_SUMS_KEPT)(_planned_sum)
        self.binder: Binder | None = None
        self.point: Reals = np.zeros(0)

    def of_gates(
        self, gates: Sequence[Reversible], layout: Layout, profile: HardwareProfile
    ) -> tuple[Layout, Iterable[SafePoint]]:
        """As `PlanCache.plan`, with the steps ready to run."""
        renamed, points = self.gates.plan(gates, layout, profile)
        if binder := self.binder:
            points = (each._replace(step=binder.bound_step(each.step, self.point)) for each in points)
        return renamed, points
