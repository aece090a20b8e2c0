"""Merges nodes where that saves arithmetic.

Runs of one-qubit gates become one `TURN`. A run on one pair of wires becomes a matrix only if that is cheaper than its
parts: a 4 × 4 matrix costs about as much as four turns, and phases are nearly free.
"""

from __future__ import annotations

from cmath import phase, rect
from collections.abc import Iterable
from math import pi, remainder, tau

import numpy as np

from distsim.bits import bits_in
from distsim.circuit.gates import GATES, Entries, Matrix
from distsim.planner.nodes import DENSE, FLIP, PHASE, ROUNDING, SINGLE, TURN, Node

_IDENTITY: Entries = (1, 0, 0, 1)
_HADAMARD, _X = GATES["h"].entries(), GATES["x"].matrix(())
_PAIR_IDENTITY = np.eye(4, dtype=np.complex128)
_KRON_ORDER = np.arange(16).reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
_OTHER_WIRE_FIRST = np.ix_((0, 2, 1, 3), (0, 2, 1, 3))
# A turn divides by its cosine, and several in a row must not overflow single precision.
_LEAST_COSINE = 1e-3
# Operations per amplitude.
_TURN_COST, _FLIP_COST, _CONTROLLED_COST, _MATRIX_COST = 3.2, 4.0, 6.0, 14.0

# The one-qubit gates on a pair's lower and upper wire, and the node on both that follows them.
Link = tuple[Entries | None, Entries | None, Node]


def fuse(nodes: Iterable[Node]) -> list[Node]:
    fusion = _Fusion()
    out = fusion.out
    for node in nodes:
        touched = node[0] | node[1]
        if node[2] == SINGLE:
            fusion.add_single(touched, node[4])
        elif not touched:
            fusion.angle += node[4]
        elif node[2] == PHASE and not touched & fusion.busy:
            out.append(node)
        elif node[2] == PHASE and touched.bit_count() == 1:
            fusion.add_single(touched, (1, 0, 0, rect(1, node[4])))
        elif touched.bit_count() == 2 and (node[2] != PHASE or fusion.may_grow(touched)):
            fusion.add_link(touched, node)
        else:
            fusion.flush(touched)
            out.append(node)
    fusion.flush(fusion.busy)
    if angle := remainder(fusion.angle, tau):
        out.append((0, 0, PHASE, 0, angle))
    return out


class _Fusion:
    """Holds back, for each wire, an open run on a pair and after it a one-qubit gate. Keys are masks."""

    def __init__(self) -> None:
        self.out: list[Node] = []
        self.singles: dict[int, Entries] = {}
        self.pair_of: dict[int, int] = {}
        self.runs: dict[int, list[Link]] = {}
        self.busy = 0
        self.angle = 0.0

    def add_single(self, bit: int, entries: Entries) -> None:
        earlier = self.singles.get(bit)
        self.singles[bit] = entries if earlier is None else _product(entries, earlier)
        self.busy |= bit

    def may_grow(self, pair: int) -> bool:
        """Whether a phase on the pair could be part of a run that is worth a matrix."""
        lower = pair & -pair
        return pair in self.runs or lower in self.singles and pair ^ lower in self.singles

    def add_link(self, pair: int, node: Node) -> None:
        lower = pair & -pair
        if pair not in self.runs:
            for bit in (lower, pair ^ lower):
                if bit in self.pair_of:
                    self._close(self.pair_of[bit])
            self.pair_of[lower] = self.pair_of[pair ^ lower] = pair
            self.runs[pair] = []
            self.busy |= pair
        self.runs[pair].append((self.singles.pop(lower, None), self.singles.pop(pair ^ lower, None), node))

    def flush(self, mask: int) -> None:
        for wire in bits_in(mask & self.busy):
            if 1 << wire in self.pair_of:
                self._close(self.pair_of[1 << wire])
            self._emit_single(1 << wire, self.singles.pop(1 << wire, None))
        self.busy &= ~mask

    def _close(self, pair: int) -> None:
        run, lower = self.runs.pop(pair), pair & -pair
        upper = pair ^ lower
        del self.pair_of[lower], self.pair_of[upper]
        if _cost(run, self.singles.get(lower), self.singles.get(upper)) >= _MATRIX_COST:
            matrix = _kron(self.singles.pop(lower, None), self.singles.pop(upper, None))
            for on_lower, on_upper, node in reversed(run):
                matrix = matrix.dot(_pair_matrix(node, lower))
                if on_lower or on_upper:
                    matrix = matrix.dot(_kron(on_lower, on_upper))
            self.out.append((pair, 0, DENSE, 0, (bits_in(pair), matrix)))
        else:
            for link in run:
                self._emit_link(link, lower, upper, last=link is run[-1])
        for bit in (lower, upper):
            if bit not in self.singles:
                self.busy &= ~bit

    def _emit_link(self, link: Link, lower: int, upper: int, last: bool) -> None:
        before, node = {lower: link[0], upper: link[1]}, link[2]
        target, control, kind, zeros, _ = node
        if last and kind == FLIP and not zeros and _mixes(before[target]) and _mixes(self.singles.get(target)):
            # CX is H · CZ · H, and the gates on either side take in the Hadamards for nothing.
            before[target] = _product(_HADAMARD, before[target] or _IDENTITY)
            self.singles[target] = _product(self.singles[target], _HADAMARD)
            node = (0, target | control, PHASE, 0, pi)
        for bit, entries in before.items():
            self._emit_single(bit, entries)
        self.out.append(node)

    def _emit_single(self, bit: int, entries: Entries | None) -> None:
        if entries is None:
            return
        a, b, c, d = entries
        cosine, sine = abs(a), abs(c)
        if cosine < _LEAST_COSINE:
            matrix = np.array([[a, b], [c, d]], dtype=np.complex128)
            self.out.append((bit, 0, DENSE, 0, ((bit.bit_length() - 1,), matrix)))
            return
        self.angle += phase(a)
        if sine < ROUNDING:
            self.out.append((0, bit, PHASE, 0, phase(d / a)))
        else:
            # The angle of a small entry is mostly rounding, so it must not decide that of a large one.
            before = phase(d / c) if cosine > sine else phase(-b / a)
            self.out.append((bit, 0, TURN, 0, (cosine, sine, before, phase(c / a))))


def _mixes(entries: Entries | None) -> bool:
    return entries is not None and abs(entries[2]) >= ROUNDING


def _cost(run: list[Link], after_lower: Entries | None, after_upper: Entries | None) -> float:
    cost = _TURN_COST * (_mixes(after_lower) + _mixes(after_upper))
    for on_lower, on_upper, node in run:
        cost += _TURN_COST * (_mixes(on_lower) + _mixes(on_upper))
        if node[2] == DENSE:
            cost += _CONTROLLED_COST if node[1] else _MATRIX_COST
        elif node[2] == FLIP and len(run) > 1:
            cost += _FLIP_COST
    return cost


def _product(later: Entries, earlier: Entries) -> Entries:
    a, b, c, d = later
    e, f, g, h = earlier
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


def _kron(on_lower: Entries | None, on_upper: Entries | None) -> Matrix:
    lower, upper = on_lower or _IDENTITY, on_upper or _IDENTITY
    return np.array([outer * inner for outer in upper for inner in lower], dtype=np.complex128).take(_KRON_ORDER)


def _pair_matrix(node: Node, lower: int) -> Matrix:
    """The node as a matrix whose least significant bit is the wire `lower`."""
    writes, reads, kind, zeros, data = node
    if kind == DENSE and not reads:
        return np.asarray(data[1] if 1 << data[0][0] == lower else data[1][_OTHER_WIRE_FIRST])
    matrix = _PAIR_IDENTITY.copy()
    if kind == PHASE:
        matrix[3, 3] = rect(1, data)
        return matrix
    target_bit, control_bit = (1, 2) if writes == lower else (2, 1)
    first = 0 if zeros else control_bit
    rows = slice(first, first + target_bit + 1, target_bit)
    matrix[rows, rows] = _X if kind == FLIP else data[1]
    return matrix
