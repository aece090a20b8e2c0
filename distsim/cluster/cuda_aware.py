"""Whether MPI can send straight from a GPU's memory. One that cannot crashes, so the answer is no unless it says so."""

from __future__ import annotations

import ctypes
import os
import re

from distsim.cluster.forks import has_several_ranks
from distsim.cluster.library import Library, load_library
from distsim.errors import InputError


def mpi_is_cuda_aware() -> bool:
    """The user's word if given, or else what the running library says of itself."""
    if chosen := os.environ.get("DISTSIM_CUDA_AWARE_MPI"):
        if chosen not in ("0", "1"):
            raise InputError(f"DISTSIM_CUDA_AWARE_MPI must be 0 or 1, not {chosen!r}")
        return chosen == "1"
    if not has_several_ranks():
        return False
    library = load_library()
    if "CRAY" in library.details:
        # With this set and no GPU transport layer (GTL) loaded, MPI would have refused to start.
        return os.environ.get("MPICH_GPU_SUPPORT_ENABLED") == "1"
    return _answers_at_run_time(library) and _query_cuda_support()


def _answers_at_run_time(library: Library) -> bool:
    """Whether `MPIX_Query_cuda_support` speaks of the transport in use, as it does from MPICH 4 on.

    Open MPI 4 tells how it was built. Open MPI 5 tells of its accelerator component, which UCX never consults.
    """
    found = re.fullmatch(r"MPICH (\d+)[.\d]*", library.name)
    return found is not None and int(found[1]) >= 4


def _query_cuda_support() -> bool:
    from mpi4py import MPI

    # A look-up in mpi4py's module reaches the library that it is linked to.
    query = getattr(ctypes.CDLL(MPI.__file__), "MPIX_Query_cuda_support", None)
    return query is not None and query() == 1
