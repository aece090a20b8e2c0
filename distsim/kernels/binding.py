"""Computes a planned step's numbers from the values of its parameters, for any device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.parameters import Angle, Call, ParameterExpression, calls_in_order, substituted
from distsim.errors import InputError
from distsim.kernels.cpu import _core
from distsim.kernels.store import Reals, stage_arguments
from distsim.planner.ir.stage_format import ENCODED_PASS
from distsim.planner.ir.steps import Batch, CrossingRotation, PauliRotations, Stage, Step

Bindable = Stage | PauliRotations | CrossingRotation
_CONSTANT = -1
# Noise makes new steps without end, so there is a limit to how many are kept.
_MOST_TABLES = 2**14


class Bound(NamedTuple):
    """A step with numbers in place of its parameters, and the native objects that know where those came from."""

    step: Any
    table: Any
    numbers: Any

    @property
    def variable(self) -> NDArray[np.bool_]:
        """Which of the step's numbers depend on parameters."""
        is_variable: NDArray[np.bool_] = self.numbers.formula_of != _CONSTANT
        return is_variable

    def add_gradient(self, point: Reals, derivatives: Reals, gradient: Reals) -> None:
        """The chain rule, from a derivative by each of the step's numbers to one by each parameter."""
        self.numbers.add_gradient(self.table.formulas, point, derivatives, gradient)


class Binder:
    """For one list of parameters. It makes a native parameter table for each step that it meets, and keeps it."""

    def __init__(self, names: Sequence[str], single: bool) -> None:
        self.names, self._single = names, single
        self._numbers = {name: number for number, name in enumerate(names)}
        # By the step's identity. Keeping the step too ensures that no other gets that.
        self._tables: dict[int, tuple[Bindable, Any]] = {}

    def bound_step(self, step: Step, point: Reals) -> Step:
        if isinstance(step, Batch):
            return replace(step, stages=tuple(self.bind(stage, point).step for stage in step.stages))
        return self.bind(step, point).step if isinstance(step, Bindable) and _variables(step) else step

    def bind(self, step: Bindable, point: Reals) -> Bound:
        table = self.table(step)
        try:
            numbers = table.bind(point)
        except _core.NotFinite:
            self.refuse_angles(point)
        if isinstance(step, Stage):
            arrays = {"term_factors": numbers.term_factors, "numbers": numbers.numbers}
            step = replace(step, scale=numbers.scale, passes=numbers.passes.view(ENCODED_PASS), variables={}, **arrays)
        elif isinstance(step, PauliRotations):
            step = PauliRotations(step.strings, numbers.numbers)
        else:
            step = replace(step, angle=float(numbers.numbers[0]))
        return Bound(step, table, numbers)

    def table(self, step: Bindable) -> Any:
        if id(step) not in self._tables:
            if len(self._tables) == _MOST_TABLES:
                self._tables.clear()
            self._tables[id(step)] = step, self._new_table(step)
        return self._tables[id(step)][1]

    def refuse_angles(self, points: Reals) -> NoReturn:
        """For when the native code has met an angle with no real value, at one of these points: says which."""
        for point in np.atleast_2d(points):
            values = dict(zip(self.names, point.tolist(), strict=True))
            results: dict[Call, Angle] = {}
            for step, _ in self._tables.values():
                for angle in _variables(step).values():
                    substituted(angle, values, results)
        raise InputError("an angle is not finite at these values of the parameters")

    def _new_table(self, step: Bindable) -> Any:
        if isinstance(step, Stage):
            formulas, formula_of = self._formulas(step, len(step.term_factors) + len(step.numbers))
            return _core.StageParameterTable(self._single, formulas, formula_of, step.bits, *stage_arguments(step))
        if isinstance(step, PauliRotations):
            return _core.RotationParameterTable(step.angles.tolist(), *self._formulas(step, len(step.angles)))
        angle = 0.0 if isinstance(step.angle, ParameterExpression) else step.angle
        return _core.RotationParameterTable([angle], *self._formulas(step, 1))

    def _formulas(self, step: Bindable, numbers: int) -> tuple[Any, list[int]]:
        formulas, formula_of = _Formulas(self._numbers), [_CONSTANT] * numbers
        for place, angle in _variables(step).items():
            formula_of[place] = formulas.add(angle) - len(self.names)
        return _core.Angles(len(self.names), formulas.rows), formula_of


class _Formulas:
    """Expressions as the rows that angles.hpp describes. Inputs count the parameters first, and then the rows."""

    def __init__(self, parameters: Mapping[str, int]) -> None:
        self.rows: list[tuple[str, list[int], list[float], float]] = []
        self._parameters = parameters
        self._calls: dict[Call, int] = {}

    def add(self, angle: Angle) -> int:
        for call in calls_in_order(angle, self._calls):
            inputs = list(map(self._add_sum, call.arguments))
            self._calls[call] = self._add_row(call.function, inputs, [1.0] * len(inputs), 0.0)
        return self._add_sum(angle)

    def _add_sum(self, angle: Angle) -> int:
        if not isinstance(angle, ParameterExpression):
            return self._add_row("sum", [], [], angle)
        inputs = [self._parameters[term] if isinstance(term, str) else self._calls[term] for term in angle.terms]
        return self._add_row("sum", inputs, list(angle.terms.values()), angle.constant)

    def _add_row(self, function: str, inputs: list[int], coefficients: list[float], constant: float) -> int:
        self.rows.append((function, inputs, coefficients, constant))
        return len(self._parameters) + len(self.rows) - 1


def _variables(step: Bindable) -> Mapping[int, ParameterExpression]:
    if isinstance(step, CrossingRotation):
        return {0: step.angle} if isinstance(step.angle, ParameterExpression) else {}
    return step.variables
