import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from distsim.circuit.operations import Gate
from tests import reference
from tests.random_circuits import all_active, random_circuit


def exact_expectation(vector, terms):
    total = 0
    for coefficient, paulis in terms:
        moved = vector
        for qubit, letter in paulis.items():
            moved = reference.apply(Gate(letter.lower(), (qubit,)), moved)
        total += coefficient * np.vdot(vector, moved).real
    return total


@pytest.mark.mpi
@pytest.mark.parametrize(("qubits", "steps"), [(2, 10), (9, 3), (9, 40), (12, 40)])
def test_amplitudes_probabilities_and_expectations_hide_the_layout(qubits, steps, monkeypatch, set_thresholds):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "8")
    set_thresholds(pauli_chunk_bits=8)
    rng = np.random.default_rng(steps)
    circuit = random_circuit(qubits, steps, seed=qubits).swap(0, qubits - 1).x(1)
    state, vector = distsim.simulate(circuit), reference.statevector(circuit)

    indices = rng.integers(2**qubits, size=9)
    np.testing.assert_allclose(state.amplitudes(indices), vector[indices], atol=1e-13)
    chosen = rng.permutation(qubits)[:4].tolist()
    values = sum((np.arange(2**qubits) >> qubit & 1) << place for place, qubit in enumerate(chosen))
    np.testing.assert_allclose(state.probabilities(chosen), np.bincount(values, abs(vector) ** 2), atol=1e-13)
    terms = [
        (rng.normal(), {int(qubit): str(rng.choice(list("XYZ"))) for qubit in rng.permutation(qubits)[:width]})
        for width in [0, 1, 1, 1, 2, 2, 2, 3, 5, qubits]
    ]
    assert state.expectation(terms) == pytest.approx(exact_expectation(vector, terms), abs=1e-12)


@pytest.mark.mpi
def test_a_state_starts_another_circuit_and_is_left_as_it_was():
    first, second = random_circuit(7, 15, 1, wide=False), random_circuit(7, 15, 2)
    state = distsim.simulate(first)
    after = distsim.simulate(second, initial_state=state)
    np.testing.assert_allclose(after.to_numpy(), reference.statevector(first.compose(second)), atol=1e-13)
    np.testing.assert_allclose(state.to_numpy(), reference.statevector(first), atol=1e-13)


def test_run_describes_the_state_before_the_closing_measurements():
    result = distsim.run(Circuit(2).h(0).cx(0, 1).measure_all(), amplitudes=[3], expect=["0.5*Z0 Z1 - x0*X1 + 2", "Y1"])
    assert result.counts is None
    assert result.amplitudes == pytest.approx({3: 0.5**0.5})
    assert result.expectations == pytest.approx([1.5, 0])
    assert distsim.run(Circuit(1), expect=[(0.5, {0: "Z"}), (2, {})]).expectations == [2.5]


def test_terms_that_can_share_a_sweep_do():
    circuit = random_circuit(16, 40, 3)
    ising = " + ".join(f"Z{q} Z{q + 1} + 0.3*X{q}" for q in range(15))
    extra = distsim.run(circuit, expect=ising).stats.sweeps - distsim.run(circuit, amplitudes=[0]).stats.sweeps
    assert extra == 2


def test_single_precision_is_summed_in_double():
    qubits = 24
    circuit = Circuit(qubits)
    for qubit in range(qubits):
        circuit.ry(1.0, qubit)
    state = distsim.simulate(circuit, precision="single")
    assert state.probabilities([23])[1] == pytest.approx(np.sin(0.5) ** 2, abs=1e-6)
    assert state.expectation("Z0") == pytest.approx(np.cos(1), abs=1e-5)


def test_probabilities_of_many_qubits_come_in_index_order():
    circuit = random_circuit(18, 12, 5, wide=False)
    state = distsim.simulate(circuit)
    np.testing.assert_allclose(state.probabilities(), abs(reference.statevector(circuit)) ** 2, atol=1e-14)


def test_each_sample_is_new_and_fixed_by_the_seed():
    first, second = (distsim.simulate(Circuit(3).h(0).h(1).h(2), seed=4) for _ in range(2))
    draws = first.sample(500), first.sample(500)
    assert draws[0] != draws[1]
    assert draws == (second.sample(500), second.sample(500))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda state: state.amplitudes([4]), "at most 3, not 4"),
        (lambda state: state.probabilities([0, 0]), "repeated"),
        (lambda state: state.sample(0), "at least 1"),
        (lambda state: state.expectation("Z2"), "qubit 2 is out of range"),
        (lambda state: state.expectation("Z0 X0"), "repeated"),
        (lambda state: state.expectation("ZZ"), "cannot read the observable on line 1, at 'ZZ'"),
        (lambda state: state.expectation("Z0 +"), "at character 4"),
        (lambda state: state.expectation("Z0 2"), "at character 4"),
        (lambda state: state.expectation(""), "cannot read"),
        (lambda state: state.expectation([(1j, {0: "Z"})]), "real and finite"),
        (lambda state: distsim.run(Circuit(1), precison="single"), "no option 'precison'"),
        (lambda state: distsim.run(Circuit(1), precision="half"), "double or single"),
        (lambda state: distsim.run(Circuit(1), expect=None), "an observable is text"),
        (lambda state: distsim.run(Circuit(1), progress=True), "a function to call"),
        (lambda state: distsim.run(Circuit(1), 10**9), "at most 100,000,000"),
        (lambda state: distsim.run(all_active(45)), "45 qubits in double precision need 512 TiB"),
        (lambda state: distsim.run(all_active(63)), "the limit is 62"),
        (lambda state: distsim.run(Circuit(10**9)), "the limit is 1,048,576"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call(distsim.simulate(Circuit(2)))
