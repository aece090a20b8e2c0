"""A `World` on an MPI communicator."""

from __future__ import annotations

import atexit
import os
import sys
import time
from collections.abc import Sequence
from functools import cache
from math import inf
from typing import TypeVar, cast

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from numpy.typing import NDArray

from distsim.cluster.collectives import Array, World
from distsim.cluster.failure import abort_on_uncaught_exceptions
from distsim.cluster.library import unlink_shared_memory

T = TypeVar("T")

# Before MPI 4, counts are 32-bit.
MESSAGE_BYTES = 1 << 30
# A rank whose program is over offers this, plus its number, to the next `minimum`.
_ENDED = -(2**63)


class MpiWorld(World):
    """Each public call of distsim meets the other ranks in `minimum` first, and learns there if one has ended."""

    def __init__(self, comm: MPI.Intracomm, node_rank: int | None = None) -> None:
        # Copies, so that our messages never meet the user's, nor a roll call a collective that others are stuck in.
        self._comm = comm.Dup()
        self._roll_call, self._meeting = comm.Dup(), comm.Dup()
        self._ended: int | None = None
        self._node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.rank, self.size = comm.rank, comm.size
        self.node_rank, self.node_size = self._node.rank if node_rank is None else node_rank, self._node.size
        self.nodes = int(self.sum(np.array(int(self._node.rank == 0))))
        abort_on_uncaught_exceptions()

    def free(self) -> None:
        for comm in (self._node, self._meeting, self._roll_call, self._comm):
            comm.free()

    def sum(self, values: Array) -> Array:
        total = np.array(values, order="C")
        flat, step = total.reshape(-1), MESSAGE_BYTES // total.itemsize
        # Allreduce may add in another order on each rank, and ranks that round differently measure differently.
        for start in range(0, flat.size, step):
            part = flat[start : start + step]
            self._comm.Reduce(*((MPI.IN_PLACE, part) if self.rank == 0 else (part, None)))
            self._comm.Bcast(part)
        return total

    def minimum(self, value: int) -> int:
        if self._ended is None:
            least = np.array([value], dtype=np.int64)
            # Not Allreduce, which would not match the request in `leave`.
            self._meeting.Iallreduce(MPI.IN_PLACE, least, MPI.MIN).Wait()
            if least[0] >= _ENDED + self.size:
                return int(least[0])
            self._ended = int(least[0]) - _ENDED
        # No InputError, since whoever handles that counts on all ranks having it.
        raise RuntimeError(
            f"rank {self._ended} has ended its program, and rank {self.rank} still needs it. Every rank must make the "
            "same calls to distsim, even where only one prints or keeps the result."
        )

    def leave(self) -> None:
        """Waits, as MPI_Finalize would, until the others end too, or call distsim and learn that this rank will not."""
        if self._ended is None:
            offer = np.array([_ENDED + self.rank], dtype=np.int64)
            _await(self._meeting.Iallreduce(MPI.IN_PLACE, offer, MPI.MIN))

    def broadcast(self, value: T, root: int = 0) -> T:
        received = pkl5.Intracomm(self._comm).bcast(value, root)
        return value if self.rank == root else cast(T, received)

    def allgather(self, value: T) -> list[T]:
        return self._comm.allgather(value)

    def node_allgather(self, value: T) -> list[T]:
        return self._node.allgather(value)

    def barrier(self) -> None:
        self.minimum(0)

    def sendrecv(self, send: Array, receive: Array, partner: int) -> None:
        if not receive.flags.c_contiguous:
            raise ValueError("the buffer to receive into must be contiguous")
        outgoing, incoming = send.ravel().view(np.uint8), receive.ravel().view(np.uint8)
        for start in range(0, max(outgoing.size, incoming.size), MESSAGE_BYTES):
            part = slice(start, start + MESSAGE_BYTES)
            self._comm.Sendrecv([outgoing[part], MPI.BYTE], partner, 0, [incoming[part], MPI.BYTE], partner, 0)

    def alltoallv(self, send: Array, send_counts: Sequence[int] | Array) -> tuple[Array, NDArray[np.int64]]:
        sent = np.array(send_counts, dtype=np.int64)
        counts = np.empty_like(sent)
        self.barrier()
        self._comm.Alltoall(sent, counts)
        received = np.empty((int(counts.sum()), *send.shape[1:]), send.dtype)
        outgoing, incoming = np.split(send, np.cumsum(sent[:-1])), np.split(received, np.cumsum(counts[:-1]))
        # Pairwise rounds, since Alltoallv's offsets are 32-bit too.
        for distance in range(self.size):
            partner = self.rank ^ distance
            self.sendrecv(outgoing[partner], incoming[partner], partner)
        return received, counts

    def all_failed(self, seconds: float) -> bool:
        return _await(self._roll_call.Ibarrier(), seconds)


def _await(request: MPI.Request, seconds: float = inf) -> bool:
    """Whether it completes in time. Unlike Wait, this leaves the CPU to ranks that still work."""
    deadline = time.monotonic() + seconds
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


@cache
def _world_key() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, world: world.free())


def world_of(comm: MPI.Intracomm, node_rank: int | None) -> MpiWorld:
    """Made once for each communicator, and freed with it."""
    if comm.Get_attr(_world_key()) is None:
        comm.Set_attr(_world_key(), MpiWorld(comm, node_rank))
    return cast(MpiWorld, comm.Get_attr(_world_key()))


def world_of_all() -> MpiWorld:
    world = MpiWorld(MPI.COMM_WORLD)
    unlink_shared_memory()
    # `python -m mpi4py` aborts on a failing exit, which must not wait for ranks that are stuck elsewhere.
    if "mpi4py.run" not in sys.modules:
        _leave_at_the_end(world)
    return world


def _leave_at_the_end(world: MpiWorld) -> None:
    process = os.getpid()

    @cache
    def leave() -> None:
        # A forked child inherits the hooks, and is no rank.
        if os.getpid() == process:
            world.leave()

    atexit.register(leave)
    # For a program that calls MPI_Finalize itself, which begins by deleting these attributes.
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=lambda *_: leave()), True)
