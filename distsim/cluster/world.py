"""Finding the `World` of a call: one process, all the ranks that a launcher started, or those of a communicator."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

from distsim.cluster.collectives import Array as Array
from distsim.cluster.collectives import World as World
from distsim.cluster.collectives import brief
from distsim.cluster.launcher import INDEPENDENT_VARIABLE, SRUN, find_launch, is_independent, launch_on_node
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
    """Refuses any other number of ranks, and says how to launch instead."""
    if not ranks & (ranks - 1):
        return
    fewer = 1 << (ranks.bit_length() - 1)
    message = f"the number of ranks must be a power of two, not {ranks:,}. Use {fewer:,} or {2 * fewer:,}."
    if (launch := find_launch()) and launch.size in (ranks, None):
        example = f"srun --ntasks={fewer} --cpus-per-task=CPUS" if launch.name == SRUN else f"mpiexec -n {fewer}"
        message += (
            f"\nLaunch with `{example}`: the ranks' threads use the other CPUs, and any number of nodes will do. "
            f"For {ranks:,} separate jobs, set {INDEPENDENT_VARIABLE}=1."
        )
    raise InputError(message)


def start_ranks(one_thread: bool) -> None:
    """Starts MPI if this process is one of several ranks. `one_thread` promises that no other thread calls distsim."""
    if launch := find_launch():
        start_library(launch, one_thread)


@cache
def whole_job() -> World:
    """All the ranks that were started, however many."""
    if is_independent():
        return _alone(_node_rank() or 0)
    start_ranks(one_thread=False)
    if not has_several_ranks():
        return _alone(0)
    from distsim.cluster.mpi import world_of_all

    return world_of_all()


def _node_rank() -> int | None:
    launch = launch_on_node()
    return launch.node_rank if launch else None


def _joined(comm: Any) -> World:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise InputError(f"comm must be an mpi4py intracommunicator that this rank belongs to, not {brief(comm)}")
    from distsim.cluster.mpi import world_of

    node_rank = _node_rank()
    return world_of(comm, node_rank) if comm.size > 1 else _alone(node_rank or 0)
