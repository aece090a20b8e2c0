"""Lowers gates to nodes, taking out all that needs no arithmetic.

A swap renames wires, an X flips a label, a control on an absent wire is a constant, and `cx · phases · cx` is phases.
"""

from __future__ import annotations

from cmath import phase
from collections.abc import Iterable
from math import pi

import numpy as np

from distsim.bits import mask_of
from distsim.circuit.gates import GATES, Entries, Matrix
from distsim.circuit.operations import Diagonal, Gate, Reversible, Unitary
from distsim.planner.layout import Layout
from distsim.planner.nodes import DENSE, FLIP, MAX_DENSE_QUBITS, PHASE, ROUNDING, SINGLE, SWAP, Node
from distsim.planner.phases import add_phase, cancel_flip, without_narrow_parities

MAX_DIAGONAL_QUBITS = 5


def is_narrow(operation: Reversible) -> bool:
    """Whether the operation runs inside stages. The others are steps of their own over the whole state."""
    if isinstance(operation, Unitary):
        return len(operation.targets) <= MAX_DENSE_QUBITS
    if isinstance(operation, Diagonal):
        return len(operation.targets) <= MAX_DIAGONAL_QUBITS
    return isinstance(operation, Gate)


def lower(operations: Iterable[Reversible], layout: Layout) -> tuple[list[Node], Layout]:
    """Nodes for the narrow operations, and the layout with the names and flips that hold once they have all run."""
    lowering = _Lowering(layout)
    for operation in operations:
        lowering.add(operation)
    return without_narrow_parities(lowering.nodes), layout._replace(
        physical=tuple(lowering.wires), flips=lowering.flips
    )


class _Lowering:
    def __init__(self, layout: Layout) -> None:
        self.nodes: list[Node] = []
        self.wires = list(layout.physical)
        self.flips = layout.flips
        self.absent = layout.unallocated_mask

    def add(self, operation: Reversible) -> None:
        wires, reads, zeros = self.wires, 0, 0
        if operation.controls:
            for qubit in operation.controls:
                reads |= 1 << wires[qubit]
            zeros = self.flips & reads
            if operation.negated:
                zeros ^= mask_of(wires[q] for i, q in enumerate(operation.controls) if operation.negated >> i & 1)
            if reads & self.absent:
                if reads & self.absent & ~zeros:
                    return
                reads &= ~self.absent
                zeros &= reads
        if type(operation) is not Gate:
            self._add_array(operation, reads, zeros)
        elif operation.name == "p" and -64 < operation.params[0] < 64:
            bit = 1 << wires[operation.targets[0]]
            self._phase(reads | bit, zeros | self.flips & bit, operation.params[0])
        elif operation.name == "swap":
            self._swap(operation.targets, reads, zeros)
        elif len(operation.targets) == 1:
            self._single(GATES[operation.name].entries(*operation.params), wires[operation.targets[0]], reads, zeros)
        elif operation.name == "rcccx":
            for part in _rcccx_parts(operation):
                self.add(part)
        else:
            self._matrix(GATES[operation.name].matrix(operation.params), operation.targets, reads, zeros)

    def _add_array(self, operation: Reversible, reads: int, zeros: int) -> None:
        if isinstance(operation, Diagonal):
            self._diagonal(operation.entries, operation.targets, reads, zeros)
        elif isinstance(operation, Unitary) and not operation.targets:
            self._diagonal(operation.matrix.diagonal(), (), reads, zeros)
        elif isinstance(operation, Unitary) and not _is_unitary(operation.matrix):
            self._dense(operation.matrix, operation.targets, reads, zeros)
        elif isinstance(operation, Unitary) and len(operation.targets) == 1:
            self._single(tuple(operation.matrix.ravel().tolist()), self.wires[operation.targets[0]], reads, zeros)
        elif isinstance(operation, Unitary):
            self._matrix(operation.matrix, operation.targets, reads, zeros)
        else:
            raise TypeError(f"{operation} does not run inside a stage")

    def _phase(self, reads: int, zeros: int, angle: float) -> None:
        if reads & self.absent:
            if reads & self.absent & ~zeros:
                return
            reads &= ~self.absent
            zeros &= reads
        if zeros:
            add_phase(self.nodes, reads, zeros, angle)
        elif angle:
            self.nodes.append((0, reads, PHASE, 0, angle))

    def _single(self, entries: Entries, wire: int, reads: int, zeros: int) -> None:
        a, b, c, d = entries
        bit = 1 << wire
        if abs(c) < ROUNDING:
            self._two_phases(a, d, bit, reads, zeros)
        elif abs(a) < ROUNDING:
            self._two_phases(c, b, bit, reads, zeros)
            self._flip(bit, reads, zeros)
        else:
            self.absent &= ~bit
            if reads:
                matrix = np.array([[d, c], [b, a]] if self.flips & bit else [[a, b], [c, d]], dtype=np.complex128)
                self.nodes.append((bit, reads, DENSE, zeros, ((wire,), matrix)))
            else:
                self.nodes.append((bit, 0, SINGLE, 0, (b, a, d, c) if self.flips & bit else entries))
                self.flips &= ~bit

    def _two_phases(self, on_zero: complex, on_one: complex, bit: int, reads: int, zeros: int) -> None:
        if on_zero != 1:
            self._phase(reads, zeros, phase(on_zero))
        if on_one != on_zero:
            self._phase(reads | bit, zeros | self.flips & bit, phase(on_one / on_zero))

    def _flip(self, bit: int, reads: int, zeros: int) -> None:
        if not reads:
            self.flips ^= bit
        elif not cancel_flip(self.nodes, bit, reads, zeros):
            self.absent &= ~bit
            self.nodes.append((bit, reads, FLIP, zeros, 0))

    def _swap(self, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        first, second = (self.wires[qubit] for qubit in targets)
        if not reads:
            self.wires[targets[0]], self.wires[targets[1]] = second, first
            return
        both = 1 << first | 1 << second
        self.absent &= ~both
        self.nodes.append((both, reads, SWAP, zeros, 1 << first ^ self.flips & both))

    def _diagonal(self, entries: Matrix, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        angles = np.angle(entries[np.arange(len(entries)) ^ self._flips_of(targets)]).tolist()
        masks = [reads]
        for place, qubit in enumerate(targets):
            masks += [mask | 1 << self.wires[qubit] for mask in masks]
            # Differences turn a table of angles into the coefficients of products of bits.
            for value in range(len(angles)):
                if value >> place & 1:
                    angles[value] -= angles[value ^ 1 << place]
        for mask, angle in zip(masks, angles, strict=True):
            self._phase(mask, zeros, angle)

    def _matrix(self, matrix: Matrix, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
            self._diagonal(matrix.diagonal(), targets, reads, zeros)
        else:
            self._dense(matrix, targets, reads, zeros)

    def _dense(self, matrix: Matrix, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        if flipped := self._flips_of(targets):
            order = np.arange(len(matrix)) ^ flipped
            matrix = matrix[np.ix_(order, order)]
        wires = tuple(self.wires[qubit] for qubit in targets)
        self.absent &= ~mask_of(wires)
        self.nodes.append((mask_of(wires), reads, DENSE, zeros, (wires, matrix)))

    def _flips_of(self, qubits: tuple[int, ...]) -> int:
        return mask_of(place for place, qubit in enumerate(qubits) if self.flips >> self.wires[qubit] & 1)


def _is_unitary(matrix: Matrix) -> bool:
    """Whether angles alone describe the matrix. They do not for damping, or for one typed with few digits."""
    return bool(np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() < 1e-13)


def _rcccx_parts(gate: Gate) -> list[Gate]:
    """The one standard gate on four qubits, as two controlled gates: iZ, or ZX where the third qubit is 1 too."""
    controls, target = gate.controls + gate.targets[:3], gate.targets[3:]
    return [
        Gate("rz", target, (-pi,), controls, gate.negated | 1 << len(controls) - 1),
        Gate("ry", target, (-pi,), controls, gate.negated),
    ]
