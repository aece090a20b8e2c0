"""A `World` on an MPI communicator."""

from __future__ import annotations

import atexit
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import inf, prod
from typing import Any, TypeVar, cast

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from distsim.bits import power_of_two_within
from distsim.cluster.collectives import Array, Transfer, World
from distsim.cluster.failure import abort_on_exceptions
from distsim.cluster.forks import require_rank
from distsim.cluster.library import unlink_shared_memory
from distsim.cluster.name_service import has_ended
from distsim.cluster.watchdog import Wait, start_watching
from distsim.thresholds import current_thresholds

T = TypeVar("T")

# Over TCP, Open MPI sends up to 64 KiB at once. Larger messages wait for replies, which queue behind the partner's data
# and leave the link idle for about a sixth of the time.
_OPEN_MPI_EAGER_BYTES = 60 << 10
# A rank whose program is over offers this, plus its number, to the next `minimum`.
_ENDED = -(2**63)
_SECONDS_BETWEEN_LOOKUPS = 1.0
# The shortest sleep takes about as long as this, so a shorter wait is spent awake.
_SECONDS_AWAKE = 1e-4


class MpiWorld(World):
    """Each public call of distsim meets the other ranks in `minimum` first, and learns there if one has ended.

    MPI waits by spinning. The ranks past the largest power of two hold no part of a split state, and would spin for all
    of a run. So where there are such ranks, every collective begins with a `minimum`, in which they wait asleep.
    """

    def __init__(self, comm: MPI.Intracomm, node_rank: int | None = None) -> None:
        start_watching()
        abort_on_exceptions()
        self.rank, self.size = comm.rank, comm.size
        # Copies, so that our messages never meet the user's, nor a roll call a collective that others are stuck in.
        self._comm = _first_copy(comm)
        self._hosts: list[str] = []
        self._ended: int | None = None
        self._first_spare = power_of_two_within(self.size)
        self._is_open_mpi = MPI.get_vendor()[0] == "Open MPI"
        with self._waiting(None, "to join"):
            self._roll_call, self._meeting = comm.Dup(), comm.Dup()
            self._node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
            self._hosts = self._comm.allgather(os.uname().nodename)
        self.node_rank, self.node_size = self._node.rank if node_rank is None else node_rank, self._node.size
        self.nodes = int(self.sum(np.array(int(self._node.rank == 0))))

    def free(self) -> None:
        """Gives the copies of the communicator back to MPI."""
        for comm in (self._node, self._meeting, self._roll_call, self._comm):
            comm.free()

    def sum(self, values: Array) -> Array:
        self._wake_spare_ranks()
        total = np.array(values, order="C")
        flat, step = total.reshape(-1), current_thresholds().message_bytes // total.itemsize
        add = self._sum_on_root if total.nbytes < current_thresholds().large_array_bytes else self._sum_in_shares
        # Allreduce may add in another order on each rank, and ranks that round differently measure differently.
        # So each element is added up on one rank, and copied to the others.
        with self._waiting(None, "in a sum"):
            for start in range(0, flat.size, step):
                part = flat[start : start + step]
                add(part)
        return total

    def minimum(self, value: int) -> int:
        require_rank()
        if self._ended is None:
            trade = self._trade_numbers if self.rank < self._first_spare else self._trade_numbers_patiently
            least = self._spread_minimum(value, trade)
            if least >= _ENDED + self.size:
                return least
            self._ended = least - _ENDED
        raise _ended_early(self._ended, self.rank)

    def leave(self) -> None:
        """Waits, as MPI_Finalize would, until the others end too, or call distsim and learn that this rank will not."""
        if self._ended is None:
            self._spread_minimum(_ENDED + self.rank, self._trade_numbers_patiently)

    def broadcast(self, value: T, root: int = 0) -> T:
        parts: list[Array] = _pickled(value) if self.rank == root else []
        self._wake_spare_ranks()
        with self._waiting(None if self.rank == root else root, "in a broadcast"):
            sizes = self._comm.bcast([part.size for part in parts], root)
            parts = parts or [np.empty(size, np.uint8) for size in sizes]
            for part in parts:
                for piece in _pieces(part.size, current_thresholds().message_bytes):
                    self._comm.Bcast(part[piece], root)
        self.bytes_sent += self._share_of_broadcast(sum(sizes), root)
        if self.rank == root:
            return value
        return cast(T, pickle.loads(parts[0].data, buffers=[part.data for part in parts[1:]]))

    def allgather(self, value: T) -> list[T]:
        self._wake_spare_ranks()
        with self._waiting(None, "in a gathering"):
            pickles = self._comm.allgather(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        # In a ring, a rank passes on every value but that of the rank that it sends to.
        self.bytes_sent += sum(map(len, pickles)) - len(pickles[(self.rank + 1) % self.size])
        return [pickle.loads(each) for each in pickles]

    def gather(self, value: T) -> list[T]:
        self._wake_spare_ranks()
        own = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        with self._waiting(None, "in a gathering"):
            pickles = self._comm.gather(own)
        self.bytes_sent += len(own) if self.rank else 0
        return [pickle.loads(each) for each in pickles or ()]

    def node_allgather(self, value: T) -> list[T]:
        self._wake_spare_ranks()
        with self._waiting(None, "of its node"):
            return self._node.allgather(value)

    def barrier(self) -> None:
        self.minimum(0)

    def sendrecv(self, send: Array, receive: Array, partner: int) -> None:
        for outgoing, incoming in self._messages(send, receive, partner, current_thresholds().message_bytes):
            with self._waiting(partner, "in an exchange"):
                self._comm.Sendrecv(outgoing, partner, 0, incoming, partner, 0)

    def start_sendrecv(self, send: Array, receive: Array, partner: int) -> Transfer:
        requests, most = [], current_thresholds().message_bytes
        if self._is_open_mpi:
            most = min(most, _OPEN_MPI_EAGER_BYTES)
        for outgoing, incoming in self._messages(send, receive, partner, most):
            requests += [self._comm.Irecv(incoming, partner, 0), self._comm.Isend(outgoing, partner, 0)]
        return _MpiTransfer(requests, self._waiting(partner, "in an exchange"))

    def alltoallv(self, send: Array, send_counts: Sequence[int] | Array) -> tuple[Array, NDArray[np.int64]]:
        sent = np.array(send_counts, dtype=np.int64)
        counts = np.empty_like(sent)
        self.barrier()
        with self._waiting(None, "in an exchange"):
            self._comm.Alltoall(sent, counts)
        self.bytes_sent += sent[1:].nbytes
        received = np.empty((int(counts.sum()), *send.shape[1:]), send.dtype)
        if self.maximum(max(send.nbytes, received.nbytes)) <= current_thresholds().message_bytes:
            row_bytes = send.itemsize * prod(send.shape[1:])
            with self._waiting(None, "in an exchange"):
                self._comm.Alltoallv(_shares(send, sent * row_bytes), _shares(received, counts * row_bytes))
            self.bytes_sent += int(sent.sum() - sent[self.rank]) * row_bytes
            return received, counts
        outgoing, incoming = np.split(send, np.cumsum(sent[:-1])), np.split(received, np.cumsum(counts[:-1]))
        # Pairwise rounds, since Alltoallv's offsets are 32-bit too. In each, the numbers of partners have the same sum.
        for total in range(self.size):
            partner = (total - self.rank) % self.size
            self.sendrecv(outgoing[partner], incoming[partner], partner)
        return received, counts

    def all_failed(self, seconds: float) -> bool:
        return _await(self._roll_call.Ibarrier(), seconds)

    def _wake_spare_ranks(self) -> None:
        if self._first_spare < self.size:
            self.barrier()

    def _waiting(self, partner: int | None, purpose: str) -> Wait:
        require_rank()
        return Wait(self.rank, partner, purpose, self._hosts)

    def _messages(self, send: Array, receive: Array, partner: int, most: int) -> Iterator[tuple[Any, Any]]:
        """The two buffers as bytes, in pieces of up to `most`."""
        if not receive.flags.c_contiguous:
            raise ValueError("the buffer to receive into must be contiguous")
        outgoing, incoming = send.ravel().view(np.uint8), receive.ravel().view(np.uint8)
        self.bytes_sent += 0 if partner == self.rank else outgoing.size
        for piece in _pieces(max(outgoing.size, incoming.size), most):
            yield [outgoing[piece], MPI.BYTE], [incoming[piece], MPI.BYTE]

    def _sum_on_root(self, values: Array) -> None:
        self._comm.Reduce(*((MPI.IN_PLACE, values) if self.rank == 0 else (values, None)))
        self._comm.Bcast(values)
        self.bytes_sent += (values.nbytes if self.rank else 0) + self._share_of_broadcast(values.nbytes, 0)

    def _sum_in_shares(self, values: Array) -> None:
        """Each rank adds up one share of the elements, so that none has more work or traffic than another."""
        counts = np.diff(np.arange(self.size + 1) * values.size // self.size).tolist()
        own = np.empty(counts[self.rank], values.dtype)
        self._comm.Reduce_scatter(values, own, counts)
        self._comm.Allgatherv(own, (values, counts))
        self.bytes_sent += 2 * (values.nbytes - own.nbytes)

    def _share_of_broadcast(self, size: int, root: int) -> int:
        """The bytes that this rank sends. MPI does not say: this is for a binary tree, twice what a chain needs."""
        place = (self.rank - root) % self.size
        return size * sum(child < self.size for child in (2 * place + 1, 2 * place + 2))

    def _spread_minimum(self, value: int, trade: Callable[[Array, int, Array, int], None]) -> int:
        """In each round a rank hears from one twice as far away. Unlike in Allreduce, it knows whom it waits for."""
        least, heard = np.array([value], np.int64), np.empty(1, np.int64)
        for step in range((self.size - 1).bit_length()):
            distance = 1 << step
            trade(least, (self.rank + distance) % self.size, heard, (self.rank - distance) % self.size)
            least[0] = min(least[0], heard[0])
            self.bytes_sent += least.nbytes
        return int(least[0])

    def _trade_numbers(self, number: Array, target: int, heard: Array, source: int) -> None:
        with self._waiting(source, "to reach the same point"):
            self._meeting.Sendrecv(number, target, 0, heard, source, 0)

    def _trade_numbers_patiently(self, number: Array, target: int, heard: Array, source: int) -> None:
        """The watchdog does not see this wait, which may rightly last for hours."""
        for request in (self._meeting.Isend(number, target, 0), self._meeting.Irecv(heard, source, 0)):
            _await(request)


class _MpiTransfer(Transfer):
    def __init__(self, requests: list[MPI.Request], waiting: Wait) -> None:
        self._requests, self._waiting = requests, waiting

    def is_done(self) -> bool:
        return MPI.Request.Testall(self._requests)

    def wait(self) -> None:
        with self._waiting:
            MPI.Request.Waitall(self._requests)


def _first_copy(comm: MPI.Intracomm) -> MPI.Intracomm:
    """A copy of the communicator, or an error if the next rank has ended instead of asking for one too."""
    copy, request = comm.Idup()
    following = (comm.rank + 1) % comm.size
    groups = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    [following_in_job] = groups[0].Translate_ranks([following], groups[1])
    for group in groups:
        group.free()
    with Wait(comm.rank, None, "to make their first call to distsim"):
        while not _await(request, _SECONDS_BETWEEN_LOOKUPS):
            if has_ended(following_in_job):
                raise _ended_early(following, comm.rank)
    return copy


def _ended_early(ended: int, waiting: int) -> RuntimeError:
    """No InputError, since whoever handles that counts on all ranks having it."""
    return RuntimeError(
        f"rank {ended} has ended its program, and rank {waiting} still needs it. Every rank must make the same "
        "calls to distsim, even where only one prints or keeps the result."
    )


def _pieces(size: int, most: int) -> Iterator[slice]:
    return (slice(start, start + most) for start in range(0, size, most))


def _shares(rows: Array, sizes: NDArray[np.int64]) -> Any:
    """The array as Alltoallv takes it: its bytes, and the size and offset of each rank's share."""
    return [rows.ravel().view(np.uint8), (sizes.tolist(), (np.cumsum(sizes) - sizes).tolist()), MPI.BYTE]


def _pickled(value: object) -> list[Array]:
    """The bytes of the pickle, and then those of each large array in it."""
    large: list[memoryview] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < current_thresholds().large_array_bytes:
            return True
        large.append(buffer.raw())
        return False

    text = pickle.dumps(value, protocol=5, buffer_callback=stays_inside)
    return [np.frombuffer(part, np.uint8) for part in (memoryview(text), *large)]


def _await(request: MPI.Request, seconds: float = inf) -> bool:
    """Whether it completes in time. Unlike Wait, this soon leaves the CPU to ranks that still work."""
    began = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - began
        if waited > seconds:
            return False
        if waited > _SECONDS_AWAKE:
            time.sleep(min(waited / 50, 0.01))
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
    """The world of all the ranks that were started."""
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
