"""The types, variables and arithmetic of OpenQASM 3.

A value is a Python number (or a list of them) where it is known while reading, `Bits` or `Apply` where it depends on a
measurement, and a `ParameterExpression` where it depends on an `input`.
"""

from __future__ import annotations

import cmath
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from distsim.circuit.classical import OPERATORS, Apply, Bits, Expression, equals
from distsim.circuit.operations import Qubits
from distsim.circuit.parameters import ParameterExpression, apply_function
from distsim.errors import InputError
from distsim.formats.limits import MAX_CLBITS, require_at_most

Value = Any

# Of an `int` or `uint` that states none.
DEFAULT_WIDTH = 64
WHOLE_KINDS = ("bit", "bool", "int", "uint")
CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}


def _either(real: Callable[[float], float], imaginary: Callable[[complex], complex]) -> Callable[..., Value]:
    return lambda value: imaginary(value) if isinstance(value, complex) else real(value)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "log", "floor")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "abs": abs,
    "ceiling": math.ceil,
    "exp": _either(math.exp, cmath.exp),
    "imag": lambda value: value.imag,
    "ln": math.log,
    "real": lambda value: value.real,
    "sqrt": _either(math.sqrt, cmath.sqrt),
}
_OTHER_NAMES = {"ln": "log", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_ON_INPUTS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": operator.pow}


@dataclass(frozen=True)
class Type:
    """For an array, `width` is its length."""

    kind: str
    width: int | None = None
    element: Type | None = None

    @property
    def bits(self) -> int:
        if self.width is None:
            return 1 if self.kind in ("bit", "bool") else DEFAULT_WIDTH
        return self.width


@dataclass
class Variable:
    """Holds its `value` while that is known, and lives in `clbits` from the time it depends on a measurement.

    `region` numbers the stretch of the program, run or skipped as a whole at run time, that declared it.
    """

    type: Type
    value: Value
    region: int
    constant: bool = False
    clbits: tuple[int, ...] | None = None

    def read(self) -> Value:
        if self.clbits is None:
            return self.value
        return signed(Bits(self.clbits), len(self.clbits)) if self.type.kind == "int" else Bits(self.clbits)


@dataclass(frozen=True)
class Operand:
    """A qubit, or a register of them, which a gate is broadcast over."""

    qubits: Qubits
    register: bool


def measured(value: Value) -> bool:
    return isinstance(value, (Bits, Apply))


def known(value: Value, what: str) -> Value:
    """The value, if it is known while reading."""
    if isinstance(value, ParameterExpression):
        raise InputError(f"{what} cannot depend on an input, as this does ({value}); only angles can")
    return known_angle(value, what)


def known_angle(value: Value, what: str) -> Value:
    """The value, if it is known while reading or once the inputs have their values."""
    if measured(value):
        raise InputError(f"{what} that depends on a measurement, or on a global bit that is no const, is not supported")
    if value is None:
        raise InputError(f"{what} must be a number")
    return value


def function_value(name: str, argument: Value) -> Value:
    """One of `FUNCTIONS`."""
    if isinstance(argument, ParameterExpression) and name not in ("floor", "ceiling", "real", "imag"):
        return apply_function(_OTHER_NAMES.get(name, name), argument)
    return FUNCTIONS[name](known(argument, f"an argument of {name}"))


def whole(value: Value, what: str) -> int:
    number = known(value, what)
    if isinstance(number, int) or (isinstance(number, float) and number.is_integer()):
        return int(number)
    raise InputError(f"{what} must be a whole number, not {number}")


def expression(value: Value) -> Expression:
    if isinstance(value, float) and not value.is_integer():
        raise InputError(
            f"arithmetic on measured values takes whole numbers, not {value}; to choose an angle by a bit, use an if"
        )
    result: Expression = value if measured(value) else whole(value, "a value that meets a measured one")
    return result


def signed(pattern: Value, width: int) -> Value:
    """The two's complement reading of an unsigned pattern."""
    sign = 1 << (width - 1)
    return combine("-", combine("^", pattern, sign), sign)


def equal(left: Value, right: Value) -> Value:
    """`left == right`. The specification's examples write `int[2](c) == 3`, which only a bit pattern can satisfy."""
    match left:
        case Apply("-", (Apply("^", (Bits(clbits), int(sign))), offset)) if isinstance(right, int):
            if sign == offset == 1 << (len(clbits) - 1) and -sign <= right < 2 * sign:
                return equals(clbits, right % (2 * sign))
    return combine("==", left, right)


def combine(symbol: str, left: Value, right: Value, real: bool = False) -> Value:
    """One binary operation. Whole numbers divide as whole numbers, unless a `real` one is wanted."""
    if measured(left) or measured(right):
        if symbol not in OPERATORS:
            raise InputError(f"{symbol} on a value that depends on a measurement is not supported")
        return Apply(symbol, (expression(left), expression(right)))
    if isinstance(left, ParameterExpression) or isinstance(right, ParameterExpression):
        if symbol not in _ON_INPUTS:
            raise InputError(f"{symbol} on a value that depends on an input is not supported; inputs are for angles")
        return _ON_INPUTS[symbol](left, right)
    if not (isinstance(left, (int, float, complex)) and isinstance(right, (int, float, complex))):
        raise InputError(f"{symbol} needs a number on each side")
    integers = isinstance(left, int) and isinstance(right, int)
    if symbol == "/" and (real or not integers):
        return left / right
    if symbol == "%" and not integers:
        return math.fmod(left, right)  # type: ignore[arg-type]
    if symbol == "**":
        if isinstance(left, int) and isinstance(right, int):
            require_at_most((left.bit_length() - 1) * max(right, 0), MAX_CLBITS, "bits in a power")
        return operator.pow(left, right)
    if symbol in ("&", "|", "^", "<<", ">>") and not integers:
        raise InputError(f"{symbol} needs whole numbers" + ("; a power is written **" if symbol == "^" else ""))
    result = OPERATORS[symbol](left, right)
    if integers:
        require_at_most(result.bit_length(), 2 * MAX_CLBITS, "bits in a number")
    return result


def cast(value: Value, of: Type | None, to: Type) -> Value:
    """As `converted`, but the bits of an angle are its share of 2π."""
    if of and {of.kind, to.kind} == {"angle", "bit"}:
        if of.bits != to.bits:
            raise InputError(f"a cast between an angle and bits needs one width, not {of.bits} and {to.bits}")
        step = math.tau / 2**to.bits
        value = known(value, "an angle") * step if to.kind == "angle" else round(value / step)
    return converted(value, to)


def converted(value: Value, to: Type) -> Value:
    """The value as a variable of that type would hold it."""
    if to.kind == "duration":
        return None
    if to.element is not None:
        if not isinstance(value, list) or to.width not in (None, len(value)):
            raise InputError(f"expected an array of {to.width} values")
        return [converted(item, to.element) for item in value]
    if value is None or isinstance(value, list):
        raise InputError(f"expected a value of type {to.kind}")
    if isinstance(value, ParameterExpression):
        return value if to.kind in ("float", "angle") else known(value, f"a value of type {to.kind}")
    if to.kind == "bool":
        return combine("!=", value, 0)
    if to.kind in WHOLE_KINDS:
        if not (isinstance(value, Bits) and len(value.clbits) <= to.bits):
            value = combine("&", value if measured(value) else int(value), (1 << to.bits) - 1)
        elif len(value.clbits) < to.bits:
            return value
        return signed(value, to.bits) if to.kind == "int" else value
    number = known(value, f"a value of type {to.kind}")
    if to.kind == "angle":
        steps = 2 ** min(to.width or DEFAULT_WIDTH, DEFAULT_WIDTH)
        return round(number / math.tau * steps) % steps / steps * math.tau if to.width else number % math.tau
    return complex(number) if to.kind == "complex" else float(number)
