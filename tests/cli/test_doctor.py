from argparse import Namespace

import numpy as np
import pytest

from distsim import InputError
from distsim.cli.commands import doctor
from distsim.cluster.node import binding
from distsim.cluster.probe import measure_exchange
from tests.launch import distsim_json, launch_distsim


def test_under_a_launcher_it_times_an_exchange():
    facts = distsim_json("doctor", ranks=3, env={"OMP_NUM_THREADS": "5"})
    assert (facts["ranks"], facts["nodes"], facts["threads"]) == (3, 1, 5)
    assert facts["exchange_bytes_per_second"] > 0 and facts["free_bytes_per_rank"] > 0
    assert facts["rates"]["network_bytes_per_second"] == facts["exchange_bytes_per_second"] and len(facts["rates"]) == 3
    assert facts["srun_mpi"] == {"MPICH": "pmi2", "Open MPI": "pmix"}[facts["mpi"].rpartition(" ")[0]]
    assert facts["packages"]["numpy"] == np.__version__ and facts["vector_bits"] in (128, 256, 512)


def test_without_mpi_it_says_so():
    text = launch_distsim("doctor", env={"MPI4PY_LIBMPI": "/nonexistent/libmpi.so"}).stdout
    assert "none: one rank only" in text and "needs 2 or more ranks" in text


@pytest.mark.mpi(ranks=(4,))
def test_altered_data_fails_the_exchange_on_all_ranks(world, monkeypatch):
    trade = world.sendrecv

    def faulty(send, receive, partner):
        trade(send, receive, partner)
        receive[-1] += (world.rank, partner) == (3, 1)

    monkeypatch.setattr(world, "sendrecv", faulty)
    with pytest.raises(InputError, match="from rank 1 reached rank 3 altered"):
        measure_exchange(world)


@pytest.mark.parametrize(
    ("cpus", "variables", "warned"),
    [
        ({0}, {"OMP_NUM_THREADS": "4"}, True),
        ({0, 4}, {"SLURM_JOB_ID": "1", "SLURM_CPUS_PER_TASK": "4"}, True),
        ({0}, {}, True),
        ({0}, {"OMP_NUM_THREADS": "1"}, False),
        ({0}, {"SLURM_JOB_ID": "1"}, False),
        ({0, 4}, {"OMP_NUM_THREADS": "2"}, False),
        ({0, 1}, {"OMP_NUM_THREADS": "4"}, False),
    ],
)
def test_a_threaded_rank_on_one_core_is_warned_of(cpus, variables, warned, monkeypatch):
    """On four cores, whose second hardware threads are CPUs 4 to 7."""
    for name in "OMP_NUM_THREADS", "SLURM_JOB_ID", "SLURM_CPUS_PER_TASK":
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    monkeypatch.setattr(binding, "CPUS_AT_START", cpus)
    monkeypatch.setattr(binding, "_core_of", lambda cpu: cpu % 4)
    notes = doctor.execute(Namespace(srun_mpi=False)).notes
    assert ["bound to one core" in note for note in notes] == [True] * warned
