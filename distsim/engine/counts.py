"""Samples the terminal measurements, and turns the shots into counts with Qiskit's keys."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from distsim.bits import has_bit
from distsim.draws import Shots, key_for
from distsim.engine.sampling import sample
from distsim.kernels.store import Indices
from distsim.methods.values import bit_table
from distsim.noise.readout import ReadoutError, readout_errors_of
from distsim.program.idle import UserView
from distsim.program.program import Program
from distsim.thresholds import current_thresholds

# In the keys that are made at a time.
_MOST_CHARACTERS = 2**25

Bytes = NDArray[np.uint8]


def count_shots(view: UserView, program: Program, memory: int, shots: Shots, key: int) -> dict[str, int]:
    """For shots whose classical bits so far are `memory`."""
    qubit_of = {measure.clbit: measure.qubit for measure in program.terminal}
    qubits = sorted({measure.qubit for measure in program.terminal})
    places = [view.numbering.in_state(qubit) for qubit in qubits]
    bit_of = {qubits[position]: bit for bit, position in enumerate(view.split(qubits)[1])}

    columns = _columns(program.registers)
    sampled = [(column, clbit, qubit_of[clbit]) for column, clbit in enumerate(columns) if clbit in qubit_of]
    blank = np.array([clbit is not None and has_bit(memory, clbit) for clbit in columns], np.uint8)

    counts: dict[str, int] = {}
    size = max(min(current_thresholds().sample_batch, _MOST_CHARACTERS // max(len(columns), len(bit_of), 1)), 1)
    for first in range(0, len(shots), size):
        values, repeats, batch = sample(view.state, places, shots[first : first + size], key)
        bits = bit_table(values, len(bit_of))
        if program.readout_errors:
            # A read-out error draws for each shot. Without any, each value that was drawn needs only one row.
            bits, repeats = bits.repeat(repeats, axis=0), np.ones(len(batch), np.int64)
        table = np.tile(blank, (len(bits), 1))
        for column, clbit, qubit in sampled:
            recorded = bits[:, bit_of[qubit]] if qubit in bit_of else np.zeros(len(bits), np.uint8)
            for stream, error in terminal_readout_errors(program, qubit, clbit or 0, key):
                recorded = error.applied(recorded, stream, batch)
            table[:, column] = recorded
        found = _counted(table, repeats, columns)
        counts = add_counts(counts, found) if counts else found
    return counts


def count_records(records: Bytes, repeats: Indices, program: Program) -> dict[str, int]:
    """For rows of classical bits, eight to a byte, and how many shots gave each."""
    columns = _columns(program.registers)
    counts: dict[str, int] = {}
    size = max(_MOST_CHARACTERS // max(len(columns), 8 * records.shape[1]), 1)
    for first in range(0, len(records), size):
        bits = np.unpackbits(records[first : first + size], axis=1, bitorder="little")
        table = bits.take(np.array([clbit or 0 for clbit in columns], dtype=np.int64), axis=1)
        table[:, [column for column, clbit in enumerate(columns) if clbit is None]] = 0
        add_counts(counts, _counted(table, repeats[first : first + size], columns))
    return counts


def key_of(memory: int, registers: Sequence[Sequence[int]]) -> str:
    """Classical bits as a key of the counts."""
    return "".join(" " if clbit is None else "01"[has_bit(memory, clbit)] for clbit in _columns(registers))


def add_counts(counts: dict[str, int] | Counter[str], more: Mapping[str, int]) -> dict[str, int]:
    """Like `Counter.update`, with a Python step only for the keys that both have. Returns `counts`."""
    sums = {key: counts[key] + more[key] for key in counts.keys() & more.keys()}
    dict.update(counts, more)
    dict.update(counts, sums)
    return counts


def in_key_order(counts: Mapping[str, int]) -> dict[str, int]:
    """A sorted copy. Counts of a single state are in order already, and a plain copy takes a tenth of the time."""
    keys = sorted(counts)
    return dict(counts) if keys == list(counts) else {key: counts[key] for key in keys}


def terminal_readout_errors(program: Program, qubit: int, clbit: int, key: int) -> Iterator[tuple[int, ReadoutError]]:
    """The read-out errors of one terminal measurement, each with the key of its draws."""
    for error in readout_errors_of(qubit, program.readout_errors):
        yield key_for(key, 0, error.number, clbit), error


def _counted(table: Bytes, repeats: Indices, columns: Sequence[int | None]) -> dict[str, int]:
    """From a row of bits for each key, with 0 at the spaces. The keys come in order, and equal rows add up."""
    if len(table) > 1:
        words = np.zeros((len(table), 8 * (len(columns) // 64 + 1)), np.uint8)
        words[:, : (len(columns) + 7) // 8] = np.packbits(table, axis=1)
        numbers = words.view(">u8").astype(np.uint64)
        if numbers.shape[1] > 1 or not (numbers[:-1] < numbers[1:]).all():
            order = np.lexsort(numbers.T[::-1]) if numbers.shape[1] > 1 else np.argsort(numbers[:, 0])
            numbers = numbers[order]
            starts = np.flatnonzero(np.append(True, (numbers[1:] != numbers[:-1]).any(axis=1)))
            table, repeats = table[order[starts]], np.add.reduceat(repeats[order], starts)
    lines = np.full((len(table), len(columns) + 1), ord("\n"), np.uint8)
    np.add(table, np.array([ord(" " if clbit is None else "0") for clbit in columns], np.uint8), out=lines[:, :-1])
    return dict(zip(str(lines.data, "ascii").split("\n"), repeats.tolist(), strict=False))


def _columns(registers: Sequence[Sequence[int]]) -> list[int | None]:
    """The classical bit at each character of a key, or None for a space: the last register leftmost."""
    columns: list[int | None] = [clbit for register in registers for clbit in (None, *register)]
    return columns[:0:-1]
