"""The planner's device level on its own: batches run by the CPU core, under profiles that no GPU would ask for."""

import numpy as np
import pytest

from distsim import Circuit
from distsim.algorithms import qft
from distsim.bits import bits_outside, mask_of, masks_by_value
from distsim.engine.settings import Settings
from distsim.jobs.forecasts.forecast import forecast
from distsim.kernels.cpu.device import CpuDevice
from distsim.kernels.cpu.store import CpuStore
from distsim.planner.ir.steps import HardwareProfile
from distsim.thresholds import current_thresholds
from tests.engine.test_against_reference import assert_state_matches, case


class BatchedStore(CpuStore):
    def run_stage(self, stage, outer):
        raise AssertionError("a stage was planned for an array that does not fit the device")

    def run_batch(self, batch, outer):
        profile, part = self.profile, CpuStore(len(batch.positions), self.profile, 1)
        assert len(batch.positions) == profile.device_bits and batch.stages
        run_bits = min(profile.device_run_bits, profile.device_bits - 3)
        assert batch.positions[:run_bits] == tuple(range(run_bits))
        offsets = np.array(masks_by_value(batch.positions))
        origins = masks_by_value(bits_outside(mask_of(batch.positions), self.bits))
        for number, origin in enumerate(origins):
            part.bits = part.capacity
            part.write(0, self.array[origin | offsets])
            for stage in batch.stages:
                assert stage.bits == stage.valid_bits == part.bits
                part.run_stage(stage, outer * len(origins) + number)
            self.array[origin | offsets] = part.array

    def blank(self, capacity):
        return BatchedStore(capacity, self.profile, 1)


class BatchedDevice(CpuDevice):
    def __init__(self, rng):
        self.rng = rng

    def profile(self, capacity, buffers):
        tile_bits, run_bits, radix_bits, device_run_bits, work = self.rng.integers([3, 0, 1, 0, 0], [8, 5, 4, 7, 20])
        device_bits = self.rng.integers(max(capacity - 4, 3), capacity)
        shape = tile_bits, run_bits, 0, radix_bits, 0, device_bits, device_run_bits, 2**work
        return HardwareProfile(*map(int, shape))._replace(single=False, thresholds=current_thresholds())

    def allocate(self, capacity, profile):
        return BatchedStore(capacity, profile, 1)


@pytest.mark.mpi(ranks=(1, 4))
def test_random_circuits_under_random_profiles(world, monkeypatch, set_thresholds):
    set_thresholds(least_stage_nodes=2)
    for seed in range(12):
        # Each rank asks for a profile of its own.
        device = BatchedDevice(np.random.default_rng([seed, world.rank]))
        monkeypatch.setattr(Settings, "open_device", lambda *_, device=device: device)
        set_thresholds(search_bits=21 * (seed % 2))
        assert_state_matches(*case(7 + seed % 4, [1, 4, 30][seed % 3], seed, wide=seed % 5 == 0))


def fourier_transform(qubits):
    circuit = Circuit(qubits)
    for qubit in range(qubits):
        circuit.ry(1 + qubit, qubit)
    qft(circuit, range(qubits))
    return circuit


@pytest.mark.parametrize(("qubits", "ranks"), [(33, 1), (36, 8), (43, 1024)])
def test_a_large_fourier_transform_crosses_the_bus_a_few_times(qubits, ranks):
    circuit = fourier_transform(qubits)
    streamed = forecast(circuit, ranks, device="gpu", device_memory=16 * 2**30)
    resident = forecast(circuit, ranks, device="gpu")
    round_trips = streamed.stats.bytes_copied / (2 * streamed.bytes_per_rank)
    assert 2 <= round_trips <= 4 + streamed.stats.exchanges and resident.stats.bytes_copied == 0
    assert streamed.seconds_estimate > streamed.stats.bytes_copied / streamed.model["PCIe_bytes_per_second"]


def test_gates_that_need_no_other_part_share_one_batch():
    """However many parts their controls and phases span."""
    circuit = Circuit(9)
    for qubit in range(9):
        circuit.h(qubit)
    circuit.reflect(range(9))
    options = {"device": "gpu", "device_memory": 32 << 5}
    before = forecast(circuit, **options).stats
    for layer in range(30):
        circuit.gate("ry", [4], [0.3], [layer % 4]).cp(0.2, 4, 5 + layer % 4).gate("rx", [3], [0.1], [5 + layer % 4])
    after = forecast(circuit, **options).stats
    assert after.bytes_copied - before.bytes_copied == 2 * 16 << 9
