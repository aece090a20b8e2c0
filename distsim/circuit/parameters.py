"""Angles that are given later: parameters, and expressions in them.

An expression may be thousands of levels deep, and may use one part many times. So nothing recurses through one: a
`Call` is compared by its digest, and every walk goes through `calls_in_order`, which gives each part once.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from hashlib import blake2b
from numbers import Real
from typing import NoReturn, Self, TypeAlias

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
_MOST_SHORT_DEPTH, _MOST_SHORT_SIZE = 24, 256


class Call:
    """One of `FUNCTIONS`, with a parameter somewhere in its arguments. It never changes once made.

    `depth` counts the levels of calls, and `size` the calls that it would have with every shared part written out.
    """

    __slots__ = ("_digest", "arguments", "depth", "function", "size")

    def __init__(self, function: str, arguments: tuple[Angle, ...]) -> None:
        self.function, self.arguments = function, arguments
        inner = [term for term in _terms_of(arguments) if isinstance(term, Call)]
        self.depth: int = 1 + max((call.depth for call in inner), default=0)
        self.size: int = 1 + sum(call.size for call in inner)
        content = repr((function, *map(_canonical, arguments)))
        self._digest = blake2b(content.encode(), digest_size=16).digest()

    @property
    def is_short(self) -> bool:
        """Whether it can be written out in full, as one nested formula."""
        return self.depth <= _MOST_SHORT_DEPTH and self.size <= _MOST_SHORT_SIZE

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Call) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        if not self.is_short:
            # With the digest, since ranks compare their circuits by this text.
            return f"<{self.function} of a formula {self.depth:,} deep, {self._digest.hex()[:16]}>"
        if self.function in _SYMBOLS:
            return "(" + f" {_SYMBOLS[self.function]} ".join(f"({argument})" for argument in self.arguments) + ")"
        return f"{self.function}({self.arguments[0]})"

    def __reduce__(self) -> tuple[object, ...]:
        # Not as expressions, each of which would list all of its calls again.
        sums = [
            (each.terms, each.constant) if isinstance(each, ParameterExpression) else each for each in self.arguments
        ]
        return _unpickled_call, (self.function, sums)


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

    def __reduce__(self) -> tuple[object, ...]:
        # The innermost calls go first, so that pickle finds the parts of each in its memo, and does not recurse.
        return _unpickled_expression, (list(calls_in_order(self)), self.terms, self.constant)

    def __deepcopy__(self, memo: object) -> Self:
        return self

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

    def __reduce__(self) -> tuple[object, ...]:
        return Parameter, (self.name,)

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


def calls_in_order(angle: Angle, known: Container[Call] = ()) -> Iterator[Call]:
    """Each call in the angle once, after the calls in its arguments. Those that are `known` are not entered."""
    seen: set[Call] = set()
    path: list[tuple[Call | None, Iterator[str | Call]]] = [(None, _terms_of([angle]))]
    while path:
        for term in path[-1][1]:
            if isinstance(term, Call) and term not in known and term not in seen:
                seen.add(term)
                path.append((term, _terms_of(term.arguments)))
                break
        else:
            if finished := path.pop()[0]:
                yield finished


def parameter_names(angles: Iterable[Angle]) -> list[str]:
    """In order of first use, from left to right."""
    seen: dict[str | Call, None] = {}
    path = [_terms_of(angles)]
    while path:
        for term in path[-1]:
            if term not in seen:
                seen[term] = None
                if isinstance(term, Call):
                    path.append(_terms_of(term.arguments))
                    break
        else:
            path.pop()
    return [term for term in seen if isinstance(term, str)]


def substituted(angle: Angle, values: Mapping[str, Angle], results: dict[Call, Angle] | None = None) -> Angle:
    """The angle with the named parameters replaced: a number, if none is left.

    Angles that get the same `values` may share `results`, so that a part that they have in common is computed once.
    """
    results = {} if results is None else results
    for call in calls_in_order(angle, results):
        arguments = (_substituted_sum(argument, values, results) for argument in call.arguments)
        results[call] = apply_function(call.function, *arguments)
    return _substituted_sum(angle, values, results)


def _substituted_sum(angle: Angle, values: Mapping[str, Angle], results: Mapping[Call, Angle]) -> Angle:
    if not isinstance(angle, ParameterExpression):
        return angle
    total: Angle = angle.constant
    for term, coefficient in angle.terms.items():
        if isinstance(term, Call):
            value = results[term]
        elif term in values:
            value = values[term]
        else:
            value = Parameter(term)
        total += coefficient * value
    if isinstance(total, float) and not math.isfinite(total):
        raise InputError(f"the angle {angle} comes to {total}, and angles must be finite")
    return total


def _terms_of(angles: Iterable[Angle]) -> Iterator[str | Call]:
    return (term for angle in angles if isinstance(angle, ParameterExpression) for term in angle.terms)


def _canonical(angle: Angle) -> object:
    """The same for equal angles, in any process. Adding 0.0 makes -0.0 and whole numbers print as their equals do."""
    if not isinstance(angle, ParameterExpression):
        return float(angle) + 0.0
    terms = [
        (repr(term) if isinstance(term, str) else term._digest.hex(), factor + 0.0)
        for term, factor in angle.terms.items()
    ]
    return angle.constant + 0.0, sorted(terms)


def _unpickled_call(function: str, sums: list[float | tuple[Mapping[str | Call, float], float]]) -> Call:
    return Call(function, tuple(ParameterExpression(*each) if isinstance(each, tuple) else each for each in sums))


def _unpickled_expression(calls: list[Call], terms: Mapping[str | Call, float], constant: float) -> ParameterExpression:
    return ParameterExpression(terms, constant)


def _call(function: str, *arguments: Angle) -> ParameterExpression:
    checked = tuple(value if isinstance(value, ParameterExpression) else _number(value) for value in arguments)
    return ParameterExpression({Call(function, checked): 1.0})


def _number(value: object) -> float:
    if not (type(value) is float or isinstance(value, Real)) or not math.isfinite(value):
        raise InputError(f"a parameter can be combined only with real, finite numbers, not with {value!r}")
    return float(value)
