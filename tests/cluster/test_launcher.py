"""Telling a rank of a launch from a lone process, with the variables that real launchers set."""

import os

import pytest

from distsim.cluster.launcher import HYDRA, OPEN_MPI, SRUN, Launch, find_launch
from distsim.cluster.library import Library, _separate_worlds, _would_crash

ALLOCATION = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_PROCID": "0"}
STEP = ALLOCATION | {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "8", "SLURM_LOCALID": "1"}
UNDER_HYDRA = {"PMI_SIZE": "4", "PMI_RANK": "3", "MPI_LOCALRANKID": "1", "MPI_LOCALNRANKS": "2"}
UNDER_OPEN_MPI = {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_RANK": "0", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}
TERMINAL = STEP | {"SLURM_PTY_PORT": "40000", "PMI_SIZE": "8"}

CASES = {
    "a laptop": ({}, None),
    "a batch script": (ALLOCATION, None),
    "salloc's interactive step": (STEP | {"SLURM_STEP_ID": "4294967290"}, None),
    "typed into srun --pty bash": (TERMINAL | {"SLURM_TASK_PID": "1"}, None),
    "srun --pty distsim": (TERMINAL | {"SLURM_TASK_PID": str(os.getpid())}, Launch(SRUN, 8, 1)),
    "srun": (STEP, Launch(SRUN, 8, 1)),
    "srun -n 1": (STEP | {"SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0"}, None),
    "mpiexec, whose daemons srun started": (STEP | UNDER_HYDRA, Launch(HYDRA, 4, 1, 2)),
    "Open MPI": (UNDER_OPEN_MPI, Launch(OPEN_MPI, 4, 0, 4)),
    "bare PMIx": ({"PMIX_RANK": "2"}, Launch("the launcher", None)),
    "nonsense": ({"PMI_SIZE": "many"}, None),
}


@pytest.mark.parametrize(("variables", "expected"), CASES.values(), ids=CASES)
def test_the_launch_is_read_from_the_environment(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", dict(variables))
    assert find_launch() == expected


@pytest.mark.parametrize(
    ("options", "plugin"), [("--with-pmix=/usr", "pmix"), ("--without-pmix", "pmi2"), ("--with-pmix=no", "pmi2")]
)
def test_the_plugin_for_srun_follows_how_mpich_was_built(options, plugin):
    assert Library("MPICH 4.2", f"MPICH Version: 4.2\nMPICH configure: {options}").srun_plugin == plugin


INTEL = Library("Intel MPI 2021.13", "Intel(R) MPI Library 2021.13 for Linux* OS")
MPICH = Library("MPICH 4.2", "MPICH Version: 4.2")


@pytest.mark.parametrize(
    ("library", "variables", "advice"),
    [
        (MPICH, {}, "Use srun --mpi=pmi2"),
        (MPICH, {"PMI_RANK": "0"}, "does not work with srun --mpi=pmi2. Use its own mpiexec"),
        (INTEL, {}, "Set I_MPI_PMI_LIBRARY to the full path of the site's libpmi2.so (it is not set)"),
        (INTEL, {"PMI_RANK": "0"}, "Set I_MPI_PMI_LIBRARY"),
        (INTEL, {"PMI_RANK": "0", "I_MPI_PMI_LIBRARY": "/lost/libpmi2.so"}, "(it is '/lost/libpmi2.so')"),
        (INTEL, {"I_MPI_PMI_LIBRARY": "/usr/lib/libpmi2.so"}, "Use srun --mpi=pmi2"),
        (INTEL, {"PMI_RANK": "0", "I_MPI_PMI_LIBRARY": "/usr/lib/libpmix.so"}, "Use srun --mpi=pmix"),
    ],
)
def test_the_advice_under_srun_is_something_not_yet_tried(monkeypatch, library, variables, advice):
    monkeypatch.setattr(os, "environ", STEP | variables)
    assert advice in str(_separate_worlds(library, find_launch()))


@pytest.mark.parametrize(("variables", "crashes"), [({}, True), ({"PMI_RANK": "0"}, False)])
def test_intel_mpi_is_not_started_on_a_pmi_library_with_no_server(monkeypatch, variables, crashes):
    monkeypatch.setattr(os, "environ", STEP | variables | {"I_MPI_PMI_LIBRARY": "/usr/lib/libpmi2.so"})
    assert _would_crash(INTEL, find_launch()) == crashes
