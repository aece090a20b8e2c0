"""An exchange as trades between pairs of ranks, and those as a queue of chunks that travel while the rank works."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distsim.bits import mask_of
from distsim.cluster.collectives import Transfer, World
from distsim.kernels.cpu.store import CpuStore
from distsim.kernels.store import Amplitudes
from distsim.planner.ir.steps import Remap
from distsim.thresholds import current_thresholds


class Trade(NamedTuple):
    """The amplitudes whose exchanged bits spell `value` go to `partner`, and the partner's take their places.

    A side that holds only zeros is not `sending`, and then the other is not `receiving`.
    """

    partner: int
    value: int
    sending: bool
    receiving: bool


def trades_of(remap: Remap, rank: int, slots: int) -> list[Trade]:
    """One for each other value of the exchanged bits, in an order in which partners meet. Spare ranks have none."""
    if rank >> slots:
        return []
    exchanged = list(zip(remap.positions, remap.slots, strict=True))
    rounds = [(rank, mask_of(bit for bit, slot in exchanged if (rank >> slot) & 1))]
    for bit, slot in exchanged:
        rounds += [(partner ^ (1 << slot), value ^ (1 << bit)) for partner, value in rounds]
    trades = [Trade(partner, value, not rank & remap.empty, not partner & remap.empty) for partner, value in rounds[1:]]
    return [trade for trade in trades if trade.sending or trade.receiving]


class _Chunk(NamedTuple):
    """It starts at number `first` among the amplitudes that one trade moves of one block."""

    block: int
    trade: Trade
    first: int


class ChunkQueue:
    """Makes the trades for one block of the array after another, with several chunks in flight.

    Block i is the amplitudes whose `fixed` bits, apart from the exchanged ones, spell blocks[i]. All ranks give the
    same blocks in the same order. Only the first `released` may be sent yet, and the caller raises that number.
    """

    def __init__(
        self, world: World, store: CpuStore, trades: Sequence[Trade], fixed: int, blocks: Sequence[int]
    ) -> None:
        self.released = 0
        self._world, self._store, self._fixed, self._blocks = world, store, fixed, blocks
        total = 1 << (store.bits - fixed.bit_count())
        size = min(total, current_thresholds().overlap_chunk_bytes // store.dtype.itemsize)
        self._chunks: Iterator[_Chunk] = (
            _Chunk(block, trade, first)
            for block in range(len(blocks))
            for trade in trades
            for first in range(0, total, size)
        )
        self._next = next(self._chunks, None)
        self._free_buffers = list(np.empty((current_thresholds().chunks_in_flight, 2, size), dtype=store.dtype))
        self._in_flight: deque[tuple[_Chunk, Amplitudes, Transfer]] = deque()

    def poll(self) -> None:
        """Does what needs no waiting. Call it every few milliseconds: MPI may move data only while it is called."""
        self._start_chunks()
        while self._in_flight and self._in_flight[0][2].is_done():
            self._end_oldest()

    def wait_for(self, count: int) -> None:
        """Returns once the first `count` blocks, which must have been released, hold their new amplitudes."""
        self._start_chunks()
        while self._in_flight and self._in_flight[0][0].block < count:
            self._in_flight[0][2].wait()
            self._end_oldest()

    def _start_chunks(self) -> None:
        while self._next and self._next.block < self.released and self._free_buffers:
            chunk, buffers = self._next, self._free_buffers.pop()
            (outgoing, incoming), trade = buffers, chunk.trade
            if trade.sending:
                self._store.pack(self._fixed, self._value(chunk), chunk.first, outgoing)
            else:
                outgoing = outgoing[:0]
            if not trade.receiving:
                incoming.fill(0)
                incoming = incoming[:0]
            self._in_flight.append((chunk, buffers, self._world.start_sendrecv(outgoing, incoming, trade.partner)))
            self._next = next(self._chunks, None)

    def _end_oldest(self) -> None:
        chunk, buffers, _ = self._in_flight.popleft()
        self._store.unpack(self._fixed, self._value(chunk), chunk.first, buffers[1])
        self._free_buffers.append(buffers)
        self._start_chunks()

    def _value(self, chunk: _Chunk) -> int:
        return self._blocks[chunk.block] | chunk.trade.value
