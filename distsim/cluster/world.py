"""Finding the `World` of a call: one process, all the ranks that a launcher started, or those of a communicator."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

from distsim.cluster.collectives import Array as Array
from distsim.cluster.collectives import World as World
from distsim.cluster.collectives import brief
from distsim.cluster.launcher import find_launch
from distsim.cluster.library import has_several_ranks, start_library
from distsim.errors import InputError


@cache
def _alone(node_rank: int) -> World:
    world = World()
    world.node_rank = node_rank
    return world


def get_world(comm: Any = None) -> World:
    """The ranks of the mpi4py communicator `comm`, or else of the whole job; their number must be a power of two."""
    world = whole_job() if comm is None else _joined(comm)
    require_power_of_two(world.size)
    return world


def require_power_of_two(ranks: int) -> None:
    if ranks & (ranks - 1):
        fewer = 1 << (ranks.bit_length() - 1)
        raise InputError(f"the number of ranks must be a power of two, not {ranks:,}. Use {fewer:,} or {2 * fewer:,}.")


@cache
def whole_job() -> World:
    """All the ranks that were started, however many. MPI starts only under a launcher."""
    if launch := find_launch():
        start_library(launch)
    if not has_several_ranks():
        return _alone(0)
    from distsim.cluster.mpi import world_of_all

    return world_of_all()


def _joined(comm: Any) -> World:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise InputError(f"comm must be an mpi4py intracommunicator that this rank belongs to, not {brief(comm)}")
    from distsim.cluster.mpi import world_of

    launch = find_launch()
    node_rank = launch.node_rank if launch else None
    return world_of(comm, node_rank) if comm.size > 1 else _alone(node_rank or 0)
