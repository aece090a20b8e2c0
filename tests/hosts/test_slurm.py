"""The scripts of `distsim slurm` on a real SLURM of three hosts, whose site keeps memory and CPUs back."""

import json
import shlex

import pytest

from tests.launch import DISTSIM, distsim_json
from tests.slurm.cluster import SHOR, Site, held_program, running_cluster

pytestmark = pytest.mark.hosts

SITE = Site(
    node="Sockets=1 CoresPerSocket=8 ThreadsPerCore=2 RealMemory=16384 MemSpecLimit=6144",
    partitions={"all": "Default=YES", "few": "MaxCPUsPerNode=6", "small": "MaxMemPerNode=7000"},
    selection="CR_Core_Memory",
)


@pytest.fixture(scope="module")
def cluster(lab):
    with running_cluster(SITE, lab.hosts[:3], lab.environment()) as running:
        yield running


def script_for(cluster, options, *command, **how):
    return cluster.run(*DISTSIM, "slurm", *shlex.split(options), "--", *command, **how).stdout


@pytest.mark.parametrize(
    ("options", "qubits", "wanted"),
    [
        ("", 30, {"--nodes=2", "--cpus-per-task=16"}),
        ("-p few", 29, {"--nodes=1", "--cpus-per-task=6"}),
        ("-p few --hint=nomultithread", 29, {"--cpus-per-task=3"}),
        ("-p small", 29, {"--nodes=2"}),
        ("--hint=nomultithread", 29, {"--cpus-per-task=8"}),
        ("--mem-per-cpu=1G", 29, {"--nodes=1", "--cpus-per-task=10"}),
        ("--mem-per-cpu=500M", 29, {"--nodes=2", "--cpus-per-task=16"}),
        ("--mem-per-cpu=3G", 28, {"--nodes=1", "--cpus-per-task=2"}),
        ("--mem-per-cpu=2G --hint=nomultithread", 28, {"--nodes=1"}),
        ("--mem-per-cpu=200M", 10, {"--cpus-per-task=6"}),
        ("--nodes=3", 30, {"--ntasks=8", "--ntasks-per-node=3"}),
    ],
)
def test_slurm_accepts_the_script(cluster, tmp_path, options, qubits, wanted):
    script = script_for(cluster, options, "grover", "--qubits", qubits, "--marked", 1, "--iterations", 1)
    done = cluster.run("sbatch", "--test-only", stdin=script, cwd=tmp_path, status=None)
    assert done.returncode == 0, script + done.stderr
    assert wanted <= set(script.split()), script


def test_a_job_on_three_nodes_runs_without_the_environment_of_its_submitter(cluster, tmp_path):
    options = "--nodes=3 --ntasks=4 --hint=nomultithread --mem-per-cpu=600M --export=NONE"
    script = script_for(cluster, options, "shor", 15, "--json")
    # The lab's own settings for MPI, which a site would have in its configuration.
    settings = "".join(f"export {name}={shlex.quote(value)}\n" for name, value in cluster.mpi_settings.items())
    job = cluster.submit(stdin=script.replace("\ncheckpoint=", f"\n{settings}checkpoint="), cwd=tmp_path)
    assert job.finish() == ("COMPLETED", 0), job.output
    assert job["NumNodes"] == "3" and job.printed_json()["ranks"] == 4 and job.printed_json()["factors"] == [3, 5]
    assert "Warning" not in job.output


def test_no_node_gets_more_ranks_than_its_memory_was_sized_for(cluster, tmp_path):
    script = script_for(cluster, "--nodes=3 --exclusive", "shor", 15)
    assert "--ntasks-per-node=3" in script.split()
    job = cluster.submit(stdin=script.replace("    distsim shor", "    hostname #"), cwd=tmp_path)
    assert job.finish() == ("COMPLETED", 0), job.output
    assert sorted(job.output.split().count(f"host{number}") for number in (1, 2, 3)) == [2, 3, 3]


def test_a_job_on_two_nodes_requeues_and_ends_as_an_undisturbed_one(cluster, tmp_path):
    script = script_for(cluster, "--nodes=2", "shor", *SHOR)
    script = script.replace("    distsim shor", f"    {held_program(tmp_path)} shor")
    job = cluster.submit(stdin=script, cwd=tmp_path)
    job.wait_for((tmp_path / "held").exists, "the run began")
    assert job["NumNodes"] == "2"
    cluster.run("scancel", "--signal=USR1", job.number)
    job.restart_now()
    assert job.finish() == ("COMPLETED", 0) and job["Restarts"] == "1", job.output
    result = job.printed_json()
    assert result["resumed_at"] > 0 and result["attempts"] == distsim_json("shor", *SHOR)["attempts"]


def test_a_task_farm_runs_a_job_for_each_task(cluster):
    line = f"{shlex.join(DISTSIM)} shor $((15 + 6 * SLURM_PROCID)) --json"
    done = cluster.run("srun", "--nodes=3", "sh", "-c", line, env={"DISTSIM_INDEPENDENT": "1"})
    assert sorted(json.loads(line)["number"] for line in done.stdout.splitlines()) == [15, 21, 27]


def test_a_rank_that_ends_before_the_first_call_ends_the_step(cluster):
    plugin = cluster.run(*DISTSIM, "doctor", "--srun-mpi").stdout.strip()
    script = "import os, distsim; os.environ['SLURM_PROCID'] == '1' or distsim.run(distsim.Circuit(2))"
    words = ("srun", "--nodes=2", f"--mpi={plugin}", "--kill-on-bad-exit=1", DISTSIM[0], "-c", script)
    done = cluster.run(*words, status=None, timeout=60)
    assert done.returncode and "rank 1 has ended its program" in done.stderr
