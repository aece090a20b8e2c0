"""Word of a rank that has ended, left with the launcher's name service. Standard library only.

A rank that ends before its first call to distsim shares no communicator of ours with the others, and a message on the
user's could be taken for theirs. MPI_Publish_name needs neither.
"""

from __future__ import annotations

import os
from contextlib import suppress

from distsim.cluster.launcher import HYDRA, OPEN_MPI, SRUN, find_launch
from distsim.cluster.library import load_library


def has_name_service() -> bool:
    """Whether the launcher is known to have one. Without, Open MPI fills the log with complaints."""
    launch = find_launch()
    if launch and launch.name == SRUN:
        return "PMIX_RANK" not in os.environ and not load_library().is_open_mpi
    return launch is not None and launch.name in (HYDRA, OPEN_MPI)


def publish_end() -> None:
    """Leaves word that this rank's program is over."""
    from mpi4py import MPI

    with suppress(MPI.Exception):
        MPI.Publish_name(_name(MPI.COMM_WORLD.rank), "ended")


def has_ended(rank: int) -> bool:
    """Whether this rank of MPI_COMM_WORLD has left word."""
    from mpi4py import MPI

    with suppress(MPI.Exception):
        return has_name_service() and bool(MPI.Lookup_name(_name(rank)))
    return False


def _name(rank: int) -> str:
    return f"distsim-rank-{rank}-ended"
