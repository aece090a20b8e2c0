import numpy as np
import pytest

from distsim.kernels.cpu.device import CpuDevice
from distsim.kernels.gpu.device import GpuDevice
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401

BITS = 11
ON_GPU = [pytest.param(name, marks=pytest.mark.gpu) for name in ("resident", "streaming", "tables in host memory")]


@pytest.fixture(params=["cpu", *ON_GPU])
def filled(request, monkeypatch, set_thresholds):
    """A store and its amplitudes. A GPU's grid is small, so that blocks and threads loop as on a large array."""
    monkeypatch.setenv("DISTSIM_TILE_BITS", "6")
    if request.param == "cpu":
        device = CpuDevice(False, 2)
    else:
        request.getfixturevalue("gpu")
        set_thresholds(gpu_grid_bits=1, gpu_scratch_blocks=3, gpu_chunk_bytes=1024)
        if request.param == "tables in host memory":
            set_thresholds(gpu_table_bytes=4096)
        device = GpuDevice(False, 1, 0, 1024 if request.param == "streaming" else None, False)
    store = device.allocate(BITS, device.profile(BITS, 2))
    values = np.random.default_rng(0).normal(size=(2**BITS, 2)) @ [1, 1j]
    store.resize(BITS, 0)
    store.write(0, values)
    return store, values
