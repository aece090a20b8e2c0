"""Qubits that are not entangled stay unexpanded, and the answers are those of the state vector."""

from functools import cache
from math import pi, sqrt

import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.algorithms import add, inverse_qft, qft
from distsim.kernels.cpu.device import instruction_sets
from tests import reference
from tests.methods.paths.circuits import basis_state, fourier_add, hadamards, mixed_circuit, simulate

OBSERVABLE = "0.5*Z0 Z3 - X1 Y4 + 2*Y1 Y4 Z2 + X0 X1 X2 X3 + Y2 + 3"


@cache
def case(qubits, steps, seed):
    circuit = mixed_circuit(qubits, steps, seed)
    return circuit, reference.statevector(circuit)


@pytest.fixture(params=["merging", "overlapping"])
def policy(request, set_thresholds):
    """Small states always merge, unless they are made to behave as wide ones do."""
    if request.param == "overlapping":
        set_thresholds(merging_bytes=0)


@pytest.mark.mpi(ranks=(1, 4))
def test_random_arithmetic_reads_as_the_state_vector_does(policy):
    for seed, (qubits, steps) in enumerate([(5, 4), (6, 12), (7, 6), (8, 5), (9, 3), (10, 5), (11, 4)]):
        circuit, expected = case(qubits, steps, seed)
        ours, theirs = simulate(circuit, seed=seed), distsim.simulate(circuit, seed=seed)
        assert ours.probabilities([4, 0, 2]) == pytest.approx(theirs.probabilities([4, 0, 2]), abs=1e-12)
        assert ours.sample(50) == theirs.sample(50)
        assert ours.expectation(OBSERVABLE) == pytest.approx(theirs.expectation(OBSERVABLE), abs=1e-12)
        assert np.linalg.norm(ours.to_numpy() - expected) < 1e-12


@pytest.mark.mpi(ranks=(1, 2))
def test_random_arithmetic_with_measurements_gives_the_same_counts(policy):
    for seed in range(6):
        circuit = mixed_circuit(7, 10, seed, measure=True)
        found, expected = (distsim.run(circuit, 12, method=method, seed=seed) for method in ("paths", "statevector"))
        assert found.counts == expected.counts


@pytest.mark.parametrize("name", instruction_sets())
def test_every_instruction_set(name, monkeypatch):
    monkeypatch.setenv("DISTSIM_SIMD", name)
    for arguments in (6, 12, 1), (10, 5, 5):
        circuit, expected = case(*arguments)
        assert np.linalg.norm(simulate(circuit).to_numpy() - expected) < 1e-12


def test_samples_of_more_than_one_level_are_those_of_the_state_vector(policy):
    circuit = hadamards(19, 2).cx(0, 18).ry(1, 17).cry(2, 1, 16)
    qft(circuit, range(14))
    for qubit in range(2, 16):
        circuit.cry(0.1 * qubit, 18, qubit)
    assert simulate(circuit, seed=2).sample(200) == distsim.simulate(circuit, seed=2).sample(200)


@pytest.mark.parametrize("control_first", [True, False])
def test_a_200_bit_adder_under_a_superposed_control_is_two_paths(control_first, room_for):
    room_for(paths=2, qubits=201, pairs=200)
    start, term = 3**125, 7**70
    circuit = basis_state(201, start).h(200)
    qft(circuit, range(200), swaps=False)
    for qubit in range(200):
        angle = 2 * pi * (term % 2 ** (qubit + 1) / 2 ** (qubit + 1))
        circuit.cp(angle, *((200, qubit) if control_first else (qubit, 200)))
    inverse_qft(circuit, range(200), swaps=False)
    state = simulate(circuit)
    assert state.amplitudes([start, 2**200 + (start + term) % 2**200]) == pytest.approx([sqrt(0.5)] * 2, abs=1e-12)
    assert 0 < state.report.dropped_weight < 1e-24


@pytest.mark.mpi(ranks=(1, 2))
def test_a_register_in_superposition_goes_through_the_fourier_basis_and_back(room_for):
    """Its paths have the same bits there, none at all, and are too different to merge."""
    room_for(paths=2**10, qubits=100, pairs=100)
    start, term = 5**40 << 10, 11**28
    circuit = basis_state(100, start)
    for qubit in range(10):
        circuit.h(qubit)
    state = simulate(fourier_add(circuit, term, range(100)))
    sums = [(start + low + term) % 2**100 for low in range(2**10)]
    assert state.amplitudes(sums) == pytest.approx([2**-5] * 2**10, abs=1e-12)


def test_overlapping_paths_interfere_when_measured():
    """The Fourier transform of a comb of 8 teeth, 2^57 apart, has only multiples of 8."""
    circuit = Circuit(60).x(0).x(30).h(57).h(58).h(59)
    qft(circuit, range(60))
    assert {key[-3:] for key in simulate(circuit).sample(50)} == {"000"}
    # 0 and 2^60 − 1 differ on every qubit. Their transforms agree near the ends of the range, and cancel in its middle.
    circuit = Circuit(60).h(0)
    for qubit in range(1, 60):
        circuit.cx(0, qubit)
    qft(circuit, range(60))
    outer, inner = 1 / 4 + 1 / (2 * pi), 1 / 4 - 1 / (2 * pi)
    assert simulate(circuit).probabilities([58, 59]) == pytest.approx([outer, inner, inner, outer])


def test_many_adders_in_a_row_leave_no_forks_from_rounding(room_for):
    room_for(paths=1, qubits=40, pairs=40)
    term, circuit = 3**25, Circuit(40)
    qft(circuit, range(40), swaps=False)
    for _ in range(2000):
        add(circuit, term, range(40))
    inverse_qft(circuit, range(40), swaps=False)
    assert distsim.run(circuit, 3, method="paths").counts == {f"{2000 * term % 2**40:040b}": 3}


def test_phase_kickback_entangles_nothing(room_for):
    """Bernstein and Vazirani's algorithm."""
    room_for(paths=1, qubits=300, pairs=300)
    secret = 3**180
    circuit = Circuit(300).x(299).append(hadamards(300, 300))
    for qubit in range(299):
        if (secret >> qubit) & 1:
            circuit.cx(qubit, 299)
    assert simulate(circuit.append(hadamards(300, 300))).amplitudes([2**299 + secret]) == pytest.approx([1])


def test_a_transpiled_adder_forks_no_more_than_its_original(room_for):
    from qiskit import QuantumCircuit, transpile
    from qiskit.synthesis import synth_qft_full

    room_for(paths=2, qubits=41, pairs=41)
    transform, circuit = synth_qft_full(40, do_swaps=False), QuantumCircuit(41)
    circuit.x([0, 7, 33])
    circuit.h(40)
    circuit.compose(transform, range(40), inplace=True)
    for qubit in range(40):
        circuit.cp(2 * pi * (12345 % 2 ** (qubit + 1) / 2 ** (qubit + 1)), 40, qubit)
    circuit.compose(transform.inverse(), range(40), inplace=True)
    circuit = transpile(circuit, basis_gates=["cx", "rz", "sx", "x"], optimization_level=0)
    start = 2**33 + 2**7 + 1
    assert abs(simulate(circuit).amplitudes([start, 2**40 + start + 12345])) == pytest.approx([sqrt(0.5)] * 2)


def test_the_dropped_weight_is_what_was_treated_as_zero():
    state = simulate(Circuit(1).h(0).p(2e-15, 0).h(0))
    assert state.amplitudes([1])[0] == 0 and state.report.dropped_weight == pytest.approx(1e-30, rel=0.05, abs=0)
    assert simulate(Circuit(2).h(0).cx(0, 1)).report.dropped_weight == 0
