"""Word of an ended rank, where names are files that outlive their job, as in some builds of MPICH."""

import sys

import pytest

from tests.launch import Job, launch

pytestmark = pytest.mark.on_ranks

WITH_NAMES_IN_FILES = """
import pathlib, sys, time
from mpi4py import MPI
import distsim
from distsim.cluster import name_service

def look_up(name):
    if not pathlib.Path(name).exists():
        raise MPI.Exception(MPI.ERR_NAME)
    return pathlib.Path(name).read_text()

MPI.Publish_name, MPI.Lookup_name = lambda name, value: pathlib.Path(name).write_text(value), look_up
"""
LATE_RANK = """
pathlib.Path("started").touch()
while not pathlib.Path("go").exists():
    time.sleep(0.02)
# The other rank asks the name service after each second that it waits.
time.sleep(2.5 * MPI.COMM_WORLD.rank)
print(distsim.run(distsim.Circuit(1).x(0), 3).counts)
"""
SAME_PORT = "name_service._launch_identity = lambda: b'reused'\n"


def program(*parts):
    return sys.executable, "-c", "".join([WITH_NAMES_IN_FILES, *parts])


def test_a_job_is_not_ended_by_the_word_of_another_that_runs_beside_it(tmp_path):
    with Job(*program(LATE_RANK), ranks=2, cwd=tmp_path) as job:
        job.wait_for((tmp_path / "started").exists, "it started")
        launch(*program(), ranks=2, cwd=tmp_path)
        assert len(list(tmp_path.glob("distsim-*"))) == 2
        (tmp_path / "go").touch()
        done = job.finish()
    assert done.returncode == 0 and done.stdout.count("{'1': 3}") == 2, done.stderr


def test_nor_by_that_of_an_earlier_launch_with_the_same_port(tmp_path):
    launch(*program(SAME_PORT), ranks=2, cwd=tmp_path)
    assert len(list(tmp_path.glob("distsim-*"))) == 2
    (tmp_path / "go").touch()
    assert launch(*program(SAME_PORT, LATE_RANK), ranks=2, cwd=tmp_path).stdout.count("{'1': 3}") == 2
