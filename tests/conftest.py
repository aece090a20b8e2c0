"""Fixtures for all tests."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

# Before NumPy or OpenMP loads: idle threads that spin would starve the ranks that tests start.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# With no configuration at all, scontrol would ask the DNS for a controller. With an empty one, it gives up at once.
os.environ["SLURM_CONF"] = os.devnull

pytest_plugins = ["tests.on_ranks", "tests.quick"]


@pytest.fixture(scope="session")
def corpus():
    """The folder of real files from outside the project."""
    if not os.environ.get("DISTSIM_CORPUS"):
        pytest.skip("DISTSIM_CORPUS does not name a folder of outside files")
    return Path(os.environ["DISTSIM_CORPUS"]).resolve()


@pytest.fixture
def set_thresholds():
    """A function that changes fields of `Thresholds` until the test ends."""
    from distsim.thresholds import changed_thresholds

    with ExitStack() as stack:
        yield lambda **changes: stack.enter_context(changed_thresholds(**changes))


@pytest.fixture
def world():
    """All ranks, in a test marked `mpi`."""
    from distsim.cluster.world import get_world

    return get_world()


@pytest.fixture
def split_state(monkeypatch):
    """The shot-parallel route is off, so a small circuit branches on a split state, as a large one does."""
    monkeypatch.setenv("DISTSIM_DEALT_QUBITS", "0")
