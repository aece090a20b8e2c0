"""Means and gradients where features meet: special angles, errors of measurement, and copies of a compiled circuit."""

import copy
import itertools
import pickle
import warnings

import numpy as np
import pytest

import distsim
from distsim import Circuit, NoiseModel, Parameter
from tests import reference

A, B = Parameter("a"), Parameter("b")


@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize("has_checkpoint", [False, True])
def test_gradients_at_angles_that_leave_basis_states(has_checkpoint, world, tmp_path):
    circuit = Circuit(5).ry(A, 0).cx(0, 3).h(1).h(2).rx(B, 4).cz(3, 4)
    observable = "X0 X3 + 0.5 * Y4 + Z0 Y4"
    matrix = {"X0 X3": Circuit(5).x(0).x(3), "Y4": Circuit(5).y(4), "Z0 Y4": Circuit(5).z(0).y(4)}

    def mean(point):
        vector = reference.statevector(circuit.bind(point))
        return np.dot(
            [1, 0.5, 1], [np.vdot(vector, reference.statevector(each, vector)).real for each in matrix.values()]
        )

    for number, point in enumerate(map(np.array, itertools.product([0, np.pi, 2 * np.pi], repeat=2))):
        expected = [(mean(point + shift) - mean(point - shift)) / 2 for shift in np.eye(2) * np.pi / 2]
        folder = world.broadcast(tmp_path) / str(number) if has_checkpoint else None
        found = distsim.run(circuit, values=point, expect=observable, gradient=True, checkpoint=folder).gradients[0]
        assert list(found.values()) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("method", ["density", "statevector"])
@pytest.mark.parametrize("is_measured", [False, True])
@pytest.mark.parametrize("shots", [None, 50])
def test_errors_of_the_final_measurements_reach_only_the_counts(method, is_measured, shots):
    circuit = Circuit(2).ry(A, 0).x(1)
    circuit = circuit.measure_all() if is_measured else circuit
    given = {"noise": NoiseModel().add("bitflip:1", "measure"), "method": method}
    with warnings.catch_warnings(action="error"):
        results = (
            distsim.run(circuit, shots, values=[0], expect="Z0 + 2 * Z1", **given),
            distsim.compile(circuit, "Z0 + 2 * Z1", **given).run([0], shots),
        )
        assert distsim.simulate(circuit.bind([0]), **given).expectation("Z1") == pytest.approx(-1)
    for result in results:
        assert (result.expectations, result.counts) == ([pytest.approx(-1)], shots and {"01": shots})


def test_the_error_of_an_earlier_measurement_does_enter_a_mean():
    model = NoiseModel().add("bitflip:1", "measure")
    result = distsim.run(
        Circuit(2, 2).measure(0, 0).cx(0, 1).measure(1, 1), 5, expect="Z1", amplitudes=[3], noise=model
    )
    assert (result.expectations, result.counts, abs(result.amplitudes[3])) == ([-1], {"01": 5}, 1)


def test_a_mean_says_that_it_leaves_read_out_errors_out():
    circuit, noise = Circuit(2).ry(A, 0), "readout:0.2"
    for call in (
        lambda: distsim.run(circuit, values=[1], expect="Z0", noise=noise),
        lambda: distsim.run(circuit, values=[1], expect="Z0", gradient=True, noise=noise),
        lambda: distsim.compile(circuit, "Z0", noise=noise).expectation([1]),
        lambda: distsim.simulate(circuit.bind([1]), noise=noise).expectation("Z0"),
    ):
        with pytest.warns(UserWarning, match="read-out errors do not enter a mean") as notes:
            call()
        assert notes[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        distsim.run(circuit, values=[1], noise=noise)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda compiled: pickle.loads(pickle.dumps(compiled))])
def test_a_copy_of_a_compiled_circuit_goes_on_alike(copied):
    circuit = Circuit(2).ry(A, 0).cx(0, 1)
    exact = distsim.compile(circuit, "Z1", initial_state=[0, 1, 0, 0])
    assert copied(exact).value_and_gradient([0.5])[0] == pytest.approx(-np.cos(0.5))
    noisy = distsim.compile(circuit, noise=NoiseModel().add("bitflip:0.2", "cx"))
    noisy.run([1.0], 300)
    assert copied(noisy).run([1.0], 300).counts == noisy.run([1.0], 300).counts
