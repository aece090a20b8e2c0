"""A rank's array that is too large for its GPU, in pinned host memory.

Gates run on parts that are copied in and out. Other kernels touch each amplitude about once, so they reach across the
bus for it. The host does no arithmetic, and only moves amplitudes.
"""

from __future__ import annotations

from typing import Self

from distsim.bits import bits_outside, mask_of, masks_by_value
from distsim.kernels.cpu.store import CpuStore
from distsim.kernels.gpu.driver import Buffer, Gpu
from distsim.kernels.gpu.store import GpuStore
from distsim.kernels.gpu.sweeps import Sweeps
from distsim.kernels.store import Amplitudes, Indices, Sendrecv, Store, Subcube
from distsim.planner.ir.steps import Batch, HardwareProfile


class _HostView(CpuStore):
    def __init__(self, store: Store, memory: Amplitudes, threads: int) -> None:
        super().__init__(0, store.profile, threads)
        self.capacity, self.bits, self._memory = store.capacity, store.bits, memory


class StreamingStore(GpuStore):
    """`parts` is device memory for two parts."""

    pinned = True

    def __init__(self, capacity: int, profile: HardwareProfile, gpu: Gpu, parts: Buffer, threads: int) -> None:
        super().__init__(capacity, profile, gpu)
        self._parts, self.threads = parts, threads

    def run_batch(self, batch: Batch, outer: int) -> None:
        """Parts alternate between two streams, so that one is copied while the other is worked on."""
        self._check_batch(batch)
        gpu, positions = self.gpu, batch.positions
        run_bits = sum(place == position for place, position in enumerate(positions))
        size, runs = self.dtype.itemsize << run_bits, masks_by_value(positions[run_bits:])
        origins = masks_by_value(bits_outside(mask_of(positions), self.bits))
        sweeps = Sweeps(gpu, batch.stages, self.profile.single)
        gpu.streams[1].wait_event(gpu.streams[0].record())
        for number, origin in enumerate(origins):
            stream = number % 2
            part = self._parts.pointer + stream * len(runs) * size
            pairs = [(part + place * size, self._address(origin | run)) for place, run in enumerate(runs)]
            for on_device, on_host in pairs:
                gpu.copy(on_device, on_host, size, stream)
            sweeps.run(part, outer * len(origins) + number, stream)
            for on_device, on_host in pairs:
                gpu.copy(on_host, on_device, size, stream)

    def _check_batch(self, batch: Batch) -> None:
        positions, part_bits = batch.positions, self.profile.device_bits
        if len(positions) != part_bits or list(positions) != [bit for bit in range(self.bits) if bit in positions]:
            raise ValueError(f"a batch's positions must be {part_bits} bits of the array, in rising order")
        if any(not stage.bits == stage.valid_bits == part_bits for stage in batch.stages):
            raise ValueError(f"a batch's stages must be for a whole part, of {part_bits} bits")

    def _host(self) -> CpuStore:
        self.gpu.finish()
        return _HostView(self, self._memory.array.view(self.dtype), self.threads)

    def resize(self, bits: int, keep: int) -> None:
        self._host().resize(bits, keep)
        self.bits = bits

    def trade(self, fixed: int, value: int, sendrecv: Sendrecv, sending: bool, receiving: bool) -> None:
        self._host().trade(fixed, value, sendrecv, sending, receiving)

    def trade_copy(self, start: int, into: Self, sendrecv: Sendrecv) -> None:
        self._check_range(start, 1 << into.bits)
        sendrecv(self.read(start, 1 << into.bits), into.read(0, 1 << into.bits))

    def take(self, indices: Indices) -> Amplitudes:
        return self._host().take(indices)

    def gather(self, subcube: Subcube) -> Amplitudes:
        return self._host().gather(subcube)

    def read(self, start: int, count: int) -> Amplitudes:
        return self._host().read(start, count)

    def write(self, start: int, values: Amplitudes) -> None:
        self._host().write(start, values)

    def copy_from(self, other: Store) -> None:
        self.bits = other.bits
        self.write(0, other.read(0, 1 << other.bits))
