"""Prepares a circuit for a mixed state, on which noise, reset and measurement are channels and need no draws.

For an exact result, the classical bits that steer a condition join the state, as further qubits that are only ever 0
or 1. A measurement is then a channel that copies its qubit there, and a condition is a set of controls.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from distsim.bits import has_bit, mask_of, masks_by_value
from distsim.circuit.classical import Expression, clbits_read, evaluate
from distsim.circuit.operations import (
    Assign,
    Block,
    If,
    Kraus,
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
from distsim.circuit.transforms import rewritten, walk
from distsim.errors import InputError
from distsim.noise.channels import Channel
from distsim.noise.readout import ReadoutError, readout_errors_of, recording_matrix
from distsim.program.idle import Numbering, is_idle

_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], dtype=np.complex128)
_DEPHASE = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], dtype=np.complex128)
_FLIP = np.array([[[0, 1], [1, 0]]], dtype=np.complex128)
# An expression is worked out for every value of the bits that it reads.
MOST_BITS_READ = 14


def with_channels(body: Block, channels: Sequence[Channel]) -> Block:
    """Each `Noise` and `Reset` as a `Kraus` channel."""

    @cache
    def channel(index: int | None, qubits: Qubits) -> Block:
        return () if is_idle(qubits[0]) else (Kraus(_RESET if index is None else channels[index].operators, qubits),)

    def rewrite(operation: Operation) -> Block:
        if isinstance(operation, Noise):
            return channel(operation.channel, operation.qubits)
        return channel(None, (operation.qubit,)) if isinstance(operation, Reset) else (operation,)

    return rewritten(body, rewrite)


def without_branches(body: Block, numbering: Numbering, readout_errors: Sequence[ReadoutError]) -> tuple[Block, int]:
    """The same mixture from channels and controls alone, and the classical bits that those take.

    Where that cannot be done, as for a `while` loop, the body stays as it is, and its shots will branch.
    """
    last_read = _last_reads(body)
    deferral = _Deferral(numbering, readout_errors)
    result: list[Operation] = []
    try:
        for index, operation in enumerate(body):
            for clbit in sorted(_bits_written(walk([operation]))):
                if last_read.get(clbit, -1) >= index:
                    deferral.hold(clbit)
            result += deferral.translated([operation], _Controls())
            result += [deferral.release(clbit) for clbit in [*deferral.held] if last_read[clbit] == index]
    except _CannotDefer:
        return body, 0
    return tuple(result), deferral.most_bits


class _CannotDefer(Exception):
    pass


class _Controls(NamedTuple):
    """Classical bits of the state, of which those in the mask `negated` must be 0 and the others 1."""

    bits: Qubits = ()
    negated: int = 0

    def joined(self, other: _Controls) -> _Controls:
        return _Controls(self.bits + other.bits, self.negated | (other.negated << len(self.bits)))


class _Deferral:
    """`held` gives the state's number for each of the circuit's classical bits that it holds. The others are 0."""

    def __init__(self, numbering: Numbering, readout_errors: Sequence[ReadoutError]) -> None:
        self._numbering, self._readout_errors = numbering, readout_errors
        self._free: list[int] = []
        self.held: dict[int, int] = {}
        self.most_bits = 0

    def hold(self, clbit: int) -> None:
        if clbit not in self.held:
            self.held[clbit] = self._new_bit()

    def release(self, clbit: int) -> Kraus:
        return self._forget(self.held.pop(clbit))

    def translated(self, operations: Iterable[Operation], under: _Controls) -> list[Operation]:
        result: list[Operation] = []
        for operation in operations:
            if isinstance(operation, Measure):
                result += self._measurement(operation, under)
            elif isinstance(operation, Assign):
                result += self._assignment(operation, under)
            elif isinstance(operation, If):
                result += self._condition(operation, under)
            elif isinstance(operation, Repeat):
                result.append(Repeat(operation.count, tuple(self.translated(operation.body, under))))
            elif isinstance(operation, Reversible | Kraus):
                bits, negated = under.joined(_Controls(operation.controls, operation.negated))
                result.append(replace(operation, controls=bits, negated=negated) if under.bits else operation)
            elif isinstance(operation, Record) and operation.is_of_mixture and not under.bits:
                result.append(operation)
            else:
                raise _CannotDefer
        return result

    def _measurement(self, measure: Measure, under: _Controls) -> list[Operation]:
        qubits = () if is_idle(measure.qubit) else (measure.qubit,)
        if measure.clbit not in self.held:
            return [Kraus(_DEPHASE, qubits, *under)] if qubits else []
        chances = recording_matrix(readout_errors_of(self._numbering.of_user(measure.qubit), self._readout_errors))
        projectors, basis = _DEPHASE if qubits else np.ones((1, 1, 1)), np.eye(2)
        operators = [
            np.sqrt(chances[new, outcome]) * np.kron(np.outer(basis[new], basis[old]), projector)
            for outcome, projector in enumerate(projectors)
            for old in (0, 1)
            for new in (0, 1)
        ]
        return [Kraus(np.array(operators, dtype=np.complex128), (*qubits, self.held[measure.clbit]), *under)]

    def _condition(self, condition: If, under: _Controls) -> list[Operation]:
        cases = [case for case, value in self._cases(condition.condition) if value]
        is_simple = len(cases) == 1 and not condition.otherwise and not _bits_written(walk(condition.body))
        # Bits that an outer condition has fixed already may not be controls a second time.
        if is_simple and set(under.bits).isdisjoint(cases[0].bits):
            return self.translated(condition.body, under.joined(cases[0]))
        # The arms may change the bits that chose between them, so the choice gets a bit of its own.
        flag = self._new_bit()
        return [
            *(Kraus(_FLIP, (flag,), *case) for case in cases),
            *self.translated(condition.body, under.joined(_Controls((flag,), 0))),
            *self.translated(condition.otherwise, under.joined(_Controls((flag,), 1))),
            self._forget(flag),
        ]

    def _assignment(self, assign: Assign, under: _Controls) -> list[Operation]:
        """The new value is first worked out in spare bits, since it may depend on the old."""
        places = [place for place, clbit in enumerate(assign.clbits) if clbit in self.held]
        cases, spares = self._cases(assign.value) if places else [], [self._new_bit() for _ in places]
        result: list[Operation] = []
        for place, spare in zip(places, spares, strict=True):
            result += [Kraus(_FLIP, (spare,), *case) for case, value in cases if has_bit(value, place)]
        for place, spare in zip(places, spares, strict=True):
            bit = self.held[assign.clbits[place]]
            copy = Kraus(_FLIP, (bit,), *under.joined(_Controls((spare,))))
            result += [Kraus(_RESET, (bit,), *under), copy, self._forget(spare)]
        return result

    def _cases(self, expression: Expression) -> list[tuple[_Controls, int]]:
        """Each value of the held bits that the expression reads, with the expression's own value there."""
        clbits = sorted(clbits_read(expression) & self.held.keys())
        if len(clbits) > MOST_BITS_READ:
            raise _CannotDefer
        bits, ones = tuple(self.held[clbit] for clbit in clbits), mask_of(range(len(clbits)))
        try:
            values = [evaluate(expression, memory) for memory in masks_by_value(clbits)]
        except InputError:
            # Such as a division by zero, in a case that may never come up.
            raise _CannotDefer from None
        return [(_Controls(bits, ones ^ case), value) for case, value in enumerate(values)]

    def _new_bit(self) -> int:
        if self._free:
            return self._free.pop()
        self.most_bits += 1
        return len(self._numbering.active) + self.most_bits - 1

    def _forget(self, bit: int) -> Kraus:
        """Adds up the two halves of the mixture, and leaves the bit at 0 for its next use."""
        self._free.append(bit)
        return Kraus(_RESET, (bit,))


def _last_reads(body: Block) -> dict[int, int]:
    """Where each bit last steers a condition, by itself or through assignments. Only those bits need to be held."""
    last: dict[int, int] = {}
    for index in reversed(range(len(body))):
        readers, known = [each for each in walk([body[index]]) if isinstance(each, If | While | Assign)], -1
        # In a loop, an assignment may feed one that stands before it.
        while known < len(last):
            known = len(last)
            for reader in readers:
                if not isinstance(reader, Assign) or not last.keys().isdisjoint(reader.clbits):
                    for clbit in clbits_read(reader.value if isinstance(reader, Assign) else reader.condition):
                        last.setdefault(clbit, index)
    return last


def _bits_written(operations: Iterable[Operation]) -> set[int]:
    found: set[int] = set()
    for operation in operations:
        if isinstance(operation, (Measure, Assign)):
            found.update(operation.clbits if isinstance(operation, Assign) else [operation.clbit])
    return found
