"""The point-parallel route: means and gradients of a state so small that every thread can have its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from distsim.circuit.operations import Block
from distsim.engine.split.gradient import backward_pass, windows_of
from distsim.kernels.binding import Binder
from distsim.kernels.cpu import _core
from distsim.kernels.cpu.store import pauli_product, pauli_sweep
from distsim.kernels.store import Reals
from distsim.methods.interface import Resources
from distsim.methods.statevector.pauli_sums import plan_sum
from distsim.operators.lists import ObservableList
from distsim.operators.observable import Observable
from distsim.planner.cache import PlanCache
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import HardwareProfile, PauliRotations, Stage
from distsim.planner.placement.pauli_tiles import for_two_states
from distsim.program.program import Program
from distsim.thresholds import current_thresholds

# A gate on a smaller state costs as much as on so many amplitudes.
_LEAST_AMPLITUDES = 2**8


class PointParallel:
    """`observables` are on the program's own qubits."""

    def __init__(
        self, program: Program, observables: Sequence[Observable], binder: Binder, resources: Resources
    ) -> None:
        self._program, self._binder, self._resources = program, binder, resources
        self._observables, qubits = observables, program.needs.qubits
        self._profile = profile = resources.device.profile(qubits, 1)
        self._forward, self._end = self._steps(program.body, Layout.empty(qubits, 1), profile)
        self._for_means = self._native_plan(self._shared_terms(ObservableList(observables)), [], [])
        per_thread = max(current_thresholds().most_thread_work // work_of_point(program, sum(map(len, observables))), 1)
        self._points_per_call = per_thread * resources.world.minimum(resources.threads) * resources.world.size

    @cached_property
    def _for_gradients(self) -> Any:
        return self._native_plan([], list(map(self._planned_sum, self._observables)), self._backward)

    @cached_property
    def _backward(self) -> list[Any]:
        backward = backward_pass(self._program, releases_qubits=False)
        return self._steps(backward, self._end, for_two_states(self._profile))[0]

    def gradient_of(self, observable: Observable, point: Reals) -> Reals:
        """For an observable on the user's qubits that need not be one of those planned for."""
        on_state = self._program.numbering.restricted(observable)
        plan = self._native_plan([], [self._planned_sum(on_state)], self._backward)
        derivatives = np.zeros((1, 1, len(point)))
        try:
            plan.gradients(point[None], 1, np.zeros((1, 1)), derivatives)
        except _core.NotFinite:
            self._binder.refuse_angles(point[None])
        # Processors may round differently, and all ranks must take the same next step.
        return self._resources.world.broadcast(derivatives.ravel())

    def evaluate(self, points: Reals, gradients: bool, show_progress: Callable[[float], None]) -> tuple[Reals, Reals]:
        """For each point and observable, the mean and its gradient. The gradients are empty unless asked for."""
        world, rows = self._resources.world, self._points_per_call
        if world.size == 1 and len(points) <= rows:
            found = self._evaluate_here(points, gradients)
            show_progress(1.0)
            return found
        means, derivatives = self._zeros(len(points), gradients)
        for first in range(0, len(points), rows):
            own = slice(first + world.rank, first + rows, world.size)
            with world.together():
                means[own], derivatives[own] = self._evaluate_here(np.ascontiguousarray(points[own]), gradients)
            show_progress(min(first + rows, len(points)) / len(points))
        return world.sum(means), world.sum(derivatives) if derivatives.size else derivatives

    def _evaluate_here(self, points: Reals, gradients: bool) -> tuple[Reals, Reals]:
        means, derivatives = self._zeros(len(points), gradients)
        try:
            if gradients:
                self._for_gradients.gradients(points, self._resources.threads, means, derivatives)
            else:
                self._for_means.means(points, self._resources.threads, means)
        except _core.NotFinite:
            self._binder.refuse_angles(points)
        return means, derivatives

    def _zeros(self, points: int, gradients: bool) -> tuple[Reals, Reals]:
        shape = points, len(self._observables)
        return np.zeros(shape), np.zeros((*shape, len(self._binder.names) if gradients else 0))

    def _planned_sum(self, observable: Observable) -> list[Any]:
        planned = plan_sum(observable, self._end, self._profile)
        return [_core.SmallTerms(pauli_product(terms.strings, self._profile), terms.weights) for terms in planned.local]

    def _shared_terms(self, listed: ObservableList) -> list[_core.SmallSharedTerms]:
        """The sweeps of the distinct strings, each with the weights that the observables give to its own."""
        shared = []
        for terms in plan_sum(listed.strings, self._end, self._profile).local:
            rows, columns, weights = listed.entries_of(terms.numbers)
            entries = rows.tolist(), columns.tolist(), (weights * terms.weights[columns]).tolist()
            shared.append(_core.SmallSharedTerms(pauli_sweep(terms.strings, self._profile), *entries))
        return shared

    def _native_plan(self, shared: list[_core.SmallSharedTerms], sums: list[Any], backward: list[Any]) -> Any:
        shape = self._program.needs.qubits, self._profile.single, len(self._binder.names)
        return _core.SmallPlan(*shape, self._forward, shared, sums, backward)

    def _steps(self, body: Block, layout: Layout, profile: HardwareProfile) -> tuple[list[Any], Layout]:
        """The native steps, and the layout after them. The array grows by itself, so that takes no step."""
        plans, steps = PlanCache(), []
        for window in windows_of(body):
            assert isinstance(window, list)
            layout, points = plans.plan(window, layout, profile)
            for step, layout, *_ in points:  # noqa: B007, B020
                if isinstance(step, Stage):
                    steps.append(_core.SmallStep(self._binder.table(step)))
                elif isinstance(step, PauliRotations):
                    steps.append(_core.SmallStep(pauli_sweep(step.strings, profile), self._binder.table(step)))
        return steps, layout


def work_of_point(program: Program, terms: int) -> int:
    """Amplitudes times gates and terms."""
    return (program.gates + terms + 1) * max(1 << program.needs.qubits, _LEAST_AMPLITUDES)
