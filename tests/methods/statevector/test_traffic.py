"""What a job says that it sent, and the pauses of a multiplication across ranks."""

from functools import partial

import numpy as np
import pytest

import distsim
from distsim import Circuit
from tests import reference
from tests.checkpoint.jobs import every_checkpoint, stop
from tests.engine.test_ranks import dense
from tests.traffic import SMALL_MESSAGE_BYTES


@pytest.mark.mpi(ranks=(2,))
def test_each_call_of_a_compiled_circuit_counts_its_own_traffic(world):
    circuit = dense(18).rx(distsim.Parameter("a"), 17).cx(17, 0).cx(0, 17)
    compiled, sent = distsim.compile(circuit), []
    for _ in range(2):
        before = world.bytes_sent
        sent.append(compiled.run([0.3], shots=100, seed=1).stats.bytes_sent)
        assert sent[-1] == pytest.approx(world.maximum(world.bytes_sent - before), rel=0.01)
        distsim.run(dense(18))
    assert sent[0] == pytest.approx(sent[1], rel=0.01) and sent[0] > 16 * SMALL_MESSAGE_BYTES


@pytest.mark.mpi(ranks=(2,))
def test_the_traffic_before_a_checkpoint_carries_over(mpi_tmp_path):
    circuit = Circuit(17).append(dense(17).reflect(range(17))).reflect(range(17)).reflect(range(17))
    points = []
    whole = distsim.simulate(circuit, progress=points.append).report.stats.bytes_sent
    stop(distsim.simulate, circuit, checkpoint=mpi_tmp_path, after=len(points) - 1)
    resumed = distsim.resume(mpi_tmp_path).report.stats.bytes_sent
    assert whole > 4 * SMALL_MESSAGE_BYTES and 0 < resumed - whole < 2 * SMALL_MESSAGE_BYTES


@pytest.mark.mpi(ranks=(2,))
def test_a_multiplication_across_ranks_has_safe_points(world, mpi_tmp_path, set_thresholds):
    circuit = dense(13).multiply(7, 8191, range(13)).h(12)
    whole, in_chunks = [], []
    distsim.simulate(circuit, progress=whole.append)
    set_thresholds(fetched_amplitudes=2**10)
    distsim.simulate(circuit, progress=in_chunks.append)
    assert len(in_chunks) == len(whole) + 3

    expected = reference.statevector(circuit)
    for folder in every_checkpoint(world, mpi_tmp_path, partial(distsim.simulate, circuit)):
        state = distsim.resume(folder, checkpoint_every=1e6)
        np.testing.assert_allclose(state.to_numpy(), expected, atol=1e-13)
        assert state.report.stats.gates == circuit.num_gates
