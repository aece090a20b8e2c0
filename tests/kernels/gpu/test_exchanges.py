"""What an exchange between GPUs is timed for, and which memory it goes through."""

import numpy as np
import pytest

import distsim
from distsim.methods.statevector import slices
from tests.engine.test_against_reference import case
from tests.kernels.gpu.shim.host_kernels import HostKernel

pytestmark = pytest.mark.mpi(ranks=(2,))
ACROSS_RANKS = "X0 X1 X2 X3 X4 X5 X6"


def test_exchange_time_leaves_out_the_sweeps_that_were_queued(shim, world, monkeypatch):
    """The shim runs a kernel only once the host waits for it. On this clock a sweep takes 1,000 s, and all else 1."""
    shim()
    clock, run = [0], HostKernel.run

    def timed(self, *arguments):
        clock[0] += 1000 if self.name == "sweep" else 1
        run(self, *arguments)

    monkeypatch.setattr(HostKernel, "run", timed)
    monkeypatch.setattr(slices, "perf_counter", lambda: clock[0])
    stats = distsim.run(case(7, 60, 2, wide=False)[0], 1, device="gpu").stats
    assert 0 < stats.exchange_seconds < 1000 < clock[0]


def test_a_partners_chunks_go_from_gpu_to_gpu(shim, world, monkeypatch):
    monkeypatch.setenv("DISTSIM_CUDA_AWARE_MPI", "1")
    machine, sendrecv, holders = shim(), world.sendrecv, []
    circuit, expected = case(7, 60, 2)
    state = distsim.simulate(circuit, device="gpu")

    def watched(send, receive, partner):
        holders.extend(machine.holder(buffer.ctypes.data) for buffer in (send, receive))
        sendrecv(send, receive, partner)

    monkeypatch.setattr(world, "sendrecv", watched)
    assert state.expectation(ACROSS_RANKS) == pytest.approx(np.vdot(expected, expected[::-1]).real, abs=1e-12)
    assert holders and all(held and not held.pinned for held in holders)
