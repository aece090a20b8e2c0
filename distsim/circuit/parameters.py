"""Angles that are given later: parameters, and expressions in them."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import NoReturn, TypeAlias

from distsim.errors import InputError

# The functions that an expression may apply. Sums and constant factors need none.
FUNCTIONS: dict[str, Callable[..., float]] = {
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "abs": abs,
    "sign": lambda value: float((value > 0) - (value < 0)),
}
_SYMBOLS = {"mul": "*", "div": "/", "pow": "**"}
# Expressions are walked by recursion, which Python limits.
_MOST_DEPTH = 64


@dataclass(frozen=True, slots=True)
class Call:
    """One of `FUNCTIONS`, with a parameter somewhere in its arguments."""

    function: str
    arguments: tuple[Angle, ...]
    depth: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        inner = [term for each in self.arguments if isinstance(each, ParameterExpression) for term in each.terms]
        depth = 1 + max((term.depth for term in inner if isinstance(term, Call)), default=0)
        if depth > _MOST_DEPTH:
            raise InputError(f"an angle has products and functions inside one another, more than {_MOST_DEPTH} deep")
        object.__setattr__(self, "depth", depth)

    def __str__(self) -> str:
        if self.function in _SYMBOLS:
            return "(" + f" {_SYMBOLS[self.function]} ".join(f"({argument})" for argument in self.arguments) + ")"
        return f"{self.function}({self.arguments[0]})"


class ParameterExpression:
    """A real expression in parameters, made with `+ - * / **`, `abs`, and the methods below or NumPy's functions.

    It is kept as `constant` + Σ coefficient · term over `terms`, where a term is a parameter's name or a `Call`.
    Gates merge by adding their angles, so this form stays flat however many merge.
    """

    __slots__ = ("constant", "terms")

    def __init__(self, terms: Mapping[str | Call, float], constant: float = 0.0) -> None:
        self.terms, self.constant = terms, constant

    def __add__(self, other: Angle) -> ParameterExpression:
        if not isinstance(other, ParameterExpression):
            return ParameterExpression(self.terms, self.constant + _number(other))
        terms = dict(self.terms)
        for term, coefficient in other.terms.items():
            terms[term] = terms.get(term, 0.0) + coefficient
        return ParameterExpression(terms, self.constant + other.constant)

    __radd__ = __add__

    def __mul__(self, other: Angle) -> ParameterExpression:
        if isinstance(other, ParameterExpression):
            return _call("mul", self, other)
        factor = _number(other)
        terms = {term: factor * coefficient for term, coefficient in self.terms.items()}
        return ParameterExpression(terms, factor * self.constant)

    __rmul__ = __mul__

    def __neg__(self) -> ParameterExpression:
        return self * -1.0

    def __pos__(self) -> ParameterExpression:
        return self

    def __sub__(self, other: Angle) -> ParameterExpression:
        return self + -other

    def __rsub__(self, other: float) -> ParameterExpression:
        return -self + other

    def __truediv__(self, other: Angle) -> ParameterExpression:
        if isinstance(other, ParameterExpression):
            return _call("div", self, other)
        if not _number(other):
            raise InputError(f"the angle {self} is divided by zero")
        return self * (1 / _number(other))

    def __rtruediv__(self, other: float) -> ParameterExpression:
        return _call("div", other, self)

    def __pow__(self, other: Angle) -> ParameterExpression:
        return _call("pow", self, other)

    def __rpow__(self, other: float) -> ParameterExpression:
        return _call("pow", other, self)

    def __abs__(self) -> ParameterExpression:
        return _call("abs", self)

    # NumPy's functions call the methods of these names, so `np.sin(a)` works too.
    def sin(self) -> ParameterExpression:
        """The sine."""
        return _call("sin", self)

    def cos(self) -> ParameterExpression:
        """The cosine."""
        return _call("cos", self)

    def tan(self) -> ParameterExpression:
        """The tangent."""
        return _call("tan", self)

    def arcsin(self) -> ParameterExpression:
        """The inverse sine."""
        return _call("arcsin", self)

    def arccos(self) -> ParameterExpression:
        """The inverse cosine."""
        return _call("arccos", self)

    def arctan(self) -> ParameterExpression:
        """The inverse tangent."""
        return _call("arctan", self)

    def exp(self) -> ParameterExpression:
        """The exponential."""
        return _call("exp", self)

    def log(self) -> ParameterExpression:
        """The natural logarithm."""
        return _call("log", self)

    def sqrt(self) -> ParameterExpression:
        """The square root."""
        return _call("sqrt", self)

    def __bool__(self) -> bool:
        """False only where all of it has cancelled, as for the number 0."""
        return bool(self.constant) or any(self.terms.values())

    def __float__(self) -> NoReturn:
        raise InputError(
            f"the angle {self} has no value yet. Bind its parameters first; "
            "for a function of it, use NumPy's, not math's."
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParameterExpression) and (self.terms, self.constant) == (other.terms, other.constant)

    def __hash__(self) -> int:
        return hash((frozenset(self.terms.items()), self.constant))

    def __repr__(self) -> str:
        parts = [str(term) if factor == 1 else f"{factor!r}*{term}" for term, factor in self.terms.items()]
        return " + ".join([*parts, repr(self.constant)] if self.constant else parts)


class Parameter(ParameterExpression):
    """An angle that is given later. Parameters with the same name are the same parameter.

    >>> from distsim import Circuit
    >>> a = Parameter("a")
    >>> Circuit(1).ry(2 * a + 1, 0).parameters
    [Parameter('a')]
    """

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"the name of a parameter must be some text, not {name!r}")
        super().__init__({name: 1.0})
        self.name = name

    def __repr__(self) -> str:
        return f"Parameter({self.name!r})"

    def __str__(self) -> str:
        return self.name


Angle: TypeAlias = float | ParameterExpression


def apply_function(function: str, *arguments: Angle) -> Angle:
    """One of `FUNCTIONS`: an expression if an argument is one, and otherwise a finite number."""
    if function == "mul":
        return arguments[0] * arguments[1]
    if any(isinstance(argument, ParameterExpression) for argument in arguments):
        return _call(function, *arguments)
    try:
        value = FUNCTIONS[function](*arguments)
    except (ValueError, ZeroDivisionError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"an angle has no real value: it takes {Call(function, arguments)}")
    return value


def sum_of_angles(angles: Iterable[Angle]) -> Angle:
    """Like `sum`, but in linear time however many parameters there are."""
    constant = 0.0
    terms: dict[str | Call, float] = {}
    for angle in angles:
        if isinstance(angle, ParameterExpression):
            constant += angle.constant
            for term, coefficient in angle.terms.items():
                terms[term] = terms.get(term, 0.0) + coefficient
        else:
            constant += angle
    return ParameterExpression(terms, constant) if terms else constant


def parameter_names(angle: Angle) -> Iterator[str]:
    """From left to right, with repeats."""
    for term in angle.terms if isinstance(angle, ParameterExpression) else ():
        if isinstance(term, str):
            yield term
        else:
            for argument in term.arguments:
                yield from parameter_names(argument)


def substituted(angle: Angle, values: Mapping[str, Angle]) -> Angle:
    """The angle with the named parameters replaced: a number, if none is left."""
    if not isinstance(angle, ParameterExpression):
        return angle
    total: Angle = angle.constant
    for term, coefficient in angle.terms.items():
        if isinstance(term, str):
            value = values[term] if term in values else Parameter(term)
        else:
            value = apply_function(term.function, *(substituted(argument, values) for argument in term.arguments))
        total += coefficient * value
    if isinstance(total, float) and not math.isfinite(total):
        raise InputError(f"the angle {angle} comes to {total}, and angles must be finite")
    return total


def _call(function: str, *arguments: Angle) -> ParameterExpression:
    checked = tuple(value if isinstance(value, ParameterExpression) else _number(value) for value in arguments)
    return ParameterExpression({Call(function, checked): 1.0})


def _number(value: object) -> float:
    if not (type(value) is float or isinstance(value, Real)) or not math.isfinite(value):
        raise InputError(f"a parameter can be combined only with real, finite numbers, not with {value!r}")
    return float(value)
