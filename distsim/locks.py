"""A lock that survives a fork."""

from __future__ import annotations

import os
from threading import RLock


class ProcessLock:
    """A forked child gets a new lock, since the thread that held the parent's is not there to release it."""

    def __init__(self) -> None:
        self._by_process: dict[int, RLock] = {}

    def held(self) -> RLock:
        """For a `with` statement. The thread that holds it may take it again."""
        return self._by_process.setdefault(os.getpid(), RLock())
