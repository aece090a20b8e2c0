"""The entry point. It imports nothing heavy until the signals are caught: SIGUSR1 would otherwise kill it."""

from __future__ import annotations

import fcntl
import os
import signal
import sys
from contextlib import suppress

from distsim.cli.streams import stand_in_for_closed_streams, write_text
from distsim.cluster import signals
from distsim.cluster.launcher import find_launch
from distsim.native import NotBuiltError


def main() -> int:
    """Runs the command in `sys.argv`, and returns its exit status."""
    signals.install()
    stand_in_for_closed_streams()
    if find_launch():
        # A rank that waits inside MPI would never raise KeyboardInterrupt.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        # MPICH's mpiexec ends the job if the pipe of standard input fills before it is read. By default it holds 64 kB.
        with suppress(OSError, AttributeError):
            fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, 1 << 20)
    # NumPy sees only small matrices here, and starting its threads costs more than a small job.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from distsim.cli.dispatch import dispatch

        return dispatch(sys.argv[1:])
    except NotBuiltError as error:
        _say(str(error))
        return 2
    except KeyboardInterrupt:
        _say("interrupted")
        # Dying of the signal, unlike exiting, also ends a shell loop round the command.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
        raise


def _say(message: str) -> None:
    with suppress(OSError):
        write_text(sys.stderr, f"distsim: {message}\n")
