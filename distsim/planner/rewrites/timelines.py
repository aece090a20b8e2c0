"""A list of nodes seen qubit by qubit, for rewrites that follow one qubit through the circuit."""

from __future__ import annotations

from bisect import bisect, bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence

from distsim.bits import bits_in
from distsim.planner.ir.nodes import Lowered

# A node's place in the list. Those that replace the node at (7,) are at (7, 0), (7, 1) and so on.
Place = tuple[int, ...]
# Looking only this far along a qubit keeps the rewrites linear.
_REACH = 24


class Timelines:
    """`on[qubit]` is the nodes that read or write it, in order."""

    def __init__(self, nodes: Iterable[Lowered]) -> None:
        self.on: defaultdict[int, list[Lowered]] = defaultdict(list)
        self.changed = False
        self._places: dict[Lowered, Place] = {}
        self._writes: defaultdict[int, list[Place]] = defaultdict(list)
        for index, node in enumerate(nodes):
            place = self._places[node] = (index,)
            for qubit in bits_in(node.reads | node.writes):
                self.on[qubit].append(node)
            for qubit in bits_in(node.writes):
                self._writes[qubit].append(place)

    def __contains__(self, node: Lowered) -> bool:
        return node in self._places

    def nodes(self) -> list[Lowered]:
        """All of them, in order."""
        return sorted(self._places, key=self._places.__getitem__)

    def version(self, qubit: int, node: Lowered) -> int:
        """How often the qubit is written before the node. Nodes that read the same version read the same bit."""
        return bisect(self._writes[qubit], self._places[node])

    def until_written(self, qubit: int, node: Lowered, direction: int) -> tuple[list[Lowered], Lowered | None]:
        """Going back (−1) or on (1) from a node: those that read the qubit, and the first to write it if it is near."""
        timeline, bit = self.on[qubit], 1 << qubit
        index = bisect_left(timeline, self._places[node], key=self._places.__getitem__)
        near = timeline[index + 1 : index + _REACH] if direction > 0 else timeline[max(index - _REACH, 0) : index][::-1]
        for count, other in enumerate(near):
            if other.writes & bit:
                return near[:count], other
        return near, None

    def replace(self, old: Sequence[Lowered], new: Iterable[Lowered], at: Lowered) -> None:
        """Takes out the `old` nodes, and puts the `new` ones where the old node `at` was."""
        self.changed = True
        start = self._places[at]
        for node in old:
            place = self._places.pop(node)
            for qubit in bits_in(node.reads | node.writes):
                self.on[qubit].remove(node)
            for qubit in bits_in(node.writes):
                self._writes[qubit].remove(place)
        for index, node in enumerate(new):
            place = self._places[node] = (*start, index)
            for qubit in bits_in(node.reads | node.writes):
                insort(self.on[qubit], node, key=self._places.__getitem__)
            for qubit in bits_in(node.writes):
                insort(self._writes[qubit], place)
