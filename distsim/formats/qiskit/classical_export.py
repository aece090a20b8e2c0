"""Our classical expressions as Qiskit's, which are typed and unsigned."""

from __future__ import annotations

import itertools
from functools import reduce

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit
from qiskit.circuit.classical import expr, types

from distsim.circuit.classical import MAX_SHIFT, Apply, Bits, Expression
from distsim.circuit.operations import Assign
from distsim.errors import InputError
from distsim.formats.qiskit.classical_import import BINARY_OPERATORS

_BUILDERS = {symbol: getattr(expr, name.lower()) for name, symbol in BINARY_OPERATORS.items()}
_ORDERINGS = ("<", "<=", ">", ">=")


class ClassicalWriter:
    """Qiskit's `registers` and `bits` for ours, and conditions and stores on them."""

    def __init__(self, registers: dict[str, tuple[int, ...]]) -> None:
        self.registers = {clbits: ClassicalRegister(len(clbits), name) for name, clbits in registers.items()}
        self.bits: dict[int, Clbit] = {
            number: bit for clbits, bits in self.registers.items() for number, bit in zip(clbits, bits, strict=True)
        }
        self._variables = itertools.count()

    def store(self, out: QuantumCircuit, assign: Assign) -> None:
        bits = [self.bits[clbit] for clbit in assign.clbits]
        if isinstance(assign.value, int):
            values = [bool((assign.value >> at) & 1) for at in range(len(bits))]
        else:
            # By way of a variable, since the value may read the bits that it overwrites.
            of = types.Uint(max(_width(assign.value), len(bits)))
            value = out.add_var(f"value_{next(self._variables)}", self._number(assign.value, of))
            values = [expr.index(value, at) for at in range(len(bits))]
        for bit, each in zip(bits, values, strict=True):
            out.store(bit, each)

    def condition(self, expression: Expression) -> expr.Expr | tuple[Clbit | ClassicalRegister, int]:
        """In the old form of a pair where that will do: more backends take it."""
        match expression:
            case Bits((clbit,)):
                return self.bits[clbit], 1
            case Apply("==", (Bits((clbit,)), 0 | 1 as value)):
                return self.bits[clbit], value
            case Apply("==", (Bits(clbits), int(value))) if clbits in self.registers and not value >> len(clbits):
                return self.registers[clbits], value
        return self._truth(expression)

    def _truth(self, expression: Expression) -> expr.Expr:
        match expression:
            case int():
                return expr.lift(bool(expression))
            case Bits((clbit,)):
                return expr.lift(self.bits[clbit])
            case Apply("==", (Bits(clbits), int(value))) if clbits and not value >> len(clbits):
                bits = [expr.lift(self.bits[clbit]) for clbit in clbits]
                wanted = [bit if (value >> at) & 1 else expr.logic_not(bit) for at, bit in enumerate(bits)]
                return reduce(expr.logic_and, wanted)
            case Apply("!", (operand,)):
                return expr.logic_not(self._truth(operand))
            case Apply("&&" | "||" as symbol, operands):
                return _BUILDERS[symbol](*map(self._truth, operands))
            case Apply(symbol, operands) if symbol in ("==", "!=", *_ORDERINGS):
                of = types.Uint(_width(expression))
                sides = [self._number(operand, of) for operand in operands]
                if symbol in _ORDERINGS and any(map(_may_be_negative, operands)):
                    # With its sign bit flipped, two's complement is in unsigned order.
                    sides = [expr.bit_xor(side, expr.lift(1 << (of.width - 1), of)) for side in sides]
                return _BUILDERS[symbol](*sides)
        return self._truth(Apply("!=", (expression, 0)))

    def _number(self, expression: Expression, of: types.Uint) -> expr.Expr:
        """The value in two's complement."""
        match expression:
            case int():
                return expr.lift(expression % 2**of.width, of)
            case Bits(clbits) if clbits in self.registers:
                return expr.cast(self.registers[clbits], of)
            case Bits(clbits):
                terms = [expr.cast(self.bits[clbit], of) for clbit in clbits] or [expr.lift(0, of)]
                return reduce(expr.bit_or, [expr.shift_left(term, at) if at else term for at, term in enumerate(terms)])
            case Apply("/" | "%" | ">>" as symbol, operands) if any(map(_may_be_negative, operands)):
                raise InputError(f"Qiskit has no signed numbers, so {symbol} on one cannot be exported to it")
            case Apply("%", (left, right)):
                return self._number(Apply("-", (left, Apply("*", (Apply("/", (left, right)), right)))), of)
            case Apply("&" | "|" | "^" | "+" | "-" | "*" | "/" | "<<" | ">>" as symbol, operands):
                return _BUILDERS[symbol](*(self._number(operand, of) for operand in operands))
        return expr.cast(self._truth(expression), of)


def _width(expression: Expression) -> int:
    """Enough bits for the value and for each step toward it, sign included."""
    match expression:
        case int():
            return expression.bit_length() + 1
        case Bits(clbits):
            return len(clbits) + 1
        case Apply("<<", (value, places)):
            return _width(value) + min(places if isinstance(places, int) else 2 ** (_width(places) - 1), MAX_SHIFT) + 1
    widths = [_width(operand) for operand in expression.operands]
    return sum(widths) if expression.operator == "*" else max(widths) + (expression.operator in ("+", "-"))


def _may_be_negative(expression: Expression) -> bool:
    if isinstance(expression, Apply):
        signs = map(_may_be_negative, expression.operands)
        return expression.operator == "-" or (all(signs) if expression.operator == "&" else any(signs))
    return isinstance(expression, int) and expression < 0
