"""Angles between Qiskit and distsim: numbers, parameters and expressions in them."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from math import isfinite
from typing import Any

from qiskit import circuit as qk

from distsim.circuit.checks import checked_angles
from distsim.circuit.parameters import Angle, Call, Parameter, ParameterExpression, apply_function, calls_in_order
from distsim.errors import InputError
from distsim.formats.limits import MAX_PARAMETERS

# Qiskit's steps of an expression. With an R in front, as in RSUB, a step takes its two values the other way round.
_BINARY_STEPS: dict[str, Callable[[Angle, Angle], Angle]] = {
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
    "POW": lambda base, exponent: apply_function("pow", base, exponent),
}
_UNARY_STEPS = {
    **{name.upper(): name for name in ("sin", "cos", "tan", "exp", "log", "abs", "sign")},
    **{f"A{name.upper()}": f"arc{name}" for name in ("sin", "cos", "tan")},
}
_VECTOR_ELEMENT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,8})\]")
# Qiskit walks an expression as a tree, by recursion.
_MOST_EXPORTED_CALLS, _MOST_EXPORTED_DEPTH = 100_000, 5000


class NeedsValuesError(InputError):
    """A part of a circuit that cannot be converted until its parameters have values."""


class AngleReader:
    """Converts the angles of one circuit. Any parameter but those `named` is left over in a definition, unbound."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.named = {name: Parameter(name) for name in names}

    def angles(self, gate_name: str, values: Sequence[Any]) -> tuple[Any, ...]:
        angles = tuple([value if type(value) is float else self._angle(gate_name, value) for value in values])
        for angle in angles:
            if type(angle) is float and not isfinite(angle):
                checked_angles(gate_name, angles, len(angles))
        return angles

    def _angle(self, gate_name: str, value: Any, is_operand: bool = False) -> Angle:
        if isinstance(value, qk.Parameter):
            if value.name not in self.named:
                raise NeedsValuesError(f"{gate_name} has the parameter {value.name!r}, which the circuit does not list")
            return self.named[value.name]
        if isinstance(value, qk.ParameterExpression) and value.parameters:
            if not (is_operand or can_read_expressions()):
                raise NeedsValuesError(f"with this release of Qiskit, the angle {value} needs its parameters bound")
            return self.replayed(gate_name, value)
        try:
            number = complex(value)
        except (TypeError, ValueError, RuntimeError):
            number = 1j
        if number.imag:
            raise NeedsValuesError(f"the angles of {gate_name} must be real numbers, not {value}")
        return number.real

    def replayed(self, gate_name: str, expression: qk.ParameterExpression) -> Angle:
        """Runs the steps for a stack machine in which Qiskit saves an expression: it has no public tree."""
        stack: list[Angle] = []
        # Qiskit repeats the steps of a shared part each time that it is used.
        results: dict[tuple[str | Angle, ...], Angle] = {}
        for step in expression._qpy_replay:
            name = getattr(step.op, "name", None) or str(step.op).rpartition(".")[2]
            if name not in _UNARY_STEPS and name.removeprefix("R") not in _BINARY_STEPS and name != "CONJ":
                raise NeedsValuesError(f"the angle {expression} of {gate_name} cannot be kept; bind its parameters")
            operands = [value for value in (step.lhs, step.rhs) if value is not None]
            stack += [self._angle(gate_name, value, is_operand=True) for value in operands]
            if name != "CONJ":
                arguments = [stack.pop()] if name in _UNARY_STEPS else [stack.pop(-2), stack.pop()]
                if (result := results.get((name, *arguments))) is None:
                    result = results[name, *arguments] = _step_result(name, arguments)
                stack.append(result)
        return stack.pop() if stack else self._angle(gate_name, next(iter(expression.parameters)))


def _step_result(name: str, arguments: list[Angle]) -> Angle:
    if name in _UNARY_STEPS:
        return apply_function(_UNARY_STEPS[name], *arguments)
    if name in _BINARY_STEPS:
        return _BINARY_STEPS[name](*arguments)
    return _BINARY_STEPS[name.removeprefix("R")](*reversed(arguments))


@cache
def can_read_expressions() -> bool:
    """Qiskit's steps are private, and some releases swap their operands. So a known expression is tried first."""
    a, b = Parameter("a"), Parameter("b")
    x, y = qk.Parameter("a"), qk.Parameter("b")
    given = (x / y.exp(), x.sin() / y, x - y.sin(), 2 / x.exp(), 2 ** x.sin(), (x + y).bind({y: 3.0}))
    exp, sin = apply_function("exp", b), apply_function("sin", a)
    expected = [a / exp, sin / b, a - apply_function("sin", b), 2 / apply_function("exp", a)]
    expected += [apply_function("pow", 2.0, sin), a + 3.0]
    try:
        return [AngleReader("ab").replayed("", each) for each in given] == expected
    except (AttributeError, IndexError, TypeError, InputError):
        return False


class AngleWriter:
    """Makes Qiskit's angles, with one Qiskit `Parameter` for each name."""

    def __init__(self) -> None:
        self._named: dict[str, qk.Parameter] = {}
        self._vectors: dict[str, qk.ParameterVector] = {}
        self._calls: dict[Call, qk.ParameterExpression] = {}

    def angle(self, angle: Angle) -> Any:
        for call in calls_in_order(angle, self._calls):
            if call.size > _MOST_EXPORTED_CALLS or call.depth > _MOST_EXPORTED_DEPTH:
                raise InputError(
                    f"Qiskit writes out every shared part of an angle, and {call} would have over "
                    f"{_MOST_EXPORTED_CALLS:,} products and functions, or be over {_MOST_EXPORTED_DEPTH:,} deep; "
                    "bind its parameters first, or use to_qasm3"
                )
            self._calls[call] = self._call(call)
        return self._linear(angle)

    def _linear(self, angle: Angle) -> Any:
        if not isinstance(angle, ParameterExpression):
            return angle
        parts = [self._term(term) if size == 1 else size * self._term(term) for term, size in angle.terms.items()]
        total = sum(parts[1:], parts[0])
        return total + angle.constant if angle.constant else total

    def _term(self, term: str | Call) -> Any:
        if isinstance(term, str):
            if term not in self._named:
                self._named[term] = self._parameter(term)
            return self._named[term]
        return self._calls[term]

    def _call(self, call: Call) -> Any:
        arguments = [self._linear(argument) for argument in call.arguments]
        match call.function:
            case "mul":
                return arguments[0] * arguments[1]
            case "div":
                return arguments[0] / arguments[1]
            case "pow":
                return arguments[0] ** arguments[1]
            case "sqrt":
                return arguments[0] ** 0.5
        return getattr(arguments[0], call.function)()

    def _parameter(self, name: str) -> qk.Parameter:
        """Qiskit sorts θ[10] after θ[9] only if they are the elements of a vector."""
        element = _VECTOR_ELEMENT.fullmatch(name)
        if element is None or int(element[2]) >= MAX_PARAMETERS:
            return qk.Parameter(name)
        vector, index = self._vectors.setdefault(element[1], qk.ParameterVector(element[1])), int(element[2])
        if len(vector) <= index:
            vector.resize(index + 1)
        return vector[index]
