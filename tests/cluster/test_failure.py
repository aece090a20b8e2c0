"""Things that go wrong under a launcher, with real processes. None may hang, and none may print a result."""

import json
import re
import shlex
import shutil
import signal
import sys
import textwrap

import pytest

from tests.held import held
from tests.launch import (
    DISTSIM,
    Job,
    has_ended,
    launch,
    launch_distsim,
    launch_script,
    launcher_is_mpich,
    mpiexec,
    wait_until,
)

pytestmark = pytest.mark.on_ranks

NO_MPI = {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so"}
RANK = "int(os.environ.get('PMI_RANK') or os.environ['OMPI_COMM_WORLD_RANK'])"


def assert_aborts(script, message):
    with Job(sys.executable, "-c", textwrap.dedent(script), ranks=2) as job:
        job.wait_for(lambda: message in job.stderr, "the message", timeout=60)
        if launcher_is_mpich():
            assert job.finish(60).returncode
        # Open MPI 4's launcher now and then hangs, with all its ranks dead, after an abort during MPI_Finalize.
        wait_until(lambda: all(map(has_ended, job.rank_processes())), "the ranks to end", timeout=60)
        assert "00" not in job.stdout


@pytest.mark.parametrize(
    "before", ["", "from mpi4py import MPI", "distsim.run(bell)"], ids=["before MPI", "the user's MPI", "after a run"]
)
def test_an_exception_on_one_rank_of_a_script_ends_all(before):
    script = f"""
        import os, distsim
        bell = distsim.Circuit(2).h(0).cx(0, 1)
        {before}
        if {RANK} == 1:
            raise KeyError("only here")
        print(distsim.run(bell).counts)
    """
    done = launch_script(script, ranks=2, status=None, timeout=60)
    assert done.returncode and "KeyError: 'only here'" in done.stderr and "00" not in done.stdout


@pytest.mark.parametrize(("ending", "reading"), [("sys.exit()", "sample"), ("MPI.Finalize()", "to_numpy")])
def test_a_rank_that_ends_early_ends_those_that_still_need_it(ending, reading):
    script = f"""
        import sys, distsim
        from mpi4py import MPI
        state = distsim.simulate(distsim.Circuit(4).h(0))
        if MPI.COMM_WORLD.rank == 0:
            {ending}
        print(state.{reading}())
    """
    assert_aborts(script, "rank 0 has ended its program")


@pytest.mark.parametrize(
    ("before", "ending", "comm"),
    [
        ("", "sys.exit()", "None"),
        ("from mpi4py import MPI", "sys.exit(3)", "None"),
        ("from mpi4py import MPI", "MPI.Finalize(); sys.exit()", "MPI.COMM_WORLD"),
    ],
    ids=["before MPI", "the user's MPI", "a communicator"],
)
def test_a_rank_that_ends_before_the_first_call_ends_the_others(before, ending, comm):
    script = f"""
        import os, sys
        {before}
        import distsim
        if {RANK} == 1:
            {ending}
        print(distsim.run(distsim.Circuit(2), comm={comm}).counts)
    """
    assert_aborts(script, "rank 1 has ended its program")


def test_ranks_that_never_need_each_other_end_quietly():
    done = launch_script("import distsim; distsim.Circuit(2).h(0)", ranks=2, timeout=60)
    assert done.stdout + done.stderr == ""


def test_a_long_wait_is_named_and_then_ends_the_job():
    script = """
        import time, distsim.api
        from distsim.cluster.world import get_world
        from mpi4py import MPI
        MPI.COMM_WORLD.Barrier()
        if get_world().rank == 1:
            time.sleep(100)
        distsim.run(distsim.Circuit(2))
    """
    env = {"DISTSIM_WAIT_WARNING": "1", "DISTSIM_WAIT_LIMIT": "3"}
    done = launch_script(script, ranks=2, env=env, status=None, timeout=60)
    assert done.returncode and re.search(r"rank 0 on \S+ has waited 1 s for rank 1 on .* the limit is 3 s", done.stderr)
    assert "has waited 3 s for rank 1" in done.stderr and "ends the job" in done.stderr


def test_mpi_starts_at_the_thread_level_in_use():
    script = """
        from distsim.cli.main import main
        main()
        from mpi4py import MPI
        assert MPI.Query_thread() == MPI.THREAD_FUNNELED
    """
    launch_script(script, "--version", ranks=2)


def test_independent_copies_need_no_mpi():
    line = f"{shlex.join(DISTSIM)} shor $((15 + 6 * (${{PMI_RANK:-$OMPI_COMM_WORLD_RANK}} % 2))) --json"
    done = launch("sh", "-c", line, ranks=3, env=NO_MPI | {"DISTSIM_INDEPENDENT": "1"})
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert sorted((each["factors"], each["ranks"]) for each in results) == [([3, 5], 1), ([3, 5], 1), ([3, 7], 1)]


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        ("distsim.InputError('no GPU')", 2, "distsim: on rank 1: no GPU"),
        ("MemoryError()", 2, "distsim: on rank 1: out of memory"),
        ("ZeroDivisionError()", 1, "ZeroDivisionError"),
    ],
)
def test_an_error_on_one_rank_of_a_command_ends_all(error, status, message):
    script = f"""
        import os, sys, distsim
        from distsim.cli import dispatch, main
        from distsim.cli.commands import shor
        def fail(args):
            raise {error}
        dispatch.SECONDS_FOR_ROLL_CALL = 0.1
        if {RANK} == 1:
            shor.execute = fail
        sys.exit(main.main())
    """
    done = launch_script(script, "shor", 15, ranks=2, status=status, timeout=60)
    assert message in done.stderr and "3 × 5" not in done.stdout


@pytest.mark.parametrize("blow", ["kill one rank", "Ctrl-C"])
def test_a_blow_to_a_running_job_leaves_no_rank_behind(blow, tmp_path):
    with Job(*held(tmp_path / "begun"), "shor", 35, ranks=2) as job:
        job.wait_for((tmp_path / "begun").exists, "the run began")
        ranks = job.rank_processes()
        if blow == "Ctrl-C":
            job.signal(signal.SIGINT)
        else:
            ranks[1].kill()
        done = job.finish(60)
    assert done.returncode and "qubits" not in done.stdout and "Traceback" not in done.stderr
    # A launcher may exit while the ranks that it killed are still dying. Left alone, they would wait for ever.
    wait_until(lambda: all(map(has_ended, ranks)), "the ranks to end", timeout=20)


def test_ctrl_c_on_one_process_says_so_in_one_line(tmp_path):
    with Job(*held(tmp_path / "begun"), "shor", 35) as job:
        job.wait_for((tmp_path / "begun").exists, "the run began")
        job.signal(signal.SIGINT)
        done = job.finish(60)
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGINT, "", "distsim: interrupted\n")


def test_ranks_given_different_arguments_are_refused():
    done = launch(*DISTSIM, "shor", 15, ":", "-n", 1, *DISTSIM, "shor", 21, ranks=1, status=2)
    assert done.stdout == "" and done.stderr.count("rank 0 has 'shor 15' and rank 1 has 'shor 21'") == 1


@pytest.mark.mpi(ranks=(2, 4))
def test_ranks_given_different_circuits_are_refused(world):
    import distsim

    circuit = distsim.Circuit(6).h(0).rx(0.5 if world.rank == world.size - 1 else 0.25, 5)
    with pytest.raises(distsim.InputError, match="disagree|differ"):
        distsim.run(circuit, seed=1)


def test_one_process_needs_no_mpi():
    assert "3 × 5" in launch_distsim("shor", 15, env=NO_MPI).stdout


def test_a_launcher_without_an_mpi_library_is_told_so_once():
    done = launch_distsim("shor", 15, ranks=2, env=NO_MPI, status=2)
    assert done.stdout == "" and done.stderr.count("no MPI library could be loaded") == 1
    assert "distsim[mpich]" in done.stderr and "Traceback" not in done.stderr


def test_the_launcher_of_another_mpi_is_refused_with_the_remedy():
    if not shutil.which("mpiexec.openmpi"):
        pytest.skip("needs Open MPI beside MPICH; on Debian: openmpi-bin")
    if "openmpi" in mpiexec()[0]:
        pytest.skip("runs both pairs when the launcher is MPICH's")
    for launcher, env in ((mpiexec(), {"MPI4PY_LIBMPI": "libmpi.so.40"}), (["mpiexec.openmpi"], {})):
        done = launch(*launcher, "-n", 2, *DISTSIM, "shor", 15, env=env, status=2)
        assert done.stdout == "" and done.stderr.count("separate worlds") == 1 and "MPI4PY_LIBMPI" in done.stderr
