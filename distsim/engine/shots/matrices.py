"""Gates and channels as the small matrices that the native code takes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distsim.bits import has_bit, mask_of
from distsim.circuit.gates import GATES, Matrix
from distsim.circuit.operations import Diagonal, Gate, Operation, PauliRotation, Qubits, Reflect, Unitary
from distsim.circuit.transforms import pauli_rotation_gates, reflection_gates
from distsim.kernels.shots._shots import Instructions
from distsim.noise.channels import Channel
from distsim.noise.matrices import ROUNDING
from distsim.noise.unravelling import Jumps, Mixture
from distsim.planner.lowering.lower import rcccx_parts

# A gate on up to so many qubits, controls included, is fused with its neighbours.
_FUSED_QUBITS = 2


class MatrixGate(NamedTuple):
    """`entries` are row by row. It acts where the qubits of the masks are `ones` and `zeros`."""

    entries: tuple[complex, ...]
    targets: Qubits
    ones: int = 0
    zeros: int = 0


def matrix_gates(operation: Operation) -> Iterator[MatrixGate]:
    """What carries out a reversible operation, apart from a global phase."""
    if (parts := _narrow_parts(operation)) is not None:
        for part in parts:
            yield from matrix_gates(part)
        return
    assert isinstance(operation, Gate | Unitary | Diagonal)
    entries, targets = _entries_of(operation), operation.targets
    controls = [(qubit, not (operation.negated >> place) & 1) for place, qubit in enumerate(operation.controls)]
    while controls and (not targets or len(targets) + len(controls) <= _FUSED_QUBITS):
        qubit, value = controls.pop()
        entries, targets = _controlled(entries, 1 << len(targets), value), (*targets, qubit)
    ones = mask_of(qubit for qubit, value in controls if value)
    yield MatrixGate(entries, targets, ones, mask_of(qubit for qubit, _ in controls) ^ ones)


def _narrow_parts(operation: Operation) -> Sequence[Operation] | None:
    """None if it is best applied as one matrix."""
    if isinstance(operation, Gate):
        return rcccx_parts(operation) if operation.name == "rcccx" else None
    if isinstance(operation, PauliRotation):
        return pauli_rotation_gates(operation)
    return reflection_gates(operation) if isinstance(operation, Reflect) else None


def add_diagonal(code: Instructions, diagonal: Diagonal) -> None:
    zeros = mask_of(qubit for place, qubit in enumerate(diagonal.controls) if has_bit(diagonal.negated, place))
    code.diagonal(diagonal.entries.tolist(), diagonal.targets, mask_of(diagonal.controls) ^ zeros, zeros)


def _entries_of(operation: Gate | Unitary | Diagonal) -> tuple[complex, ...]:
    if isinstance(operation, Gate):
        return GATES[operation.name].entries(*operation.params)
    return _flat(operation.matrix if isinstance(operation, Unitary) else np.diag(operation.entries))


def _controlled(entries: Sequence[complex], size: int, value: bool) -> tuple[complex, ...]:
    """The matrix with one more target, the most significant, which must have this value."""
    wider: list[complex] = [0] * (2 * size) ** 2
    wider[:: 2 * size + 1] = [1] * (2 * size)
    for row in range(size):
        start = 2 * size * (row + size * value) + size * value
        wider[start : start + size] = entries[row * size : (row + 1) * size]
    return tuple(wider)


def _flat(matrix: Matrix) -> tuple[complex, ...]:
    return tuple(matrix.ravel().tolist())


def add_channel(code: Instructions, channel: Channel) -> int:
    """Returns its index."""
    unravelling, qubits = channel.unravelling, channel.num_qubits
    if isinstance(unravelling, Mixture):
        unitaries, sums = unravelling.unitaries, np.cumsum(unravelling.probabilities)
        is_phase = np.abs(unitaries - unitaries[:, :1, :1] * np.eye(1 << qubits)).max(axis=(1, 2)) < ROUNDING
        entries = [() if is_left_out else _flat(each) for each, is_left_out in zip(unitaries, is_phase, strict=True)]
        return code.mixture(qubits, entries, (sums / sums[-1]).tolist(), unravelling.same_as.tolist())
    if isinstance(unravelling, Jumps):
        labels, table = ([], unravelling.diagonals) if unravelling.diagonals is not None else unravelling.in_paulis
        strings = [(_mask(label, "XY"), _mask(label, "YZ")) for label in labels]
        return code.jumps(qubits, list(map(_flat, channel.operators)), unravelling.doubt, strings, table.tolist())
    return code.random_rotation(unravelling.doubt, unravelling.angle, len(channel.operators) > 1)


def _mask(label: str, letters: str) -> int:
    return mask_of(qubit for qubit, letter in enumerate(reversed(label)) if letter in letters)
