"""Evaluates OpenQASM 3 expressions, types and operands in a scope."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from distsim.circuit.classical import Apply, Bits
from distsim.errors import InputError, whole_number
from distsim.formats.limits import MAX_CLBITS, MAX_NESTING, require_at_most
from distsim.formats.qasm3.values import (
    CONSTANTS,
    FUNCTIONS,
    WHOLE_KINDS,
    Operand,
    Type,
    Value,
    Variable,
    cast,
    combine,
    converted,
    equal,
    function_value,
    known,
    measured,
    whole,
)

_KINDS = {
    ast.AngleType: "angle",
    ast.BitType: "bit",
    ast.BoolType: "bool",
    ast.ComplexType: "complex",
    ast.DurationType: "duration",
    ast.FloatType: "float",
    ast.IntType: "int",
    ast.StretchType: "duration",
    ast.UintType: "uint",
}
_LITERALS = (ast.IntegerLiteral, ast.FloatLiteral, ast.BooleanLiteral, ast.BitstringLiteral)
_TESTS = ("==", "!=", "<", "<=", ">", ">=", "&&", "||")
_BOOL = Type("bool")


class Expressions(ABC):
    def __init__(self) -> None:
        self.globals: dict[str, Variable | Operand] = {}
        self.scope = ChainMap(self.globals)
        self.subroutines: dict[str, ast.SubroutineDefinition] = {}

    @abstractmethod
    def call(self, node: ast.FunctionCall) -> Value:
        """Runs a subroutine."""

    @abstractmethod
    def without_effects(self, node: Any) -> Value:
        """The value of an expression that may or may not be reached at run time."""

    def value(self, node: Any, real: bool = False) -> Value:
        """Where a `real` number is wanted, 1/2 is a half."""
        if isinstance(node, _LITERALS):
            return node.value
        match node:
            case ast.Identifier(name=name):
                return CONSTANTS[name] if name in CONSTANTS and name not in self.scope else self.variable(name).read()
            case ast.BinaryExpression():
                return _shallow(self._binary(node, real))
            case ast.UnaryExpression():
                return _shallow(self._unary(node, real))
            case ast.IndexExpression():
                return self._indexed(node)
            case ast.Cast():
                to = self.type(node.type)
                return cast(self.value(node.argument, to.kind not in WHOLE_KINDS), self.type_of(node.argument), to)
            case ast.FunctionCall():
                return self.call(node)
            case ast.ImaginaryLiteral():
                return node.value * 1j
            case ast.ArrayLiteral():
                return [self.value(item, real) for item in node.values]
            case ast.SizeOf():
                array = self.value(node.target)
                for _ in range(self.integer(node.index, "a dimension") if node.index else 0):
                    array = array[0]
                return len(array)
            case ast.DurationLiteral() | ast.DurationOf():
                return None
        raise unsupported(node)

    def integer(self, node: Any, what: str) -> int:
        return whole(self.value(node), what)

    def lookup(self, name: str) -> Variable | Operand:
        try:
            return self.scope[name]
        except KeyError:
            if name.startswith("$"):
                raise InputError(f"the physical qubit {name} cannot be used beside declared qubits") from None
            why = "is not a constant, so a gate cannot use it" if name in self.globals else "is not declared"
            raise InputError(f"{name!r} {why}") from None

    def variable(self, name: str) -> Variable:
        found = self.lookup(name)
        if not isinstance(found, Variable):
            raise InputError(f"{name!r} is a qubit, but a classical value is needed here")
        return found

    def operand(self, node: Any) -> Operand:
        if isinstance(node, ast.Concatenation):
            qubits = self.operand(node.lhs).qubits + self.operand(node.rhs).qubits
            if len(set(qubits)) < len(qubits):
                raise InputError("a qubit is repeated in this concatenation")
            return Operand(qubits, True)
        name, indices = name_and_indices(node)
        found = self.lookup(name)
        if not isinstance(found, Operand):
            raise InputError(f"{name!r} is a classical value, but a qubit is needed here")
        for index in indices:
            chosen = self.positions(index, len(found.qubits))
            found = Operand(tuple([found.qubits[at] for at in chosen]), not _is_single(index))
        return found

    def type(self, node: Any) -> Type:
        if isinstance(node, (ast.ArrayType, ast.ArrayReferenceType)):
            sizes = node.dimensions
            stated = [self._size(size) for size in sizes] if isinstance(sizes, list) else [None] * self._size(sizes)
            result, elements = self.type(node.base_type), 1
            for length in reversed(stated):
                result, elements = Type("array", length, result), elements * (length or 1)
            require_at_most(elements, MAX_CLBITS, "elements in an array")
            return result
        size = getattr(node, "size", None)
        # Qiskit writes an empty register as `bit[0]`.
        least = 0 if isinstance(node, ast.BitType) else 1
        return Type(_KINDS[type(node)], None if size is None else self._size(size, least))

    def positions(self, index: Any, length: int) -> Sequence[int]:
        """The places that one pair of brackets picks out of `length`."""
        if isinstance(index, ast.DiscreteSet):
            return [self._position(item, length) for item in index.values]
        if len(index) != 1:
            raise InputError(f"expected one index, not {len(index)}")
        [part] = index
        if not isinstance(part, ast.RangeDefinition):
            return [self._position(part, length)]
        step = self.step(part)
        first, last = (0, length - 1) if step > 0 else (length - 1, 0)
        first = first if part.start is None else self._position(part.start, length)
        last = last if part.end is None else self._position(part.end, length)
        if not (chosen := inclusive(first, last, step)):
            raise InputError(f"the slice from {first} to {last} in steps of {step} is empty; [3:-1:0] counts down")
        return chosen

    def step(self, node: ast.RangeDefinition) -> int:
        step = 1 if node.step is None else self.integer(node.step, "a step")
        if step == 0:
            raise InputError("the step of a range cannot be 0")
        return step

    def element(self, array: list[Value], index: Any) -> tuple[list[Value], Sequence[int]]:
        """The innermost list that `array[i, j, …]` reaches, and the places picked there."""
        while isinstance(index, list) and len(index) > 1:
            array, index = array[self._position(index[0], len(array))], index[1:]
        return array, self.positions(index, len(array))

    def type_of(self, node: Any) -> Type | None:
        """Where a declaration or a cast settles it. Plain numbers and arithmetic have no width, so they have none."""
        match node:
            case ast.Identifier(name=name) if name in self.scope:
                return self.variable(name).type
            case ast.Cast():
                return self.type(node.type)
            case ast.BitstringLiteral():
                return Type("bit", node.width)
            case ast.FunctionCall(name=ast.Identifier(name=name)) if name in self.subroutines:
                returned = self.subroutines[name].return_type
                return self.type(returned) if returned else None
            case ast.FunctionCall(name=ast.Identifier(name="rotl" | "rotr"), arguments=[pattern, _]):
                return self.type_of(pattern)
            case ast.IndexExpression() if of := self.type_of(node.collection):
                if of.element is None:
                    return Type("bit", None if _is_single(node.index) else len(self.positions(node.index, of.bits)))
                for part in node.index if isinstance(node.index, list) else ():
                    of = of and (of if isinstance(part, ast.RangeDefinition) else of.element)
                return of
            case ast.UnaryExpression():
                return _BOOL if node.op.name == "!" else self.type_of(node.expression)
            case ast.BinaryExpression() if node.op.name in ("&", "|", "^"):
                sides = filter(None, map(self.type_of, (node.lhs, node.rhs)))
                return max(sides, key=lambda side: (side.width or 0, side.bits), default=None)
            case ast.BinaryExpression() if node.op.name in ("<<", ">>"):
                # As in `c[1] << 1`, where a lone bit is meant as a number.
                of = self.type_of(node.lhs)
                return None if of in (_BOOL, Type("bit")) else of
            case ast.BooleanLiteral():
                return _BOOL
            case ast.BinaryExpression() if node.op.name in _TESTS:
                return _BOOL
        return None

    def width(self, node: Any) -> int | None:
        """The number of bits of an expression that is a bit pattern."""
        of = self.type_of(node)
        return of.bits if of and of.kind in WHOLE_KINDS else None

    def builtin(self, node: ast.FunctionCall) -> Value:
        name = node.name.name
        arguments = [self.value(argument, name in FUNCTIONS) for argument in node.arguments]
        match name, arguments:
            case "mod" | "pow", [left, right]:
                return combine("%" if name == "mod" else "**", left, right)
            case "popcount", [pattern] if width := self.width(node.arguments[0]):
                return _sum([combine("&", combine(">>", pattern, place), 1) for place in range(width)])
            case "rotl" | "rotr", [pattern, distance] if width := self.width(node.arguments[0]):
                places = whole(distance, "a distance") * (1 if name == "rotl" else -1) % width
                both = combine("|", combine("<<", pattern, places), combine(">>", pattern, width - places))
                return converted(both, Type("bit", width))
            case "popcount", [int(number)] if number >= 0:
                return number.bit_count()
            case _, [argument] if name in FUNCTIONS:
                return function_value(name, argument)
        raise InputError(f"there is no subroutine or function {name!r} that takes these arguments")

    def _size(self, node: Any, least: int = 1) -> int:
        size = whole_number("a size", self.integer(node, "a size"), least)
        require_at_most(size, MAX_CLBITS, "bits or elements")
        return size

    def _position(self, node: Any, length: int) -> int:
        return _within(self.value(node), length)

    def _binary(self, node: ast.BinaryExpression, real: bool) -> Value:
        symbol = node.op.name
        left = self.value(node.lhs, real and symbol in ("+", "-", "*", "/", "**"))
        if symbol in ("&&", "||"):
            if measured(left):
                return combine(symbol, left, self.without_effects(node.rhs))
            left = known(left, "a condition")
            return bool(left) if bool(left) == (symbol == "||") else combine("!=", self.value(node.rhs), 0)
        right = self.value(node.rhs, real and symbol in ("+", "-", "*", "/", "**"))
        if symbol in ("==", "!="):
            same = equal(right, left) if measured(right) else equal(left, right)
            return same if symbol == "==" else _negation(same)
        result = combine(symbol, left, right, real)
        return self._trimmed(result, node) if symbol == "<<" else result

    def _unary(self, node: ast.UnaryExpression, real: bool) -> Value:
        operand = self.value(node.expression, real)
        if node.op.name == "!":
            return _negation(operand)
        if node.op.name == "-":
            return combine("-", 0, operand)
        return self._trimmed(combine("^", operand, -1), node)

    def _trimmed(self, value: Value, node: Any) -> Value:
        """The value of an expression cut to its width, where it has one."""
        of = self.type_of(node)
        return converted(value, Type("int" if of.kind == "int" else "uint", of.bits)) if of else value

    def _indexed(self, node: ast.IndexExpression) -> Value:
        collection = self.value(node.collection)
        if isinstance(collection, list):
            array, chosen = self.element(collection, node.index)
            single = isinstance(node.index, list) and _is_single(node.index[-1:])
            return array[chosen[0]] if single else [array[at] for at in chosen]
        width = self.width(node.collection)
        if width is None:
            raise InputError("only bits, whole numbers with a type, and arrays can be indexed")
        if isinstance(node.index, list) and _is_single(node.index):
            index = self.value(node.index[0])
            if measured(index):
                return combine("&", combine(">>", collection, index), 1)
            chosen = [_within(index, width)]
        else:
            chosen = self.positions(node.index, width)
        if isinstance(collection, Bits) and len(collection.clbits) == width:
            return Bits(tuple(collection.clbits[at] for at in chosen))
        bits = [combine("&", combine(">>", collection, at), 1) for at in chosen]
        return _sum([combine("<<", bit, place) for place, bit in enumerate(bits)])


def name_and_indices(node: Any) -> tuple[str, list[Any]]:
    """Of `name[…][…]`, which the parser spells one way as an operand and another in an expression."""
    if isinstance(node, ast.IndexedIdentifier):
        return node.name.name, node.indices
    if isinstance(node, ast.Identifier):
        return node.name, []
    if isinstance(node, ast.IndexExpression):
        name, indices = name_and_indices(node.collection)
        return name, [*indices, node.index]
    raise InputError("expected the name of a qubit or a variable")


def inclusive(first: int, last: int, step: int) -> range:
    return range(first, last + (1 if step > 0 else -1), step)


def unsupported(node: Any) -> InputError:
    match node:
        case ast.CalibrationGrammarDeclaration() | ast.CalibrationDefinition() | ast.CalibrationStatement():
            return InputError(
                "pulse calibrations (defcalgrammar, defcal, cal) are not supported: only gates are simulated"
            )
        case ast.ExternDeclaration():
            return InputError(f"the extern function {node.name.name!r} is not supported: it has no definition to run")
    return InputError(f"the construct {type(node).__name__} is not supported here")


def _is_single(index: Any) -> bool:
    return isinstance(index, list) and len(index) == 1 and not isinstance(index[0], ast.RangeDefinition)


def _within(value: Value, length: int) -> int:
    index = whole(value, "an index")
    if not -length <= index < length:
        raise InputError(f"index {index} is out of range: there are {length}, numbered from 0")
    return index % length


def _negation(value: Value) -> Value:
    return Apply("!", (value,)) if measured(value) else not known(value, "a condition")


def _sum(terms: list[Value]) -> Value:
    """Added in pairs, to keep the expression shallow."""
    if len(terms) < 2:
        return terms[0] if terms else 0
    return combine("+", _sum(terms[::2]), _sum(terms[1::2]))


def _shallow(value: Value) -> Value:
    """The value, once it is sure that the engine can evaluate it by recursion."""
    level, depth = [value], 0
    while level := [operand for each in level if isinstance(each, Apply) for operand in each.operands]:
        depth += 1
        require_at_most(len(level), MAX_CLBITS, "terms in an expression")
    require_at_most(depth, 2 * MAX_NESTING, "levels in an expression")
    return value
