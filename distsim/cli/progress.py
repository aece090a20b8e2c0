"""Progress on standard error: a bar on a terminal, and a plain line now and then in a log."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable
from time import monotonic

from distsim.algorithms.rounds import SearchProgress
from distsim.cli.output import duration_text, write_error
from distsim.cluster.launcher import launcher_writes_to_terminal
from distsim.report import Progress

# Seconds before the first showing, and between showings. A log's gaps grow with the run, up to the last figure.
_BAR_DELAY, _BAR_GAP = 0.5, 0.1
_LOG_DELAY, _LOG_GAP = 10.0, 600.0
# The rate is taken over at least so many of the last seconds.
_RATE_SECONDS = 5.0


class ProgressDisplay:
    def __init__(self, silent: bool, clock: Callable[[], float] = monotonic) -> None:
        self._silent, self._clock = silent, clock
        self._on_terminal = not silent and (sys.stderr.isatty() or launcher_writes_to_terminal())
        self._began = clock()
        self._first_due = self._due = self._began + (_BAR_DELAY if self._on_terminal else _LOG_DELAY)
        # The rate is counted from `_origin`: at first the circuit's first report, since a resumed one starts part-way.
        # It then moves up to `_next_origin` from time to time, because gates get slower as paths multiply.
        self._origin: tuple[Progress, float] | None = None
        self._next_origin = Progress(0, 0.0), self._began
        self._circuit_began = self._began
        self._drawn = 0

    def update(self, progress: Progress) -> None:
        if self._silent:
            return
        now, hedge = self._clock(), "about"
        if isinstance(progress, SearchProgress):
            hedge = "up to" if progress.may_end_early else hedge
            progress = Progress(0, progress.job_done)
        if self._origin is None or self._origin[0].circuit != progress.circuit:
            self._origin = self._next_origin = progress, now
            self._circuit_began = now
        elif now - self._next_origin[1] >= max(_RATE_SECONDS, (now - self._circuit_began) / 4):
            self._origin, self._next_origin = self._next_origin, (progress, now)
        if now < self._due:
            return
        # Searches apart, only factoring runs several circuits.
        label = f"attempt {progress.circuit + 1}: " if progress.circuit else ""
        figures = f"{int(100 * progress.done)}% after {duration_text(round(now - self._began))}"
        first, then = self._origin
        gained = progress.done - first.done
        # A sliver of work seen for a moment gives no rate worth showing.
        if gained >= 0.01 or (gained > 0 and now - then >= 5):
            left = (now - then) * (1 - progress.done) / gained
            figures += f", {hedge} {duration_text(round(left))} left"
        if self._on_terminal:
            self._draw(label, progress.done, figures)
            self._due = now + _BAR_GAP
        else:
            write_error(f"distsim: {label}{figures}\n")
            self._due = now + min(max(_LOG_DELAY, (now - self._began) / 2), _LOG_GAP)

    def remark(self, line: str) -> None:
        """Adds a line that stays, once the job has run long enough to show progress."""
        if not self._silent and self._clock() >= self._first_due:
            self.clear()
            write_error(f"distsim: {line}\n")

    def clear(self) -> None:
        if self._drawn:
            write_error(f"\r{' ' * self._drawn}\r")
            self._drawn = 0

    def _draw(self, label: str, done: float, figures: str) -> None:
        # A line that wrapped could not be drawn over.
        columns = shutil.get_terminal_size().columns - 1
        width = max(0, min(24, columns - len(label) - len(figures) - 3))
        line = f"{label}[{'█' * int(done * width):<{width}}] {figures}"[:columns]
        write_error(f"\r{line:<{self._drawn}}")
        self._drawn = len(line)
