"""Shows that the shim would notice a missing barrier or wait, by leaving out each one in turn."""

from functools import cache

import numpy as np
import pytest

from distsim import Circuit
from distsim.kernels.gpu.device import GpuDevice
from distsim.kernels.gpu.driver import Gpu
from distsim.kernels.gpu.source import kernel_source
from distsim.kernels.store import Condition, Digits
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import Batch, PauliStrings, Stage
from distsim.planner.plan import plan
from tests.kernels.gpu.shim.host_kernels import THREAD_ORDERS
from tests.random_circuits import random_unitary

BITS = 7
RESIDENT_WAITS = "write", "trade", "trade_copy"


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch, set_thresholds):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "5")
    set_thresholds(gpu_chunk_bytes=128, gpu_grid_bits=0)


@pytest.fixture(autouse=True)
def lasting_downloads(monkeypatch):
    """Without its wait, a download is written late, so its array must not be freed."""
    download, kept = Gpu.download, []

    def keeping(*arguments):
        kept.append(download(*arguments))
        return kept[-1]

    monkeypatch.setattr(Gpu, "download", keeping)


@cache
def steps_for(profile):
    circuit = Circuit(BITS)
    for qubit in range(2 * BITS):
        circuit.ry(1 + qubit, qubit % BITS).cp(0.4, qubit % BITS, (qubit + 3) % BITS)
    layout = Layout.empty(BITS, 1).holding(range(BITS))
    return [point.step for point in plan(circuit.operations, layout, profile)[1]]


def exercise_two_states(store, values, sendrecv):
    ket = store.blank(BITS)
    ket.resize(BITS, 0)
    store.trade_copy(0, ket, sendrecv)
    xs, zs = np.array([[1, 1, 0, 6, 16], [1, 67, 5, 2, 48]], dtype=np.uint64)
    strings, angles = PauliStrings(BITS, (1, 2, 4, 8, 16, 32), xs, zs, xs == 0), values[:5].real
    store.rotate_paulis(strings, angles, 0)
    found = [store.rotate_paulis_adjoint(strings, angles, ket, 0)]
    stage = steps_for(store.profile._replace(device_bits=None))[0]
    wanted = np.arange(len(stage.term_factors) + len(stage.numbers)) < len(stage.term_factors)
    return [*found, store.run_stage_adjoint(stage, wanted, ket, 0), np.array(ket.read(0, 2**BITS))]


def exercise(limit):
    """All that a store gives back over one use of each thing that waits."""
    device = GpuDevice(False, 1, 0, limit, False)
    store, rng, seen = device.allocate(BITS, device.profile(BITS, 1)), np.random.default_rng(0), []
    values = rng.normal(size=(2**BITS, 2)) @ [1, 1j]

    def sendrecv(send, receive):
        seen.append(send.view(np.complex128).copy())
        receive.view(np.complex128)[:] = 2 * seen[-1]

    store.resize(BITS, 0)
    store.write(0, given := values.copy())
    given[:] = 0
    for step in steps_for(store.profile):
        {Stage: store.run_stage, Batch: store.run_batch}[type(step)](step, 0)
    store.apply_matrix([6, 0, 2, 3], random_unitary(rng, 4), Condition())
    store.trade(4, 4, sendrecv, True, True)
    seen += exercise_two_states(store, values, sendrecv)
    seen.append(np.array(store.sum_amplitudes(Digits([0, 1], 0), 2)))
    store.subtract_from(Digits([], 0), values[:1])
    seen.append(np.array(view := store.read(0, 2**BITS)))
    store.drop_bit(0, 1, 1.0)
    del store, view
    device.profile(BITS, 1)
    # Kept until now, since without a wait it is still to be read.
    del given
    return np.concatenate(seen)


def goes_wrong(shim, limit, expected, **settings):
    machine = shim(**settings)
    return not np.allclose(exercise(limit), expected) or bool(machine.fault)


def test_every_barrier_is_missed(shim):
    shim()
    expected = exercise(None)
    assert not any(goes_wrong(shim, None, expected, thread_order=order) for order in THREAD_ORDERS)
    lines = [number for number, line in enumerate(kernel_source(False).split("\n"), 1) if "__syncthreads" in line]
    assert len(lines) >= 12
    for line in lines:
        tries = (goes_wrong(shim, None, expected, thread_order=order, ignored_barrier=line) for order in THREAD_ORDERS)
        assert any(tries), f"nothing changes without the barrier on line {line}"


@pytest.mark.parametrize(
    ("limit", "needed"),
    [
        (None, {"Gpu.upload", "Gpu.download", "_release", *(f"ResidentStore.{name}" for name in RESIDENT_WAITS)}),
        (1024, {"Gpu.upload", "Gpu.download", "StreamingStore.run_batch", "StreamingStore._host", "_release"}),
    ],
)
def test_every_wait_that_guards_data_is_missed(limit, needed, shim):
    machine = shim(others_first=False)
    expected = exercise(limit)
    assert np.isfinite(expected).all() and not goes_wrong(shim, limit, expected, others_first=True)
    missed = {
        site[0]
        for site in list(machine.waits)
        if any(goes_wrong(shim, limit, expected, others_first=first, ignored_wait=site) for first in (False, True))
    }
    assert missed >= needed
