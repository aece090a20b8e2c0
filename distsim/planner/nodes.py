"""The few kinds of node that every narrow gate lowers to.

A node is a plain tuple, `(writes, reads, kind, zeros, data)`, because the planner handles millions of them. Its masks
are over wires. `writes` are the targets that it mixes, which must be near. `reads` only switch it on or off: it acts
where those in `zeros` are 0 and the others are 1. Two nodes commute unless one writes a wire that the other touches.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from operator import itemgetter, or_
from typing import Any, Final

Node = tuple[int, int, int, int, Any]

PHASE: Final = 0  # data: the angle
SINGLE: Final = 1  # data: the four entries of an uncontrolled gate; fusion leaves none of these
TURN: Final = 2  # data: (cosine, sine, angle before, angle after), for phase · real rotation · phase
FLIP: Final = 3  # an X; data: 0
SWAP: Final = 4  # data: a value of the two targets, which trades places with its complement
DENSE: Final = 5  # data: (wires, matrix)
PARITY: Final = 6  # a phase where an odd number of `reads` are 1; data: the angle

MAX_DENSE_QUBITS: Final = 3
# An entry this small is what rounding leaves of a zero in a product of gates.
ROUNDING: Final = 3e-16


def targets_of(nodes: Iterable[Node]) -> int:
    return reduce(or_, set(map(itemgetter(0), nodes)), 0)


def cost_in_turns(node: Node) -> int:
    """The node's arithmetic, roughly, in units of one `TURN`."""
    return 1 << node[0].bit_count() if node[2] == DENSE else int(node[2] != PHASE)
