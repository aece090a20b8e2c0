"""Repeats a loop's steps from a tape, once the loop has come round to a layout that it had before.

A lap is the rounds from one such meeting to the next. On a small state, finding its steps again would take longer than
running them, and a forecast need only count them once.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from distsim.engine.cursor import Cursor, Frame
from distsim.methods.statevector.slices import Slice, Tape

# Longer laps are not taped: their plans would be held in memory, and planning is a small part of their time.
_MOST_GATES = 2**16


@dataclass(slots=True)
class _Mark:
    """A safe point inside a loop. `setting` is all that decides the steps which follow it."""

    loop: Frame
    setting: tuple[object, ...]
    turn: int
    gates: int
    patience: int
    tape: Tape = field(default_factory=list)


class Periods:
    def __init__(self, part: Slice, cursor: Cursor) -> None:
        self._part, self._cursor = part, cursor
        self._mark: _Mark | None = None
        self._lap: tuple[Tape, int, int] | None = None

    def close(self) -> None:
        """A tape refers to its slice, so one that was left there would keep the amplitudes in memory."""
        self._mark = self._lap = self._part.tape = None

    def run_ahead(self, gates_done: int, events: int) -> int:
        """At a safe point with no gates in hand: runs some whole laps if it can, and returns how many gates."""
        loop, mark = self._cursor.repetition, self._mark
        if loop is None:
            self.close()
            return 0
        # No tape can repeat a random event, so their count is part of the setting.
        setting = loop.index, events, self._cursor.memory, self._part.layout
        if mark is None or mark.loop is not loop:
            self._start(_Mark(loop, setting, loop.turn, gates_done, 2))
        elif mark.setting == setting:
            self._lap = self._lap or (mark.tape, loop.turn - mark.turn, gates_done - mark.gates)
            self._part.tape = None
            tape, rounds, gates = self._lap
            laps = self._part.replay(tape, gates, loop.rounds_to_come // rounds)
            loop.turn += laps * rounds
            return laps * gates
        elif not self._lap and (loop.turn - mark.turn >= mark.patience or gates_done - mark.gates > _MOST_GATES):
            # The first rounds may never come again, and a lap may be many rounds long.
            self._start(_Mark(loop, setting, loop.turn, gates_done, 2 * mark.patience))
        return 0

    def _start(self, mark: _Mark) -> None:
        self._mark, self._lap, self._part.tape = mark, None, mark.tape
