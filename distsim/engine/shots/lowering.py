"""Turns a program into the instructions that every one of its shots runs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from distsim.circuit.operations import (
    Assign,
    Block,
    Diagonal,
    If,
    Measure,
    Noise,
    Operation,
    Qubits,
    Record,
    Repeat,
    Reset,
    Reversible,
    While,
)
from distsim.draws import key_for
from distsim.engine.counts import terminal_readout_errors
from distsim.engine.request import Request
from distsim.engine.sampling import descent
from distsim.engine.shots.expressions import add_expression
from distsim.engine.shots.matrices import add_channel, add_diagonal, matrix_gates
from distsim.engine.shots.recording import add_record, terms_of
from distsim.engine.split.trajectory import EVENTS, TERMINAL
from distsim.kernels.shots._shots import NARROW_TARGETS, Instructions
from distsim.noise.readout import ReadoutError, readout_errors_of
from distsim.noise.unravelling import Jumps
from distsim.program.idle import Numbering, is_idle
from distsim.program.program import Program
from distsim.thresholds import current_thresholds


class Lowered(NamedTuple):
    """The code knows the `labels` of its records by their places in this list."""

    code: Instructions
    labels: list[str]


def lowered(program: Program, body: Block, request: Request, key: int, clbits: int) -> Lowered:
    """`body` is the program's, with values for its parameters."""
    code = Instructions(program.needs.qubits, clbits, key_for(key, EVENTS))
    lowering = _Lowering(program, code)
    lowering.add_block(body)
    if request.shots:
        _add_sampling(code, program, key_for(key, TERMINAL))
    for observable in request.observables:
        code.observe(terms_of(observable, program.numbering))
    return Lowered(code, list(lowering.labels))


class _Lowering:
    def __init__(self, program: Program, code: Instructions) -> None:
        self._program, self._code = program, code
        self._matrices: dict[tuple[complex, ...], int] = {}
        self._channels: dict[int, int] = {}
        self.labels: dict[str, int] = {}

    def add_block(self, block: Block) -> None:
        for is_classical, operations in groupby(block, lambda each: isinstance(each, Assign | If | While | Repeat)):
            if is_classical:
                for operation in operations:
                    self._add_classical(operation)
            else:
                self._add_straight_run(list(operations))

    def _add_classical(self, operation: Operation) -> None:
        code = self._code
        match operation:
            case Assign(clbits, value):
                code.assign(clbits, add_expression(code, value))
            case If(condition, body, otherwise):
                past_body = code.jump_unless(add_expression(code, condition))
                self.add_block(body)
                past_otherwise = code.jump_unless(code.constant(0))
                code.aim(past_body, len(code))
                self.add_block(otherwise)
                code.aim(past_otherwise, len(code))
            case Repeat(count, body) if count:
                loop, start = code.enter_loop(), len(code)
                self.add_block(body)
                code.aim(code.repeat(loop, count), start)
            case While(condition, body):
                loop, test = code.enter_loop(), code.jump_unless(add_expression(code, condition))
                code.limit_iterations(loop, current_thresholds().most_while_rounds)
                self.add_block(body)
                code.aim(code.jump_unless(code.constant(0)), test)
                code.aim(test, len(code))

    def _add_straight_run(self, operations: Sequence[Operation]) -> None:
        """Events keep the numbers of their order in the circuit, and so their draws, wherever they are moved."""
        events = [index for index, each in enumerate(operations) if isinstance(each, Noise | Measure | Reset)]
        numbers = {index: number for number, index in enumerate(events)}
        for index in self._as_late_as_possible(operations):
            operation = operations[index]
            if isinstance(operation, Noise):
                self._code.noise(self._channel(operation), operation.qubits, numbers[index])
            elif isinstance(operation, Measure | Reset):
                self._add_measurement(operation, numbers[index])
            elif isinstance(operation, Record):
                label = self.labels.setdefault(operation.label, len(self.labels))
                add_record(self._code, operation, label, self._program.numbering)
            elif isinstance(operation, Diagonal) and len(operation.targets) > NARROW_TARGETS:
                add_diagonal(self._code, operation)
            else:
                self._add_gate(operation)
        self._code.pass_events(len(events))

    def _as_late_as_possible(self, operations: Sequence[Operation]) -> list[int]:
        """An order in which each operation waits for the first event that looks at the state and depends on it.

        So an ancilla is allocated just before it is measured, and a round of checks holds one ancilla at a time.
        """
        end = len(operations)
        due, due_on_qubit = [end] * end, [end] * self._program.needs.qubits
        for index in reversed(range(end)):
            operation = operations[index]
            qubits = _qubits_of(operation, self._program.numbering)
            if self._looks_at_state(operation):
                due[index] = index
            elif qubits:
                due[index] = min(due_on_qubit[qubit] for qubit in qubits)
            for qubit in qubits:
                due_on_qubit[qubit] = due[index]
        return sorted(range(end), key=due.__getitem__)

    def _looks_at_state(self, operation: Operation) -> bool:
        if isinstance(operation, Noise):
            return isinstance(self._program.channels[operation.channel or 0].unravelling, Jumps)
        return isinstance(operation, Measure | Reset | Record)

    def _add_gate(self, operation: Operation) -> None:
        for part, (entries, targets, ones, zeros) in enumerate(matrix_gates(operation)):
            if entries not in self._matrices:
                self._matrices[entries] = self._code.matrix(entries)
            self._code.gate(self._matrices[entries], targets, ones, zeros, int(part == 0))

    def _channel(self, noise: Noise) -> int:
        assert noise.channel is not None
        if noise.channel not in self._channels:
            self._channels[noise.channel] = add_channel(self._code, self._program.channels[noise.channel])
        return self._channels[noise.channel]

    def _add_measurement(self, operation: Measure | Reset, event: int) -> None:
        qubit, program = _unless_idle(operation.qubit), self._program
        if isinstance(operation, Reset):
            self._code.measure(qubit, None, event, [])
            return
        readout_errors = readout_errors_of(program.numbering.of_user(operation.qubit), program.readout_errors)
        self._code.measure(qubit, operation.clbit, event, [_chances(each.position, each) for each in readout_errors])


def _add_sampling(code: Instructions, program: Program, key: int) -> None:
    in_state = program.numbering.in_state
    qubits = sorted({measure.qubit for measure in program.terminal})
    code.sample(list(descent([in_state(qubit) for qubit in qubits], key)))
    for clbit, qubit in {measure.clbit: measure.qubit for measure in program.terminal}.items():
        readout_errors = [_chances(*keyed) for keyed in terminal_readout_errors(program, qubit, clbit, key)]
        code.read(_unless_idle(in_state(qubit)), clbit, readout_errors)


def _qubits_of(operation: Operation, numbering: Numbering) -> Qubits:
    if isinstance(operation, Record):
        return tuple(place for place in map(numbering.in_state, operation.qubits) if not is_idle(place))
    if isinstance(operation, Noise):
        return operation.qubits
    if isinstance(operation, Measure | Reset):
        return () if is_idle(operation.qubit) else (operation.qubit,)
    assert isinstance(operation, Reversible)
    return operation.targets + operation.controls


def _unless_idle(qubit: int) -> int | None:
    return None if is_idle(qubit) else qubit


def _chances(key: int, error: ReadoutError) -> tuple[int, float, float]:
    return key, error.rule.zero_as_one, error.rule.one_as_zero
