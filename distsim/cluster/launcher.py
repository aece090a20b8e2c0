"""What the environment says of how this process was started. Standard library only: it runs on `import distsim`."""

from __future__ import annotations

import os
import stat
from contextlib import suppress
from dataclasses import dataclass

from distsim.native import usable_cpus

OPEN_MPI, HYDRA, SRUN = "Open MPI's mpiexec", "MPICH's mpiexec", "srun"
INDEPENDENT_VARIABLE = "DISTSIM_INDEPENDENT"

# SLURM numbers its own steps (batch, extern, interactive) from here up.
_FIRST_SPECIAL_STEP = 0xFFFFFFF0

CPUS_AT_START = usable_cpus()


@dataclass(frozen=True)
class Launch:
    """`size`, `node_rank` and `node_size` are None where the launcher does not say."""

    name: str
    size: int | None
    node_rank: int | None = None
    node_size: int | None = None


def number_from(variable: str) -> int | None:
    """The whole number in an environment variable, if it holds one."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def find_launch() -> Launch | None:
    """The launcher that started this process as one of several ranks of a job, if any."""
    return None if is_independent() else launch_on_node()


def launch_on_node() -> Launch | None:
    """The launcher that started this process beside others. Even independent copies share a node's CPUs and GPUs."""
    launch = _innermost_launch()
    return None if launch is None or launch.size == 1 else launch


def is_independent() -> bool:
    """Whether the user wants each process under the launcher to run a job of its own, as in a task farm."""
    return os.environ.get(INDEPENDENT_VARIABLE, "").lower() not in ("", "0", "no", "false")


def is_child_of_launcher() -> bool:
    """Whether no shell or other wrapper stands between the launcher and this process."""
    with suppress(OSError), open(f"/proc/{os.getppid()}/comm", errors="replace") as name:
        return name.read().startswith(("hydra_pmi_prox", "slurmstepd", "orte", "prte", "mpiexec", "mpirun"))
    return False


def _innermost_launch() -> Launch | None:
    # mpiexec comes before srun, with which it starts its own daemons inside a SLURM job.
    for name, size, node_rank, node_size in (
        (OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK", "OMPI_COMM_WORLD_LOCAL_SIZE"),
        (HYDRA, "PMI_SIZE", "MPI_LOCALRANKID", "MPI_LOCALNRANKS"),
    ):
        if size in os.environ and node_size in os.environ:
            return Launch(name, number_from(size), number_from(node_rank), number_from(node_size))
    if _in_slurm_shell():
        return None
    if tasks := number_from("SLURM_STEP_NUM_TASKS"):
        return Launch(SRUN, tasks, number_from("SLURM_LOCALID"))
    for size in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "FLUX_JOB_SIZE"):
        if tasks := number_from(size):
            return Launch("the launcher", tasks)
    if any(name in os.environ for name in ("PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE")):
        return Launch("the launcher", None)
    return None


def _in_slurm_shell() -> bool:
    """A command typed into `salloc` or `srun --pty bash` inherits a task count, and yet runs once."""
    if (number_from("SLURM_STEP_ID") or 0) >= _FIRST_SPECIAL_STEP:
        return True
    return "SLURM_PTY_PORT" in os.environ and number_from("SLURM_TASK_PID") != os.getpid()


def launcher_writes_to_terminal() -> bool:
    """Whether standard error is a pipe to an mpiexec on this machine whose own standard error is a terminal."""
    parent = os.getppid()
    with suppress(OSError):
        while stat.S_ISFIFO(os.fstat(2).st_mode):
            program = os.path.basename(os.readlink(f"/proc/{parent}/exe"))
            if program.startswith(("mpiexec", "mpirun", "orterun", "prte")):
                return os.readlink(f"/proc/{parent}/fd/2").startswith(("/dev/pts/", "/dev/tty"))
            if program != "hydra_pmi_proxy":
                break
            parent = int(process_status(parent)[1])
    return False


def process_status(process: int) -> list[str]:
    """The fields of /proc/PID/stat after the program's name: 1 is the parent, and 19 the clock tick of the start."""
    with open(f"/proc/{process}/stat", errors="replace") as status:
        return status.read().rpartition(")")[2].split()
