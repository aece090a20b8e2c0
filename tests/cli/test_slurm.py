"""How `distsim slurm` sizes a job. tests/slurm submits its scripts."""

import shlex
import signal

import pytest

import distsim
from distsim.cli.slurm.sbatch_options import limit_seconds
from distsim.cluster.sizes import parse_size
from distsim.kernels.cpu.store import aligned_empty
from tests.checkpoint.jobs import stop
from tests.launch import launch
from tests.random_circuits import all_active


@pytest.fixture
def directives(cli):
    def read(options, *command):
        script = cli("slurm", *shlex.split(options), "--", *command).stdout
        lines = [line.removeprefix("#SBATCH ") for line in script.splitlines() if line.startswith("#SBATCH")]
        found = dict(line.partition("=")[::2] for line in lines)
        assert len(found) == len(lines)
        return found

    return read


@pytest.mark.parametrize(
    ("options", "command", "nodes", "ranks_per_node", "state_per_node"),
    [
        ("--mem=200G", "", 6, 3, "192G"),
        ("--mem=250G", "", 5, 7, "224G"),
        ("--mem=128G", "", 10, 7, "112G"),
        ("--mem 204800", "--precision single", 3, 3, "192G"),
        ("--mem=200G --ntasks-per-node=4", "", 8, 4, "128G"),
        ("--mem=200G --ntasks-per-node=3", "", 6, 3, "192G"),
        ("--mem=200G -n 64", "", 6, 11, "176G"),
        ("--mem=200G -N32", "", 32, 1, "32G"),
        ("--mem=200G -N7", "", 7, 5, "160G"),
        ("--mem=200G -N 16 -n 32", "", 16, 2, "64G"),
        ("--mem=200G --gres=gpu:a100:4", "--device gpu", 8, 4, "128G"),
        ("--mem=200G -G a100:32", "--device gpu", 8, 4, "128G"),
    ],
)
def test_a_tebibyte_of_state_is_spread_over_enough_nodes(
    directives, qasm, options, command, nodes, ranks_per_node, state_per_node
):
    found = directives(options, "run", qasm(36, "h q;"), *command.split())
    assert (int(found["--nodes"]), int(found["--ntasks-per-node"])) == (nodes, ranks_per_node)
    assert int(found.get("--ntasks", nodes * ranks_per_node)).bit_count() == 1
    warning = int(found["--signal"].removeprefix("USR1@"))
    assert parse_size(state_per_node) / 2**30 < warning < limit_seconds(found["--time"]) / 2


def test_any_number_of_ranks_is_taken_and_spare_ones_are_given_no_state(directives, qasm):
    assert directives("-N 3 --ntasks-per-node=1", "shor", 15)["--nodes"] == "3"
    # 128 GiB, in slices of 4 GiB on 32 of the ranks, and 1 GiB beside it on all.
    found = directives("--mem=180G -N 1 -n 48 -c 1", "run", qasm(33, "h q;"))
    assert (found["--nodes"], found["--ntasks-per-node"]) == ("1", "48")


def test_a_small_job_asks_for_little_and_other_options_pass_through(directives):
    found = directives("-A physics --exclusive -q long --mail-type END -t 4", "distsim", "shor", 15)
    assert (found["--nodes"], found["--cpus-per-task"], found["--signal"]) == ("1", "1", "USR1@60")
    assert 2**30 < parse_size(found["--mem"]) < 2**31
    assert (found["--account"], found["--mail-type"], found["--time"]) == ("physics", "END", "4")
    assert {"--exclusive", "-q long", "--requeue"} <= set(found)
    assert "--mem" not in directives("--mem-per-cpu=2G", "shor", 15)


def test_a_script_is_sized_without_planning_the_gates(cli, monkeypatch):
    monkeypatch.delattr("distsim.engine.runner.Runner.run")
    assert "Planned for 1 rank, with 512 MiB" in cli("slurm", "--mem=8G", "--", "shor", 2045).stdout
    assert "cannot be planned ahead" in cli("slurm", "--mem=8G", "--", "shor", 15, "--method", "paths").stdout


def test_a_resumed_job_watches_its_own_folder(cli):
    script = cli("slurm", "-N", 2, "--", "resume", "my run").stdout
    assert "\ncheckpoint='my run'\n" in script and "distsim resume --checkpoint-every 1800 'my run'\n" in script


def test_a_resumed_job_is_sized_by_its_checkpoint(cli, directives):
    # One qubit is in use, so the rest of the 8 TiB is never needed.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("distsim.methods.statevector.allocator.require_memory", lambda *_: None)
        patch.setattr("distsim.kernels.cpu.store.aligned_empty", lambda _, dtype: aligned_empty(1024, dtype))
        stop(distsim.run, all_active(40).h(0), precision="single", checkpoint="saved", after=1)
    found = directives("--mem=200G", "resume", "saved")
    assert found["--nodes"] == "43" and int(found["--signal"].removeprefix("USR1@")) > 600
    assert "raise it" in cli("slurm", "--mem=200G", "-t", 20, "--", "resume", "saved").stdout


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_program_is_sized_as_a_circuit_of_its_qubits_is(directives, qasm, precision):
    program = directives(f"--mem=200G --qubits 36 --precision={precision}", "python", "quench.py")
    command = directives("--mem=200G", "run", qasm(36, "h q;"), "--precision", precision)
    assert program == command | {"--job-name": "distsim-python"}


def test_spare_ranks_take_no_share_of_a_programs_state(cli):
    assert (
        "with 8 GiB of state per rank" in cli("slurm", "--mem=200G", "-n3", "--qubits=30", "--", "python", "a").stdout
    )


def test_a_program_of_unknown_size_gets_time_to_write_all_its_memory(directives):
    found = directives("-N 4 --mem=200G", "/opt/env/bin/python3.12", "-m", "quench")
    assert (found["--nodes"], found["--ntasks-per-node"], found["--signal"]) == ("4", "1", "USR1@1144")


def test_a_gpu_is_asked_for_unless_the_user_has(directives):
    for options, added in {"": True, "--gres=tmp:1G": True, "--gres=tmp:1G,gpu": False, "-G 2": False}.items():
        assert ("--gpus-per-node" in directives(options, "shor", 15, "--device", "gpu")) == added


STOPS = 'touch "$checkpoint/stopped"; return 137'
GIVES_UP = "Not requeued, after {} restarts. Continue with: distsim resume my\\ run\n"
RUNNING, BUSY_ONCE = "echo RUNNING", "[[ -e asked ]] && echo RUNNING || ! touch asked"


@pytest.mark.parametrize(
    ("options", "restarts", "srun", "squeue", "status", "said"),
    [
        ((), 99, STOPS, RUNNING, 75, "requeue 7\n"),
        ((), 0, "return 75", RUNNING, 75, "requeue 7\n"),
        ((), 0, f"return {128 + signal.SIGUSR1}", RUNNING, 75, "requeue 7\n"),
        ((), 0, "return 137", RUNNING, 137, ""),
        ((), 0, STOPS, BUSY_ONCE, 75, "requeue 7\n"),
        ((), 0, STOPS, "echo COMPLETING", 75, ""),
        ((), 0, "return 2", RUNNING, 2, ""),
        ((), 0, STOPS, "false", 75, GIVES_UP.format(0)),
        ((), 100, STOPS, RUNNING, 75, GIVES_UP.format(100)),
        (("--no-requeue",), 0, STOPS, RUNNING, 75, GIVES_UP.format(0)),
    ],
)
def test_when_a_script_requeues(cli, tmp_path, options, restarts, srun, squeue, status, said):
    """Shell functions stand for SLURM, to give the answers that a real one seldom does."""
    (tmp_path / "my run").mkdir()
    script = cli("slurm", *options, "--", "resume", "my run").stdout
    slurm = f'srun() {{ {srun}; }}; squeue() {{ {squeue}; }}; scontrol() {{ echo "$@" >&2; }}; sleep() {{ :; }}\n'
    env = {"SLURM_JOB_ID": "7", "SLURM_RESTART_COUNT": str(restarts), "SLURM_MPI_TYPE": "none"}
    assert launch("bash", "-c", slurm + script, env=env, cwd=tmp_path, status=status).stderr == said


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("shor 15", "give the command after --"),
        ("4 -- shor 15", "'4' is not an sbatch option"),
        ("-- doctor", "simulates nothing"),
        ("-- run -", "no standard input"),
        ("-t 10 -- python quench.py", "give the --qubits of its state, or else its --nodes"),
        ("-N 1 -- python", "name the program to run"),
        ("-N 1 -- python3 -", "no standard input"),
        ("-N 1 -- quench.py 3", "write: -- python quench.py 3"),
        ("-N 1 -- python quench.py a : b", "a lone :"),
        ("--qubits=many -- python quench.py", "--qubits must be one whole number"),
        ("--qubits=9999 -- python quench.py", "at most 60"),
        ("--qubits=9 --precision=half -- python quench.py", "double or single, not 'half'"),
        ("-N 1 --precision=single -- python quench.py", "only sizes the state of --qubits"),
        ("--qubits=9 -- shor 15", "sizes a Python program"),
        ("-- shor fifteen", "not a whole number"),
        ("-N1 -n1 -c2 --mem-per-cpu=100M -- shor 15", "--mem-per-cpu gives it 200 MiB"),
        ("-N 2-4 -- shor 15", "--nodes must be one whole number"),
        ("-N 4 -n 2 -- shor 15", "2 ranks are not 4 nodes"),
        ("-t soon -- shor 15", "--time must look like"),
        ("-J 'a\nrm x' -- shor 15", "line break"),
        ("--mem=200G -N 2 -- run circuit36.qasm", "Ask for at least 6 nodes"),
        ("--mem=100M -- shor 15", "a node has 100 MiB (--mem)"),
    ],
)
def test_refusals(cli, qasm, line, message):
    qasm(36, "h q;")
    assert message in cli.refusal("slurm", *shlex.split(line))


def test_time_limits_in_all_of_sbatchs_forms():
    forms = {"90": 5400, "1:30": 90, "1:30:05": 5405, "2-12": 216000, "1-0:30": 88200, "1-0:0:1": 86401}
    assert {text: limit_seconds(text) for text in forms} == forms
