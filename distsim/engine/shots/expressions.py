"""Classical expressions for the native code, which has integers of 64 bits and raises no errors."""

from __future__ import annotations

from distsim.circuit.classical import Bits, Expression
from distsim.kernels.shots._shots import Instructions

_MOST_BITS = 62
_TRUTH_OPERATORS = {"==", "!=", "<", "<=", ">", ">=", "&&", "||"}


class NotDealableError(Exception):
    """The circuit has something that only the general runner does."""


def add_expression(code: Instructions, expression: Expression) -> int:
    """Returns its index. Refuses one that could overflow, divide by zero or shift too far in some shot."""
    return _added(code, expression)[0]


def _added(code: Instructions, expression: Expression) -> tuple[int, int]:
    """Its index, and how many bits its size can have."""
    if isinstance(expression, int):
        bits = _checked(expression.bit_length())
        return code.constant(int(expression)), bits
    if isinstance(expression, Bits):
        return code.bits(expression.clbits), _checked(len(expression.clbits))
    name, operands = expression.operator, expression.operands
    if name == "!":
        name, operands = "==", (*operands, 0)
    if len(operands) != 2:
        raise NotDealableError
    (left, left_bits), (right, right_bits) = (_added(code, operand) for operand in operands)
    bits = max(left_bits, right_bits) + 1
    if name in _TRUTH_OPERATORS:
        bits = 1
    elif name == "*":
        bits = left_bits + right_bits
    elif name in ("/", "%", "<<", ">>"):
        amount = operands[1]
        if not isinstance(amount, int) or not (amount > 0 if name in ("/", "%") else 0 <= amount <= _MOST_BITS):
            raise NotDealableError
        bits = left_bits + amount * (name == "<<")
    return code.combined(name, left, right), _checked(bits)


def _checked(bits: int) -> int:
    if bits > _MOST_BITS:
        raise NotDealableError
    return bits
