"""Notices a rank that has waited long for another, as it does when a link is cut. Standard library only.

MPI has no time-outs, so a thread watches the waits from outside. That thread calls MPI only to abort.
"""

from __future__ import annotations

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

from distsim.errors import InputError

WARNING_VARIABLE, LIMIT_VARIABLE = "DISTSIM_WAIT_WARNING", "DISTSIM_WAIT_LIMIT"
DEFAULT_WARNING_SECONDS = 300
# EX_UNAVAILABLE in sysexits.h.
GAVE_UP = 69
_SECONDS_TO_ABORT = 10


@dataclass(slots=True, eq=False)
class Wait:
    """A `with` block in which `rank` waits for `partner`, or for all others if that is None.

    `hosts` has the name of each rank's node, and `purpose` completes "has waited for rank 1 ...".
    """

    rank: int | None
    partner: int | None
    purpose: str
    hosts: Sequence[str] = ()

    def __enter__(self) -> None:
        global _current
        _current = self

    def __exit__(self, *exception: object) -> None:
        global _current
        _current = None

    def describe(self, seconds: float) -> str:
        """Such as `rank 0 on node1 has waited 300 s for rank 1 on node2 in an exchange`."""
        waiter = "a rank" if self.rank is None else f"rank {self.rank}"
        partner = 1 - self.rank if self.rank is not None and len(self.hosts) == 2 else self.partner
        awaited = "the other ranks" if partner is None else f"rank {partner} on {self.hosts[partner]}"
        return f"{waiter} on {os.uname().nodename} has waited {seconds:g} s for {awaited} {self.purpose}"


_current: Wait | None = None
_thread: threading.Thread | None = None


def start_watching() -> None:
    """Starts the thread, once, with the times that the environment gives."""
    global _thread
    if _thread is None:
        times = _seconds(WARNING_VARIABLE, DEFAULT_WARNING_SECONDS), _seconds(LIMIT_VARIABLE, math.inf)
        _thread = threading.Thread(target=_watch, args=times, name="distsim watchdog", daemon=True)
        # Python 3.12 starts no threads for a program that is ending.
        with suppress(RuntimeError):
            _thread.start()


def _watch(warning: float, limit: float) -> None:
    tick = min(1.0, warning / 4, limit / 4)
    seen, waited, next_warning = None, 0.0, warning
    while True:
        time.sleep(tick)
        wait = _current
        if wait is None or wait is not seen:
            seen, waited, next_warning = wait, 0.0, warning
            continue
        # Ticks are counted, not the clock, so that the time for which a job was suspended does not count.
        waited += tick
        if waited >= limit:
            _say(
                f"{wait.describe(limit)}, which is the {LIMIT_VARIABLE}, and ends the job. "
                "If it has a checkpoint, continue with `distsim resume`."
            )
            _end_job()
        if waited >= next_warning:
            remedy = (
                f"{LIMIT_VARIABLE}=SECONDS would end such a job" if limit == math.inf else f"the limit is {limit:g} s"
            )
            _say(f"{wait.describe(next_warning)}. Unless that is busy, a node or a link has failed; {remedy}.")
            next_warning *= 4


def _end_job() -> NoReturn:
    # A launcher may drop output that is still on its way when the abort arrives.
    time.sleep(0.2)
    # After a mere exit, MPICH's mpiexec waits to hear from the lost node. Should the abort hang, the alarm kills us.
    signal.alarm(_SECONDS_TO_ABORT)
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized():
        mpi.COMM_WORLD.Abort(GAVE_UP)
    os._exit(GAVE_UP)


def _say(message: str) -> None:
    with suppress(OSError):
        os.write(2, f"distsim: {message}\n".encode(errors="replace"))


def _seconds(variable: str, default: float) -> float:
    """0 stands for never."""
    text = os.environ.get(variable)
    if not text:
        return default
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text) or math.inf
    raise InputError(f"{variable} must be a number of seconds, or 0 for never, not {text!r}")
