"""Ending all ranks when one fails, since the others would wait for it for ever. Standard library only."""

from __future__ import annotations

import os
import signal
import sys
import time
from contextlib import suppress
from functools import cache
from types import TracebackType
from typing import NoReturn

from distsim.cluster.forks import is_forked_worker

_SECONDS_TO_JOIN = 10


def abort(status: int) -> NoReturn:
    """Ends every rank of the job."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    # A launcher may drop output that is still on its way when the abort arrives.
    time.sleep(0.2)
    # If MPI has not started, the others wait in MPI_Init, and this rank must join them to abort. Should they never
    # come, the alarm kills it: launchers that ignore an exit status still end a job on a signal.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_SECONDS_TO_JOIN)
    with suppress(ImportError, RuntimeError):
        from mpi4py import MPI

        if MPI.Is_initialized() and not MPI.Is_finalized() and MPI.COMM_WORLD.size > 1:
            MPI.COMM_WORLD.Abort(status)
    os._exit(status)


@cache
def abort_on_exceptions() -> None:
    """From now on, an exception that ends this rank ends all."""
    show = sys.excepthook

    def show_and_abort(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        try:
            show(kind, error, traceback)
        finally:
            if not is_forked_worker():
                abort(128 + signal.SIGINT if issubclass(kind, KeyboardInterrupt) else 1)

    sys.excepthook = show_and_abort
