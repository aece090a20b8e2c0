"""A list of observables gives the mean of each, in the sweeps of their sum."""

from itertools import combinations

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import distsim
from distsim import Circuit, InputError, Observable, Parameter, Simulation
from tests import reference
from tests.compiled.parametric_circuits import applied, random_observable
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.methods.test_conformance import options  # noqa: F401
from tests.random_circuits import random_circuit

# Qubit 1 is idle, and qubit 6 is never allocated.
CIRCUIT = Circuit(7).append(random_circuit(5, 16, 2, wide=False), [4, 0, 2, 5, 3]).x(6)


def observables():
    """They share strings, repeat them, and include some that come to nothing."""
    rng = np.random.default_rng(5)
    first, second = random_observable(rng, 7, 5), random_observable(rng, 7, 5)
    others = "X1", "Y6 Z0", "Z6", "Z1 Z2", "2.5", "Z0 + 2*Z0", [], "Z2"
    return [first, *map(Observable, others), second - 2 * first, first]


def true_means(circuit, listed):
    vector = reference.statevector(circuit)
    return [np.vdot(vector, applied(observable, vector)).real for observable in listed]


@pytest.mark.mpi(ranks=(1, 3, 4))
@pytest.mark.parametrize(("precision", "error"), [("single", 1e-4), ("double", 1e-12)])
def test_each_mean_of_a_list(options, precision, error, set_thresholds):  # noqa: F811
    set_thresholds(pauli_chunk_bits=2)
    listed, given = observables(), {**options, "precision": precision}
    expected = pytest.approx(true_means(CIRCUIT, listed), abs=error)
    result = distsim.run(CIRCUIT.copy().record("all", expect=listed), expect=listed, **given)
    assert result.expectations == expected
    assert result.records["all"][0] == expected
    assert distsim.simulate(CIRCUIT, **given).expectation(listed) == expected


@pytest.mark.parametrize(("route", "most_qubits"), [("points", 16), ("split", 0)])
def test_a_compiled_list(route, most_qubits, set_thresholds, monkeypatch):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "4")
    set_thresholds(most_point_qubits=most_qubits)
    circuit, listed = CIRCUIT.copy().ry(Parameter("a"), 0), observables()
    compiled, points = distsim.compile(circuit, listed), np.linspace(0, 2, 5)[:, None]
    expected = np.array([true_means(circuit.bind(point), listed) for point in points])
    assert compiled.run([0.0]).route == route
    assert compiled.expectation(points) == pytest.approx(expected, abs=1e-12)
    assert compiled.value_and_gradient(points)[0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.mpi(ranks=(1, 4))
def test_a_list_takes_the_sweeps_of_its_sum_and_the_plan_knows(world):
    circuit = random_circuit(10, 30, 1, wide=False)
    listed = [f"{letter}{a} {letter}{b}" for letter in "XZ" for a, b in combinations(range(10), 2)]

    def work(report):
        return report.stats.sweeps, report.stats.exchanges

    of_sum = work(distsim.run(circuit, expect=" + ".join(listed)))
    assert of_sum[0] < work(distsim.simulate(circuit).report)[0] + 10
    assert work(distsim.run(circuit, expect=listed)) == of_sum
    assert work(distsim.plan(circuit, expect=listed, ranks=world.size)) == of_sum
    recording = circuit.copy().record("all", expect=listed)
    planned = distsim.plan(recording, expect="Z0", ranks=world.size)
    assert work(planned) == work(distsim.run(recording, expect="Z0"))
    one_by_one = circuit.copy()
    for observable in listed:
        one_by_one.record(observable, expect=observable)
    result = distsim.run(one_by_one, expect="Z0")
    assert work(result) == work(planned)
    expected = true_means(circuit, map(Observable, listed))
    assert [result.records[observable].item() for observable in listed] == pytest.approx(expected)


def test_which_forms_are_one_observable():
    state, pairs = distsim.simulate(Circuit(2).x(0)), [(2, {0: "Z"}), (0.5, {1: "Z"})]
    operator = SparsePauliOp(["IZ", "ZI"], [2, 0.5])
    for one in pairs, iter(pairs), list(map(list, pairs)), operator, operator.to_list(), dict(operator.to_list()):
        mean = state.expectation(one)
        assert type(mean) is float and mean == -1.5
    assert state.expectation([]) == 0.0
    for several in [pairs, "Z1"], (operator, "Z1"), iter(["2*Z0 + 0.5*Z1", "Z1"]):
        assert state.expectation(several).tolist() == [-1.5, 1.0]
    assert state.expectation(["Z0"]).shape == (1,)
    for bad, message in (["Z0", "Z2"], "qubit 2 is out of range"), (["Z0", 3], "this int"), ({"Z0": 2}, "Pauli label"):
        with pytest.raises(InputError, match=message):
            state.expectation(bad)


def test_a_journal_gives_the_array_back(tmp_path):
    for _ in range(2):
        with Simulation(Circuit(2).x(0), checkpoint=tmp_path) as sim:
            assert sim.expectation(["Z0", "Z1"]).tolist() == [-1.0, 1.0]
            assert sim.apply(Circuit(2).x(1)).expectation(["Z1"]).tolist() == [-1.0]
