"""A user's program under a batch script from `distsim slurm`. Standard library only: it runs on `import distsim`."""

from __future__ import annotations

import os
import signal
import threading
from pathlib import Path
from types import FrameType

from distsim.cluster import signals

STOP_FILE_VARIABLE = "DISTSIM_STOP_FILE"


def stop_file() -> Path | None:
    """The file from which the script learns that the program has stopped with a checkpoint."""
    name = os.environ.get(STOP_FILE_VARIABLE)
    return Path(name) if name else None


def keep_warning_signal() -> None:
    """From now on, SIGUSR1 stops the next call that can checkpoint. The script has kept it blocked until here."""
    if threading.current_thread() is not threading.main_thread():
        return
    if signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL:
        signal.signal(signal.SIGUSR1, _request_stop)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])


def _request_stop(number: int, frame: FrameType | None) -> None:
    # SIGTERM keeps its action, or neither scancel nor multiprocessing could end a process between calls.
    on_terminate = signal.getsignal(signal.SIGTERM)
    signals.install()
    signal.signal(signal.SIGTERM, signal.SIG_DFL if on_terminate is None else on_terminate)
    signal.raise_signal(number)
