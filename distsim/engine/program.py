"""A circuit made ready to run: its closing measurements set apart, and its needs known."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b
from types import UnionType
from typing import Any

from distsim.circuit import Circuit
from distsim.circuit.binding import names_in, require_no_parameters
from distsim.circuit.classical import clbits_read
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
    Reflect,
    Repeat,
    Reset,
    Reversible,
    Unitary,
    While,
)
from distsim.circuit.transforms import count_gates, flattened, pauli_rotation_gates, reflection_gates, walk
from distsim.errors import InputError
from distsim.methods.interface import Method, Needs
from distsim.methods.statevector.method import StateVectorMethod
from distsim.noise.channels import Channel


@dataclass(frozen=True)
class Program:
    """`body` runs on the state, and `closing` are then sampled from it.

    `widest` is the most qubits that must be local at once, and `buffers` the arrays that a rank needs.
    """

    qubits: int
    body: Block
    closing: tuple[Measure, ...]
    registers: tuple[tuple[int, ...], ...]
    channels: tuple[Channel, ...]
    gates: int
    widest: int
    buffers: int
    branches: bool

    @property
    def needs(self) -> Needs:
        return Needs(self.qubits, self.buffers, self.widest)


def prepare(circuit: Circuit, channels: tuple[Channel, ...] = (), method: type[Method] = StateVectorMethod) -> Program:
    qubits = circuit.num_qubits
    special = [operation for operation in walk(circuit.operations) if type(operation) is not Gate]
    kinds = set(map(type, special))
    body: Sequence[Operation] = circuit.operations
    require_no_parameters(names_in(body))
    if Kraus in kinds:
        raise InputError("a Kraus channel cannot be simulated yet")
    noisy = any(channel.kind != "readout" for channel in channels)
    if noisy and Noise not in kinds:
        body = _rewritten(body, Reversible | Composite, _with_noise)
    if Composite in kinds:
        body = flattened(body)
    if Noise in kinds and not noisy:
        body = _rewritten(body, Noise, lambda _: ())
    if PauliRotation in kinds:
        body = _rewritten(body, PauliRotation, pauli_rotation_gates)
    if any(isinstance(operation, Reflect) and not method.takes_reflection(operation, qubits) for operation in special):
        body = _rewritten(
            body, Reflect, lambda op: (op,) if method.takes_reflection(op, qubits) else reflection_gates(op)
        )

    if Measure in kinds:
        body, closing = _split_closing(body, qubits)
        registers = tuple(circuit.registers.values()) or (tuple(range(circuit.num_clbits)),)
    else:
        closing = tuple(Measure(qubit, qubit) for qubit in range(qubits))
        registers = (tuple(range(qubits)),)
    random_events = sum(isinstance(operation, (Measure, Reset)) for operation in special)
    return Program(
        qubits=qubits,
        body=tuple(body),
        closing=closing,
        registers=registers,
        channels=channels,
        gates=count_gates(body),
        widest=max((len(operation.targets) for operation in special if isinstance(operation, Unitary)), default=0),
        buffers=2 if Multiply in kinds else 1,
        branches=bool(channels) or random_events > len(closing) * (Measure in kinds),
    )


def _with_noise(operation: Reversible | Composite) -> Block:
    if isinstance(operation, Composite):
        return (operation,) if operation.name == "delay" else (operation, Noise(operation.qubits))
    return operation, Noise(operation.controls + operation.targets)


def fingerprint(circuit: Circuit) -> str:
    """Equal for circuits with the same operations, in any process."""
    digest = blake2b(repr((circuit.num_qubits, circuit.registers)).encode(), digest_size=8)
    for operation in walk(circuit.operations):
        fields: tuple[object, ...]
        match operation:
            case Gate():
                fields = (
                    operation.name,
                    operation.targets,
                    operation.params,
                    operation.controls,
                    operation.negated,
                )
            case Unitary(array) | Diagonal(array) | Kraus(array):
                digest.update(array.tobytes())
                fields = operation.targets, operation.controls, operation.negated
            case If(steer, body) | While(steer, body):
                fields = type(operation), steer, len(body), len(getattr(operation, "otherwise", ()))
            case Repeat(count, body):
                fields = count, len(body)
            case Composite():
                fields = operation.name, operation.qubits, len(operation.body), operation.label, operation.duration
            case _:
                fields = (operation,)
        digest.update(repr(fields).encode())
    return digest.hexdigest()


def _split_closing(operations: Sequence[Operation], qubits: int) -> tuple[Block, tuple[Measure, ...]]:
    """Takes out the measurements whose qubit and classical bit nothing but other such measurements uses later."""
    used_qubits: set[int] = set()
    used_clbits: set[int] = set()
    kept: list[Operation] = []
    closing: list[Measure] = []
    end = len(operations)
    # Nothing before the first measurement can be one.
    first = next((index for index, operation in enumerate(operations) if type(operation) is Measure), end)
    while end > first and len(used_qubits) < qubits:
        end -= 1
        operation = operations[end]
        if isinstance(operation, Measure) and operation.qubit not in used_qubits and operation.clbit not in used_clbits:
            closing.append(operation)
            continue
        kept.append(operation)
        for inner in (operation,) if type(operation) is Gate else walk([operation]):
            if isinstance(inner, Reversible):
                used_qubits.update(inner.targets, inner.controls)
            elif isinstance(inner, Noise):
                used_qubits.update(inner.qubits)
            elif isinstance(inner, (Measure, Reset)):
                used_qubits.add(inner.qubit)
                used_clbits.update([inner.clbit] if isinstance(inner, Measure) else [])
            elif isinstance(inner, Assign):
                used_clbits.update(inner.clbits, clbits_read(inner.value))
            elif isinstance(inner, (If, While)):
                used_clbits.update(clbits_read(inner.condition))
    return (*operations[:end], *reversed(kept)), tuple(reversed(closing))


def _rewritten(operations: Iterable[Operation], kind: type | UnionType, rewrite: Callable[[Any], Block]) -> Block:
    result: list[Operation] = []
    for operation in operations:
        if isinstance(operation, kind):
            result += rewrite(operation)
        elif type(operation) is Gate:
            result.append(operation)
        elif isinstance(operation, If):
            body, otherwise = _rewritten(operation.body, kind, rewrite), _rewritten(operation.otherwise, kind, rewrite)
            result.append(If(operation.condition, body, otherwise))
        elif isinstance(operation, (While, Repeat)):
            result.append(replace(operation, body=_rewritten(operation.body, kind, rewrite)))
        else:
            result.append(operation)
    return tuple(result)
