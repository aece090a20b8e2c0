"""Samples the terminal measurements, and turns the shots into counts with Qiskit's keys."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from distsim.bits import has_bit
from distsim.draws import Shots, key_for
from distsim.engine.idle import UserView
from distsim.engine.program import Program
from distsim.engine.sampling import BATCH, sample
from distsim.methods.values import bit_table
from distsim.noise.readout import misreadings_of

# In the keys that are made at a time.
_MOST_CHARACTERS = 2**25


def count_shots(view: UserView, program: Program, memory: int, shots: Shots, key: int) -> Counter[str]:
    """For shots whose classical bits so far are `memory`."""
    qubit_of = {measure.clbit: measure.qubit for measure in program.terminal}
    qubits = sorted({measure.qubit for measure in program.terminal})
    places = [view.numbering.in_state(qubit) for qubit in qubits]
    bit_of = {qubits[position]: bit for bit, position in enumerate(view.split(qubits)[1])}

    columns = _columns(program.registers)
    sampled = [(column, clbit, qubit_of[clbit]) for column, clbit in enumerate(columns) if clbit in qubit_of]
    blank = np.array([ord(" ") if clbit is None else ord("0") + has_bit(memory, clbit) for clbit in columns], np.uint8)

    counts: Counter[str] = Counter()
    size = max(min(BATCH, _MOST_CHARACTERS // max(len(columns), len(bit_of), 1)), 1)
    for first in range(0, len(shots), size):
        batch = shots[first : first + size]
        values, rows = sample(view.state, places, batch, key)
        bits = bit_table(values, len(bit_of))
        # A read-out error draws for each shot. Without any, each value that was drawn needs only one row.
        bits, repeats = (bits[rows], np.ones_like(rows)) if program.misreadings else (bits, np.bincount(rows))
        text = np.tile(blank, (len(bits), 1))
        for column, clbit, qubit in sampled:
            recorded = bits[:, bit_of[qubit]] if qubit in bit_of else np.zeros(len(bits), np.uint8)
            for misreading in misreadings_of(qubit, program.misreadings):
                recorded = misreading.applied(recorded, key_for(key, 0, misreading.number, clbit or 0), batch)
            text[:, column] = ord("0") + recorded
        joined, width = text.tobytes().decode(), len(columns)
        for row, repeat in enumerate(repeats.tolist()):
            counts[joined[row * width : (row + 1) * width]] += repeat
    return counts


def _columns(registers: Sequence[Sequence[int]]) -> list[int | None]:
    """The classical bit at each character of a key, or None for a space: the last register leftmost."""
    columns: list[int | None] = [clbit for register in registers for clbit in (None, *register)]
    return columns[:0:-1]
