"""Qiskit's classical expressions as ours."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from distsim.circuit.classical import Apply, Bits, Expression, equals
from distsim.errors import InputError
from distsim.formats.limits import require_nesting

# Where each `Clbit` and each variable in scope is kept.
Places = Mapping[Any, tuple[int, ...]]

BINARY_OPERATORS = {
    "BIT_AND": "&",
    "BIT_OR": "|",
    "BIT_XOR": "^",
    "LOGIC_AND": "&&",
    "LOGIC_OR": "||",
    "EQUAL": "==",
    "NOT_EQUAL": "!=",
    "LESS": "<",
    "LESS_EQUAL": "<=",
    "GREATER": ">",
    "GREATER_EQUAL": ">=",
    "SHIFT_LEFT": "<<",
    "SHIFT_RIGHT": ">>",
    "ADD": "+",
    "SUB": "-",
    "MUL": "*",
    "DIV": "/",
}
_OVERFLOWING = ("<<", "+", "-", "*")
_ASSOCIATIVE = ("&", "|", "^", "&&", "||")


def width(node: expr.Expr) -> int:
    if node.type.kind is types.Bool:
        return 1
    if node.type.kind is types.Uint:
        return int(node.type.width)
    raise InputError(f"classical values of type {node.type} are not supported, only Bool and Uint")


def stored_bits(target: Any, places: Places) -> tuple[int, ...]:
    """The classical bits of a `Clbit`, a register, a variable, or one bit of those."""
    if isinstance(target, expr.Index):
        if not isinstance(target.index, expr.Value):
            raise InputError("a store to a bit whose index is only known at run time is not supported")
        bits = stored_bits(target.target, places)
        if target.index.value >= len(bits):
            raise InputError(f"bit {target.index.value} is out of range: there are {len(bits)}, numbered from 0")
        return (bits[target.index.value],)
    if isinstance(target, expr.Var) and not target.standalone:
        return stored_bits(target.var, places)
    if isinstance(target, ClassicalRegister):
        return tuple(clbit for bit in target for clbit in stored_bits(bit, places))
    if target not in places:
        raise InputError(f"{target} is used in a block that was not given it")
    return places[target]


def expression(node: Any, places: Places, depth: int = 0) -> Expression:
    """An `Expr`, a bit, a register, or a condition in the form (bit or register, value)."""
    require_nesting(depth)

    def operand(child: expr.Expr) -> Expression:
        return expression(child, places, depth + 1)

    if isinstance(node, tuple):
        return equals(stored_bits(node[0], places), int(node[1]))
    if isinstance(node, (Clbit, ClassicalRegister, expr.Var)):
        return Bits(stored_bits(node, places))
    ones = (1 << width(node)) - 1
    if isinstance(node, expr.Value):
        return int(node.value)
    if isinstance(node, expr.Index):
        return Apply("&", (Apply(">>", (operand(node.target), operand(node.index))), 1))
    if isinstance(node, expr.Cast):
        if node.type.kind is types.Bool:
            return Apply("!=", (operand(node.operand), 0))
        return Apply("&", (operand(node.operand), ones))
    if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
        return Apply("^", (operand(node.operand), ones))
    if isinstance(node, expr.Binary) and BINARY_OPERATORS.get(node.op.name) in _ASSOCIATIVE:
        return _in_halves(BINARY_OPERATORS[node.op.name], [operand(each) for each in _chain(node)])
    if isinstance(node, expr.Binary) and node.op.name in BINARY_OPERATORS:
        result = Apply(BINARY_OPERATORS[node.op.name], (operand(node.left), operand(node.right)))
        return Apply("&", (result, ones)) if result.operator in _OVERFLOWING else result
    raise InputError(f"the classical expression {node} is not supported")


def _chain(node: expr.Binary) -> Iterator[expr.Expr]:
    """The operands of `a ^ b ^ c ^ …`, in order. The parity of a long register is as deep as it is long."""
    pending = [node]
    while pending:
        each = pending.pop()
        if isinstance(each, expr.Binary) and each.op == node.op:
            pending += each.right, each.left
        else:
            yield each


def _in_halves(symbol: str, operands: list[Expression]) -> Expression:
    half = len(operands) // 2
    if not half:
        return operands[0]
    return Apply(symbol, (_in_halves(symbol, operands[:half]), _in_halves(symbol, operands[half:])))
