"""Orders the nodes of one stage into passes over a tile.

Phases wait until a wire of theirs is mixed, and then ride on that pass. Turns share a pass, several at a time.
"""

from __future__ import annotations

from cmath import rect
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import islice
from typing import Any

from distsim.bits import bits_in, mask_of, masks_by_value
from distsim.planner.nodes import DENSE, FLIP, PARITY, PHASE, TURN, Node
from distsim.planner.staging import EVERY_WIRE, first_come, split

# A phase term's key is `reads | zeros << ZEROS_SHIFT`.
ZEROS_SHIFT = 64
Term = tuple[int, float]
_LOOKBACK = 12


class Kind(IntEnum):
    """The kinds of pass, as `kernels/stage.h` numbers them."""

    PHASES = 0
    BUTTERFLY = 1
    DENSE = 2
    PERMUTE = 3
    TRANSPOSE = 4
    SCALE = 5
    PARITY = 6


@dataclass(slots=True)
class Pass:
    """`terms` apply first. A butterfly's `data` lists (cosine, sine) by target, and `inner` come between its turns."""

    kind: Kind
    targets: list[int]
    writes: int = 0
    reads: int = 0
    zeros: int = 0
    data: Any = None
    terms: list[Term] = field(default_factory=list)
    inner: list[Term] = field(default_factory=list)


class Schedule:
    """The passes for earlier `phases` and then `nodes`, on a tile whose first `lane_bits` wires lie in the lanes."""

    def __init__(self, phases: list[Node], nodes: list[Node], tile: list[int], lane_bits: int, radix_bits: int) -> None:
        self.passes: list[Pass] = []
        self.lanes = tile[:lane_bits]
        self._radix_bits = radix_bits
        self._waiting: dict[int, float] = {}
        self._add(phases)
        while True:
            in_lanes = mask_of(self.lanes)
            now, nodes = split(nodes, ~in_lanes & mask_of(tile), anywhere=FLIP) if in_lanes else (nodes, [])
            self._add(now)
            if not nodes:
                return
            near = first_come(nodes, in_lanes, [(EVERY_WIRE, len(tile) - lane_bits)], anywhere=FLIP)
            self.move_to_lanes([wire for wire in tile if not near >> wire & 1][:lane_bits])

    def move_to_lanes(self, wires: list[int]) -> None:
        """Trades all the lanes for as many other wires."""
        self.passes.append(Pass(Kind.TRANSPOSE, wires, reads=mask_of(self.lanes + wires)))
        self.lanes = wires

    def leftover_phases(self) -> list[Node]:
        """The phases that no pass has needed, for a later stage."""
        waiting = self._waiting.items()
        return [(0, key & EVERY_WIRE, PHASE, key >> ZEROS_SHIFT, angle) for key, angle in waiting if angle]

    def finish_phases(self) -> None:
        self._apply_phases([term for term in self._waiting.items() if term[1]])
        self._waiting.clear()

    def _add(self, nodes: list[Node]) -> None:
        waiting = self._waiting
        for writes, reads, kind, zeros, data in nodes:
            if kind == PHASE:
                key = reads | zeros << ZEROS_SHIFT if zeros else reads
                waiting[key] = waiting.get(key, 0.0) + data
            elif kind == TURN:
                waiting[writes] = waiting.get(writes, 0.0) + data[2]
                self._add_turn(writes, data[:2], self._take_phases(writes))
                waiting[writes] = data[3]
            elif kind == PARITY:
                self.passes.append(Pass(Kind.PARITY, [], reads=reads, data=data))
            elif kind == DENSE:
                self._add_dense(Pass(Kind.DENSE, list(data[0]), writes, reads, zeros, data[1]))
            else:
                self._apply_phases(self._take_phases(writes))
                self.passes.append(Pass(Kind.PERMUTE, list(bits_in(writes)), writes, reads, zeros, data))

    def _add_dense(self, dense: Pass) -> None:
        """A matrix with no controls takes in the phases that are on its own wires alone."""
        terms = self._take_phases(dense.writes)
        if own := [term for term in terms if not (dense.reads or term[0] & ~dense.writes)]:
            columns = masks_by_value(dense.targets)
            factors = [rect(1, sum(angle for key, angle in own if column & key == key)) for column in columns]
            dense.data = dense.data * factors
        self._apply_phases([term for term in terms if term not in own])
        self.passes.append(dense)

    def _take_phases(self, wires: int) -> list[Term]:
        waiting = self._waiting
        return [(key, angle) for key in [key for key in waiting if key & wires] if (angle := waiting.pop(key))]

    def _apply_phases(self, terms: list[Term]) -> None:
        if terms:
            self.passes.append(Pass(Kind.PHASES, [], reads=_wires_of(terms), terms=terms))

    def _add_turn(self, bit: int, rotation: tuple[float, float], terms: list[Term]) -> None:
        reads = _wires_of(terms)
        home = self._earliest_butterfly(bit, reads, terms)
        if home is None:
            home = Pass(Kind.BUTTERFLY, [], data=[])
            self.passes.append(home)
        if reads & home.writes:
            home.inner += [term for term in terms if term[0] & home.writes]
            terms = [term for term in terms if not term[0] & home.writes]
        home.terms += terms
        home.targets.append(bit.bit_length() - 1)
        home.data.append(rotation)
        home.writes |= bit
        home.reads |= reads

    def _earliest_butterfly(self, bit: int, reads: int, terms: list[Term]) -> Pass | None:
        home = None
        for earlier in islice(reversed(self.passes), _LOOKBACK):
            writes = earlier.writes
            if writes & bit:
                break
            has_room = earlier.kind is Kind.BUTTERFLY and len(earlier.targets) < self._radix_bits
            if writes & reads:
                # Between two turns, only phases on the butterfly's own wires are constants.
                outside = ~(writes | bit)
                if has_room and not any(key & writes and key & outside for key, _ in terms):
                    home = earlier
                break
            if has_room:
                home = earlier
            if earlier.reads & bit:
                break
        return home


def _wires_of(terms: list[Term]) -> int:
    wires = 0
    for key, _ in terms:
        wires |= key
    return wires & EVERY_WIRE
