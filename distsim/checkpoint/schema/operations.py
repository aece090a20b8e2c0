"""Operations as arrays. Equal ones are stored once, so the arrays do not depend on which objects a circuit shares."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from distsim.checkpoint.files import checksum
from distsim.circuit.classical import Apply, Bits, Expression
from distsim.circuit.operations import (
    Assign,
    Block,
    Composite,
    Diagonal,
    Gate,
    If,
    Kraus,
    Measure,
    Multiply,
    Noise,
    Operation,
    PauliRotation,
    Record,
    Reflect,
    Repeat,
    Reset,
    Reversible,
    Unitary,
    While,
)
from distsim.circuit.parameters import Angle, Call, ParameterExpression, calls_in_order
from distsim.operators.observable import sum_of_terms
from distsim.operators.terms import PauliTerm

Kind = tuple[Any, ...]
# The kinds whose integers are a placement. A mask of negated controls that is too wide for those goes in the kind.
_PLACED = ("gate", "unitary", "diagonal", "reflect", "multiply", "pauli_rotation", "kraus")
_MASK_BITS = 63


def encode_operations(operations: Iterable[Operation]) -> dict[str, Any]:
    table = _Table()
    body = table.rows_of(operations)
    long_calls = _long_calls(table.kinds)
    return {
        **({"calls": [_plain_call(call, long_calls) for call in long_calls]} if long_calls else {}),
        "kinds": [[_plain(part, long_calls) for part in kind] for kind in table.kinds],
        "rows": np.array(table.rows, dtype=np.int64).reshape(-1, 3),
        "integers": np.array(table.integers, dtype=np.int64),
        "reals": np.frombuffer(table.reals, dtype=np.float64),
        "body": np.array(body, dtype=np.int64),
    } | ({"older_names": np.array(table.older_names, dtype=np.int64)} if table.older_names else {})


class _Table:
    def __init__(self) -> None:
        self.kinds: dict[Kind, int] = {}
        self.rows, self.integers, self.reals = array("q"), array("q"), array("d")
        self.older_names: list[int] = []
        self._by_object: dict[Operation, int] = {}
        self._by_value: dict[tuple[Any, ...], int] = {}

    def rows_of(self, operations: Iterable[Operation]) -> list[int]:
        known = self._by_object
        return [known[operation] if operation in known else self._add(operation) for operation in operations]

    def _add(self, operation: Operation) -> int:
        kind, integers, reals = self._fields(operation)
        if kind[0] in _PLACED and integers[0] >> _MASK_BITS:
            kind, integers = ("negated", integers[0], *kind), (0, *integers[1:])
        older_name = type(operation) is Gate and operation.older_name
        key = kind, integers, reals if type(reals) is tuple else checksum(reals), older_name
        row = self._by_value.get(key)
        if row is None:
            row = self._by_value[key] = len(self._by_value)
            self.rows.extend((self.kinds.setdefault(kind, len(self.kinds)), len(integers), len(reals)))
            self.integers.extend(integers)
            if older_name:
                self.older_names.append(row)
            if type(reals) is tuple:
                self.reals.extend(reals)
            else:
                self.reals.frombytes(reals.view(np.uint8))
        self._by_object[operation] = row
        return row

    def _fields(self, operation: Operation) -> tuple[Kind, tuple[int, ...], Any]:
        if type(operation) is Gate:
            return _with_angles(("gate", operation.name), operation, operation.params)
        match operation:
            case Unitary(values) | Diagonal(values):
                name = "unitary" if isinstance(operation, Unitary) else "diagonal"
                return (name,), _place(operation), np.ascontiguousarray(values, np.complex128).view(np.float64).ravel()
            case Kraus(values):
                return ("kraus",), _place(operation), np.ascontiguousarray(values).view(np.float64).ravel()
            case PauliRotation(angle, paulis):
                return _with_angles(("pauli_rotation", paulis), operation, (angle,))
            case Composite(name, qubits, body, label, duration, unit):
                return ("composite", name, label, unit), (len(qubits), *qubits, *self.rows_of(body)), (duration,)
            case Record(label, reading, qubits, observables, indices, clbits, keeps, is_conditional):
                sums = tuple(tuple((size, x, z) for size, x, z in each.terms) for each in observables)
                return ("record", label, reading, sums, indices, clbits, keeps, is_conditional), tuple(qubits), ()
            case Reflect():
                return ("reflect",), _place(operation), ()
            case Multiply(factor, modulus):
                return ("multiply", factor, modulus), _place(operation), ()
            case Measure(qubit, clbit):
                return ("measure",), (qubit, clbit), ()
            case Reset(qubit):
                return ("reset",), (qubit,), ()
            case Noise(qubits, channel):
                return ("noise",) if channel is None else ("noise", channel), tuple(qubits), ()
            case Assign(clbits, value):
                return ("assign", value), tuple(clbits), ()
            case If(condition, body, otherwise):
                return ("if", condition), (len(body), *self.rows_of(body), *self.rows_of(otherwise)), ()
            case While(condition, body):
                return ("while", condition), tuple(self.rows_of(body)), ()
            case Repeat(count, body):
                return ("repeat", count), tuple(self.rows_of(body)), ()
        raise TypeError(f"a checkpoint cannot hold {operation!r}")


def _with_angles(kind: Kind, operation: Reversible, angles: Sequence[Angle]) -> tuple[Kind, tuple[int, ...], Any]:
    """Numbers go with the reals. Angles among which there is a parameter go in the kind."""
    if any(isinstance(angle, ParameterExpression) for angle in angles):
        return (*kind, *angles), _place(operation), ()
    return kind, _place(operation), tuple(angles)


def _place(operation: Reversible | Kraus) -> tuple[int, ...]:
    return operation.negated, len(operation.targets), *operation.targets, *operation.controls


def _long_calls(kinds: Iterable[Kind]) -> dict[Call, int]:
    """A number for each call that is too long to write in place. Its parts have lower ones."""
    calls: dict[Call, None] = {}
    for angle in (part for kind in kinds for part in kind if isinstance(part, ParameterExpression)):
        calls |= dict.fromkeys(calls_in_order(angle, calls))
    return {call: number for number, call in enumerate(call for call in calls if not call.is_short)}


def _plain(part: Any, long_calls: dict[Call, int]) -> Any:
    if isinstance(part, ParameterExpression):
        return [part.constant, *([_plain(term, long_calls), factor] for term, factor in part.terms.items())]
    if isinstance(part, Call):
        return long_calls[part] if part in long_calls else _plain_call(part, long_calls)
    if isinstance(part, Bits):
        return ["bits", *part.clbits]
    if isinstance(part, Apply):
        return [part.operator, *(_plain(operand, long_calls) for operand in part.operands)]
    return part


def _plain_call(call: Call, long_calls: dict[Call, int]) -> list[Any]:
    return [call.function, *(_plain(argument, long_calls) for argument in call.arguments)]


def _angle(plain: Any, long_calls: list[Call]) -> Angle:
    if not isinstance(plain, list):
        return float(plain)
    terms = {term if isinstance(term, str) else _call(term, long_calls): factor for term, factor in plain[1:]}
    return ParameterExpression(terms, plain[0])


def _call(plain: int | list[Any], long_calls: list[Call]) -> Call:
    if isinstance(plain, int):
        return long_calls[plain]
    return Call(plain[0], tuple(_angle(argument, long_calls) for argument in plain[1:]))


def _with_decoded_angles(kind: list[Any], long_calls: list[Call]) -> list[Any]:
    match kind:
        case ["negated", mask, *inner]:
            return ["negated", mask, *_with_decoded_angles(inner, long_calls)]
        case ["gate" | "pauli_rotation", _, *angles]:
            return [*kind[:2], *(_angle(angle, long_calls) for angle in angles)]
    return kind


def _expression(plain: Any) -> Expression:
    if not isinstance(plain, list):
        return int(plain)
    return Bits(tuple(plain[1:])) if plain[0] == "bits" else Apply(plain[0], tuple(map(_expression, plain[1:])))


def decode_operations(encoded: dict[str, Any]) -> Block:
    long_calls: list[Call] = []
    for plain in encoded.get("calls", ()):
        long_calls.append(_call(plain, long_calls))
    kinds = [_with_decoded_angles(kind, long_calls) for kind in encoded["kinds"]]
    integers, reals = tuple(encoded["integers"].tolist()), encoded["reals"]
    table: list[Operation] = []
    next_integer = next_real = 0
    older_names = set(encoded["older_names"].tolist()) if "older_names" in encoded else set()
    for row, (kind, integer_count, real_count) in enumerate(encoded["rows"].tolist()):
        own = integers[next_integer : (next_integer := next_integer + integer_count)]
        operation = _operation(kinds[kind], own, reals[next_real : (next_real := next_real + real_count)], table)
        if row in older_names and type(operation) is Gate:
            operation.older_name = True
        table.append(operation)
    return _block(encoded["body"].tolist(), table)


def _block(rows: Sequence[int], table: list[Operation]) -> Block:
    return tuple(map(table.__getitem__, rows))


def _operation(kind: list[Any], integers: tuple[int, ...], reals: Any, table: list[Operation]) -> Operation:
    match kind:
        case ["negated", mask, *inner]:
            return _placed(inner, (mask, *integers[1:]), reals)
        case [name, *_] if name in _PLACED:
            return _placed(kind, integers, reals)
        case ["measure"]:
            return Measure(*integers)
        case ["reset"]:
            return Reset(*integers)
        case ["noise", *channel]:
            return Noise(integers, *channel)
        case ["composite", name, label, unit]:
            qubits, rows = integers[1 : 1 + integers[0]], integers[1 + integers[0] :]
            return Composite(name, qubits, _block(rows, table), label, float(reals[0]), unit)
        case ["record", label, reading, sums, indices, clbits, keeps, is_conditional]:
            observables = tuple(sum_of_terms(PauliTerm(*term) for term in terms) for terms in sums)
            indices = None if indices is None else tuple(indices)
            return Record(label, reading, integers, observables, indices, tuple(clbits), keeps, is_conditional)
        case ["assign", value]:
            return Assign(integers, _expression(value))
        case ["if", condition]:
            arms, size = _block(integers[1:], table), integers[0]
            return If(_expression(condition), arms[:size], arms[size:])
        case ["while", condition]:
            return While(_expression(condition), _block(integers, table))
        case ["repeat", count]:
            return Repeat(count, _block(integers, table))
    raise ValueError(f"there is no operation of the kind {kind!r}")


def _placed(kind: list[Any], integers: tuple[int, ...], reals: Any) -> Operation:
    negated, width = integers[:2]
    targets, controls = integers[2 : 2 + width], integers[2 + width :]
    match kind[0]:
        case "gate":
            return Gate(kind[1], targets, (*reals.tolist(), *kind[2:]), controls, negated)
        case "pauli_rotation":
            return PauliRotation(float(reals[0]) if len(reals) else kind[2], kind[1], targets, controls, negated)
        case "kraus":
            return Kraus(reals.view(np.complex128).reshape(-1, 2**width, 2**width), targets, controls, negated)
        case "unitary":
            return Unitary(reals.view(np.complex128).reshape(2**width, 2**width), targets, controls, negated)
        case "diagonal":
            return Diagonal(reals.view(np.complex128), targets, controls, negated)
        case "reflect":
            return Reflect(targets, controls, negated)
    return Multiply(kind[1], kind[2], targets, controls, negated)
