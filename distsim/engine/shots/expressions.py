"""Classical expressions for the native code, which has integers of 64 bits and raises no errors."""

from __future__ import annotations

from math import inf

from distsim.circuit.classical import Apply, Bits, Expression
from distsim.kernels.shots._shots import Instructions

MOST_BITS = 62
_TRUTH_OPERATORS = {"==", "!=", "<", "<=", ">", ">=", "&&", "||"}


def is_safe(expression: Expression) -> bool:
    """Whether no shot can make it overflow, divide by zero or shift too far."""
    return _bits_of(expression) <= MOST_BITS


def add_expression(code: Instructions, expression: Expression) -> int:
    """Returns the index of an expression that `is_safe`."""
    if isinstance(expression, int):
        return code.constant(int(expression))
    if isinstance(expression, Bits):
        return code.bits(expression.clbits)
    name, (left, right) = _as_binary(expression)
    return code.combined(name, add_expression(code, left), add_expression(code, right))


def _bits_of(expression: Expression) -> float:
    """How many bits its size can have. Infinite if some part of it is not safe."""
    if isinstance(expression, int):
        return expression.bit_length()
    if isinstance(expression, Bits):
        return len(expression.clbits)
    name, operands = _as_binary(expression)
    sizes = [_bits_of(operand) for operand in operands]
    if len(sizes) != 2 or max(sizes) > MOST_BITS:
        return inf
    if name in _TRUTH_OPERATORS:
        return 1
    if name == "*":
        return sum(sizes)
    if name in ("/", "%", "<<", ">>"):
        amount = operands[1]
        if not isinstance(amount, int) or not (amount > 0 if name in ("/", "%") else 0 <= amount <= MOST_BITS):
            return inf
        return sizes[0] + amount * (name == "<<")
    return max(sizes) + 1


def _as_binary(expression: Apply) -> tuple[str, tuple[Expression, ...]]:
    name, operands = expression.operator, expression.operands
    return ("==", (*operands, 0)) if name == "!" else (name, operands)
