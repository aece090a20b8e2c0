"""Word of a rank that has ended, left with the launcher's name service. Standard library only.

A rank that ends before its first call to distsim shares no communicator of ours with the others, and a message on the
user's could be taken for theirs. MPI_Publish_name needs neither.

Names may outlive a job, and be shared among all of a user's jobs. So a name says which launch it is from. Launchers
reuse their numbers and ports, so its value says when it was left.
"""

from __future__ import annotations

import hashlib
import os
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from distsim.cluster.launcher import HYDRA, OPEN_MPI, SRUN, find_launch, process_status
from distsim.cluster.library import load_library

_NAMING_A_LAUNCH = {
    SRUN: ("SLURM_CLUSTER_NAME", "SLURM_JOB_ID", "SLURM_STEP_ID", "SLURM_RESTART_COUNT"),
    OPEN_MPI: ("PMIX_NAMESPACE", "OMPI_MCA_orte_precondition_transports"),
    HYDRA: ("I_MPI_HYDRA_UUID",),
}


def has_name_service() -> bool:
    """Whether the launcher is known to have one. Without, Open MPI fills the log with complaints."""
    launch = find_launch()
    if not _launch_identity():
        return False
    if launch and launch.name == SRUN:
        return "PMIX_RANK" not in os.environ and not load_library().is_open_mpi
    return True


def publish_end() -> None:
    """Leaves word that this rank's program is over."""
    from mpi4py import MPI

    with suppress(MPI.Exception):
        MPI.Publish_name(_name(MPI.COMM_WORLD.rank), str(time.time()))


def has_ended(rank: int) -> bool:
    """Whether this rank of MPI_COMM_WORLD has left word."""
    from mpi4py import MPI

    with suppress(MPI.Exception, OSError, ValueError):
        return has_name_service() and float(MPI.Lookup_name(_name(rank))) > _time_of_own_start()
    return False


def _name(rank: int) -> str:
    return f"distsim-{hashlib.sha256(_launch_identity()).hexdigest()[:16]}-rank-{rank}-ended"


def _launch_identity() -> bytes:
    """The same on all ranks, and on no other job that is running. Empty if the launcher gives nothing of the kind."""
    launch = find_launch()
    if launch is None:
        return b""
    values = [os.fsencode(os.environ[name]) for name in _NAMING_A_LAUNCH.get(launch.name, ()) if name in os.environ]
    return b" ".join(values) or (_address_of_mpiexec() if launch.name == HYDRA else b"")


def _address_of_mpiexec() -> bytes:
    """MPICH sets no variable, but gives this to its helper on each node, which is an ancestor of the ranks."""
    process = os.getppid()
    with suppress(OSError):
        while process > 1:
            words = Path(f"/proc/{process}/cmdline").read_bytes().split(b"\0")
            if address := dict(pairwise(words)).get(b"--control-port"):
                return address
            process = int(process_status(process)[1])
    return b""


def _time_of_own_start() -> float:
    started_after_boot = int(process_status(os.getpid())[19]) / os.sysconf("SC_CLK_TCK")
    return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) + started_after_boot
