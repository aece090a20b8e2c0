"""Turns operations on a density matrix into operations on its vector.

The entry ρ[row, column] lies at the index `row | (column << n)`. So U ρ U† is U on the low bits and its conjugate on
the high ones, and a channel is one matrix on both, its superoperator Σ conj(K) ⊗ K. A classical bit has no coherences,
so it takes a single bit of the index, above those 2n.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from distsim.circuit.gates import GATES, Matrix
from distsim.circuit.operations import Diagonal, Gate, Kraus, PauliRotation, Qubits, Reversible, Unitary
from distsim.circuit.transforms import pauli_rotation_gates
from distsim.planner.ir.nodes import MAX_DENSE_QUBITS

_REAL_GATES = frozenset({"id", "x", "z", "h", "ry", "swap", "dcx"})
# What rounding leaves of a zero in a superoperator.
_ROUNDING = 1e-15


def doubled(operations: Iterable[Reversible | Kraus], qubits: int) -> list[Reversible]:
    """For a density matrix of so many qubits. Any higher number in the operations is a classical bit."""
    doubling = _Doubling(qubits)
    for operation in operations:
        doubling.add(operation)
    doubling.release(range(qubits))
    return doubling.out


def superoperator(operators: Matrix) -> Matrix:
    size = operators.shape[1] ** 2
    return np.asarray(np.einsum("kac,kbd->abcd", operators.conj(), operators).reshape(size, size))


class _Doubling:
    """Holds back what acts on one qubit alone, so that a run of gates and noise there becomes one 4 × 4 matrix."""

    def __init__(self, qubits: int) -> None:
        self._qubits = qubits
        self.out: list[Reversible] = []
        # For each qubit: the noise and gates up to its last channel, and then the gates since.
        self._channels: dict[int, Matrix] = {}
        self._gates: dict[int, Matrix] = {}
        # By the identity of the operators, which their operations keep alive meanwhile.
        self._superoperators: dict[int, Matrix] = {}

    def add(self, operation: Reversible | Kraus) -> None:
        if isinstance(operation, PauliRotation):
            for gate in pauli_rotation_gates(operation):
                self.add(gate)
        elif not self._hold(operation):
            self.release(operation.targets + operation.controls)
            self.out += self._channel(operation) if isinstance(operation, Kraus) else self._both_sides(operation)

    def release(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if qubit in self._channels:
                self.out.append(Unitary(self._take(qubit), (qubit, qubit + self._qubits)))
            elif qubit in self._gates:
                self.out += self._both_sides(Unitary(self._gates.pop(qubit), (qubit,)))

    def _hold(self, operation: Reversible | Kraus) -> bool:
        """Merges an operation on one qubit with those before it, and says whether it was one."""
        if operation.controls or len(operation.targets) != 1 or operation.targets[0] >= self._qubits:
            return False
        qubit = operation.targets[0]
        if isinstance(operation, Kraus):
            channel = self._superoperator(operation)
            is_first = qubit not in self._channels and qubit not in self._gates
            self._channels[qubit] = channel if is_first else channel.dot(self._take(qubit))
        elif isinstance(operation, (Gate, Unitary)):
            matrix = _matrix_of(operation)
            self._gates[qubit] = matrix.dot(self._gates[qubit]) if qubit in self._gates else matrix
        else:
            return False
        return True

    def _take(self, qubit: int) -> Matrix:
        """The superoperator of all that is held back on the qubit."""
        if qubit not in self._gates:
            return self._channels.pop(qubit)
        gate = self._gates.pop(qubit)
        both_sides = (gate.conj()[:, None, :, None] * gate[:, None, :]).reshape(4, 4)
        return both_sides.dot(self._channels.pop(qubit)) if qubit in self._channels else both_sides

    def _superoperator(self, channel: Kraus) -> Matrix:
        key = id(channel.operators)
        if key not in self._superoperators:
            self._superoperators[key] = superoperator(channel.operators)
        return self._superoperators[key]

    def _rows(self, qubits: Qubits) -> Qubits:
        return tuple([qubit if qubit < self._qubits else qubit + self._qubits for qubit in qubits])

    def _columns(self, qubits: Qubits) -> Qubits:
        return tuple([qubit + self._qubits for qubit in qubits])

    def _both_sides(self, operation: Reversible) -> list[Reversible]:
        targets, controls = operation.targets, operation.controls
        if not targets and not controls:
            return []
        on_rows = operation if self._rows(controls) == controls else replace(operation, controls=self._rows(controls))
        return [on_rows, _conjugate(operation, self._columns(targets), self._columns(controls))]

    def _channel(self, channel: Kraus) -> list[Reversible]:
        """Only classical bits ever control a channel."""
        matrix, width = self._superoperator(channel), len(channel.targets)
        rows, controls = self._rows(channel.targets), self._rows(channel.controls)
        quantum = [place for place, qubit in enumerate(channel.targets) if qubit < self._qubits]
        columns = self._columns(tuple(channel.targets[place] for place in quantum))
        if len(quantum) < width:
            # A classical bit is the same in the row and the column. Those come after the qubits among the targets.
            index = np.arange(1 << (width + len(quantum)))
            kept = index | (((index % (1 << width)) >> len(quantum)) << (width + len(quantum)))
            matrix = matrix[np.ix_(kept, kept)]
        elif (
            not controls and width <= MAX_DENSE_QUBITS < 2 * width and (parts := _by_difference(matrix, rows, columns))
        ):
            return parts
        return [Unitary(matrix, rows + columns, controls, channel.negated)]


def _by_difference(matrix: Matrix, rows: Qubits, columns: Qubits) -> list[Reversible] | None:
    """Most noise, such as Pauli errors and relaxation, never changes `row ^ column`.

    Its superoperator is then a small matrix on the rows for each value of that difference, which fits in a stage.
    """
    values = np.arange(1 << len(rows))
    rest = matrix.copy()
    blocks: list[Reversible] = []
    for difference in values.tolist():
        entries = np.ix_(*[values | ((values ^ difference) << len(rows))] * 2)
        blocks.append(Unitary(matrix[entries], rows, columns, negated=(len(values) - 1) ^ difference))
        rest[entries] = 0
    if np.abs(rest).max() > _ROUNDING:
        return None
    differences = [Gate("x", (column,), (), (row,)) for row, column in zip(rows, columns, strict=True)]
    return [*differences, *blocks, *differences]


def _matrix_of(operation: Gate | Unitary) -> Matrix:
    return GATES[operation.name].matrix(operation.params) if isinstance(operation, Gate) else operation.matrix


def _conjugate(operation: Reversible, targets: Qubits, controls: Qubits) -> Reversible:
    """The complex conjugate, on other qubits."""
    if isinstance(operation, Gate) and operation.name in _REAL_GATES:
        return Gate(operation.name, targets, operation.params, controls, operation.negated)
    if isinstance(operation, (Gate, Unitary)):
        return Unitary(_matrix_of(operation).conj(), targets, controls, operation.negated)
    if isinstance(operation, Diagonal):
        return Diagonal(operation.entries.conj(), targets, controls, operation.negated)
    # Reflections and multiplications are real.
    return replace(operation, targets=targets, controls=controls)
