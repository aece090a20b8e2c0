"""Fits the plan to a GPU: the array lives in its memory if it can, and is streamed through it if not."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

from distsim.errors import InputError
from distsim.kernels.cpu.device import chosen_tile_bits
from distsim.kernels.gpu.driver import Buffer, Gpu, list_gpus
from distsim.kernels.gpu.resident import ResidentStore
from distsim.kernels.gpu.source import RADIX_BITS, most_tile_bits
from distsim.kernels.gpu.streaming import StreamingStore
from distsim.kernels.store import Device, Store, amplitude_type
from distsim.planner.ir.nodes import MAX_DENSE_QUBITS
from distsim.planner.ir.steps import HardwareProfile
from distsim.thresholds import current_thresholds

# Two cache lines.
_RUN_BYTES = 256
# A part arrives in at most 2^8 copies, so that both streams' work fits in the driver's queue, and none is tiny.
_COPIES_BITS, _LEAST_COPY_BITS = 8, 12
_STAGE_WORK = 2**39
# By the forecast's rates, about this many rotations take as long as the copies of a batch, so fewer would waste them.
_BATCH_ROTATIONS = 512


def describe() -> dict[str, Any]:
    """The `gpus` in sight, each with its `name` and `memory_bytes`, or else a `gpu_error` that says why none is."""
    try:
        return {"gpus": list_gpus(), "gpu_error": None}
    except (InputError, RuntimeError) as error:
        return {"gpus": [], "gpu_error": str(error).partition("\n")[0].rstrip(".")}


def gpu_profile(capacity: int, buffers: int, single: bool, memory: int | None) -> HardwareProfile:
    """The profile for a GPU with `memory` bytes for amplitudes, or with enough if None. It needs no GPU."""
    size, device_bits = amplitude_type(single).itemsize, None
    if memory is not None and (buffers * size) << capacity > memory:
        # Each of the two streams has a part.
        device_bits = (memory // (2 * size)).bit_length() - 1
        if device_bits < MAX_DENSE_QUBITS:
            least = min((2 * size) << MAX_DENSE_QUBITS, (buffers * size) << capacity)
            raise InputError(
                f"device memory must be at least {least} bytes, not {memory}. Give it a unit, such as 512M or 8G."
            )
    tile_bits = most_tile_bits(single)
    return HardwareProfile(
        tile_bits=min(chosen_tile_bits() or tile_bits, tile_bits),
        run_bits=(_RUN_BYTES // size).bit_length() - 1,
        lane_bits=0,
        radix_bits=RADIX_BITS,
        single=single,
        device_bits=device_bits,
        # Set even where the array fits, since ranks take the least and another may have to stream.
        device_run_bits=max((device_bits or capacity) - _COPIES_BITS, _LEAST_COPY_BITS),
        stage_work=_STAGE_WORK if device_bits is None else max(_STAGE_WORK, _BATCH_ROTATIONS << capacity),
        thresholds=current_thresholds(),
    )


class GpuDevice(Device):
    """`limit` is the most bytes of amplitudes to put on the GPU. `cuda_aware` says whether MPI can reach them."""

    def __init__(self, single: bool, threads: int, node_rank: int, limit: int | None, cuda_aware: bool) -> None:
        self._single, self._threads, self._limit, self._cuda_aware = single, threads, limit, cuda_aware
        self._gpu = Gpu(node_rank, single)
        self._mail: Buffer | None = None
        # Only one store works at a time, so all that are alive share one pair of parts.
        self._parts: WeakValueDictionary[int, Buffer] = WeakValueDictionary()
        self._users = 1
        self._streams = False

    def share(self, node_allgather: Callable[[Any], list[Any]]) -> None:
        # Numbers would not do: a scheduler may show each rank only its own GPU, as number 0.
        self._users = node_allgather(self._gpu.bus).count(self._gpu.bus)

    def profile(self, capacity: int, buffers: int) -> HardwareProfile:
        free, reserve = self._free_bytes(), self._gpu.thresholds.gpu_reserve_bytes
        if free < reserve // 4:
            raise InputError(
                f"GPU {self._gpu.number} has {self._gpu.free_bytes() >> 20:,} MiB free, and its {self._users} "
                f"rank(s) need {(reserve + reserve // 4) >> 20} MiB each.\n"
                "Wait for the jobs that hold it, or choose another with CUDA_VISIBLE_DEVICES."
            )
        return gpu_profile(capacity, buffers, self._single, min(free, self._limit or free))

    def allocate(self, capacity: int, profile: HardwareProfile) -> Store:
        if profile.device_bits is not None and not self._streams:
            warnings.warn(self._streaming_note(capacity), stacklevel=1)
        self._streams = profile.device_bits is not None
        if profile.device_bits is None:
            return ResidentStore(capacity, profile, self._gpu, self._mailbox, self._threads)
        size = (2 * amplitude_type(self._single).itemsize) << profile.device_bits
        parts = self._parts[size] = self._parts.get(size) or self._gpu.allocate(size)
        return StreamingStore(capacity, profile, self._gpu, parts, self._threads)

    def host_amplitudes(self, capacity: int, profile: HardwareProfile) -> int:
        return 0 if profile.device_bits is None else 1 << capacity

    def spare_bytes(self, host_bytes: int) -> int:
        if self._streams:
            return host_bytes
        free = self._free_bytes()
        return min(free, self._limit or free)

    def _streaming_note(self, capacity: int) -> str:
        mebibytes = (amplitude_type(self._single).itemsize << capacity) / 2**20
        remedies = ["more GPUs"] + ["single precision"] * (not self._single)
        remedies += ["a higher --device-memory"] * (self._limit is not None)
        return (
            f"the state is streamed through the GPU from host memory, which is slower: with {mebibytes:,.10g} MiB of "
            f"amplitudes a rank, the job does not fit on the GPU. To avoid that, use {' or '.join(remedies)}."
        )

    def _free_bytes(self) -> int:
        return self._gpu.free_bytes() // self._users - self._gpu.thresholds.gpu_reserve_bytes

    def _mailbox(self) -> Buffer:
        size = 4 * self._gpu.thresholds.gpu_chunk_bytes
        self._mail = self._mail or self._gpu.allocate(size, pinned=not self._cuda_aware)
        return self._mail
