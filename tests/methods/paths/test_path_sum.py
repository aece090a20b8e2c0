from functools import cache
from math import pi, sqrt

import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.algorithms import add, inverse_qft, order_finding, qft
from tests import reference
from tests.launch import distsim_json, launch_distsim
from tests.methods.paths.circuits import ghz, simulate
from tests.random_circuits import random_circuit


@cache
def case(qubits, steps, seed):
    circuit = random_circuit(qubits, steps, seed)
    return circuit, reference.statevector(circuit)


@pytest.mark.mpi
@pytest.mark.parametrize("qubits", [1, 2, 5, 8, 12])
def test_random_circuits_on_any_ranks(qubits):
    for seed, steps in enumerate([2, 10, 40]):
        circuit, expected = case(qubits, steps, seed)
        assert np.linalg.norm(simulate(circuit).to_numpy() - expected) < 1e-12


def test_threads_change_no_bit_and_single_precision_is_rounded_at_the_end():
    circuit, expected = case(13, 80, 7)
    found = simulate(circuit, threads=1).to_numpy()
    assert np.linalg.norm(found - expected) < 1e-12
    assert np.array_equal(simulate(circuit, threads=3).to_numpy(), found)
    single = simulate(circuit, precision="single").to_numpy()
    assert single.dtype == np.complex64 and np.array_equal(single, found.astype(np.complex64))


@pytest.mark.mpi
def test_a_state_answers_as_the_state_vector_does(mpi_tmp_path):
    circuit, expected = case(8, 40, 2)
    ours, theirs = simulate(circuit, seed=3), distsim.simulate(circuit, seed=3)
    observable = "0.5*Z0 Z3 - X1 Y4 + 2*Y1 Y4 Z7 + X1 X4 + Y2 + 3"
    assert ours.expectation(observable) == pytest.approx(theirs.expectation(observable), abs=1e-12)
    assert ours.probabilities([5, 0, 1]) == pytest.approx(theirs.probabilities([5, 0, 1]), abs=1e-12)
    assert ours.amplitudes([200, 3, 200]) == pytest.approx(expected[[200, 3, 200]], abs=1e-12)
    assert ours.sample(500) == theirs.sample(500)
    ours.save(mpi_tmp_path / "paths.h5")
    for start in ours, theirs, mpi_tmp_path / "paths.h5":
        assert simulate(circuit.inverse(), initial_state=start).amplitudes([0]) == pytest.approx([1], abs=1e-12)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize(
    "noise", [None, "depolarizing:0.05", "damping:0.1", "damping:1", "rotation:0.05:1", "readout:0.1"]
)
def test_a_seed_gives_the_counts_of_the_state_vector(noise, split_state):
    circuit = Circuit(3, 3).h(0).ry(1, 1).cx(0, 2).measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.rx(2, 2)
    circuit.reset(1).h(1).cx(2, 1).measure([1, 2], [1, 2])
    found, expected = (distsim.run(circuit, 30, method=method, noise=noise, seed=5) for method in ("paths", None))
    assert found.counts == expected.counts and found.stats.gates == expected.stats.gates


@pytest.mark.mpi(ranks=(1, 4))
def test_a_ghz_state():
    state, ones = simulate(ghz(62), seed=1), 2**62 - 1
    assert state.amplitudes([0, ones - 1, ones]) == pytest.approx([sqrt(0.5), 0, sqrt(0.5)])
    assert set(state.sample(100)) == {"0" * 62, "1" * 62}
    assert state.expectation([(1, dict.fromkeys(range(62), "Y"))]) == pytest.approx(-1)
    assert state.probabilities([61, 0]) == pytest.approx([0.5, 0, 0, 0.5])


def _toffoli_from_hadamards(circuit, first, second, target):
    circuit.h(target).cp(pi / 2, second, target).cx(first, second).cp(-pi / 2, second, target).cx(first, second)
    circuit.cp(pi / 2, first, target).u(pi / 2, 0, pi, target)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("toffoli", [Circuit.ccx, _toffoli_from_hadamards])
def test_a_ripple_carry_adder_on_60_qubits_stays_on_one_path(toffoli, room_for):
    room_for(paths=2)
    x, y, a, b = 0x1ACEF00D, 0x15EEDBED, range(1, 30), range(30, 59)
    circuit = Circuit(60)
    for qubit in range(60):
        if (x << 1 | y << 30) >> qubit & 1:
            circuit.u(pi, 0, pi, qubit)
    triples = list(zip([0, *a], b, a, strict=False))
    for carry, total, term in triples:
        toffoli(circuit.cx(term, total).cx(term, carry), carry, total, term)
    circuit.cx(a[-1], 59)
    for carry, total, term in reversed(triples):
        toffoli(circuit, carry, total, term)
        circuit.cx(term, carry).cx(carry, total)
    assert distsim.run(circuit, 5, method="paths").counts == {f"{x << 1 | x + y << 30:060b}": 5}


def test_wide_multiplications_do_not_overflow():
    modulus, factor, value = 2**61 - 1, 3**38, 2**60 + 1
    circuit = Circuit(62).x(0).x(60).h(61).multiply(factor, modulus, range(61), [61])
    assert simulate(circuit).amplitudes([value, 2**61 + value * factor % modulus]) == pytest.approx([sqrt(0.5)] * 2)


def test_small_amplitudes_are_kept():
    circuit = Circuit(3).ry(2e-30, 0).u(2e-20, pi, 0, 1).h(2).p(2e-12, 2).h(2)
    assert simulate(circuit).amplitudes([1, 2, 4]) == pytest.approx([1e-30, -1e-20, -1e-12j], rel=1e-3, abs=0)


def test_a_run_of_adders_is_one_sweep():
    def sweeps(terms):
        circuit = Circuit(10)
        qft(circuit, range(10), swaps=False)
        for term in terms:
            add(circuit, term, range(10))
        inverse_qft(circuit, range(10), swaps=False)
        result = distsim.run(circuit, 10, method="paths")
        assert result.counts == {f"{sum(terms) % 1024:010b}": 10}
        return result.stats.sweeps

    assert sweeps(range(1, 1000)) == sweeps([1])


def test_the_command_refuses_a_dense_state_and_factors_15():
    refused = launch_distsim("grover", "--qubits", 40, "--marked", 5, "--iterations", 1, "--method", "paths", status=2)
    assert "--method statevector" in refused.stderr
    assert distsim_json("shor", 15, "--base", 4, "--method", "paths", "--seed", 1, ranks=2)["factors"] == [3, 5]


def test_base_4_measures_zero_half_the_time_and_factoring_tries_again():
    counts = distsim.run(order_finding(15, 4), 500, method="paths", seed=1).counts
    reference.assert_counts_follow(counts, {"00000000": 0.5, "10000000": 0.5})
    results = (distsim.factor(15, base=4, method="paths", seed=seed) for seed in range(30))
    retried = next(result for result in results if len(result.steps) > 1)
    assert retried.factors == [3, 5] and retried.steps == distsim.factor(15, base=4, seed=retried.seed).steps
