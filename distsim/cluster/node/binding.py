"""Notices a launcher that has left a rank only one core for its threads."""

from __future__ import annotations

import os
from pathlib import Path

from distsim.cluster.launcher import CPUS_AT_START, number_from
from distsim.cluster.world import World

_CPU_FOLDER = Path("/sys/devices/system/cpu")


def binding_warning(world: World) -> str | None:
    """All ranks call it. Gives what to say if some rank is meant to have more threads than its one core can run."""
    wanted = number_from("OMP_NUM_THREADS") or number_from("SLURM_CPUS_PER_TASK")
    if not wanted and "SLURM_JOB_ID" not in os.environ:
        # Outside a scheduler the whole node is the job's.
        wanted = (os.cpu_count() or 1) // world.node_size
    starved = len({_core_of(cpu) for cpu in CPUS_AT_START}) == 1 and (wanted or 0) > len(CPUS_AT_START)
    most_wanted = world.maximum((wanted or 0) * starved)
    if not most_wanted:
        return None
    return (
        f"a rank is bound to one core, though it could run {most_wanted} threads. Give mpiexec --bind-to none, "
        f"or srun --cpus-per-task={most_wanted}."
    )


def _core_of(cpu: int) -> str:
    """Hardware threads of one core have the same list of siblings."""
    try:
        return (_CPU_FOLDER / f"cpu{cpu}/topology/thread_siblings_list").read_text()
    except OSError:
        return str(cpu)
