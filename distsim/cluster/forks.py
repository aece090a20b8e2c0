"""A process that a rank forks is no rank. It must not use the connections that it inherits. Standard library only."""

from __future__ import annotations

import os
import sys

from distsim.errors import InputError

_is_forked = _has_inherited_mpi = False


def has_several_ranks() -> bool:
    """Whether MPI is running on more than one. The user's program may have started it, under any launcher."""
    mpi = None if _has_inherited_mpi else sys.modules.get("mpi4py.MPI")
    return mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1


def is_forked_worker() -> bool:
    """Whether this process was forked after distsim was imported, and has not itself started MPI on several ranks."""
    return _is_forked and not has_several_ranks()


def require_rank() -> None:
    """Refuses to talk to the other ranks from a forked child, whose messages they would take for its parent's."""
    if _has_inherited_mpi:
        raise InputError(
            "this process was forked from a rank, and cannot reach the other ranks. So it cannot use a communicator "
            "of several ranks, nor a state or a compiled circuit that was made on them.\n"
            "Make those in the forked process, without `comm`: it then runs them alone."
        )


def _note_fork() -> None:
    global _is_forked, _has_inherited_mpi
    _is_forked = True
    _has_inherited_mpi |= has_several_ranks()


os.register_at_fork(after_in_child=_note_fork)
