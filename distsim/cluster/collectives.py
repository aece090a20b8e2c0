"""`World`: the ranks that share a job, and the calls by which they talk.

Every method but `sendrecv` and `start_sendrecv` is collective: all ranks call it, in the same order.
"""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from distsim.errors import InputError

T = TypeVar("T")
Array = NDArray[Any]

_WHY_RANKS_DISAGREE = (
    "Every rank runs the whole program, and must give distsim the same input. In a script, the likely cause is a "
    "random number drawn without a seed, such as an optimiser's starting point. Draw it from "
    "numpy.random.default_rng(1), and seed a random optimiser too; or share rank 0's with MPI.COMM_WORLD.bcast."
)


class Transfer:
    """A trade of buffers that is under way. This base class is one that has already ended."""

    def is_done(self) -> bool:
        """Whether both buffers are free again. Most MPI libraries move data only inside this call or `wait`."""
        return True

    def wait(self) -> None:
        """Returns once both buffers are free again."""


class World:
    """A single process, which needs no MPI. `MpiWorld` overrides the methods that communicate.

    `node_rank` counts the ranks of other worlds on the node too, so that jobs side by side pick different GPUs.
    `bytes_sent` is all that this rank has sent to others so far: exact for exchanges, and a model for collectives.
    """

    rank = 0
    size = 1
    node_rank = 0
    node_size = 1
    nodes = 1
    bytes_sent = 0

    def sum(self, values: Array) -> Array:
        """A new array of the sums over all ranks, with the same bits on each."""
        return np.array(values)

    def minimum(self, value: int) -> int:
        """The least of the ranks' values, which must fit in 64 bits."""
        return int(value)

    def maximum(self, value: int) -> int:
        """The greatest of the ranks' values."""
        return -self.minimum(-int(value))

    def broadcast(self, value: T, root: int = 0) -> T:
        """The value that rank `root` gives."""
        return value

    def allgather(self, value: T) -> list[T]:
        """The values of all ranks, in their order."""
        return [value]

    def gather(self, value: T) -> list[T]:
        """On rank 0 the values of all ranks, in their order. The others get an empty list."""
        return [value]

    def node_allgather(self, value: T) -> list[T]:
        """The values of the ranks that share this rank's memory."""
        return [value]

    def barrier(self) -> None:
        """Returns once every rank has called it."""

    def sendrecv(self, send: Array, receive: Array, partner: int) -> None:
        """Trades contiguous buffers, NumPy's or CuPy's, with a rank that makes the matching call."""
        receive[...] = send

    def start_sendrecv(self, send: Array, receive: Array, partner: int) -> Transfer:
        """`sendrecv` without the waiting. Trades with one partner are matched in the order in which they start."""
        self.sendrecv(send, receive, partner)
        return Transfer()

    def alltoallv(self, send: Array, send_counts: Sequence[int] | Array) -> tuple[Array, NDArray[np.int64]]:
        """Deals the rows of `send` out in order, `send_counts[r]` to rank r. Returns the rows got, and their counts."""
        return send.copy(), np.array(send_counts, dtype=np.int64)

    def all_failed(self, seconds: float) -> bool:
        """Whether every rank calls this within `seconds`. If not, the others are stuck and only an abort helps."""
        return True

    def on_root(self, call: Callable[[], T]) -> T:
        """Calls on rank 0 alone. Its result, or its InputError, reaches all ranks."""
        results = []
        with self.together():
            if self.rank == 0:
                results.append(call())
        return self.broadcast(results)[0]

    @contextmanager
    def together(self) -> Iterator[None]:
        """An InputError inside the block on any rank is raised on all. The block itself must not communicate."""
        error = None
        try:
            yield
        except InputError as caught:
            error = caught
        first = self.minimum(self.size if error is None else self.rank)
        if first < self.size:
            message = self.broadcast(str(error), root=first)
            raise error if error is not None and self.rank == first else InputError(message)

    def require_same(self, what: str, value: object) -> None:
        """Refuses ranks whose values differ. `what` completes "the ranks disagree on ...", as "the circuit" does."""
        if self.size == 1:
            return
        self.barrier()
        expected = self.broadcast(value)
        with self.together():
            if self.rank and not _equal(value, expected):
                raise InputError(
                    f"the ranks disagree on {what}: rank 0 has {brief(expected)} and rank {self.rank} has "
                    f"{brief(value)}.\n{_WHY_RANKS_DISAGREE}"
                )


def _equal(a: Any, b: Any) -> bool:
    return np.array_equal(a, b) if isinstance(a, np.ndarray) else bool(a == b)


def brief(value: object) -> str:
    """A value's repr, short enough for a message."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 120
    return shortener.repr(value)
