"""Where a job's time goes. Any layer marks its work with `phase`, and the job that is running gets the seconds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import Literal, TypeVar, get_args

Phase = Literal["planning", "allocation", "sweeps", "exchanges", "read_out", "checkpoints"]
PHASES: tuple[Phase, ...] = get_args(Phase)
T = TypeVar("T")


class Stopwatch:
    """The `seconds` of one job in each phase. A phase that starts inside another holds that one's clock."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = dict.fromkeys(PHASES, 0.0)
        self._phase: Phase | None = None
        self._since = 0.0

    @contextmanager
    def running(self, name: Phase | None = None) -> Iterator[None]:
        """Inside the block, phases count for this job. What no inner one claims counts as `name`."""
        token = _running.set(self)
        try:
            with phase(name):
                yield
        finally:
            _running.reset(token)

    def switch(self, name: Phase | None) -> Phase | None:
        """Returns the phase that ends."""
        now, ended = perf_counter(), self._phase
        if ended:
            self.seconds[ended] += now - self._since
        self._phase, self._since = name, now
        return ended


_running: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


class phase:
    """`with phase("sweeps"):` counts the block's time, and None leaves it out. No generator may yield in one."""

    __slots__ = ("_name", "_outer", "_stopwatch")

    def __init__(self, name: Phase | None) -> None:
        self._name = name

    def __enter__(self) -> None:
        self._stopwatch = _running.get()
        self._outer = self._stopwatch.switch(self._name) if self._stopwatch else None

    def __exit__(self, *failure: object) -> None:
        if self._stopwatch:
            self._stopwatch.switch(self._outer)


def timed(name: Phase, items: Iterable[T]) -> Iterator[T]:
    """Counts the time that it takes to make each item."""
    iterator = iter(items)
    while True:
        with phase(name):
            try:
                item = next(iterator)
            except StopIteration:
                return
        yield item


def count_also(name: Phase, seconds: float) -> None:
    """For work that overlapped the phase in hand, and so counts in both."""
    if stopwatch := _running.get():
        stopwatch.seconds[name] += seconds
