"""Numbers of ranks that are no power of two, on which a split state leaves some ranks spare."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.cluster.node import resources
from distsim.cluster.world import get_world
from distsim.jobs.forecasts.forecast import forecast
from tests import reference
from tests.checkpoint.jobs import dynamic_circuit, every_checkpoint, ladder
from tests.launch import distsim_json
from tests.random_circuits import pauli_rotations, random_circuit
from tests.traffic import assert_as_planned

on_three = pytest.mark.mpi(ranks=(3,))
on_three_and_six = pytest.mark.mpi(ranks=(3, 6))


@pytest.fixture
def alone():
    """The communicator of this rank alone."""
    from mpi4py import MPI

    return MPI.COMM_SELF


def chain(qubits, angle=0.0):
    circuit = Circuit(qubits)
    for qubit in range(qubits):
        circuit.ry(angle + 0.3 + qubit, qubit)
    for qubit in range(1, qubits):
        circuit.cx(qubit - 1, qubit).rx(angle + qubit, qubit - 1)
    return circuit


@on_three_and_six
@pytest.mark.parametrize("qubits", [2, 4, 9])
def test_states_match_the_reference(qubits):
    circuit = chain(qubits)
    if qubits > 2:
        circuit.append(random_circuit(qubits, 20, qubits)).append(pauli_rotations(qubits, 6, qubits))
        circuit.reflect(range(qubits)).multiply(2, 2**qubits - 1, range(qubits))
    np.testing.assert_allclose(distsim.simulate(circuit).to_numpy(), reference.statevector(circuit), atol=1e-12)


@on_three_and_six
def test_every_rank_gets_the_answers_of_a_state():
    vector = reference.statevector(chain(7))
    state = distsim.simulate(Circuit(7), initial_state=vector)
    flipped, rows = np.vdot(vector, vector[::-1]).real, vector.reshape(2, 64)
    across = "X0 X1 X2 X3 X4 X5 X6"
    assert (state.expectation(across), state.variance(across)) == pytest.approx((flipped, 1 - flipped**2))
    assert state.amplitudes([127, 3]) == pytest.approx(vector[[127, 3]])
    assert state.probabilities([6]) == pytest.approx((abs(rows) ** 2).sum(axis=1))
    assert state.density_matrix([6]) == pytest.approx(rows @ rows.conj().T)
    assert state.overlap(distsim.simulate(chain(7))) == pytest.approx(1)


@on_three_and_six
def test_a_state_of_many_blocks_is_saved_and_sampled(mpi_tmp_path, alone):
    state, whole = (distsim.simulate(chain(19), seed=1, comm=comm) for comm in (None, alone))
    assert state.sample(200) == whole.sample(200)
    state.save(mpi_tmp_path / "state.h5")
    assert np.linalg.norm(distsim.load_state(mpi_tmp_path / "state.h5").to_numpy() - whole.to_numpy()) < 1e-12


@on_three
@pytest.mark.parametrize("route", ["split", "shots"])
def test_a_seed_gives_the_counts_of_one_rank(route, alone, request):
    if route == "split":
        request.getfixturevalue("split_state")
    noisy = chain(5).measure_all()
    for circuit, noise in (dynamic_circuit(5, 2, 1), None), (noisy, "depolarizing:0.02"):
        shared, whole = (distsim.run(circuit, 24, noise=noise, seed=3, comm=comm) for comm in (None, alone))
        assert shared.counts == whole.counts and len(whole.counts) > 1 and shared.ranks == 3


@on_three_and_six
@pytest.mark.parametrize("method", ["density", "paths"])
def test_other_methods(method):
    expected = abs(reference.statevector(chain(5))) ** 2
    assert distsim.simulate(chain(5), method=method).probabilities() == pytest.approx(expected)


@on_three
@pytest.mark.parametrize("qubits", [4, 17])
def test_means_and_gradients_at_points_and_on_a_split_state(qubits):
    def mean(angle):
        vector = reference.statevector(chain(qubits, angle))
        return np.vdot(vector, np.roll(vector, 2 ** (qubits - 1))).real

    angles = np.linspace(0, 1, 4 if qubits == 4 else 1)
    compiled = distsim.compile(chain(qubits, distsim.Parameter("a")), f"X{qubits - 1}")
    means, gradients = compiled.value_and_gradient(angles[:, None])
    assert means == pytest.approx([mean(angle) for angle in angles])
    assert gradients[:, 0] == pytest.approx([(mean(a + 1e-5) - mean(a - 1e-5)) / 2e-5 for a in angles], abs=1e-7)


@on_three
def test_algorithms():
    assert list(distsim.factor(15, base=7, seed=1).factors) == [3, 5]
    assert distsim.grover(7, marked=[77], seed=1).solutions == [77]


@on_three
@pytest.mark.parametrize(("writers", "readers"), [(3, 2), (2, 3)])
@pytest.mark.parametrize("method", ["statevector", "paths"])
def test_checkpoints_move_between_two_and_three_ranks(writers, readers, method, world, mpi_tmp_path):
    from mpi4py import MPI

    circuit = ladder(6, 2)
    writing, reading = (MPI.COMM_WORLD.Split(world.rank < ranks) for ranks in (writers, readers))
    start = partial(distsim.simulate, circuit, method=method, comm=writing)
    folders = world.broadcast(world.rank < writers and every_checkpoint(get_world(writing), mpi_tmp_path, start))
    if world.rank < readers:
        state = distsim.resume(folders[len(folders) // 2], comm=reading, checkpoint_every=1e6)
        assert state.report.ranks == readers and len(folders) > 2
        np.testing.assert_allclose(state.to_numpy(), reference.statevector(circuit), atol=1e-12)


@on_three_and_six
def test_a_forecast_counts_what_a_run_does(world):
    assert_as_planned(distsim.run(chain(14)).stats, forecast(chain(14), world.size).stats)


@on_three
def test_a_spare_rank_needs_no_memory_and_sleeps(world, monkeypatch):
    slice_bytes, naps, sleep = 16 << 21, [], time.sleep
    monkeypatch.setattr(resources, "available_memory", lambda: int(2.6 * slice_bytes))
    monkeypatch.setattr(time, "sleep", lambda seconds: naps.append(seconds) or sleep(seconds))
    tracemalloc.start()
    distsim.run(chain(22), 10, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if world.rank == 2:
        assert peak < slice_bytes / 4 and naps
    else:
        assert peak > slice_bytes


def test_the_command_line():
    on_one, on_three = (distsim_json("shor", 15, "--seed", 1, ranks=ranks) for ranks in (1, 3))
    assert on_three["ranks"] == 3 and on_three["attempts"] == on_one["attempts"]
