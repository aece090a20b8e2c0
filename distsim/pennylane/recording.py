"""PennyLane records each new operator into the circuit that is being built, even if another thread is building it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from threading import RLock

import pennylane as qml

# PennyLane holds it while it builds a circuit.
_BUILDING = getattr(qml.queuing.AnnotatedQueue, "_lock", RLock())


@contextmanager
def unrecorded(waits: bool = True) -> Iterator[None]:
    """Operators made inside join no circuit. It `waits` until no other thread builds one, and keeps them waiting.

    Calls that JAX makes must not wait: they can come from a thread of its own, for which the builder is waiting.
    """
    with _BUILDING if waits else nullcontext(), qml.QueuingManager.stop_recording():
        yield
