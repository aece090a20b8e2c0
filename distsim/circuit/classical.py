"""Expressions over classical bits, which steer `If` and `While`."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from distsim.errors import InputError

# Far beyond any register, and short of a number that would fill the memory.
MAX_SHIFT = 2**16


def _quotient(left: int, right: int) -> int:
    """Rounded toward zero, as in C."""
    if right == 0:
        raise InputError(f"the circuit divides {left} by zero")
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


def _shift(places: int) -> int:
    if not 0 <= places <= MAX_SHIFT:
        raise InputError(f"the circuit shifts a value by {places:,} places, and the range is 0 to {MAX_SHIFT:,}")
    return places


OPERATORS: dict[str, Callable[..., int]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "%": lambda left, right: left - right * _quotient(left, right),
    "<<": lambda value, places: value << _shift(places),
    ">>": lambda value, places: value >> _shift(places),
    "!": operator.not_,
    "&&": lambda left, right: bool(left and right),
    "||": lambda left, right: bool(left or right),
}


@dataclass(frozen=True, slots=True)
class Bits:
    """The unsigned number that these classical bits spell, least significant first."""

    clbits: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Apply:
    """One of `OPERATORS`, on unbounded integers."""

    operator: str
    operands: tuple[Expression, ...]


Expression = int | Bits | Apply


def equals(clbits: Iterable[int], value: int) -> Expression:
    return Apply("==", (Bits(tuple(clbits)), value))


def read_bits(clbits: Sequence[int], memory: int) -> int:
    """The number in `clbits`, where bit i of `memory` is classical bit i."""
    return sum(((memory >> clbit) & 1) << place for place, clbit in enumerate(clbits))


def write_bits(clbits: Sequence[int], value: int, memory: int) -> int:
    """`memory` with the low bits of `value` in `clbits`."""
    for place, clbit in enumerate(clbits):
        memory = (memory & ~(1 << clbit)) | (((value >> place) & 1) << clbit)
    return memory


def evaluate(expression: Expression, memory: int) -> int:
    if isinstance(expression, Bits):
        return read_bits(expression.clbits, memory)
    if isinstance(expression, Apply):
        if expression.operator in ("&&", "||"):
            # The left side may be there to keep the right one from dividing by zero.
            settle = all if expression.operator == "&&" else any
            return int(settle(evaluate(operand, memory) for operand in expression.operands))
        return int(OPERATORS[expression.operator](*(evaluate(operand, memory) for operand in expression.operands)))
    return expression


def clbits_read(expression: Expression) -> set[int]:
    if isinstance(expression, Bits):
        return set(expression.clbits)
    if isinstance(expression, Apply):
        return set().union(*map(clbits_read, expression.operands))
    return set()


def renumber(expression: Expression, clbits: Sequence[int]) -> Expression:
    if isinstance(expression, Bits):
        return Bits(tuple(clbits[clbit] for clbit in expression.clbits))
    if isinstance(expression, Apply):
        return Apply(expression.operator, tuple(renumber(operand, clbits) for operand in expression.operands))
    return expression
