"""The gates of Qiskit's library that have a quicker form here than their definition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from distsim.circuit.checks import checked_unitary
from distsim.circuit.operations import Diagonal, Gate, Operation, Qubits, Reset, Unitary
from distsim.errors import InputError


def permutation(pattern: Sequence[int], qubits: Qubits) -> Iterator[Operation]:
    """Swaps that bring qubit pattern[k] to position k."""
    held = list(range(len(qubits)))
    for position, wanted in enumerate(pattern):
        source = held.index(wanted)
        if source != position:
            held[position], held[source] = wanted, held[position]
            yield Gate("swap", (qubits[position], qubits[source]))


def initialization(amplitudes: Sequence[complex], qubits: Qubits) -> Iterator[Operation]:
    """Resets the qubits and prepares a state on them, with a few operations a qubit.

    From the top down, each qubit is rotated about Y by an angle that depends on the qubits above it. That is a
    diagonal between changes of basis, as RY(θ) = SX† · RZ(θ) · SX. A last diagonal sets the phases.
    """
    state = np.array(amplitudes, dtype=np.complex128)
    yield from map(Reset, qubits)
    for place in reversed(range(len(qubits))):
        zero, one = np.linalg.norm(state.reshape(-1, 2, 2**place), axis=2).T
        yield Gate("sx", (qubits[place],))
        yield Diagonal(np.exp(np.outer(np.arctan2(one, zero), [-1j, 1j])).ravel(), qubits[place:])
        yield Gate("sxdg", (qubits[place],))
    yield Diagonal(np.exp(1j * np.angle(state)), qubits)


def multiplexer(matrices: Sequence[Any], qubits: Qubits) -> Iterator[Operation]:
    """Applies matrices[k] to the first qubit, or qubits, where the others spell k."""
    width = len(qubits) - (len(matrices).bit_length() - 1)
    if width < 1 or len(matrices) != 2 ** (len(qubits) - width):
        raise InputError(f"a multiplexer on {len(qubits)} qubit(s) cannot choose among {len(matrices)} matrices")
    for value, matrix in enumerate(matrices):
        yield Unitary(checked_unitary(matrix, width), qubits[:width], qubits[width:], (len(matrices) - 1) ^ value)


def weighted_sum(weights: Sequence[Any], qubits: Qubits) -> Iterator[Operation]:
    """Adds the weight of each of the first qubits that is 1 to the number in the others, modulo their size."""
    if not all(isinstance(weight, (int, float, np.integer)) and float(weight).is_integer() for weight in weights):
        raise InputError(f"the weights of a WeightedSumGate must be whole numbers, not {list(weights)}")
    total = qubits[len(weights) :]
    for control, weight in zip(qubits, weights, strict=False):
        for lowest in range(len(total)):
            if (int(weight) >> lowest) & 1:
                # To add 2^lowest, flip each bit from the top down if all between it and `lowest` are 1.
                for place in reversed(range(lowest, len(total))):
                    yield Gate("x", (total[place],), (), (control, *total[lowest:place]))
