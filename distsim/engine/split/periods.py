"""Repeats a loop's recorded steps, once the loop has come back to a layout that it had before.

A period is the iterations from one such meeting to the next. On a small state, planning its steps again would take
longer than running them, and a forecast need only count them once.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from distsim.engine.cursor import Cursor, Frame
from distsim.methods.interface import Recorder

# Longer periods are not recorded: their plans would be held in memory, and planning is a small part of their time.
_MOST_GATES = 2**16


@dataclass(slots=True)
class _Mark:
    """A safe point inside a loop, where recording began.

    `setting` is all that decides the steps which follow. If it has not come back after `patience` iterations, a later
    mark takes this one's place.
    """

    loop: Frame
    setting: tuple[object, ...]
    iteration: int
    gates_done: int
    patience: int


class _Period(NamedTuple):
    iterations: int
    gates: int


class Periods:
    """Finds the periods of the loops that a cursor passes. Without a recorder it finds none."""

    def __init__(self, recorder: Recorder | None, cursor: Cursor) -> None:
        self._recorder, self._cursor = recorder, cursor
        self._mark: _Mark | None = None
        self._period: _Period | None = None

    def close(self) -> None:
        """Recorded steps refer to their state, so a recording that went on would keep the amplitudes in memory."""
        self._mark = self._period = None
        if self._recorder:
            self._recorder.stop()

    def run_ahead(self, gates_done: int, events: int) -> int:
        """At a safe point with no gates in hand: runs some whole periods if it can, and returns how many gates."""
        recorder, loop, mark = self._recorder, self._cursor.repetition, self._mark
        if recorder is None or loop is None:
            self.close()
            return 0
        # Recorded steps cannot repeat a random event, so the count of those is part of the setting.
        setting = loop.index, events, self._cursor.memory, recorder.setting
        if mark is None or mark.loop is not loop:
            self._start(recorder, _Mark(loop, setting, loop.iteration, gates_done, patience=2))
            return 0
        since = _Period(loop.iteration - mark.iteration, gates_done - mark.gates_done)
        if mark.setting == setting:
            recorder.stop()
            self._period = period = self._period or since
            repeats = recorder.replay(period.gates, loop.iterations_to_come // period.iterations)
            loop.iteration += repeats * period.iterations
            return repeats * period.gates
        if not self._period and (since.iterations >= mark.patience or since.gates > _MOST_GATES):
            # The first iterations may never come again, and a period may be many iterations long.
            self._start(recorder, _Mark(loop, setting, loop.iteration, gates_done, 2 * mark.patience))
        return 0

    def _start(self, recorder: Recorder, mark: _Mark) -> None:
        self._mark, self._period = mark, None
        recorder.start()
