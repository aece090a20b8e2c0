"""Tells waiting ranks of one that has ended before its first call to distsim. Standard library only.

Such a rank shares no communicator of ours with the others, and a message on the user's could be taken for theirs.
So it leaves word with the launcher's name service, where a rank that waits for it looks now and then.
"""

from __future__ import annotations

import atexit
import os
import sys
from contextlib import suppress
from functools import cache

from distsim.cluster.launcher import find_launch, is_child_of_launcher
from distsim.cluster.library import has_several_ranks, start_library
from distsim.errors import InputError

_word_is_needed = True


def leave_word_at_the_end() -> None:
    """From now on, the end of this program is made known to the ranks that wait for it."""
    process = os.getpid()

    @cache
    def leave_word() -> None:
        # A forked child inherits the hooks, and is no rank.
        if _word_is_needed and os.getpid() == process:
            with suppress(InputError, RuntimeError):
                _publish_end()

    atexit.register(leave_word)
    if has_several_ranks():
        from mpi4py import MPI

        # For a program that calls MPI_Finalize itself, which begins by deleting these attributes.
        MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=lambda *_: leave_word()), True)


def leave_no_word() -> None:
    """Call once all ranks have met: `MpiWorld.leave` then does this job, without a name service."""
    global _word_is_needed
    _word_is_needed = False


def has_ended(rank: int) -> bool:
    """Whether this rank of MPI_COMM_WORLD has left word. Where the launcher has no name service, none has."""
    from mpi4py import MPI

    try:
        MPI.Lookup_name(_name(rank))
    except MPI.Exception:
        return False
    return True


def ended_early(ended: int, waiting: int) -> RuntimeError:
    """No InputError, since whoever handles that counts on all ranks having it."""
    return RuntimeError(
        f"rank {ended} has ended its program, and rank {waiting} still needs it. Every rank must make the same "
        "calls to distsim, even where only one prints or keeps the result."
    )


def _publish_end() -> None:
    launch, mpi = find_launch(), sys.modules.get("mpi4py.MPI")
    # The others wait in MPI_Init until this rank joins them. But MPI starts only once for each rank, so a process
    # under a wrapper, which may run another program next, must leave it alone.
    must_start = launch is not None and not (mpi and mpi.Is_initialized()) and is_child_of_launcher()
    if launch and must_start:
        start_library(launch)
    if launch and has_several_ranks():
        from mpi4py import MPI

        with suppress(MPI.Exception):
            MPI.Publish_name(_name(MPI.COMM_WORLD.rank), "ended")
        if must_start:
            MPI.Finalize()


def _name(rank: int) -> str:
    return f"distsim-rank-{rank}-ended"
