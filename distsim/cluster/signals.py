"""SIGUSR1 and SIGTERM as a request to checkpoint and stop. Standard library only, so that it can be set up first.

Ranks get a signal at different moments: they agree on `stop_requested` at a safe point.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = (signal.SIGUSR1, signal.SIGTERM)
_received: list[int] = []


def _note(number: int, frame: FrameType | None) -> None:
    _received.append(number)


def stop_requested() -> bool:
    return bool(_received)


def install() -> None:
    """Catches the signals from now on."""
    for number in SIGNALS:
        signal.signal(number, _note)


def uninstall() -> None:
    """Gives the signals their default action back, and lets one that has already come take it."""
    for number in SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    if _received:
        signal.raise_signal(_received[0])


def _stop_catching() -> None:
    """A forked child has no checkpoint to write, and `multiprocessing` ends it with SIGTERM."""
    _received.clear()
    for number in SIGNALS:
        if signal.getsignal(number) is _note:
            signal.signal(number, signal.SIG_DFL)


os.register_at_fork(after_in_child=_stop_catching)


@contextmanager
def catching() -> Iterator[bool]:
    """Catches the signals inside the block. It gives whether a request ends with the block: not after `install`."""
    # Python lets only the main thread set handlers.
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGUSR1) is _note:
        yield False
        return
    before = {number: signal.signal(number, _note) for number in SIGNALS}
    try:
        yield True
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _received.clear()
