"""Pure functions on operations: invert, control, move, walk and count them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import pi

from distsim.circuit.classical import renumber
from distsim.circuit.gates import GATES
from distsim.circuit.operations import (
    Assign,
    Block,
    Composite,
    Diagonal,
    Gate,
    If,
    Measure,
    Multiply,
    Noise,
    Operation,
    PauliRotation,
    Qubits,
    Record,
    Reflect,
    Repeat,
    Reset,
    Reversible,
    Unitary,
    While,
)
from distsim.errors import InputError
from distsim.operators.observable import Observable


def inverted(operations: Sequence[Operation]) -> Block:
    return tuple(map(_inverse, reversed(operations)))


def _inverse(operation: Operation) -> Operation:
    match operation:
        case Gate(name, targets, params, controls, negated):
            gate = GATES[name]
            if gate.inverse is None:
                return Unitary(gate.matrix(params).conj().T, targets, controls, negated)
            name, params = gate.inverse(*params)
            return Gate(name, targets, params, controls, negated, operation.older_name)
        case PauliRotation(angle):
            return replace(operation, angle=-angle)
        case Unitary():
            return replace(operation, matrix=operation.matrix.conj().T)
        case Diagonal():
            return replace(operation, entries=operation.entries.conj())
        case Multiply():
            return replace(operation, factor=pow(operation.factor, -1, operation.modulus))
        case Reflect() | Noise():
            return operation
        case Repeat(count, body):
            return Repeat(count, inverted(body))
        case Composite(body=()):
            return operation
        case Composite(name, qubits, body):
            return Composite(name.removesuffix("_dg") if name.endswith("_dg") else f"{name}_dg", qubits, inverted(body))
    raise _not_reversible(operation, "inverted")


def with_controls(operations: Iterable[Operation], controls: Qubits, negated: int = 0) -> Block:
    def control(operation: Operation) -> Operation:
        if isinstance(operation, Reversible):
            return replace(
                operation,
                controls=controls + operation.controls,
                negated=negated | (operation.negated << len(controls)),
            )
        if isinstance(operation, Repeat):
            return Repeat(operation.count, with_controls(operation.body, controls, negated))
        if isinstance(operation, Composite):
            body = with_controls(operation.body, controls, negated)
            return Composite("c" * len(controls) + operation.name, controls + operation.qubits, body)
        if isinstance(operation, Noise):
            return operation
        raise _not_reversible(operation, "controlled")

    return tuple(map(control, operations))


def _not_reversible(operation: Operation, verb: str) -> InputError:
    return InputError(f"only gates can be {verb}, and this circuit holds a '{type(operation).__name__.lower()}'")


def moved(operations: Iterable[Operation], qubits: Sequence[int], clbits: Sequence[int] = ()) -> Block:
    """The operations with qubit i on qubits[i] and classical bit i on clbits[i]."""

    def place(old: Qubits) -> Qubits:
        return tuple([qubits[qubit] for qubit in old])

    def move(operation: Operation) -> Operation:
        match operation:
            case Gate(name, targets, params, controls, negated):
                return Gate(name, place(targets), params, place(controls), negated, operation.older_name)
            case Measure(qubit, clbit):
                return Measure(qubits[qubit], clbits[clbit])
            case Reset(qubit):
                return Reset(qubits[qubit])
            case Assign(written, value):
                return Assign(tuple(clbits[clbit] for clbit in written), renumber(value, clbits))
            case Noise(noisy):
                return replace(operation, qubits=place(noisy))
            case Record():
                observables = tuple(_moved_observable(each, qubits) for each in operation.observables)
                read = tuple(clbits[clbit] for clbit in operation.clbits)
                return replace(operation, qubits=place(operation.qubits), observables=observables, clbits=read)
            case If(condition, body, otherwise):
                return If(renumber(condition, clbits), moved(body, qubits, clbits), moved(otherwise, qubits, clbits))
            case While(condition, body):
                return While(renumber(condition, clbits), moved(body, qubits, clbits))
            case Repeat(count, body):
                return Repeat(count, moved(body, qubits, clbits))
            case Composite(_, used, body):
                return replace(operation, qubits=place(used), body=moved(body, qubits, clbits))
        return replace(operation, targets=place(operation.targets), controls=place(operation.controls))

    return tuple(map(move, operations))


def _moved_observable(observable: Observable, qubits: Sequence[int]) -> Observable:
    terms = observable.to_list()
    return Observable([(size, {qubits[qubit]: letter for qubit, letter in string.items()}) for size, string in terms])


def records_in(operations: Iterable[Operation]) -> tuple[Record, ...]:
    """Those inside blocks included."""
    return tuple(operation for operation in walk(operations) if type(operation) is Record)


def walk(operations: Iterable[Operation]) -> Iterator[Operation]:
    """Every operation once, those inside blocks included, with loops not unrolled."""
    for operation in operations:
        yield operation
        if type(operation) is not Gate and isinstance(operation, (If, While, Repeat, Composite)):
            yield from walk(operation.body)
            if isinstance(operation, If):
                yield from walk(operation.otherwise)


def rewritten(operations: Iterable[Operation], rewrite: Callable[[Operation], Block]) -> Block:
    """Each operation replaced by what `rewrite` makes of it. Loops and conditions stay, with their blocks rewritten."""
    result: list[Operation] = []
    for operation in operations:
        if type(operation) is Gate or not isinstance(operation, (If, While, Repeat)):
            result += rewrite(operation)
        elif isinstance(operation, If):
            body, otherwise = rewritten(operation.body, rewrite), rewritten(operation.otherwise, rewrite)
            result.append(If(operation.condition, body, otherwise))
        else:
            result.append(replace(operation, body=rewritten(operation.body, rewrite)))
    return tuple(result)


def flattened(operations: Iterable[Operation]) -> Block:
    """The operations with each `Composite` replaced by its body, inside blocks too."""
    return rewritten(operations, lambda each: flattened(each.body) if isinstance(each, Composite) else (each,))


def count_gates(operations: Iterable[Operation]) -> int:
    """The gates of one branch: `Repeat` unrolled, the longer arm of an `If`, one round of a `While`."""
    total = 0
    for operation in operations:
        if type(operation) is Gate or isinstance(operation, Reversible):
            total += 1
        elif isinstance(operation, Repeat):
            total += operation.count * count_gates(operation.body)
        elif isinstance(operation, If):
            total += max(count_gates(operation.body), count_gates(operation.otherwise))
        elif isinstance(operation, (While, Composite)):
            total += count_gates(operation.body)
    return total


def reflection_gates(reflect: Reflect) -> Block:
    """The textbook form: Hadamards, a sign on every state but 0…0, Hadamards."""
    hadamards = [Gate("h", (qubit,)) for qubit in reflect.targets]
    on_zero = Gate("global_phase", (), (pi,), reflect.targets, 2 ** len(reflect.targets) - 1)
    signs = with_controls([Gate("global_phase", (), (pi,)), on_zero], reflect.controls, reflect.negated)
    return (*hadamards, *signs, *hadamards)


def pauli_basis_changes(rotation: PauliRotation) -> tuple[list[Gate], list[Gate]]:
    """The gates that take the rotation's axis on each qubit to Z, and those that take it back."""
    placed = [(qubit, letter) for qubit, letter in zip(rotation.targets, rotation.paulis, strict=True) if letter != "Z"]
    there = [Gate("h" if letter == "X" else "sx", (qubit,)) for qubit, letter in placed]
    return there, [Gate("h" if letter == "X" else "sxdg", (qubit,)) for qubit, letter in placed]


def pauli_rotation_gates(rotation: PauliRotation) -> tuple[Gate, ...]:
    """The textbook form: each qubit's axis onto Z, a ladder of CXs that gathers their parity, an RZ, and back."""
    targets = rotation.targets
    there, back = pauli_basis_changes(rotation)
    ladder = [Gate("x", (upper,), (), (lower,)) for lower, upper in pairwise(targets)]
    middle = Gate("rz", targets[-1:], (rotation.angle,), rotation.controls, rotation.negated)
    return (*there, *ladder, middle, *reversed(ladder), *back)
