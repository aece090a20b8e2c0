"""Finding the `World` of a call: one process, all the ranks that a launcher started, or those of a communicator."""

from __future__ import annotations

import os
import sys
from functools import cache
from typing import Any

from distsim.cluster.collectives import Array as Array
from distsim.cluster.collectives import World as World
from distsim.cluster.collectives import brief
from distsim.cluster.forks import has_several_ranks, is_forked_worker, require_rank
from distsim.cluster.launcher import find_launch, is_independent, launch_on_node
from distsim.cluster.library import start_library
from distsim.errors import InputError


@cache
def _alone(node_rank: int) -> World:
    world = World()
    world.node_rank = node_rank
    return world


def get_world(comm: Any = None) -> World:
    """The ranks of the mpi4py communicator `comm`, or else of the whole job."""
    return whole_job() if comm is None else _joined(comm)


def start_ranks(one_thread: bool) -> None:
    """Starts MPI if this process is one of several ranks. `one_thread` promises that no other thread calls distsim."""
    if launch := find_launch():
        start_library(launch, one_thread)


@cache
def whole_job() -> World:
    """All the ranks that were started, however many."""
    if is_independent() or is_forked_worker():
        return _alone(_node_rank() or 0)
    start_ranks(one_thread=False)
    if not has_several_ranks():
        return _alone(0)
    from distsim.cluster.mpi import world_of_all

    return world_of_all()


os.register_at_fork(after_in_child=whole_job.cache_clear)


def _node_rank() -> int | None:
    launch = launch_on_node()
    return launch.node_rank if launch else None


def _joined(comm: Any) -> World:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise InputError(f"comm must be an mpi4py intracommunicator that this rank belongs to, not {brief(comm)}")
    from distsim.cluster.mpi import world_of

    node_rank = _node_rank()
    if comm.size == 1:
        return _alone(node_rank or 0)
    require_rank()
    return world_of(comm, node_rank)
