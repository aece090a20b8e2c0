import os
import sys
import warnings
from functools import cache
from importlib.util import find_spec

import pytest

from distsim.kernels.gpu.device import describe
from distsim.kernels.gpu.driver import Gpu
from tests.kernels.gpu.shim.machine import Machine
from tests.kernels.gpu.shim.stand_in import cupy_on


@cache
def has_real_gpu():
    # Without the driver's files there is no need to pay for importing CuPy on every rank.
    return any(map(os.path.exists, ("/dev/nvidiactl", "/dev/dxg"))) and bool(describe()["gpus"])


@pytest.fixture
def shim(monkeypatch):
    """Puts a new `Machine` with the given settings behind `import cupy`."""

    machines = []
    warnings.filterwarnings("ignore", "the state is streamed")

    def install(**settings):
        machines.append(machine := Machine(**settings))
        monkeypatch.setitem(sys.modules, "cupy", cupy_on(machine))
        return machine

    yield install
    assert not [each.fault for each in machines if each.fault and not (each.ignored_wait or each.ignored_barrier)]


@pytest.fixture
def gpu(shim):
    """The same for a test marked `gpu`, unless there is a real GPU. The shim is already in place."""
    install = (lambda **settings: None) if has_real_gpu() else shim
    install()
    return install


@pytest.fixture
def real_cupy():
    if not os.environ.get("DISTSIM_REQUIRE_CUPY") and not find_spec("cupy"):
        pytest.skip("CuPy is not installed: pip install 'distsim[cuda13]'")
    import cupy

    return cupy


@pytest.fixture
def launched(monkeypatch):
    """Lists every launch from now on, as (GPU's number, kernel's name)."""
    launches, launch = [], Gpu.launch

    def listed(self, name, *arguments, **options):
        launches.append((self.number, name))
        launch(self, name, *arguments, **options)

    monkeypatch.setattr(Gpu, "launch", listed)
    return launches
