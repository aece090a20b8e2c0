"""Runs commands on real MPI ranks, always with a time-out.

`ranks=None` means no launcher. DISTSIM_MPIEXEC names another launcher, with any options it needs, and
MPI4PY_LIBMPI its library: DISTSIM_MPIEXEC=mpiexec.openmpi MPI4PY_LIBMPI=libmpi.so.40 pytest.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parent.parent
DISTSIM = (sys.executable, "-m", "distsim")
TIMEOUT = 120

_OF_AN_OUTER_JOB = ("PMI_", "PMIX_", "OMPI_COMM_", "MPI_LOCAL", "SLURM_")
_OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}


def environment(**extra):
    """For a child: this Python's scripts come first on the path, and `tests` can be imported."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_OF_AN_OUTER_JOB)}
    return {
        **inherited,
        **_OPEN_MPI_SETTINGS,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": str(ROOT),
        # Or every rank of every launch would compile the package again.
        "PYTHONDONTWRITEBYTECODE": "",
        "SLURM_CONF": os.devnull,
        "UCX_TLS": "self,sm",
        "OMP_WAIT_POLICY": "passive",
        "OPENBLAS_NUM_THREADS": "1",
        **extra,
    }


def mpiexec():
    """The words that start the launcher."""
    program, *options = shlex.split(os.environ.get("DISTSIM_MPIEXEC", "mpiexec"))
    found = shutil.which(program, path=environment()["PATH"])
    if found is None:
        pytest.skip(f"{program} is not installed; pip install 'distsim[mpich]' brings one")
    return [found, *options]


def wait_until(condition, what, timeout=TIMEOUT):
    """Polls until `condition()` gives something true, and returns that."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"gave up waiting for {what} after {timeout} s")
        time.sleep(0.02)
    return value


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Job:
    """A command running in the background. Leaving the `with` block kills whatever is left of it."""

    def __init__(self, *command, ranks=None, env=None, cwd=None, stdin=b""):
        self.command = [*(mpiexec() + ["-n", str(ranks)] if ranks else []), *map(str, command)]
        self._folder = tempfile.TemporaryDirectory(prefix="distsim-job-")
        source, self._out, self._err = (Path(self._folder.name, name) for name in ("in", "out", "err"))
        source.write_bytes(stdin.encode() if isinstance(stdin, str) else stdin)
        with source.open("rb") as feed, self._out.open("ab") as out, self._err.open("ab") as err:
            self.process = psutil.Popen(
                self.command, stdin=feed, stdout=out, stderr=err, env=environment(**(env or {})), cwd=cwd
            )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        self._folder.cleanup()

    @property
    def stdout(self):
        return self._out.read_text(errors="replace")

    @property
    def stderr(self):
        return self._err.read_text(errors="replace")

    def running(self):
        return self.process.poll() is None

    def rank_processes(self):
        """The Python processes under the launcher."""
        ranks = []
        for child in self._descendants():
            # Launchers and MPI libraries start helpers that live for a moment.
            with suppress(psutil.NoSuchProcess):
                if "python" in Path(child.exe()).name:
                    ranks.append(child)
        return ranks

    def _descendants(self):
        try:
            return self.process.children(recursive=True)
        except psutil.NoSuchProcess:
            return []

    def signal(self, number):
        self.process.send_signal(number)

    def kill(self):
        """`kill -9` on the launcher and all that it started."""
        if self.running():
            descendants = self._descendants()
            for process in (*descendants, self.process):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self.process.wait()
            # A rank that is still dying holds its files and locks.
            wait_until(lambda: all(map(has_ended, descendants)), "the killed processes to end")

    def wait_for(self, condition, what, timeout=TIMEOUT):
        """Like `wait_until`, but fails at once if the job ends first."""
        wait_until(lambda: condition() or not self.running(), what, timeout)
        assert condition(), f"the job ended before {what}:\n{self.stdout}\n{self.stderr}"

    def finish(self, timeout=TIMEOUT):
        try:
            status = self.process.wait(timeout)
        except psutil.TimeoutExpired:
            pytest.fail(f"still running after {timeout} s: {shlex.join(self.command)}\n{self.stdout}\n{self.stderr}")
        return subprocess.CompletedProcess(self.command, int(status), self.stdout, self.stderr)


def launch(*command, status=0, timeout=TIMEOUT, **how):
    """Runs to the end and checks the exit status, unless that is None. `how` is as for `Job`."""
    with Job(*command, **how) as job:
        done = job.finish(timeout)
    assert status in (None, done.returncode), f"exit status {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def launch_script(source, *arguments, **how):
    return launch(sys.executable, "-c", textwrap.dedent(source), *arguments, **how)


def launch_distsim(*arguments, **how):
    return launch(*DISTSIM, *arguments, **how)


def distsim_json(*arguments, **how):
    return json.loads(launch_distsim(*arguments, "--json", **how).stdout)


def launcher_is_mpich():
    return "HYDRA" in launch(mpiexec()[0], "--version").stdout
