"""The part of CuPy that the back end calls, on a `Machine`. test_cupy.py holds its signatures to the real ones."""

import ctypes
from types import ModuleType, SimpleNamespace

import numpy as np

from distsim.kernels.gpu.source import THREADS
from tests.kernels.gpu.shim.host_kernels import HostKernel
from tests.kernels.gpu.shim.machine import Allocation, Queue


class CUDARuntimeError(RuntimeError):
    pass


class CompileException(Exception):
    pass


def cupy_on(machine):
    cupy = ModuleType("cupy")
    entered = []

    class Event:
        def __init__(self, place):
            self._place = place

        def synchronize(self):
            if not machine.ignores_wait():
                machine.wait(*self._place)

    class Stream:
        def __init__(self, null=False, non_blocking=False):
            assert non_blocking and not null, "only streams that ignore the default one are modelled"
            self._queue = Queue(machine)
            self.ptr = len(machine.queues)

        def __enter__(self):
            entered.append(self._queue)

        def __exit__(self, *args):
            entered.pop()

        def synchronize(self):
            if not machine.ignores_wait():
                machine.wait(self._queue, self._queue.end)

        def record(self):
            return Event((self._queue, self._queue.end))

        def wait_event(self, event):
            if not machine.ignores_wait():
                self._queue.add(lambda: None, event._place)

    class RawKernel:
        def __init__(self, kernel):
            self._kernel = kernel

        def __call__(self, grid, block, args):
            kernel, (blocks,), (threads,) = self._kernel, grid, block
            assert type(blocks) is type(threads) is int and 0 < blocks < 2**31 and 0 < threads <= THREADS
            # CuPy passes a NumPy scalar as its own bytes, and checks nothing.
            assert [type(word) for word in args] == [np.float64 if k == "f" else np.uint64 for k in kernel.parameters]
            pointers = [int(word) for word, kind in zip(args, kernel.parameters, strict=True) if kind == "p" and word]
            how = blocks, threads, machine.thread_order, machine.ignored_barrier
            machine.launch(entered[-1], lambda: kernel.run(args, *how), pointers)

    class RawModule:
        def __init__(self, code=None, *, options=()):
            assert isinstance(options, tuple)
            self._code = code

        def get_function(self, name):
            return RawKernel(HostKernel(self._code, name))

    class Memory(Allocation):
        def __init__(self, size):
            if machine.used() + size > machine.memory:
                raise CUDARuntimeError("cudaErrorMemoryAllocation: out of memory")
            super().__init__(machine, size, pinned=False)

    class PinnedMemory(Allocation):
        def __init__(self, size, flags=0):
            super().__init__(machine, size, pinned=True)

    def MemoryPointer(mem, offset):
        """A buffer that keeps its allocation alive."""
        pointer = (ctypes.c_uint8 * (mem.size - offset)).from_address(mem.ptr + offset)
        pointer.mem = mem
        return pointer

    def ndarray(shape, dtype=float, memptr=None):
        """NumPy's, so that any MPI can play one that is CUDA-aware."""
        return np.ndarray(shape, dtype, memptr)

    def memcpyAsync(dst, src, size, kind, stream):
        assert kind == cupy.cuda.runtime.memcpyDefault and type(dst) is type(src) is type(size) is int
        machine.copy(machine.queues[stream - 1], dst, src, size)

    def memsetAsync(ptr, value, size, stream):
        held = machine.holder(ptr, size)
        assert not held.pinned
        machine.queues[stream - 1].add(machine.guarded(lambda: ctypes.memset(ptr, value, size), [held]))

    def getDeviceCount():
        if not machine.gpus:
            raise CUDARuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return machine.gpus

    def setDevice(device):
        assert 0 <= device < machine.gpus
        machine.current = device

    def getDeviceProperties(device):
        major, minor = machine.capability
        return {"name": b"Host shim", "totalGlobalMem": machine.memory, "major": major, "minor": minor}

    def getSupportedArchs():
        return 75, 80, 90

    def getVersion():
        return 13, 0

    def deviceGetPCIBusId(device):
        return f"{machine.bus_prefix}:{device:02x}:00.0"

    def memGetInfo():
        return machine.memory - machine.used(), machine.memory

    def named(*things, **more):
        return SimpleNamespace(**{thing.__name__: thing for thing in things}, **more)

    runtime = named(
        *(memcpyAsync, memsetAsync, getDeviceCount, setDevice, getDeviceProperties, deviceGetPCIBusId, memGetInfo),
        CUDARuntimeError,
        memcpyDefault=4,
        hostAllocMapped=2,
        is_hip=False,
    )
    cupy.RawKernel, cupy.RawModule, cupy.ndarray = RawKernel, RawModule, ndarray
    cupy.cuda = named(
        *(Event, Stream, Memory, PinnedMemory, MemoryPointer),
        PinnedMemoryPointer=MemoryPointer,
        runtime=runtime,
        nvrtc=named(getSupportedArchs, getVersion),
        compiler=named(CompileException),
    )
    return cupy
