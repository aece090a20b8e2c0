"""Finds the terminal measurements: those that can wait until the end, where all shots are sampled from one state."""

from __future__ import annotations

from collections.abc import Sequence

from distsim.circuit.classical import clbits_read
from distsim.circuit.operations import (
    Assign,
    Block,
    Composite,
    Gate,
    If,
    Kraus,
    Measure,
    Noise,
    Operation,
    Record,
    Reset,
    Reversible,
    While,
)
from distsim.circuit.transforms import walk


def split_terminal(operations: Sequence[Operation], qubits: int) -> tuple[Block, tuple[Measure, ...]]:
    """Takes out the measurements whose qubit and classical bit nothing but other such measurements uses later."""
    used_qubits: set[int] = set()
    used_clbits: set[int] = set()
    kept: list[Operation] = []
    terminal: list[Measure] = []
    end = len(operations)
    first_measurement = next((index for index, operation in enumerate(operations) if type(operation) is Measure), end)
    while end > first_measurement and len(used_qubits) < qubits:
        end -= 1
        operation = operations[end]
        if isinstance(operation, Measure) and operation.qubit not in used_qubits and operation.clbit not in used_clbits:
            terminal.append(operation)
            continue
        kept.append(operation)
        for inner in (operation,) if type(operation) is Gate else walk([operation]):
            used_qubits.update(_qubits_used(inner))
            used_clbits.update(clbits_used(inner))
            if isinstance(inner, Record) and not inner.is_of_mixture:
                # Any measurement changes what a single shot shows, even of other qubits.
                used_qubits.update(range(qubits))
    return (*operations[:end], *reversed(kept)), tuple(reversed(terminal))


def without_trailing_delays(operations: Sequence[Operation]) -> Block:
    """A scheduled circuit pads its qubits with delays after their measurements. Those change no recorded bit."""
    waiting: dict[int, list[int]] = {}
    dropped: set[int] = set()
    busy: set[int] = set()
    for index in reversed(range(len(operations))):
        operation = operations[index]
        if isinstance(operation, Composite) and operation.name == "delay" and len(operation.qubits) == 1:
            waiting.setdefault(operation.qubits[0], []).append(index)
            continue
        if isinstance(operation, Measure) and operation.qubit not in busy:
            dropped.update(waiting.get(operation.qubit, ()))
        busy.update(qubit for inner in walk([operation]) for qubit in _qubits_used(inner))
    return tuple(operation for index, operation in enumerate(operations) if index not in dropped)


def clbits_used(operation: Operation) -> set[int]:
    """Those that it reads or writes itself, apart from the blocks inside it."""
    if isinstance(operation, Measure):
        return {operation.clbit}
    if isinstance(operation, Record):
        return set(operation.clbits)
    if isinstance(operation, Assign):
        return {*operation.clbits, *clbits_read(operation.value)}
    return clbits_read(operation.condition) if isinstance(operation, (If, While)) else set()


def _qubits_used(operation: Operation) -> Sequence[int]:
    if isinstance(operation, Reversible | Kraus):
        return operation.targets + operation.controls
    if isinstance(operation, (Noise, Composite, Record)):
        return operation.qubits
    return (operation.qubit,) if isinstance(operation, (Measure, Reset)) else ()
