"""Chooses the qubits to have at hand, and takes the nodes that can then run.

A node runs only while its targets are at hand. That is the same problem at each level of the machine, and only the
limits differ: at hand means local for a rank, in the batch for a GPU, in the tile for a cache, and outside the lanes
for a vector unit. A node that cannot run blocks the later ones that do not commute with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from distsim.bits import low_bits, mask_of
from distsim.planner.ir.nodes import Flip, Node, Phase, Rotation

EVERY_QUBIT = low_bits(63)
# Looking only this far past the nodes that can run keeps planning linear.
HORIZON = 3000


@dataclass(slots=True)
class Limit:
    """Of the `qubits` in this mask, at `most` so many may be chosen."""

    qubits: int
    most: int


class Split(NamedTuple):
    """The nodes that can run `now`, and those left for `later`, each in their old order."""

    now: list[Node]
    later: list[Node]


def fits(chosen: int, limits: Sequence[Limit]) -> bool:
    """Whether the choice keeps all the limits."""
    for limit in limits:  # noqa: SIM110 (a generator takes three times as long)
        if (chosen & limit.qubits).bit_count() > limit.most:
            return False
    return True


def kept_from_lanes(node: Node) -> int:
    """The qubits that must not be in the vector lanes when the node runs."""
    if type(node) is Flip:
        return 0
    return node.writes | node.reads if type(node) is Rotation else node.writes


def split(nodes: list[Node], at_hand: int, most: int | None = None, lanes: int = 0) -> Split:
    """Takes the nodes that can run on the qubits at hand, but at `most` so many that are not phases.

    The qubits of `lanes` are at hand, but only for a node that does not keep them from there.
    """
    now: list[Node] = []
    blocked: list[Node] = []
    blocked_writes = blocked_qubits = taken = 0
    elsewhere = ~at_hand
    for node in nodes:
        writes, reads = node.writes, node.reads
        must_wait = (reads & blocked_writes) or (writes & blocked_qubits)
        if must_wait or (writes & elsewhere) or (lanes and writes and kept_from_lanes(node) & lanes):
            blocked.append(node)
            blocked_writes |= writes
            blocked_qubits |= writes | reads
            if not (at_hand & ~blocked_qubits) or len(blocked) > HORIZON:
                break
        else:
            now.append(node)
            if type(node) is not Phase and (taken := taken + 1) == most:
                break
    # The blocked nodes, and then all that the loop did not reach.
    later = nodes[len(now) :]
    later[: len(blocked)] = blocked
    return Split(now, later)


def first_come(nodes: list[Node], chosen: int, limits: Sequence[Limit], for_lanes: bool = False) -> int:
    """Adds to the `chosen` qubits the targets of the earliest nodes, as far as the limits allow.

    `for_lanes`, it adds the qubits that they keep from the lanes instead.
    """
    size = min(limit.most for limit in limits if limit.qubits == EVERY_QUBIT)
    blocked_writes = blocked_qubits = blocked = 0
    for node in nodes:
        writes, reads = node.writes, node.reads
        if not ((reads & blocked_writes) or (writes & blocked_qubits)):
            needs = kept_from_lanes(node) if for_lanes else writes
            if not (needs & ~chosen):
                continue
            if fits(chosen | needs, limits):
                chosen |= needs
                if chosen.bit_count() == size:
                    break
                continue
        blocked_writes |= writes
        blocked_qubits |= writes | reads
        if (blocked := blocked + 1) > HORIZON:
            break
    return chosen


def needed_latest(nodes: list[Node], qubits: int, count: int) -> int:
    """At least `count` of the qubits: those whose next use as a target is furthest off."""
    for node in nodes:
        if node.writes & qubits:
            others = qubits & ~node.writes
            if others.bit_count() < count:
                break
            qubits = others
    return qubits


def filled_up(chosen: int, local: Sequence[int], size: int) -> int:
    """The chosen qubits, with the lowest other local ones added until there are `size`."""
    spare = [qubit for qubit in local if not (chosen >> qubit) & 1]
    return chosen | mask_of(spare[: size - chosen.bit_count()])
