"""Searches for the qubits that let the most work run: slower than `first_come`, but worth it where sweeps are dear."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from distsim.bits import bits_in
from distsim.planner.ir.nodes import Node, cost_in_rotations
from distsim.planner.ir.selection import HORIZON, Limit, fits


class Choice(NamedTuple):
    """A mask of qubits, and the work, in rotations, that can run while they are at hand."""

    qubits: int
    work: float


class Choices:
    """The sets of qubits that would let more nodes run, each with the work that it would gain.

    A node can run once its own targets are at hand, and those of all the nodes that it waits for. Those sets are the
    candidates. Every choice includes the `chosen` qubits. The search ends once all the qubits of `targets` are blocked.
    """

    def __init__(self, nodes: list[Node], chosen: int, limits: Sequence[Limit], targets: int) -> None:
        self._chosen = chosen
        gains = _gains(nodes, chosen, limits, targets)
        self._sets = np.array(list(gains), dtype=np.int64)
        self._gains = np.array(list(gains.values()), dtype=np.float64)

    def best(self, limits: Sequence[Limit]) -> Choice:
        """Greedy: adds the set that gains the most work for each new qubit, until the limits let no set in."""
        chosen, sets, gains, work = self._chosen, self._sets, self._gains, 0.0
        while True:
            covered = (sets & ~chosen) == 0
            work += gains[covered].sum()
            still_open = ~covered
            for limit in limits:
                still_open &= np.bitwise_count((sets | chosen) & limit.qubits) <= limit.most
            sets, gains = sets[still_open] & ~chosen, gains[still_open]
            if not len(sets):
                return Choice(chosen, work)
            # Entry [i, j] says whether set i contains set j, and so gains its work too.
            contains = (sets[None, :] & ~sets[:, None]) == 0
            chosen |= int(sets[np.argmax(contains.dot(gains) / np.bitwise_count(sets))])

    def least_needed(self, qubits: int, count: int) -> list[int]:
        """Greedy: ever larger sets of the qubits, up to `count`, each chosen to hold up as little work as it can."""
        held_back, sets = [0], self._sets
        for _ in range(min(count, qubits.bit_count())):
            candidates = np.array([held_back[-1] | 1 << qubit for qubit in bits_in(qubits & ~held_back[-1])])
            held_up = ((candidates[:, None] & sets[None, :]) != 0).dot(self._gains)
            held_back.append(int(candidates[np.argmin(held_up)]))
        return held_back


def _gains(nodes: list[Node], chosen: int, limits: Sequence[Limit], targets: int) -> dict[int, int]:
    """For each set of qubits that some nodes need at hand, the work in those nodes."""
    gains: dict[int, int] = {}
    # For each qubit, what must be at hand before the next node can read it, and before the next can write it.
    to_read, to_write = [chosen] * 64, [chosen] * 64
    blocked_writes = blocked_qubits = 0
    for node in islice(nodes, HORIZON):
        writes, reads = node.writes, node.reads
        if not ((reads & blocked_writes) or (writes & blocked_qubits)):
            needs, controls = writes, bits_in(reads)
            for qubit in controls:
                needs |= to_read[qubit]
            if not writes:
                for qubit in controls:
                    to_write[qubit] |= needs
                continue
            own_targets = bits_in(writes)
            for qubit in own_targets:
                needs |= to_write[qubit]
            if needs in gains or fits(needs, limits):
                for qubit in controls:
                    to_write[qubit] |= needs
                for qubit in own_targets:
                    to_read[qubit] = to_write[qubit] = needs
                gains[needs] = gains.get(needs, 0) + cost_in_rotations(node)
                continue
        blocked_writes |= writes
        blocked_qubits |= writes | reads
        if not (targets & ~blocked_qubits):
            break
    return gains
