"""Turns sampled values into counts with Qiskit's keys."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from distsim.draws import Shots, key_for, uniforms
from distsim.engine.program import Program
from distsim.engine.sampling import BATCH, sample
from distsim.methods.interface import Wavefunction
from distsim.methods.values import bit_table

_MOST_CHARACTERS = 2**24


def count_shots(state: Wavefunction, program: Program, memory: int, shots: Shots, key: int) -> Counter[str]:
    """Samples the closing measurements for shots whose classical bits so far are `memory`."""
    qubits = sorted({measure.qubit for measure in program.closing})
    source_of = {measure.clbit: qubits.index(measure.qubit) for measure in program.closing}
    columns = _columns(program.registers)
    blank = np.array([ord(" ") if clbit is None else ord("0") + (memory >> clbit & 1) for clbit in columns], np.uint8)
    sampled = [(column, source_of[clbit]) for column, clbit in enumerate(columns) if clbit in source_of]
    misreads = [channel for channel in program.channels if channel.kind == "readout"]

    counts: Counter[str] = Counter()
    batch = max(min(BATCH, _MOST_CHARACTERS // max(len(columns), 1)), 1) if misreads or len(columns) > 64 else BATCH
    for first in range(0, len(shots), batch):
        some = shots[first : first + batch]
        values, rows = sample(state, qubits, some, key)
        bits = bit_table(values, len(qubits))
        bits, repeats = (bits[rows], np.ones_like(rows)) if misreads else (bits, np.bincount(rows))
        text = np.tile(blank, (len(bits), 1))
        for column, place in sampled:
            text[:, column] = ord("0") + bits[:, place]
            for number, channel in enumerate(misreads):
                text[:, column] ^= uniforms(key_for(key, 0, number, columns[column] or 0), some) < channel.probability
        joined, width = text.tobytes().decode(), len(columns)
        for row, repeat in enumerate(repeats.tolist()):
            counts[joined[row * width : (row + 1) * width]] += repeat
    return counts


def _columns(registers: Sequence[Sequence[int]]) -> list[int | None]:
    """The classical bit at each character of a key, or None for a space: the last register leftmost."""
    columns: list[int | None] = [clbit for register in registers for clbit in (None, *register)]
    return columns[:0:-1]
