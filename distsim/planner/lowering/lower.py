"""Lowers gates to nodes, taking out all that needs no arithmetic.

- A swap only renames two physical qubits, and an X only marks one as inverted. Both change the layout alone.
- An unallocated qubit is 0, so a control on it is a constant.
- `cx · phases · cx` is phases (see `phases`).
- A gate with parameters is classed by what holds for all their values (see `parametric`).
"""

from __future__ import annotations

from cmath import phase
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from math import cos, pi, sin
from typing import cast

import numpy as np

from distsim.bits import gather_bits, has_bit, mask_of, masks_by_value
from distsim.circuit.gates import GATES, Entries, Matrix
from distsim.circuit.operations import Diagonal, Gate, PauliRotation, Reversible, Unitary
from distsim.circuit.parameters import ParameterExpression
from distsim.circuit.transforms import pauli_basis_changes, pauli_rotation_gates
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import (
    LEAST_COSINE,
    ROUNDING,
    Angle,
    Dense,
    Flip,
    Lowered,
    OneQubit,
    Parity,
    Pauli,
    Phase,
    Rotation,
    Swap,
)
from distsim.planner.ir.phases import add_phase, cancel_flip, product_angles, without_narrow_parities
from distsim.planner.lowering.merge import UNKNOWN, MergedOneQubit, MergedPair, MergedPhase, merge
from distsim.planner.lowering.parametric import elementary_parts, is_elementary, is_variable
from distsim.planner.lowering.pauli_runs import deserves_own_sweeps
from distsim.planner.lowering.sizes import is_narrow as is_narrow
from distsim.planner.lowering.sizes import require_right_size

# A larger angle is first reduced, through its sine and cosine. In a sum it would round the other angles away.
_LARGEST_ANGLE = 64
_FEWEST_TO_MERGE = 6


def lower(operations: Sequence[Reversible], layout: Layout) -> tuple[list[Lowered], Layout]:
    """Nodes for the narrow operations, and the layout with the names and flips that hold once they have all run."""
    lowering = _Lowering(layout)
    for kind, run in groupby(_with_rotations_named(operations), type):
        if kind is PauliRotation:
            rotations = cast(list[PauliRotation], list(run))
            lowering.add_rotations(rotations, interrupts=len(rotations) < len(operations))
        elif kind is Gate:
            lowering.add_gates(cast(list[Gate], list(run)))
        else:
            for operation in run:
                lowering.add(operation)
    renamed = layout._replace(physical=tuple(lowering.physical), flips=lowering.flips)
    return without_narrow_parities(lowering.nodes), renamed


def _with_rotations_named(operations: Iterable[Reversible]) -> Iterator[Reversible]:
    """Gates such as `rxx` become Pauli rotations if they have parameters, since no matrix can then merge them."""
    for operation in operations:
        if type(operation) is Gate and len(operation.targets) == 2 and is_variable(*operation.params):
            yield from elementary_parts(operation)
        else:
            yield operation


class _Lowering:
    """`targets` are always the user's qubits. `bit`, `reads` and `zeros` are masks of physical ones, as in a node."""

    def __init__(self, layout: Layout) -> None:
        self.nodes: list[Lowered] = []
        self.physical = list(layout.physical)
        self.flips = layout.flips
        self.unallocated = layout.unallocated_mask
        # The flips in `nodes`, by target and controls. Most have no equal there to search for.
        self.flip_counts: defaultdict[tuple[int, int], int] = defaultdict(int)

    def add(self, operation: Reversible) -> None:
        if type(operation) is not Gate or GATES[operation.name].qubits != len(operation.targets):
            require_right_size(operation)
            if type(operation) is PauliRotation:
                return self._rotation_in_a_stage(operation)
        elif operation.params and is_variable(*operation.params) and not is_elementary(operation):
            return self._add_all(elementary_parts(operation))
        physical, reads, zeros = self.physical, 0, 0
        if controls := operation.controls:
            for qubit in controls:
                reads |= 1 << physical[qubit]
            zeros = self.flips & reads
            if negated := operation.negated:
                zeros ^= mask_of(physical[qubit] for place, qubit in enumerate(controls) if has_bit(negated, place))
            if known_zero := reads & self.unallocated:
                if known_zero & ~zeros:
                    return
                reads, zeros = reads ^ known_zero, zeros ^ known_zero
        if type(operation) is Gate:
            self._gate(operation, reads, zeros)
        elif isinstance(operation, Unitary):
            self._unitary(operation.matrix, operation.targets, reads, zeros)
        elif isinstance(operation, Diagonal):
            self._diagonal(operation.entries, operation.targets, reads, zeros)
        else:
            raise TypeError(f"{operation} does not run inside a stage")

    def add_gates(self, gates: list[Gate]) -> None:
        if len(gates) < _FEWEST_TO_MERGE:
            return self._add_all(gates)
        physical = self.physical
        values = [(self.flips >> qubit) & 1 if has_bit(self.unallocated, qubit) else UNKNOWN for qubit in physical]
        for merged in merge(gates, values):
            if type(merged) is MergedPhase:
                reads = (1 << physical[merged.first]) | (1 << physical[merged.second])
                if reads & (self.flips | self.unallocated):
                    self._phase(reads, self.flips & reads, merged.angle)
                else:
                    self.nodes.append(Phase(reads, merged.angle))
            elif type(merged) is MergedOneQubit:
                self._one_qubit(merged.entries, merged.qubit, 0, 0)
            elif type(merged) is MergedPair:
                self._dense(merged.matrix, merged.targets, 0, 0)
            else:
                self.add(cast(Gate, merged))

    def add_rotations(self, run: list[PauliRotation], interrupts: bool) -> None:
        if any(rotation.controls for rotation in run) or not deserves_own_sweeps(run, interrupts):
            return self._add_all(run)
        for rotation in run:
            require_right_size(rotation)
            x = z = 0
            for qubit, letter in zip(rotation.targets, rotation.paulis, strict=True):
                if letter != "Z":
                    x |= 1 << self.physical[qubit]
                if letter != "X":
                    z |= 1 << self.physical[qubit]
            self.unallocated &= ~x
            self.nodes.append(Pauli(x, z & ~x, z, self._as_stored(rotation.angle, z)))

    def _add_all(self, operations: Iterable[Reversible]) -> None:
        for operation in operations:
            self.add(operation)

    def _as_stored(self, angle: Angle, z: int) -> Angle:
        """The angle of a Pauli rotation on the qubits as stored: an X that one still owes changes the sign of its Z."""
        return -angle if (z & self.flips).bit_count() % 2 else angle

    def _rotation_in_a_stage(self, rotation: PauliRotation) -> None:
        angle, paulis, targets = rotation.angle, rotation.paulis, rotation.targets
        if len(targets) == 1:
            self.add(Gate(f"r{paulis.lower()}", targets, (angle,), rotation.controls, rotation.negated))
        elif rotation.controls:
            self._add_all(pauli_rotation_gates(rotation))
        elif len(targets) == 2 and not isinstance(angle, ParameterExpression):
            self._matrix(cos(angle / 2) * np.eye(4) - 1j * sin(angle / 2) * _pauli_matrix(paulis), targets, 0, 0)
        else:
            there, back = pauli_basis_changes(rotation)
            self._add_all(there)
            reads = mask_of(self.physical[qubit] for qubit in targets)
            # exp(−iθZ…Z/2) is a phase θ where the parity is odd, and a global phase.
            angle = self._as_stored(angle, reads)
            self.nodes += [Parity(reads & ~self.unallocated, angle), Phase(0, -angle / 2)]
            self._add_all(back)

    def _variable_gate(self, gate: Gate, angle: ParameterExpression, reads: int, zeros: int) -> None:
        bit = 1 << self.physical[gate.targets[0]] if gate.targets else 0
        if gate.name == "ry":
            self.unallocated &= ~bit
            self.nodes.append(Rotation(bit, 1.0, 0.0, 0.0, 0.0, angle * (-0.5 if self.flips & bit else 0.5)))
        else:
            self._phase(reads | bit, zeros | (self.flips & bit), angle)

    def _gate(self, gate: Gate, reads: int, zeros: int) -> None:
        name, targets = gate.name, gate.targets
        if gate.params and isinstance(gate.params[0], ParameterExpression):
            self._variable_gate(gate, gate.params[0], reads, zeros)
        elif name == "p" and abs(gate.params[0]) < _LARGEST_ANGLE:
            bit = 1 << self.physical[targets[0]]
            self._phase(reads | bit, zeros | (self.flips & bit), gate.params[0])
        elif name == "swap":
            self._swap(targets, reads, zeros)
        elif len(targets) == 1:
            self._one_qubit(GATES[name].entries(*gate.params), targets[0], reads, zeros)
        elif name == "rcccx":
            self._add_all(rcccx_parts(gate))
        else:
            self._matrix(GATES[name].matrix(gate.params), targets, reads, zeros)

    def _unitary(self, matrix: Matrix, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        if not targets:
            self._diagonal(matrix.diagonal(), (), reads, zeros)
        elif not _is_unitary(matrix):
            self._dense(matrix, targets, reads, zeros)
        elif len(targets) == 1:
            self._one_qubit(tuple(matrix.ravel().tolist()), targets[0], reads, zeros)
        else:
            self._matrix(matrix, targets, reads, zeros)

    def _phase(self, reads: int, zeros: int, angle: Angle) -> None:
        if known_zero := reads & self.unallocated:
            if known_zero & ~zeros:
                return
            reads, zeros = reads ^ known_zero, zeros ^ known_zero
        if zeros:
            add_phase(self.nodes, reads, zeros, angle)
        elif angle:
            self.nodes.append(Phase(reads, angle))

    def _one_qubit(self, entries: Entries, target: int, reads: int, zeros: int) -> None:
        """The matrix [[a, b], [c, d]], which needs no arithmetic but phases if it is diagonal or antidiagonal."""
        a, b, c, d = entries
        bit = 1 << self.physical[target]
        if abs(c) < ROUNDING:
            self._two_phases(a, d, bit, reads, zeros)
        elif abs(a) < ROUNDING:
            self._two_phases(c, b, bit, reads, zeros)
            self._flip(bit, reads, zeros)
        elif abs(a) < LEAST_COSINE and not reads:
            self._one_qubit((c, d, a, b), target, 0, 0)
            self.flips ^= bit
        else:
            self.unallocated &= ~bit
            if reads:
                matrix = np.array([[d, c], [b, a]] if self.flips & bit else [[a, b], [c, d]], dtype=np.complex128)
                self.nodes.append(Dense(bit, (self.physical[target],), matrix, reads, zeros))
            else:
                # The gate takes in the X that the qubit still owes.
                self.nodes.append(OneQubit(bit, (b, a, d, c) if self.flips & bit else entries))
                self.flips &= ~bit

    def _two_phases(self, on_zero: complex, on_one: complex, bit: int, reads: int, zeros: int) -> None:
        if on_zero != 1:
            self._phase(reads, zeros, phase(on_zero))
        if on_one != on_zero:
            self._phase(reads | bit, zeros | (self.flips & bit), phase(on_one / on_zero))

    def _flip(self, bit: int, reads: int, zeros: int) -> None:
        if not reads:
            self.flips ^= bit
        elif self.flip_counts.get((bit, reads)) and cancel_flip(self.nodes, Flip(bit, reads, zeros)):
            self.flip_counts[bit, reads] -= 1
        else:
            self.unallocated &= ~bit
            self.nodes.append(Flip(bit, reads, zeros))
            self.flip_counts[bit, reads] += 1

    def _swap(self, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        first, second = (self.physical[qubit] for qubit in targets)
        if not reads:
            self.physical[targets[0]], self.physical[targets[1]] = second, first
            return
        both = (1 << first) | (1 << second)
        self.unallocated &= ~both
        self.nodes.append(Swap(both, reads, zeros, ones=(1 << first) ^ (self.flips & both)))

    def _diagonal(self, entries: Matrix, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        angles = np.angle(entries[np.arange(len(entries)) ^ self._flips_of(targets)]).tolist()
        masks = masks_by_value(self.physical[qubit] for qubit in targets)
        for mask, angle in zip(masks, product_angles(angles), strict=True):
            self._phase(reads | mask, zeros, angle)

    def _matrix(self, matrix: Matrix, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
            self._diagonal(matrix.diagonal(), targets, reads, zeros)
        else:
            self._dense(matrix, targets, reads, zeros)

    def _dense(self, matrix: Matrix, targets: tuple[int, ...], reads: int, zeros: int) -> None:
        physical = tuple([self.physical[qubit] for qubit in targets])
        writes = mask_of(physical)
        if writes & self.flips:
            order = np.arange(len(matrix)) ^ self._flips_of(targets)
            matrix = matrix[np.ix_(order, order)]
        self.unallocated &= ~writes
        self.nodes.append(Dense(writes, physical, matrix, reads, zeros))

    def _flips_of(self, targets: tuple[int, ...]) -> int:
        """Bit i says whether targets[i] is stored inverted."""
        return gather_bits(self.flips, [self.physical[qubit] for qubit in targets])


@cache
def _pauli_matrix(paulis: str) -> Matrix:
    first, second = (GATES[letter.lower()].matrix(()) for letter in paulis)
    return np.kron(second, first).astype(np.complex128)


def _is_unitary(matrix: Matrix) -> bool:
    """Whether angles alone describe the matrix. They do not for damping, or for one typed with few digits."""
    return bool(np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() < 1e-13)


def rcccx_parts(gate: Gate) -> list[Gate]:
    """The one standard gate on four qubits, as two controlled gates: iZ, or ZX where the third qubit is 1 too."""
    controls, target = gate.controls + gate.targets[:3], gate.targets[3:]
    last_control = 1 << (len(controls) - 1)
    return [
        Gate("rz", target, (-pi,), controls, gate.negated | last_control),
        Gate("ry", target, (-pi,), controls, gate.negated),
    ]
