"""Loading the compiled modules so that their threads get all the CPUs of this process. Standard library only.

Under OMP_PROC_BIND or OMP_PLACES, an OpenMP library pins the main thread to one CPU as it loads. Qiskit Aer and other
packages bring their own copy, after which the process seems to have that one CPU, to us and to our OpenMP library.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_BINDING_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")


class NotBuiltError(ImportError):
    """Python found distsim's source without its compiled modules."""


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
    import_module(name)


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
    with suppress(OSError), open("/proc/self/maps", errors="surrogateescape") as maps:
        for path in set(re.findall(r" (/.*/lib[gi]?omp5?[-.][^/\n]*)$", maps.read(), re.MULTILINE)):
            with suppress(OSError, AttributeError):
                openmp = ctypes.CDLL(path)
                for place in range(openmp.omp_get_num_places()):
                    numbers = (ctypes.c_int * openmp.omp_get_place_num_procs(place))()
                    openmp.omp_get_place_proc_ids(place, numbers)
                    cpus.update(numbers)
    return cpus
