"""The templates and the scripts of `distsim slurm`, submitted to a real SLURM."""

import json
import math
import re
import runpy

import pytest

from distsim.cli.slurm import script as batch
from tests.held import PAUSE
from tests.launch import DISTSIM, ROOT, distsim_json, environment, wait_until
from tests.slurm.cluster import MEBIBYTES, SHOR, BatchJob, held_program, running_cluster

TEMPLATES = ROOT / "slurm"
SMALL = ("--nodes=1", "--ntasks-per-node=2", "--cpus-per-task=1", "--mem=1G")
GHZ = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; h q[0]; cx q[0], q[1]; cx q[1], q[2];'


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as running:
        yield running


def held_shor(cluster, folder, *arguments):
    """The Shor template, whose first run waits for a signal part of the way through."""
    env = {"PATH": f"{held_program(folder).parent}:{environment()['PATH']}"}
    job = cluster.submit(*SMALL, TEMPLATES / "shor.sbatch", *SHOR, *arguments, cwd=folder, env=env)
    job.wait_for((folder / "held").exists, "the run began")
    return job


def test_the_templates_are_what_their_generator_writes():
    wanted = runpy.run_path(TEMPLATES / "generate.py")["templates"]()
    assert {path.name: path.read_text() for path in TEMPLATES.glob("*.sbatch")} == wanted


@pytest.mark.on_ranks
def test_a_signalled_job_requeues_itself_and_ends_as_an_undisturbed_one(cluster, tmp_path):
    job = held_shor(cluster, tmp_path)
    cluster.run("scancel", "--signal=USR1", job.number)
    job.restart_now()
    assert job.finish() == ("COMPLETED", 0) and job["Restarts"] == "1"
    result, undisturbed = job.printed_json(), distsim_json("shor", *SHOR)
    assert result["factors"] == [5, 7] and result["ranks"] == 2 and result["attempts"] == undisturbed["attempts"]
    assert "stopped on request" in job.output and 0 < result["resumed_at"] < undisturbed["stats"]["gates"]


def test_a_job_whose_ranks_were_killed_goes_on_when_it_is_requeued(cluster, tmp_path):
    job = held_shor(cluster, tmp_path, "--checkpoint-every", PAUSE)
    cluster.run("scancel", "--signal=KILL", f"{job.number}.0")
    assert job.finish()[0] == "FAILED"
    cluster.run("scontrol", "requeue", job.number)
    job.restart_now()
    assert job.finish() == ("COMPLETED", 0), job.output
    assert job.printed_json()["factors"] == [5, 7] and job.printed_json()["resumed_at"] > 0


def test_a_cancelled_job_stays_cancelled(cluster, tmp_path):
    job = held_shor(cluster, tmp_path)
    cluster.run("scancel", job.number)
    assert job.finish()[0] == "CANCELLED" and job["Restarts"] == "0"
    assert (tmp_path / f"checkpoint-{job.number}/stopped").exists()


def test_the_task_that_has_the_number_of_its_array_requeues_only_itself(cluster, tmp_path):
    script = batch.script([], batch.requeueing(), batch.run_and_requeue("sh -c 'exit 75'"))
    # The first task is still to end when the last one stops.
    script = script.replace("\ncheckpoint=", "\n((SLURM_ARRAY_TASK_ID == 1)) && exec sleep 600\ncheckpoint=")
    array = cluster.submit("--array=1-2", stdin=script, cwd=tmp_path, env={"SLURM_MPI_TYPE": "none"})
    first, last = (BatchJob(cluster, f"{array.number}_{task}", tmp_path) for task in (1, 2))
    last.wait_for(lambda: last["Restarts"] == "1", "it was requeued")
    assert (first["JobState"], first["Restarts"]) == ("RUNNING", "0")
    cluster.run("scancel", array.number)


def test_a_failure_does_not_requeue_even_after_an_earlier_stop(cluster, tmp_path):
    (tmp_path / "saved").mkdir()
    (tmp_path / "saved/stopped").touch()
    env = {"DISTSIM_CHECKPOINT": "saved"}
    job = cluster.submit(*SMALL, TEMPLATES / "circuit.sbatch", "missing.qasm", cwd=tmp_path, env=env)
    assert job.finish()[0] == "FAILED" and job["Restarts"] == "0"
    assert job.output.count("cannot read missing.qasm") == 1


def test_the_circuit_template_runs_a_file(cluster, tmp_path):
    (tmp_path / "g h z.qasm").write_text(GHZ)
    job = cluster.submit(*SMALL, TEMPLATES / "circuit.sbatch", "g h z.qasm", "--json", cwd=tmp_path)
    assert job.finish() == ("COMPLETED", 0)
    assert set(job.printed_json()["counts"]) == {"000", "111"} and job.printed_json()["ranks"] == 2


def test_the_gpu_template_reaches_the_device_or_says_why_not(cluster, tmp_path):
    (tmp_path / "ghz.qasm").write_text(GHZ)
    job = cluster.submit(*SMALL, "--gpus-per-node=2", TEMPLATES / "gpu.sbatch", "ghz.qasm", "--json", cwd=tmp_path)
    if job.finish()[0] == "COMPLETED":
        assert distsim_json("doctor")["gpus"] and set(job.printed_json()["counts"]) == {"000", "111"}
    else:
        assert re.search(r"^distsim: .*(GPU|CuPy)", job.output, re.MULTILINE) and job["Restarts"] == "0"


@pytest.mark.parametrize("mode", ["strong", "weak"])
def test_a_scaling_sweep_writes_a_file_for_each_rank_count(cluster, tmp_path, mode):
    (tmp_path / "benchmarks").symlink_to(ROOT / "benchmarks")
    job = cluster.submit(*SMALL, TEMPLATES / f"{mode}-scaling.sbatch", "qft", 12, cwd=tmp_path)
    assert job.finish() == ("COMPLETED", 0), job.output
    for ranks in (1, 2):
        assert json.loads((tmp_path / f"{mode}-{job.number}-{ranks}.json").read_text())


def test_a_printed_script_keeps_every_word_as_it_was_given(cluster, tmp_path):
    awkward = 'it\'s $(touch hit) `touch hit` "a\\b" #;*'
    (tmp_path / f"{awkward}.qasm").write_text(GHZ)
    command = ("run", f"{awkward}.qasm", "--expect", "2*Z0 Z1", "--checkpoint", awkward, "--json")
    script = cluster.run(*DISTSIM, "slurm", "-J", awkward, "-n2", "--", *command, cwd=tmp_path).stdout
    assert f"a node has {MEBIBYTES // 1024} GiB (scontrol)" in script
    job = cluster.submit(stdin=script, cwd=tmp_path)
    assert job.finish() == ("COMPLETED", 0), job.output
    assert job["JobName"] == awkward and job.printed_json()["expectations"] == [pytest.approx(2)]
    assert job.printed_json()["ranks"] == 2 and (tmp_path / awkward).is_dir() and not (tmp_path / "hit").exists()


PROGRAM = """
import json, os, pathlib, signal, sys, time

def pause(place):
    if place == sys.argv[1] and "SLURM_RESTART_COUNT" not in os.environ:
        pathlib.Path(f"paused-{os.environ['SLURM_PROCID']}").touch()
        signals = sys.modules.get("distsim.cluster.signals")
        while not (signals.stop_requested() if signals else signal.sigpending()):
            time.sleep(0.02)

pause("before the import")
import distsim

step, means = distsim.Circuit(4).ry(0.5, 3).cx(3, 0).ry(0.1, 1).ry(0.1, 2).cx(3, 0), []
options = {"checkpoint": "saved"} if sys.argv[2] == "saves" else {}
with distsim.Simulation(4, progress=lambda _: means and pause("in a call"), **options) as sim:
    for _ in range(3):
        means.append(sim.apply(step).expectation("Z3"))
        pause("between calls")
if os.environ["SLURM_PROCID"] == "0":
    report = {"resumed_at": sim.report.resumed_at, "gates": sim.report.stats.gates, "ranks": sim.report.ranks}
    print(json.dumps({"means": means, "words": sys.argv[3:], **report}))
"""
AWKWARD_WORDS = ['it\'s $(touch hit) `touch hit` "a\\b" #;* {x}', "", "two\nlines", "--nodes=9", "é"]


def signalled_program(cluster, folder, place, saves):
    (folder / "my quench.py").write_text(PROGRAM)
    words = ("python", "my quench.py", place, saves, *AWKWARD_WORDS)
    job = cluster.submit(stdin=cluster.run(*DISTSIM, "slurm", "--qubits=4", "-n2", "--", *words).stdout, cwd=folder)
    job.wait_for(lambda: len(list(folder.glob("paused-*"))) == 2, "both ranks paused")
    cluster.run("scancel", "--signal=USR1", f"{job.number}.0")
    return job


@pytest.mark.on_ranks
@pytest.mark.parametrize("place", ["before the import", "in a call", "between calls"])
def test_a_users_program_requeues_wherever_the_signal_finds_it(cluster, tmp_path, place):
    job = signalled_program(cluster, tmp_path, place, "saves")
    job.restart_now()
    assert job.finish() == ("COMPLETED", 0) and job["Restarts"] == "1", job.output
    printed = job.printed_json()
    assert printed["means"] == pytest.approx([math.cos(0.5 * steps) for steps in (1, 2, 3)])
    # No gate ran twice.
    assert printed["gates"] == 15 and (printed["resumed_at"] >= 5) == (place != "before the import")
    assert printed["words"] == AWKWARD_WORDS and printed["ranks"] == 2
    assert not (tmp_path / "hit").exists() and not list(tmp_path.glob(".distsim*"))


@pytest.mark.on_ranks
def test_a_program_with_no_checkpoint_folder_runs_on(cluster, tmp_path):
    job = signalled_program(cluster, tmp_path, "between calls", "saves nothing")
    assert job.finish() == ("COMPLETED", 0) and job["Restarts"] == "0", job.output


@pytest.mark.parametrize(("ending", "requeues"), [("signal.raise_signal(signal.SIGUSR1)", True), ("1 / 0", False)])
def test_a_program_requeues_for_its_stop_and_not_for_its_status(cluster, tmp_path, ending, requeues):
    program = f"""if True:
        import os, signal, distsim
        os.mkdir("elsewhere"), os.chdir("elsewhere")
        try:
            distsim.run(distsim.Circuit(2).h(0), checkpoint="saved", progress=lambda _: {ending})
        finally:
            os.kill(os.getpid(), signal.SIGKILL)
    """
    job = cluster.submit(
        stdin=cluster.run(*DISTSIM, "slurm", "-n1", "--", "python", "-c", program).stdout, cwd=tmp_path
    )
    wait_until(lambda: job["Restarts"] == "1" or job["JobState"] == "FAILED", "the program to end")
    assert job["Restarts"] == str(int(requeues))
    cluster.run("scancel", job.number, status=None)


@pytest.mark.on_ranks
def test_separate_worlds_are_refused_with_the_remedy(cluster):
    done = cluster.run("srun", "--ntasks=2", "--mpi=none", *DISTSIM, "shor", 15, status=2)
    assert done.stdout == "" and done.stderr.count("separate worlds") == 1 and "Use srun --mpi=pmi" in done.stderr


def test_a_command_without_srun_inside_a_job_is_one_process(cluster, tmp_path):
    job = cluster.submit("--ntasks=4", "--wrap=distsim shor 15 --json", cwd=tmp_path)
    assert job.finish() == ("COMPLETED", 0) and job.printed_json()["ranks"] == 1
    assert json.loads(cluster.run("salloc", "--ntasks=4", *DISTSIM, "shor", 15, "--json").stdout)["ranks"] == 1
