"""A model of a node's GPUs: their memory, and queues of work that run as late as CUDA allows.

Nothing happens when it is queued. It happens when the host waits for it, so a missing wait gives stale values.
"""

import ctypes
import mmap
import sys
import weakref
from collections import deque
from dataclasses import dataclass, field

import numpy as np

GUARD = 256
MAP_NORESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if sys.platform == "linux" else 0)


class Allocation:
    """Full of NaNs, between guards. One too large to fill is only address space until it is touched."""

    def __init__(self, machine, size, pinned):
        self.size, self.pinned, self.device = size, pinned, machine.current
        raw = np.frombuffer(mmap.mmap(-1, size + 2 * GUARD, mmap.MAP_PRIVATE | MAP_NORESERVE), dtype=np.uint8)
        self.bytes, self.guards = raw[GUARD:-GUARD], (raw[:GUARD], raw[-GUARD:])
        for part in (raw,) if size < 2**30 else self.guards:
            part[:] = 0xFF
        self.ptr = self.bytes.ctypes.data
        machine.allocations.add(self)
        machine.peak = max(machine.peak, machine.used())


class Queue:
    def __init__(self, machine):
        self.machine, self.device = machine, machine.current
        self.work, self.done = deque(), 0
        machine.queues.append(self)

    @property
    def end(self):
        return self.done + len(self.work)

    def add(self, action, after=None):
        """`after` is a place in another queue, as (queue, count), that must be reached first."""
        assert self.device == self.machine.current, "the stream belongs to another device"
        self.work.append((action, after))

    def run_to(self, count):
        while self.done < count:
            action, after = self.work[0]
            if after:
                after[0].run_to(after[1])
            self.work.popleft()
            self.done += 1
            action()

    def run_unblocked(self):
        while self.work and not ((after := self.work[0][1]) and after[0].done < after[1]):
            self.run_to(self.done + 1)


@dataclass
class Machine:
    """With `others_first`, a wait lets all other streams run as far as they can beforehand, and otherwise not at all.

    To show that the model notices, it can ignore the barrier on one line of the kernels, or the waits of one line of
    Python. `waits` gathers those lines.
    """

    gpus: int = 1
    memory: int = 2**32
    capability: tuple = (8, 0)
    thread_order: str = "shuffled"
    others_first: bool = True
    bus_prefix: str = "0000"
    ignored_barrier: int = 0
    ignored_wait: tuple | None = None
    waits: set = field(default_factory=set)

    current: int = 0
    peak: int = 0
    working: bool = False
    fault: str | None = None
    # Copies still to run, as (number, first byte written, end).
    arriving: set = field(default_factory=set)
    allocations: weakref.WeakSet = field(default_factory=weakref.WeakSet)
    queues: list = field(default_factory=list)
    # As (stream, source, destination, bytes). The ends are the sizes of allocations, or None for pageable memory.
    copies: list = field(default_factory=list)

    def used(self):
        return sum(held.size for held in list(self.allocations) if not held.pinned and held.device == self.current)

    def holder(self, pointer, size=1):
        """The allocation that a range lies in, or None for pageable memory."""
        for held in list(self.allocations):
            if held.ptr - GUARD <= pointer < held.ptr + held.size + GUARD:
                assert held.ptr <= pointer and pointer + size <= held.ptr + held.size, "out of bounds"
                return held
        return None

    def guarded(self, action, holders):
        """The action, made to fail if its memory is gone by the time that it runs, or if it writes past the ends."""
        references = [weakref.ref(held) for held in holders if held]

        def checked():
            alive = [reference() for reference in references]
            assert all(alive), "memory was freed while work on it was queued"
            action()
            assert all(guard.min() == 0xFF for held in alive for guard in held.guards), "a write went out of bounds"

        return checked

    def copy(self, queue, to, source, size):
        ends = self.holder(source, size), self.holder(to, size)
        if all(not held or held.pinned for held in ends):
            ctypes.memmove(to, source, size)
            return
        self.copies.append((self.queues.index(queue), *(held and held.size for held in ends), size))
        entry = len(self.copies), to, to + size
        self.arriving.add(entry)
        given = None if ends[0] and not ends[0].pinned else ctypes.string_at(source, size)

        def move():
            assert given is None or given == ctypes.string_at(source, size), "the source of a queued copy changed"
            ctypes.memmove(to, source, size)
            self.arriving.remove(entry)

        queue.add(self.guarded(move, ends))

    def launch(self, queue, run, pointers):
        holders, earlier = {self.holder(pointer) for pointer in pointers}, len(self.copies)
        assert all(holders), "a kernel was given memory that the GPU cannot reach"

        def start():
            late = [range(*where) for number, *where in self.arriving if number <= earlier]
            assert not any(pointer in span for span in late for pointer in pointers), "a kernel overtook its input"
            run()

        queue.add(self.guarded(start, holders))

    def ignores_wait(self):
        """Names a wait by the line of the product that asked for it, looking through `Gpu.finish`."""
        frame = sys._getframe(2)
        if frame.f_code.co_name == "finish":
            frame = frame.f_back
        site = frame.f_code.co_qualname, frame.f_lineno
        self.waits.add(site)
        return site == self.ignored_wait

    def wait(self, queue, count):
        # The garbage collector can free a buffer, and so wait, in the middle of other work.
        if self.working or self.fault:
            return
        self.working = True
        try:
            for other in self.queues if self.others_first else ():
                if other is not queue:
                    other.run_unblocked()
            queue.run_to(count)
        except AssertionError as error:
            # Kept rather than raised, as this may be a finaliser. Like a real GPU, the machine then does no more.
            self.fault = str(error)
        finally:
            self.working = False
