"""Keeps a rank that ends before its first call to distsim from leaving the others waiting. Standard library only.

Once all ranks have made a call together, `MpiWorld.leave` does this job.
"""

from __future__ import annotations

import atexit
import os
import sys
from contextlib import suppress
from functools import cache

from distsim.cluster.failure import abort_on_exceptions
from distsim.cluster.forks import has_several_ranks
from distsim.cluster.launcher import find_launch, is_child_of_launcher
from distsim.cluster.library import start_library
from distsim.cluster.name_service import has_name_service, publish_end
from distsim.errors import InputError


def end_ranks_together() -> None:
    """From now on, neither an uncaught exception nor the end of this rank's program leaves the others waiting."""
    abort_on_exceptions()
    process = os.getpid()

    @cache
    def leave() -> None:
        # A forked child inherits the hooks, and is no rank.
        if os.getpid() == process and not _all_have_met():
            with suppress(InputError, RuntimeError):
                _tell_the_others()

    atexit.register(leave)
    if has_several_ranks():
        from mpi4py import MPI

        # For a program that calls MPI_Finalize itself, which begins by deleting these attributes.
        MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=lambda *_: leave()), True)


def _all_have_met() -> bool:
    world = sys.modules.get("distsim.cluster.world")
    return world is not None and world.whole_job.cache_info().currsize > 0


def _tell_the_others() -> None:
    launch, mpi = find_launch(), sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized():
        if has_several_ranks() and has_name_service():
            publish_end()
    # The others wait in MPI_Init until this rank joins them. But MPI starts only once for each rank, so a process
    # under a wrapper, which may run another program next, must leave it alone.
    elif launch and is_child_of_launcher():
        start_library(launch)
        if has_name_service():
            publish_end()
        else:
            from distsim.cluster.world import whole_job

            # A program that has not started MPI has no communicators of its own, so any first call is on all ranks.
            whole_job()
        sys.modules["mpi4py.MPI"].Finalize()
