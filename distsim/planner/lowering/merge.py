"""Multiplies up each run of gates on one or two qubits, and finds from its matrix what it really is.

A transpiler spells `cp` as two `cz` and a dozen `rz` and `sx`. Run as written, that is three rotations, where the `cp`
needs none. So the longest runs of gates on one pair of qubits are each written as the first of these that fits:

1. A controlled phase, perhaps with a swap, between one-qubit gates. Those multiply with the ones next to them, and
   where a transpiler put them in, they cancel.
2. A 4 × 4 matrix, if the gates would cost as much.
3. The first gate on both qubits, and then a shorter run.

Before that, runs that follow one another on three qubits are tried together as a controlled swap.

A qubit that is known to be 0 or 1 stays so for as long as its product of gates keeps it so, and as a control it is a
constant. Gates with parameters, or on more qubits, are left as they are, and end the runs on their qubits.

This is the only loop that sees every gate, and in Python it took longer than a whole run on 16 qubits. It is in `src/`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from distsim.circuit.gates import GATES, Entries, Matrix
from distsim.circuit.operations import Gate
from distsim.planner.lowering import _merge

UNKNOWN = -1


@dataclass(slots=True)
class MergedOneQubit:
    """A product of one-qubit gates."""

    qubit: int
    entries: Entries


@dataclass(slots=True)
class MergedPhase:
    """Multiplies by exp(i · angle) where both qubits are 1."""

    first: int
    second: int
    angle: float


@dataclass(slots=True)
class MergedPair:
    """A product of gates on two qubits. The first is the matrix's least significant."""

    targets: tuple[int, int]
    matrix: Matrix


Merged = Gate | MergedOneQubit | MergedPhase | MergedPair


def merge(gates: list[Gate], values: list[int]) -> list[Merged]:
    """Fewer gates with the same effect, global phase included, where each qubit starts with its value or `UNKNOWN`."""
    return _merge.merge(gates, values, GATES, MergedOneQubit, MergedPhase, _pair, _flip, _swap)


def _pair(first: int, second: int, entries: bytes) -> Merged:
    return MergedPair((first, second), np.ndarray((4, 4), np.complex128, entries))


def _flip(target: int, control: int) -> Merged:
    return Gate("x", (target,), (), (control,))


def _swap(first: int, second: int, *controls: int) -> Merged:
    return Gate("swap", (first, second), (), controls)
