"""Merges nodes where that saves arithmetic.

A run of one-qubit gates becomes one `Rotation`. A run on one pair of qubits becomes a 4 × 4 matrix only if that is
cheaper than its parts: the matrix costs about as much as four rotations, and phases are nearly free.
"""

from __future__ import annotations

from cmath import phase, rect
from collections.abc import Iterable
from dataclasses import dataclass
from math import pi, remainder, tau

import numpy as np

from distsim.bits import bits_in, lowest_bit
from distsim.circuit.gates import GATES, Entries, Matrix
from distsim.circuit.parameters import Angle, ParameterExpression, sum_of_angles
from distsim.planner.ir.nodes import LEAST_COSINE, ROUNDING, Dense, Flip, Lowered, Node, OneQubit, Phase, Rotation
from distsim.planner.ir.one_qubit import IDENTITY, product

_HADAMARD, _X = GATES["h"].entries(), GATES["x"].matrix(())
_PAIR_IDENTITY = np.eye(4, dtype=np.complex128)
_KRON_ORDER = np.arange(16).reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
_OTHER_QUBIT_FIRST = np.ix_((0, 2, 1, 3), (0, 2, 1, 3))
# Operations per amplitude.
_ROTATION_COST, _FLIP_COST, _CONTROLLED_COST, _MATRIX_COST = 3.2, 4.0, 6.0, 14.0


@dataclass(slots=True)
class _Link:
    """One step of a run on a pair: a gate (or none) on its lower and on its upper qubit, then a node on both."""

    on_lower: Entries | None
    on_upper: Entries | None
    node: Node


def fuse(nodes: Iterable[Lowered]) -> list[Node]:
    """Nodes with the same product, global phase included, and less arithmetic."""
    fusion = _Fusion()
    out = fusion.out
    global_phases: list[Angle] = []
    for node in nodes:
        if type(node) is OneQubit:
            fusion.add_one_qubit(node.writes, node.entries)
        elif type(node) is not Phase:
            fusion.add(node)
        elif not node.reads:
            global_phases.append(node.angle)
        elif node.reads & fusion.held:
            fusion.add_phase(node)
        else:
            out.append(node)
    fusion.release(fusion.held)
    total = sum_of_angles([fusion.global_phase, *global_phases])
    if angle := total if isinstance(total, ParameterExpression) else remainder(total, tau):
        out.append(Phase(0, angle))
    return out


class _Fusion:
    """Holds back what may yet merge: on each qubit, an open run on a pair, and after that a one-qubit gate.

    Qubits and pairs are given as masks. `held` has every qubit with something held back.
    """

    def __init__(self) -> None:
        self.out: list[Node] = []
        self.gates: dict[int, Entries] = {}
        self.pair_of: dict[int, int] = {}
        self.runs: dict[int, list[_Link]] = {}
        self.held = 0
        self.global_phase = 0.0

    def add_one_qubit(self, bit: int, entries: Entries) -> None:
        earlier = self.gates.get(bit)
        self.gates[bit] = entries if earlier is None else product(entries, earlier)
        self.held |= bit

    def add_phase(self, node: Phase) -> None:
        """For a phase that touches a held qubit. One with parameters merges with nothing."""
        width = node.reads.bit_count()
        angle = node.angle
        if width == 1 and not isinstance(angle, ParameterExpression):
            self.add_one_qubit(node.reads, (1, 0, 0, rect(1, angle)))
        elif width == 2 and not isinstance(angle, ParameterExpression) and self._may_become_matrix(node.reads):
            self._add_link(node.reads, node)
        else:
            self.release(node.reads)
            self.out.append(node)

    def add(self, node: Node) -> None:
        touched = node.writes | node.reads
        if touched.bit_count() == 2:
            self._add_link(touched, node)
        else:
            self.release(touched)
            self.out.append(node)

    def release(self, qubits: int) -> None:
        """Emits all that is held back on these qubits."""
        for qubit in bits_in(qubits & self.held):
            bit = 1 << qubit
            if bit in self.pair_of:
                self._close_run(self.pair_of[bit])
            self._emit_one_qubit(bit, self.gates.pop(bit, None))
        self.held &= ~qubits

    def _may_become_matrix(self, pair: int) -> bool:
        """Whether a phase on the pair could be part of a run that is worth a matrix."""
        lower = lowest_bit(pair)
        return pair in self.runs or (lower in self.gates and (pair ^ lower) in self.gates)

    def _add_link(self, pair: int, node: Node) -> None:
        lower = lowest_bit(pair)
        upper = pair ^ lower
        if pair not in self.runs:
            for bit in (lower, upper):
                if bit in self.pair_of:
                    self._close_run(self.pair_of[bit])
            self.pair_of[lower] = self.pair_of[upper] = pair
            self.runs[pair] = []
            self.held |= pair
        self.runs[pair].append(_Link(self.gates.pop(lower, None), self.gates.pop(upper, None), node))

    def _close_run(self, pair: int) -> None:
        """Emits the pair's run, as one matrix or as its parts."""
        run, lower = self.runs.pop(pair), lowest_bit(pair)
        upper = pair ^ lower
        del self.pair_of[lower], self.pair_of[upper]
        if self._is_one_matrix(run, lower, upper):
            self.out.append(run[0].node)
        elif _cost_of_parts(run, self.gates.get(lower), self.gates.get(upper)) >= _MATRIX_COST:
            matrix = _kron(self.gates.pop(lower, None), self.gates.pop(upper, None))
            for link in reversed(run):
                matrix = matrix.dot(_pair_matrix(link.node, lower))
                if link.on_lower or link.on_upper:
                    matrix = matrix.dot(_kron(link.on_lower, link.on_upper))
            self.out.append(Dense(pair, bits_in(pair), matrix))
        else:
            for link in run:
                self._emit_link(link, lower, upper, last=link is run[-1])
        for bit in (lower, upper):
            if bit not in self.gates:
                self.held &= ~bit

    def _is_one_matrix(self, run: list[_Link], lower: int, upper: int) -> bool:
        link = run[0]
        is_alone = len(run) == 1 and not (link.on_lower or link.on_upper or lower in self.gates or upper in self.gates)
        return is_alone and type(link.node) is Dense

    def _emit_link(self, link: _Link, lower: int, upper: int, last: bool) -> None:
        before, node = {lower: link.on_lower, upper: link.on_upper}, link.node
        target = node.writes
        if last and type(node) is Flip and not node.zeros and _mixes(before[target]) and _mixes(self.gates.get(target)):
            # CX is H · CZ · H, and the gates on either side take in the Hadamards for nothing.
            before[target] = product(_HADAMARD, before[target] or IDENTITY)
            self.gates[target] = product(self.gates[target], _HADAMARD)
            node = Phase(lower | upper, pi)
        for bit, entries in before.items():
            self._emit_one_qubit(bit, entries)
        self.out.append(node)

    def _emit_one_qubit(self, bit: int, entries: Entries | None) -> None:
        if entries is None:
            return
        a, b, c, d = entries
        cosine, sine = abs(a), abs(c)
        if cosine < LEAST_COSINE:
            self.out.append(Dense(bit, bits_in(bit), np.array([[a, b], [c, d]], dtype=np.complex128)))
            return
        self.global_phase += phase(a)
        if sine < ROUNDING:
            self.out.append(Phase(bit, phase(d / a)))
        else:
            # The angle of a small entry is mostly rounding, so it must not decide that of a large one.
            before = phase(d / c) if cosine > sine else phase(-b / a)
            self.out.append(Rotation(bit, cosine, sine, before, phase(c / a)))


def _mixes(entries: Entries | None) -> bool:
    """Whether there is a gate, and it is more than a phase."""
    return entries is not None and abs(entries[2]) >= ROUNDING


def _cost_of_parts(run: list[_Link], after_lower: Entries | None, after_upper: Entries | None) -> float:
    cost = _ROTATION_COST * (_mixes(after_lower) + _mixes(after_upper))
    for link in run:
        cost += _ROTATION_COST * (_mixes(link.on_lower) + _mixes(link.on_upper))
        if type(link.node) is Dense:
            cost += _CONTROLLED_COST if link.node.reads else _MATRIX_COST
        elif type(link.node) is Flip and len(run) > 1:
            cost += _FLIP_COST
    return cost


def _kron(on_lower: Entries | None, on_upper: Entries | None) -> Matrix:
    lower, upper = on_lower or IDENTITY, on_upper or IDENTITY
    return np.array([outer * inner for outer in upper for inner in lower], dtype=np.complex128).take(_KRON_ORDER)


def _pair_matrix(node: Node, lower: int) -> Matrix:
    """A node on two qubits, as a matrix whose least significant bit is the qubit `lower`."""
    if type(node) is Dense and not node.reads:
        return node.matrix if (1 << node.targets[0]) == lower else node.matrix[_OTHER_QUBIT_FIRST]
    matrix = _PAIR_IDENTITY.copy()
    if type(node) is Phase:
        matrix[3, 3] = rect(1, float(node.angle))
        return matrix
    # What is left has one target and one control.
    target_bit, control_bit = (1, 2) if node.writes == lower else (2, 1)
    first = 0 if node.zeros else control_bit
    rows = slice(first, first + target_bit + 1, target_bit)
    matrix[rows, rows] = node.matrix if type(node) is Dense else _X
    return matrix
