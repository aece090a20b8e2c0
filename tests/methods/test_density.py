"""The density matrix is the exact mixture, through measurements and conditions too."""

from functools import partial

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Kraus, random_quantum_channel, state_fidelity

import distsim
from distsim import Circuit, InputError, TrajectoryWarning, noise
from distsim.circuit.classical import Apply, Bits, equals
from distsim.circuit.operations import Assign, Gate, If, Measure
from distsim.cluster.world import get_world
from distsim.jobs.forecasts.forecast import forecast
from tests import reference
from tests.checkpoint.jobs import dynamic_circuit, every_checkpoint
from tests.random_circuits import all_active, random_circuit

simulate = partial(distsim.simulate, method="density")


def mixture(circuit):
    branches = reference.branches_after(circuit.operations, [(0, reference.basis_state(circuit.num_qubits))])
    return sum(np.outer(vector, vector.conj()) for _, vector in branches)


def steered(seed):
    """Both arms of conditions, nested ones, arms that overwrite their own bit, loops and arithmetic on bits."""

    def gates(part):
        return tuple(random_circuit(3, 2, 10 * seed + part).operations)

    circuit = Circuit(4, 4).h(0).h(1).h(2).measure([0, 1, 3], [0, 1, 3])
    inner = If(equals([0, 1], 3), gates(1))
    circuit.operations += [
        *gates(0),
        If(equals([0], 1), (inner, Gate("h", (2,)), Measure(2, 0)), gates(2)),
        If(equals([1], 1), (inner, Assign((1, 2), Apply("+", (Bits((0, 1)), 1))))),
        If(Apply("!=", (Bits((0, 2, 3)), 2)), gates(3)),
    ]
    again = Circuit(4, 4).ry(1, 1)
    with again.if_test((1, 0)):
        again.rx(1, 0)
    return circuit.append(again.measure(1, 1).reset(2).h(2).repeat(2)).h(1).x(3)


@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=pytest.mark.mpi(ranks=(4,)))])
def test_measurements_and_conditions_give_the_exact_mixture(seed):
    state = simulate(steered(seed))
    assert state.density_matrix() == pytest.approx(mixture(steered(seed)), abs=1e-12)
    assert not state.one_trajectory


def test_a_misread_bit_steers_wrongly_and_expectations_stay_exact_beside_counts():
    circuit = Circuit(2, 2).ry(2 * np.arcsin(0.6), 0).measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    model = distsim.NoiseModel().add_readout(0.1, 0.25, qubits=0)
    found = distsim.run(circuit.measure(1, 1), 3000, expect="Z1", noise=model, method="density", seed=1)
    one = 0.64 * 0.1 + 0.36 * 0.75
    assert found.expectations == pytest.approx([1 - 2 * one]) and found.standard_errors is None
    reference.assert_counts_follow(found.counts, {"11": one, "00": 1 - one})


def test_a_while_loop_leaves_branches_and_says_so():
    with pytest.warns(TrajectoryWarning):
        assert simulate(dynamic_circuit(3, 1, seed=1), seed=1).one_trajectory


@pytest.mark.parametrize("qubits", [[2], [1, 3, 2], pytest.param([3, 0], marks=pytest.mark.mpi(ranks=(8,)))])
def test_any_channel_on_any_qubits(qubits):
    start = random_circuit(4, 12, seed=1)
    expected = DensityMatrix(reference.statevector(start))
    general = Kraus(random_quantum_channel(2 ** len(qubits), rank=3, seed=1)).data
    for operators in (general, list(noise.depolarizing(0.3, len(qubits)).operators)):
        start.kraus(operators, qubits)
        expected = expected.evolve(Kraus(operators), qubits)
    state = simulate(start)
    assert state.density_matrix() == pytest.approx(expected.data, abs=1e-12)
    assert state.purity() == pytest.approx(expected.purity().real)
    other = simulate(Circuit(4).h(0).cx(0, 2), noise="depolarizing:0.2")
    fidelity = state_fidelity(expected, DensityMatrix(other.density_matrix()))
    assert [state.fidelity(other), other.fidelity(expected.data)] == pytest.approx([fidelity] * 2, abs=1e-6)


def test_a_long_noisy_loop_follows_the_closed_form():
    state = simulate(Circuit(1).x(0).repeat(2001), noise="depolarizing:0.001")
    assert state.expectation("Z0") == pytest.approx(-(0.999**2001))


@pytest.mark.mpi(ranks=(4,))
def test_a_checkpoint_goes_on_with_other_ranks(world, mpi_tmp_path):
    from mpi4py import MPI

    circuit = steered(0).kraus(Kraus(random_quantum_channel(4, seed=1)).data, [0, 2]).h(0)
    start = partial(simulate, circuit, noise="damping:0.05")
    folders, expected = every_checkpoint(get_world(), mpi_tmp_path, start), start(comm=MPI.COMM_SELF).density_matrix()
    for folder in folders[world.rank :: 12]:
        found = distsim.resume(folder, comm=MPI.COMM_SELF, checkpoint_every=1e6)
        assert found.density_matrix() == pytest.approx(expected, abs=1e-12)


def test_refusals_name_the_way_out(tmp_path):
    with pytest.raises(InputError, match=r"(?s)density matrix of 25 qubits.*16 PiB.*trajectories"):
        simulate(all_active(25))
    for asked in ({"amplitudes": [0]}, {"save_state": tmp_path / "s.h5"}):
        with pytest.raises(InputError, match="a density matrix has no amplitudes"):
            distsim.run(Circuit(1).h(0), method="density", **asked)
    assert simulate(Circuit(1).x(0), initial_state=simulate(Circuit(1).x(0))).probabilities() == pytest.approx([1, 0])
    assert forecast(all_active(25), ranks=1024, method="density").bytes_per_rank == 16 * 4**25 // 1024


def test_bits_that_steer_no_condition_take_no_room():
    circuit = distsim.Circuit(2, 82).h(0).measure(0, 0)
    wide, other = tuple(range(2, 42)), tuple(range(42, 82))
    circuit.operations += [Assign(wide, Bits((0,))), Assign(other, Bits(wide)), Assign((1,), Bits((0,)))]
    with circuit.if_test((1, 1)):
        circuit.x(1)
    state = distsim.simulate(circuit, method="density")
    assert not state.one_trajectory and state.probabilities() == pytest.approx([0.5, 0, 0, 0.5])
