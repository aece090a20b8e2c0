from collections import Counter

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from distsim.circuit.classical import Apply, Bits
from distsim.circuit.operations import Assign, While
from tests import reference
from tests.random_circuits import random_circuit

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("split_state")]


def alone():
    from mpi4py import MPI

    return MPI.COMM_SELF


def steered(seed, qubits=6):
    """Measurements, resets and conditions between random gates."""
    rng = np.random.default_rng(seed)
    circuit = Circuit(qubits, 2)
    for clbit in (0, 1, 0):
        circuit.append(random_circuit(qubits, 8, int(rng.integers(1000))))
        measured, other = rng.permutation(qubits)[:2]
        circuit.measure(measured, clbit)
        with circuit.if_test(([0, 1], int(rng.integers(4)))):
            circuit.h(other).reset(measured)
    return circuit.measure(rng.permutation(qubits)[:3], circuit.add_register("last", 3))


@pytest.mark.parametrize("seed", range(3))
def test_counts_follow_the_exact_distribution_and_do_not_depend_on_ranks(seed, monkeypatch):
    circuit = steered(seed)
    expected = distsim.run(circuit, 4000, seed=seed, comm=alone()).counts
    reference.assert_counts_follow(expected, reference.distribution(circuit))
    monkeypatch.setenv("DISTSIM_TILE_BITS", "3")
    assert distsim.run(circuit, 4000, seed=seed).counts == expected


def test_branches_that_do_not_fit_the_budget_are_replayed_to_the_same_counts(set_thresholds):
    copied = distsim.run(steered(0), 200, seed=1)
    set_thresholds(branch_bytes=0)
    replayed = distsim.run(steered(0), 200, seed=1)
    assert replayed.counts == copied.counts
    assert replayed.stats.gates > copied.stats.gates


def test_cost_follows_branches_and_not_shots():
    circuit = Circuit(5, 2).h(0).measure(0, 0).append(random_circuit(5, 10, 1)).measure(3, 1)
    assert distsim.run(circuit, 10_000, seed=1).stats.gates == 1 + 2 * (circuit.num_gates - 1)


def test_teleportation_works_when_no_seed_is_given(world):
    circuit = Circuit(6, 3).u(1, 2, 3, 5).h(4).cx(4, 0).h(1).h(2).h(3).cx(5, 4).h(5).measure([5, 4], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(0)
    with circuit.if_test((0, 1)):
        circuit.z(0)
    result = distsim.run(circuit.u(-1, -3, -2, 0).measure(0, 2), 400)
    assert set(result.counts) == {"000", "001", "010", "011"}
    assert world.allgather((result.seed, result.counts)) == [(result.seed, result.counts)] * world.size


def test_sampling_in_several_levels_returns_every_shot_and_none_of_amplitude_zero():
    qubits = 19
    circuit = Circuit(qubits).ry(1.0, 0).x(7)
    for qubit in range(1, qubits):
        circuit.cx(qubit - 1, qubit)
    circuit.h(1).swap(1, 18).h(2)
    counts = distsim.run(circuit, 4000, seed=3).counts
    assert sum(counts.values()) == 4000
    assert counts == distsim.run(circuit, 4000, seed=3, comm=alone()).counts
    low, high = np.cos(0.5) ** 2 / 4, np.sin(0.5) ** 2 / 4
    exact = {f"{a}{'1' * 11}0000{b}10": low for a in "01" for b in "01"}
    exact |= {f"{a}{'0' * 11}1111{b}01": high for a in "01" for b in "01"}
    reference.assert_counts_follow(counts, exact)


def test_a_seed_gives_these_counts():
    circuit = Circuit(2, 2).h(0).measure(0, 0).h(0).cx(0, 1).measure(1, 1)
    assert distsim.run(circuit, 100, seed=1).counts == {"00": 20, "01": 19, "10": 30, "11": 31}


def test_keys_are_qiskits():
    circuit = Circuit(4).x(0).x(3)
    first, second = circuit.add_register("first", 3), circuit.add_register("second", 2)
    assert distsim.run(circuit, 5).counts == {"1001": 5}
    assert distsim.run(circuit.measure([0, 3, 1], [first[0], second[1], first[2]]), 5).counts == {"10 001": 5}


def test_the_last_write_to_a_bit_wins():
    assert distsim.run(Circuit(2, 1).x(0).measure(0, 0).measure(1, 0).x(1), 5).counts == {"0": 5}
    assert distsim.run(Circuit(2, 1).x(0).measure(1, 0).measure(0, 0), 5).counts == {"1": 5}


def test_a_loop_repeats_until_success():
    circuit = Circuit(2, 2).h(0).cx(0, 1).measure(0, 0)
    again = Circuit(2, 2).reset([0, 1]).h(0).cx(0, 1).measure(0, 0).operations
    circuit.operations.append(While(Apply("!", (Bits((0,)),)), (*again, Assign((1,), 1))))
    counts = Counter(distsim.run(circuit, 400, seed=2).counts)
    reference.assert_counts_follow(counts, {"01": 0.5, "11": 0.5})


def test_an_endless_loop_is_refused(set_thresholds):
    set_thresholds(most_while_rounds=50)
    circuit = Circuit(1, 1)
    with pytest.raises(InputError, match="has not ended after 50 rounds"):
        distsim.run(circuit.with_operations([While(1, tuple(Circuit(1).h(0).operations))]))
