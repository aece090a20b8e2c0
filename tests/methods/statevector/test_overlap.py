"""Exchanges between nodes, which run during the stages around them. Here small states take the path of large ones."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.cluster.collectives import Transfer
from distsim.kernels.cpu.device import CpuDevice
from distsim.methods.statevector import slices
from distsim.methods.statevector.exchanges import overlap
from distsim.planner import plan
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import Stage
from tests import reference
from tests.checkpoint.jobs import every_checkpoint
from tests.random_circuits import random_circuit


@pytest.fixture
def overlaps(world, monkeypatch, set_thresholds):
    """Makes each rank a node. Gives a list of the overlaps that have run."""
    monkeypatch.setenv("DISTSIM_TILE_BITS", "5")
    monkeypatch.setattr(world, "nodes", world.size)
    set_thresholds(least_message_bits=2, poll_bits=6, overlap_chunk_bytes=16 * 16, chunks_in_flight=3)
    seen = []
    monkeypatch.setattr(slices, "run_overlap", lambda *given: seen.append(given[0]) or overlap.run_overlap(*given))
    return seen


def layers(qubits, depth, angle=None):
    rng, circuit = np.random.default_rng(qubits), Circuit(qubits)
    for _ in range(depth):
        for qubit in range(qubits):
            circuit.ry(rng.uniform(0, 3) + (0 if angle is None else angle), qubit)
        for one, other in rng.permutation(qubits)[: qubits // 2 * 2].reshape(-1, 2).tolist():
            circuit.cp(rng.uniform(0, 3), one, other)
    return circuit


class Late(Transfer):
    """Ends only when it is waited for, as on a very slow link."""

    def __init__(self, transfer):
        self.wait = transfer.wait

    def is_done(self):
        return False


@pytest.mark.mpi(ranks=(2, 4))
@pytest.mark.parametrize(("precision", "slow"), [("double", False), ("single", True)])
def test_states_match_the_reference(precision, slow, world, overlaps, monkeypatch):
    if slow:
        start = world.start_sendrecv
        monkeypatch.setattr(world, "start_sendrecv", lambda *given: Late(start(*given)))
    for circuit in (layers(12, 12), random_circuit(12, 40, seed=1), random_circuit(4, 20, seed=2)):
        found = distsim.simulate(circuit, precision=precision).to_numpy()
        assert np.linalg.norm(found - reference.statevector(circuit)) < (1e-12 if precision == "double" else 1e-4)
    assert any(each.before.stages and each.after.stages for each in overlaps)
    assert any(set(each.before.cuts) != set(each.after.cuts) for each in overlaps)
    assert any(each.remap.empty for each in overlaps)


@pytest.mark.mpi(ranks=(2,))
def test_the_counts_of_work_are_those_on_one_node(world, overlaps, monkeypatch):
    apart = distsim.simulate(layers(12, 4)).report.stats
    monkeypatch.setattr(world, "nodes", 1)
    assert overlaps
    overlaps.clear()
    together = distsim.simulate(layers(12, 4)).report.stats
    assert replace(apart, bytes_sent=0) == replace(together, bytes_sent=0) and not overlaps
    assert apart.bytes_sent == pytest.approx(together.bytes_sent, rel=0.02) and apart.exchange_seconds > 0


@pytest.mark.mpi(ranks=(2, 3))
def test_checkpoints_between_overlaps_resume(world, overlaps, mpi_tmp_path):
    circuit = layers(12, 12)
    folders = every_checkpoint(world, mpi_tmp_path, partial(distsim.simulate, circuit))
    assert world.broadcast(any(each.before.stages for each in overlaps)) and len(folders) > 3
    expected = reference.statevector(circuit)
    for folder in folders[:: len(folders) // 8 + 1]:
        assert np.linalg.norm(distsim.resume(folder, checkpoint_every=1e6).to_numpy() - expected) < 1e-12


@pytest.mark.mpi(ranks=(2,))
def test_recorded_loops_parameters_and_gradients(overlaps):
    loop = layers(11, 1).reflect(range(11)).repeat(12)
    assert np.linalg.norm(distsim.simulate(loop).to_numpy() - reference.statevector(loop)) < 1e-11

    def parity(angle):
        weights = abs(reference.statevector(layers(11, 3, angle))) ** 2
        return weights[: 2**10].sum() - weights[2**10 :].sum()

    circuit = layers(11, 3, distsim.Parameter("a"))
    result = distsim.run(circuit.bind([0.4]), expect="Z10")
    value, gradient = distsim.compile(circuit, "Z10").value_and_gradient([0.4])
    assert [value, *result.expectations] == pytest.approx([parity(0.4)] * 2)
    assert gradient == pytest.approx([(parity(0.4 + 1e-5) - parity(0.4 - 1e-5)) / 2e-5], abs=1e-6)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_stage_on_a_part_leaves_the_rest_alone(threads):
    device, layout = CpuDevice(single=False, threads=threads), Layout.empty(18, 1).holding(range(18))
    profile = device.profile(18, 1)._replace(tile_bits=12)
    [stage] = [point.step for point in plan.plan(Circuit(18).h(15).cp(1, 15, 17).operations, layout, profile)[1]]
    start = np.random.default_rng(1).normal(size=2**18).astype(complex)
    whole, parted = (device.allocate(18, profile) for _ in range(2))
    for store in (whole, parted):
        store.resize(18, keep=0)
        store.write(0, start)
    assert isinstance(stage, Stage) and not {13, 17} & set(stage.positions)
    fixed, value = (1 << 13) | (1 << 17), 1 << 17
    whole.run_stage(stage, 0)
    parted.run_stage_on_part(stage, 0, fixed, value)
    assert np.array_equal(parted.array, np.where((np.arange(2**18) & fixed) == value, whole.array, start))
    with pytest.raises(ValueError, match="lies in the tile"):
        parted.run_stage_on_part(stage, 0, 1 << 15, 0)
