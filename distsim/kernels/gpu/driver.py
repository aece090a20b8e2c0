"""One GPU, and every call to CuPy: memory, streams, copies and launches."""

from __future__ import annotations

import gc
import weakref
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from distsim.errors import InputError
from distsim.kernels.gpu.source import OPTIONS, THREADS, kernel_source
from distsim.thresholds import current_thresholds

_ALIGNMENT = 256
_INSTALL = (
    "pip install 'distsim[cuda13]' if nvidia-smi shows CUDA 13 and the GPU is newer than a V100, "
    "or else 'distsim[cuda12]'"
)
# The first that can add doubles atomically: Pascal.
_LEAST_CAPABILITY = 60


def load_cupy() -> Any:
    """CuPy, if it has a GPU to work with."""
    try:
        import cupy
    except ImportError as error:
        raise InputError(f"the device 'gpu' needs CuPy ({_reason(error)}).\nUse {_INSTALL}.") from None
    try:
        reason = None if cupy.cuda.runtime.getDeviceCount() else "CUDA lists none"
    except RuntimeError as error:
        reason = _reason(error)
    if reason:
        raise InputError(
            f"CuPy finds no GPU ({reason}).\nRun on a node with an NVIDIA GPU and its driver (under SLURM, ask for "
            f"--gpus-per-node), after {_INSTALL}."
        )
    return cupy


def list_gpus() -> list[dict[str, Any]]:
    """The `name` and `memory_bytes` of each GPU in sight."""
    runtime = load_cupy().cuda.runtime
    found = map(runtime.getDeviceProperties, range(runtime.getDeviceCount()))
    return [{"name": gpu["name"].decode(errors="replace"), "memory_bytes": gpu["totalGlobalMem"]} for gpu in found]


def _reason(error: Exception) -> str:
    """The last line that names an error: CuPy wraps a failed import in advice of its own."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return next((line.strip() for line in reversed(lines) if "Error:" in line), lines[0])


@cache
def _module(cupy: Any, single: bool) -> Any:
    return cupy.RawModule(code=kernel_source(single), options=OPTIONS)


def _release(streams: Sequence[Any], memory: Any) -> None:
    """Holds `memory` until no queued work can touch it."""
    for stream in streams:
        stream.synchronize()


class Buffer:
    """Bytes that kernels reach at `pointer`. `array` is NumPy's for pinned host memory, and otherwise CuPy's."""

    def __init__(self, pointer: int, array: Any, streams: Sequence[Any]) -> None:
        self.pointer, self.array = pointer, array
        weakref.finalize(self, _release, streams, array)


class Gpu:
    """Work is queued on stream 0 unless it says otherwise. The host waits only in `finish`, `upload` and `download`."""

    def __init__(self, node_rank: int, single: bool) -> None:
        self.thresholds = current_thresholds()
        self._cupy = load_cupy()
        self._cuda, self._runtime = self._cupy.cuda, self._cupy.cuda.runtime
        self.number = node_rank % self._runtime.getDeviceCount()
        try:
            self._runtime.setDevice(self.number)
            self._require_compiler()
            self.bus = self._runtime.deviceGetPCIBusId(self.number)
            self.streams = [self._cuda.Stream(non_blocking=True) for _ in range(2)]
            self._module = _module(self._cupy, single)
            self._kernels = {"sweep": self._module.get_function("sweep")}
        except (RuntimeError, ImportError, OSError, self._cuda.compiler.CompileException) as error:
            raise InputError(
                f"GPU {self.number} could not be started ({_reason(error)}).\n"
                f"See that no other job holds it, and use {_INSTALL}."
            ) from None
        self._staged = self._tables = self.allocate(0, pinned=True)

    def _require_compiler(self) -> None:
        """CuPy would pass NVRTC an architecture that it has dropped, and NVRTC would speak only of a bad option."""
        if self._runtime.is_hip:
            return
        gpu = self._runtime.getDeviceProperties(self.number)
        capability = 10 * gpu["major"] + gpu["minor"]
        what = f"GPU {self.number} ({gpu['name'].decode(errors='replace')}) has compute capability {capability / 10}"
        if capability < _LEAST_CAPABILITY:
            raise InputError(f"{what}, and the kernels need {_LEAST_CAPABILITY / 10}.\nUse the device 'cpu'.")
        if capability < min(self._cuda.nvrtc.getSupportedArchs()):
            raise InputError(
                f"{what}, for which CUDA {self._cuda.nvrtc.getVersion()[0]} no longer compiles.\n"
                "Use pip uninstall cupy-cuda13x and then pip install 'distsim[cuda12]', whatever version nvidia-smi "
                "shows: a newer driver runs it too."
            )

    def free_bytes(self) -> int:
        """The GPU's free memory, once the queued work is done."""
        self.finish()
        return int(self._runtime.memGetInfo()[0])

    def allocate(self, size: int, pinned: bool = False) -> Buffer:
        """Memory that goes back to the driver with its last use: CuPy's pools would round it up and keep it."""
        self._runtime.setDevice(self.number)
        size = max(size, _ALIGNMENT)
        try:
            return self._allocate(size, pinned)
        except self._runtime.CUDARuntimeError:
            gc.collect()
        try:
            return self._allocate(size, pinned)
        except self._runtime.CUDARuntimeError as error:
            what = "pin {} in host memory" if pinned else "allocate {}"
            remedy = "Use more nodes or --precision single" if pinned else "Set a lower --device-memory"
            raise InputError(
                f"GPU {self.number} could not {what.format(f'{size / 2**20:,.1f} MiB')} ({_reason(error)}).\n{remedy}."
            ) from None

    def _allocate(self, size: int, pinned: bool) -> Buffer:
        cuda = self._cuda
        if pinned:
            # With unified addressing, kernels reach this memory at the host's own address.
            memory = cuda.PinnedMemory(size, self._runtime.hostAllocMapped)
            array = np.frombuffer(cuda.PinnedMemoryPointer(memory, 0), dtype=np.uint8, count=size)
        else:
            memory = cuda.Memory(size)
            array = self._cupy.ndarray((size,), np.uint8, cuda.MemoryPointer(memory, 0))
        return Buffer(memory.ptr, array, self.streams)

    def finish(self) -> None:
        """Waits for all queued work. Every operation starts here, as each thread has its own current device."""
        self._runtime.setDevice(self.number)
        for stream in self.streams:
            stream.synchronize()

    def upload(self, *tables: NDArray[Any]) -> list[int]:
        """Where kernels find the tables, until the next upload."""
        self.finish()
        starts = [0]
        for table in tables:
            starts.append(starts[-1] + table.nbytes + -table.nbytes % _ALIGNMENT)
        size = starts.pop()
        is_copied = size < self.thresholds.gpu_table_bytes
        # Strictly more, so that even an empty last table lies inside.
        if size >= len(self._staged.array) or (self._tables is self._staged and is_copied):
            room = 1 << size.bit_length() if is_copied else size + _ALIGNMENT
            self._staged = self._tables = self.allocate(room, pinned=True)
            if is_copied:
                self._tables = self.allocate(room)
        for start, table in zip(starts, tables, strict=True):
            self._staged.array[start : start + table.nbytes].view(table.dtype).reshape(table.shape)[...] = table
        if self._tables is not self._staged:
            self.copy(self._tables.pointer, self._staged.pointer, size)
        return [self._tables.pointer + start for start in starts]

    def download(self, pointer: int, count: int, dtype: DTypeLike) -> NDArray[Any]:
        """A new array, with what the work queued so far leaves at `pointer`."""
        found = np.empty(count, dtype=dtype)
        # A large table lies in host memory, and CUDA may start a copy within the host before queued work ends.
        self.finish()
        self.copy(found.ctypes.data, pointer, found.nbytes)
        self.finish()
        return found

    def copy(self, to: int, source: int, size: int, stream: int = 0) -> None:
        """Queues a copy of `size` bytes."""
        if size:
            self._runtime.memcpyAsync(to, source, size, self._runtime.memcpyDefault, self.streams[stream].ptr)

    def fill_zeros(self, pointer: int, size: int) -> None:
        """Queues the zeroing of `size` bytes."""
        if size:
            self._runtime.memsetAsync(pointer, 0, size, self.streams[0].ptr)

    def launch(self, name: str, blocks: int, threads: int, *arguments: int | float, stream: int = 0) -> None:
        """A float is passed as a double, and an int as a u64 or a pointer."""
        if not (1 <= blocks < 2**31 and 1 <= threads <= THREADS):
            raise ValueError(f"the kernel {name} cannot be launched as {blocks} blocks of {threads} threads")
        if name not in self._kernels:
            self._kernels[name] = self._module.get_function(name)
        words = tuple(np.float64(value) if isinstance(value, float) else np.uint64(value) for value in arguments)
        with self.streams[stream]:
            self._kernels[name]((blocks,), (threads,), words)

    def launch_over(self, name: str, count: int, *arguments: int | float) -> None:
        """Launches a kernel that shares out `count` items with FOR_EACH."""
        if count:
            self.launch(name, min(-(-count // THREADS), 1 << self.thresholds.gpu_grid_bits), THREADS, *arguments)
