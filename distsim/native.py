"""Loading the compiled modules so that their threads get all the CPUs, and survive a fork. Standard library only.

Under OMP_PROC_BIND or OMP_PLACES, an OpenMP library pins the main thread to one CPU as it loads. Qiskit Aer and other
packages bring their own copy, after which the process seems to have that one CPU, to us and to our OpenMP library.

GNU OpenMP keeps a pool of idle threads. A forked child has the list of them but not the threads, and would wait for
ever. So the pool is ended before a fork, and both processes start a new one. Where that cannot be done, the child's
kernels bypass the pool and start threads for each sweep, which is slower.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_BINDING_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")
# PF_FORKNOEXEC in Linux's sched.h.
_FORKED_WITHOUT_EXEC = 0x40


class NotBuiltError(ImportError):
    """Python found distsim's source without its compiled modules."""


class _ThreadPool:
    """The one pool of the OpenMP library that the compiled modules share, with each other and with other packages."""

    def __init__(self) -> None:
        self._modules: list[ModuleType] = []
        self._is_lost = self._was_released = False
        os.register_at_fork(before=self._release, after_in_child=self._inherit)

    def load(self, name: str) -> None:
        if not self._modules:
            # Another package may have left a pool at a fork that came before this module was imported.
            self._is_lost = _is_fork() and bool(_openmp_libraries())
        self._modules.append(import_module(name))
        self._bypass_if_lost()

    def _release(self) -> None:
        # Ending a lost pool would wait for its threads too.
        self._was_released = bool(self._modules) and not self._is_lost and self._modules[0].release_thread_pool()

    def _inherit(self) -> None:
        self._is_lost = not self._was_released
        self._bypass_if_lost()

    def _bypass_if_lost(self) -> None:
        if self._is_lost:
            for module in self._modules:
                module.bypass_thread_pool()


_thread_pool = _ThreadPool()


def load_compiled(name: str) -> None:
    """Imports the compiled module of this name, or says how to get one."""
    if find_spec(name) is None:
        clone = Path(__file__).parent.parent
        raise NotBuiltError(
            f"Python imported distsim from {clone}, where {name} has not been compiled.\n"
            "After `pip install .`, start Python in another folder. To work in this one, use `pip install -e .`.",
            name=name,
        )
    if cpus := _cpus_known_to_openmp():
        with suppress(OSError):
            os.sched_setaffinity(0, cpus | os.sched_getaffinity(0))
    _thread_pool.load(name)


def usable_cpus() -> frozenset[int]:
    """The CPUs that this process was given, even if OpenMP has since pinned the main thread."""
    if not hasattr(os, "sched_getaffinity"):
        return frozenset(range(os.cpu_count() or 1))
    return frozenset(os.sched_getaffinity(0) | _cpus_known_to_openmp())


def _cpus_known_to_openmp() -> set[int]:
    """The CPUs in the places of each loaded OpenMP library, which it noted before it pinned anything."""
    if not any(name in os.environ for name in _BINDING_VARIABLES):
        return set()
    import ctypes

    cpus: set[int] = set()
    for path in _openmp_libraries():
        with suppress(OSError, AttributeError):
            openmp = ctypes.CDLL(path)
            for place in range(openmp.omp_get_num_places()):
                numbers = (ctypes.c_int * openmp.omp_get_place_num_procs(place))()
                openmp.omp_get_place_proc_ids(place, numbers)
                cpus.update(numbers)
    return cpus


def _openmp_libraries() -> set[str]:
    """The paths of those that this process has loaded."""
    with suppress(OSError), open("/proc/self/maps", errors="surrogateescape") as maps:
        return set(re.findall(r" (/.*/lib[gi]?omp5?[-.][^/\n]*)$", maps.read(), re.MULTILINE))
    return set()


def _is_fork() -> bool:
    """Whether this process still runs the program that it was forked from."""
    with suppress(OSError), open("/proc/self/stat", errors="replace") as status:
        flags = int(status.read().rpartition(")")[2].split()[6])
        return bool(flags & _FORKED_WITHOUT_EXEC)
    return False
