"""The one routine behind every level: given room for some near wires, choose them and take the nodes that can run.

Ranks, device memory, tiles and vector lanes differ only in their limits.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np

from distsim.bits import bits_in
from distsim.planner.nodes import PHASE, Node, cost_in_turns

# Each limit is (wires, how many of them may be near).
Limits = Sequence[tuple[int, int]]
EVERY_WIRE = (1 << 63) - 1
NO_KIND = -1
# Looking only this far past the nodes that can run keeps planning linear.
_HORIZON = 3000


def split(
    nodes: list[Node], near: int, most: int = EVERY_WIRE, anywhere: int = NO_KIND
) -> tuple[list[Node], list[Node]]:
    """The nodes that can run now, up to `most` of those that take a pass, and the rest.

    Nodes of the kind `anywhere` need no wire to be near.
    """
    now: list[Node] = []
    later: list[Node] = []
    written = touched = 0
    far = ~near
    for node in nodes:
        writes = node[0]
        if node[1] & written or writes and (writes & touched or writes & far and node[2] != anywhere):
            later.append(node)
            written |= writes
            touched |= writes | node[1]
            if not near & ~touched or len(later) > _HORIZON:
                break
        else:
            now.append(node)
            if node[2] != PHASE and not (most := most - 1):
                break
    rest = nodes[len(now) :]
    rest[: len(later)] = later
    return now, rest


def first_come(nodes: list[Node], near: int, limits: Limits, anywhere: int = NO_KIND) -> int:
    """Adds to `near` the wires that are needed soonest, so that those left out are needed latest."""
    room = min(count for wires, count in limits if wires == EVERY_WIRE)
    written = touched = blocked = 0
    for writes, reads, kind, _, _ in nodes:
        if not (reads & written or writes & touched):
            if not writes & ~near or kind == anywhere:
                continue
            if _fits(near | writes, limits):
                near |= writes
                if near.bit_count() == room:
                    break
                continue
        written |= writes
        touched |= writes | reads
        if (blocked := blocked + 1) > _HORIZON:
            break
    return near


def needed_latest(nodes: list[Node], wires: int, count: int) -> int:
    """At least `count` of the wires: those whose next write is furthest off."""
    for node in nodes:
        if node[0] & wires:
            if (wires & ~node[0]).bit_count() < count:
                break
            wires &= ~node[0]
    return wires


class Choices:
    """A slower and better choice than `first_come`, for where a sweep costs more than the search.

    A node can run once its own targets and those of all that it waits for are near. Those sets are the candidates.
    The search ends once all wires of `targets` wait for a node that cannot run.
    """

    def __init__(self, nodes: list[Node], near: int, limits: Limits, targets: int) -> None:
        self._near = near
        gains = _gains(nodes, near, limits, targets)
        self._sets = np.array(list(gains), dtype=np.int64)
        self._gains = np.array(list(gains.values()), dtype=np.float64)

    def best(self, limits: Limits) -> tuple[int, float]:
        """A near set within the limits, grown by most work for each new wire, and the work in turns that it allows."""
        near, sets, gains, work = self._near, self._sets, self._gains, 0.0
        while True:
            done = sets & ~near == 0
            work += gains[done].sum()
            keep = ~done
            for wires, count in limits:
                keep &= np.bitwise_count((sets | near) & wires) <= count
            sets, gains = sets[keep] & ~near, gains[keep]
            if not len(sets):
                return near, work
            allowed = (sets[None, :] & ~sets[:, None] == 0).dot(gains)
            near |= int(sets[np.argmax(allowed / np.bitwise_count(sets))])


def _gains(nodes: list[Node], near: int, limits: Limits, targets: int) -> dict[int, int]:
    """For each set of wires that some nodes wait for, the work in those nodes."""
    gains: dict[int, int] = {}
    after_write, after_read = [near] * 64, [near] * 64
    written = touched = 0
    for node in islice(nodes, _HORIZON):
        writes, reads = node[0], node[1]
        if not (reads & written or writes & touched):
            needs, controls = writes, bits_in(reads)
            for wire in controls:
                needs |= after_write[wire]
            if not writes:
                for wire in controls:
                    after_read[wire] |= needs
                continue
            mixed = bits_in(writes)
            for wire in mixed:
                needs |= after_read[wire]
            if needs in gains or _fits(needs, limits):
                for wire in controls:
                    after_read[wire] |= needs
                for wire in mixed:
                    after_write[wire] = after_read[wire] = needs
                gains[needs] = gains.get(needs, 0) + cost_in_turns(node)
                continue
        written |= writes
        touched |= writes | reads
        if not targets & ~touched:
            break
    return gains


def _fits(near: int, limits: Limits) -> bool:
    return all((near & wires).bit_count() <= count for wires, count in limits)
