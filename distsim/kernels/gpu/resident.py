"""A rank's array in the GPU's own memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Self

import numpy as np

from distsim.bits import bits_outside, mask_of
from distsim.kernels.cpu import _core
from distsim.kernels.gpu.bits import scatter_map
from distsim.kernels.gpu.driver import Buffer, Gpu
from distsim.kernels.gpu.store import GpuStore
from distsim.kernels.store import Amplitudes, Indices, Sendrecv, Store, Subcube
from distsim.planner.ir.steps import HardwareProfile


class ResidentStore(GpuStore):
    """`mailbox` gives room for four chunks, in memory that both kernels and MPI can reach."""

    pinned = False

    def __init__(
        self, capacity: int, profile: HardwareProfile, gpu: Gpu, mailbox: Callable[[], Buffer], threads: int
    ) -> None:
        super().__init__(capacity, profile, gpu)
        self._mailbox, self.threads = mailbox, threads

    def resize(self, bits: int, keep: int) -> None:
        self.gpu.finish()
        self.bits = bits
        self._check_range(0, keep)
        self.gpu.fill_zeros(self._address(keep), ((1 << bits) - keep) * self.dtype.itemsize)

    def trade(self, fixed: int, value: int, sendrecv: Sendrecv, sending: bool, receiving: bool) -> None:
        """While one chunk is in the network, the next is packed and the one before is unpacked."""
        _core.checks.part(self.bits, fixed, value)
        gpu, mailbox, free = self.gpu, self._mailbox(), bits_outside(fixed, self.bits)
        count = min(1 << len(free), gpu.thresholds.gpu_chunk_bytes // self.dtype.itemsize)
        size, chunks = count * self.dtype.itemsize, (1 << len(free)) // count
        (places,) = gpu.upload(scatter_map(free))

        def move(kernel: str, chunk: int, buffer: int) -> None:
            gpu.launch_over(kernel, count, self._address(), chunk * count, count, value, places, buffer)

        if sending:
            move("pack", 0, mailbox.pointer)
        packed = gpu.streams[0].record()
        for chunk in range(chunks):
            outgoing, incoming, ready = chunk % 2 * size, (2 + chunk % 2) * size, packed
            if sending and chunk + 1 < chunks:
                move("pack", chunk + 1, mailbox.pointer + size - outgoing)
            packed = gpu.streams[0].record()
            # By then the chunk before last has left the incoming buffer too.
            ready.synchronize()
            sendrecv(mailbox.array[outgoing:][: size * sending], mailbox.array[incoming:][: size * receiving])
            move("unpack", chunk, mailbox.pointer + incoming if receiving else 0)

    def trade_copy(self, start: int, into: Self, sendrecv: Sendrecv) -> None:
        """Through the mailbox, so that a CUDA-aware MPI takes the amplitudes from one GPU to the other."""
        self._check_range(start, 1 << into.bits)
        gpu, mailbox, total = self.gpu, self._mailbox(), self.dtype.itemsize << into.bits
        size = min(total, gpu.thresholds.gpu_chunk_bytes)
        gpu.finish()
        for offset in range(0, total, size):
            gpu.copy(mailbox.pointer, self._address(start) + offset, size)
            # By then the chunk before has left the incoming buffer too.
            gpu.finish()
            sendrecv(mailbox.array[:size], mailbox.array[size : 2 * size])
            gpu.copy(into._address() + offset, mailbox.pointer + size, size)

    def take(self, indices: Indices) -> Amplitudes:
        self._check_indices(indices)
        count = len(indices)
        tables = self.gpu.upload(indices.astype(np.int64, copy=False), np.zeros(count, dtype=self.dtype))
        self.gpu.launch_over("take", count, self._address(), count, *tables)
        return self.gpu.download(tables[-1], count, self.dtype)

    def gather(self, subcube: Subcube) -> Amplitudes:
        self._check_range(mask_of(subcube.positions) | subcube.base, 1)
        count = 1 << len(subcube.positions)
        tables = self.gpu.upload(scatter_map(subcube.positions), np.zeros(count, dtype=self.dtype))
        self.gpu.launch_over("pack", count, self._address(), 0, count, subcube.base, *tables)
        return self.gpu.download(tables[-1], count, self.dtype)

    def read(self, start: int, count: int) -> Amplitudes:
        self._check_range(start, min(count, 0))
        return self.gpu.download(self._address(start), min(count, max((1 << self.bits) - start, 0)), self.dtype)

    def write(self, start: int, values: Amplitudes) -> None:
        self._check_range(start, len(values))
        values = np.ascontiguousarray(values, dtype=self.dtype)
        self.gpu.finish()
        self.gpu.copy(self._address(start), values.ctypes.data, values.nbytes)
        self.gpu.finish()

    def copy_from(self, other: Store) -> None:
        assert isinstance(other, ResidentStore) and other.dtype == self.dtype
        self.gpu.finish()
        self.bits = other.bits
        self.gpu.copy(self._address(), other._address(), self.dtype.itemsize << self.bits)
