"""What users ask of a compiled circuit and of `run(gradient=True)`, and what they are told when they ask amiss."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, Statevector, random_statevector

import distsim
from distsim import Circuit, InputError, Parameter
from distsim.circuit.parameters import FUNCTIONS, apply_function
from distsim.jobs.forecasts.forecast import forecast
from distsim.planner import cache
from tests.checkpoint.jobs import every_checkpoint, signal_at
from tests.compiled import parametric_circuits as random

A, B = Parameter("a"), Parameter("b")


def tilted():
    return Circuit(2).ry(A, 0).cx(0, 1).rx(B, 1)


@pytest.fixture(params=["small", "split"])
def either_size(request, set_thresholds):
    if request.param == "split":
        set_thresholds(most_point_qubits=0)


def test_the_gradient_of_a_qiskit_circuit_is_that_of_qiskits_states():
    circuit, rng = efficient_su2(4, reps=1), np.random.default_rng(0)
    observable, point = SparsePauliOp(["XYIZ", "ZZII", "IYYI"], [0.5, -1, 2]), rng.normal(size=16)

    def energy(values):
        return Statevector(circuit.assign_parameters(values)).expectation_value(observable).real

    value, gradient = distsim.compile(circuit, observable).value_and_gradient(point)
    assert type(value) is float and value == pytest.approx(energy(point))
    assert gradient == pytest.approx([(energy(point + s) - energy(point - s)) / 2 for s in np.pi / 2 * np.eye(16)])


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_function_has_its_value_and_derivative(function):
    angle = apply_function(function, *(A, B)[: 2 if function in ("mul", "div", "pow") else 1]) + 0 * B
    circuit, observable, point = Circuit(1).ry(angle, 0), distsim.Observable("Z0 + X0"), np.array([0.3, 1.7])
    value, gradient = distsim.compile(circuit, observable).value_and_gradient(point)
    assert value == pytest.approx(random.mean(circuit, observable, point))
    assert gradient == pytest.approx(random.gradient(circuit, observable, point), abs=1e-8)


def test_later_calls_plan_nothing(either_size, monkeypatch):
    compiled = distsim.compile(tilted().repeat(3), "Z1")
    compiled.value_and_gradient([1, 2]), compiled.run([1, 2], 5)
    monkeypatch.setattr(cache, "plan", None)
    for point in [0, 0], [np.pi, 1e-9]:
        assert compiled.value_and_gradient(point)[0] == pytest.approx(compiled.run(point, 5).expectations[0])


def test_shapes(either_size):
    one, two = distsim.compile(tilted(), "Z0"), distsim.compile(tilted(), ["Z0", "Z1"])
    assert one.expectation({A: 0.3, "b": 0}) == pytest.approx(np.cos(0.3))
    assert [one.expectation(np.zeros((rows, 2))).shape for rows in (0, 1, 3)] == [(0,), (1,), (3,)]
    assert [each.shape for each in two.value_and_gradient([0, 0])] == [(2,), (2, 2)]
    assert [each.shape for each in two.value_and_gradient(np.zeros((3, 2)))] == [(3, 2), (3, 2, 2)]
    value, gradient = distsim.compile(Circuit(1).x(0), "Z0").value_and_gradient()
    assert value == -1 and gradient.shape == (0,)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("method", ["statevector", "paths", "density"])
def test_shots_noise_and_measurements_are_those_of_the_bound_circuit(method):
    circuit = Circuit(40, 2).ry(A, 3).measure(3, 0).cx(3, 30).pauli_rotation(2 * B, "X3 Y30").measure(30, 1)
    options = {"method": method, "noise": "bitflip:0.1"}
    compiled = distsim.compile(circuit, "Z30", seed=4, **options)
    first, second, again = compiled.run([1, 2], 500), compiled.run([1, 2], 500), compiled.run([1, 2], 500, seed=4)
    plain = distsim.run(circuit.bind([1, 2]), 500, expect="Z30", seed=4, **options)
    assert first.counts == again.counts == plain.counts != second.counts
    assert first.expectations == pytest.approx(plain.expectations)
    assert again.stats.gates == first.stats.gates


@pytest.mark.mpi(ranks=(1, 4))
def test_an_initial_state_may_be_an_array_or_qiskits():
    start, rng = random_statevector(32, seed=1), np.random.default_rng(1)
    circuit, observable = random.random_circuit(rng, 5, 6, 2), random.random_observable(rng, 5)
    value, gradient = distsim.compile(circuit, observable, initial_state=start).value_and_gradient([0.3, 0.4])
    assert value == pytest.approx(random.mean(circuit, observable, [0.3, 0.4], start.data))
    assert gradient == pytest.approx(random.gradient(circuit, observable, np.array([0.3, 0.4]), start.data), abs=1e-7)
    assert distsim.run(Circuit(1), 5, initial_state=[0, 1]).counts == {"1": 5}


@pytest.mark.mpi(ranks=(1, 2))
def test_a_gradient_resumes_from_every_checkpoint_and_stops_on_the_backward_pass(world, tmp_path):
    folder, circuit = world.broadcast(tmp_path), tilted().reflect([0, 1]).append(tilted())
    asked = {"expect": ["Z0", "X0 X1"], "values": [0.3, 0.8], "gradient": True, "seed": 1}
    seen = []
    whole = distsim.run(circuit, 10, **asked, progress=seen.append)
    for gradient, observable in zip(whole.gradients, asked["expect"], strict=True):
        truth = random.gradient(circuit, distsim.Observable(observable), np.array(asked["values"]))
        assert gradient == pytest.approx(dict(zip("ab", truth, strict=True)), abs=1e-8)
    in_backward_pass = next(number for number, each in enumerate(seen, 1) if each.circuit == 1 and each.done > 0.25)
    with pytest.raises(distsim.Stopped):
        distsim.run(circuit, 10, **asked, checkpoint=folder / "stopped", progress=signal_at(in_backward_pass))
    folders = every_checkpoint(world, folder, lambda **options: distsim.run(circuit, 10, **asked, **options))
    for each in [folder / "stopped", *folders[::3]]:
        resumed = distsim.resume(each)
        assert resumed.counts == whole.counts and resumed.gradients == [pytest.approx(g) for g in whole.gradients]


@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize("gradient", [False, True])
def test_a_plan_counts_observables_and_gradients(world, gradient):
    rng = np.random.default_rng(2)
    circuit, observables = random.random_circuit(rng, 7, 20, 2), [random.random_observable(rng, 7)] * 2
    stats = distsim.run(circuit, expect=observables, values=[1, 2], gradient=gradient).stats
    asked = {"gradient_at": [1, 2]} if gradient else {}
    planned = forecast(circuit if gradient else circuit.bind([1, 2]), world.size, 0, expect=observables, **asked)
    assert (planned.stats.sweeps, planned.stats.exchanges) == (stats.sweeps, stats.exchanges)
    assert planned.bytes_per_rank == (1 + gradient) * 16 * 2**7 // world.size


def gradient_of(circuit, point=(1.0,), **options):
    return distsim.compile(circuit, "Z0", **options).value_and_gradient(point)


REFUSALS = {
    r"has 2 parameter\(s\) \('a', 'b'\), but 3": lambda: gradient_of(tilted(), [1, 2, 3]),
    "the shape": lambda: gradient_of(tilted(), np.zeros((2, 2, 2))),
    r"\('b'\) of the circuit have no value": lambda: gradient_of(tilted(), {"a": 1}),
    "no parameter named 'c'": lambda: gradient_of(tilted(), {"c": 1}),
    "'b' must be finite, not nan": lambda: gradient_of(tilted(), [[1, 2], [1, np.nan]]),
    "real numbers": lambda: gradient_of(tilted(), [1j, 2]),
    r"no real value: it takes log\(-1.0\)": lambda: gradient_of(Circuit(1).ry(np.log(A), 0), [[1], [-1]]),
    "derivative by 'a' is not finite": lambda: gradient_of(Circuit(1).ry(1 + np.sqrt(A), 0), [0]),
    "through a measurement": lambda: gradient_of(Circuit(1, 1).ry(A, 0).measure(0, 0).h(0)),
    "through a reset": lambda: gradient_of(Circuit(1).h(0).reset(0).ry(A, 0)),
    "through noise": lambda: gradient_of(Circuit(1).ry(A, 0), noise="bitflip:0.1"),
    "'density' gives no gradients": lambda: gradient_of(Circuit(1).ry(A, 0), method="density"),
    "takes no checkpoint": lambda: gradient_of(Circuit(1).ry(A, 0), checkpoint="folder"),
    "without an observable": lambda: distsim.compile(tilted()).expectation([1, 2]),
    r"2 parameter\(s\) .* have no value": lambda: distsim.run(tilted()),
    "needs an observable": lambda: distsim.run(tilted(), values=[1, 2], gradient=True),
    "the norm 1.414": lambda: distsim.run(Circuit(1), initial_state=[1, 1]),
    "has 1 qubits, but the circuit has 2": lambda: distsim.run(Circuit(2), initial_state=[1, 0]),
}


@pytest.mark.mpi(ranks=(1, 2))
def test_bad_calls_are_refused_on_all_ranks(either_size):
    for message, call in REFUSALS.items():
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.mpi(ranks=(2,))
def test_ranks_with_different_points_are_refused(world):
    with pytest.raises(InputError, match="disagree on the values of the parameters"):
        gradient_of(tilted(), [world.rank, 0])


def test_arrays_in_a_dictionary_are_each_parameters_values():
    a, b = distsim.Parameter("a"), distsim.Parameter("b")
    compiled = distsim.compile(distsim.Circuit(2).ry(a, 0).ry(b, 1), "Z0 + 2*Z1")
    assert compiled.expectation({a: [0, 1], b: [2, 3]}) == pytest.approx(np.cos([0, 1]) + 2 * np.cos([2, 3]))
    assert compiled.expectation({a: [0, 1, 2], b: 3}) == pytest.approx(np.cos([0, 1, 2]) + 2 * np.cos(3))
    with pytest.raises(distsim.InputError, match="equally many"):
        compiled.expectation({a: [0, 1], b: [2]})


def test_a_parameter_vector_of_qiskits_is_a_key():
    from qiskit.circuit import ParameterVector, QuantumCircuit

    theta, circuit = ParameterVector("θ", 2), QuantumCircuit(1)
    circuit.ry(theta[0] - 2 * theta[1], 0)
    compiled = distsim.compile(circuit, "Z0")
    assert compiled.expectation({theta: [3, 1]}) == pytest.approx(np.cos(1))
    with pytest.raises(distsim.InputError, match="has 2 parameter"):
        compiled.expectation({theta: [3]})


def test_threads_may_share_a_compiled_circuit():
    circuit = Circuit(17).ry(Parameter("a"), 0)
    for qubit in range(16):
        circuit.cx(qubit, qubit + 1)
    compiled, angles = distsim.compile(circuit, "Z0"), np.linspace(0, 3, 24)
    with ThreadPoolExecutor(4) as pool:
        means, gradients = zip(*pool.map(compiled.value_and_gradient, angles[:, None]), strict=True)
    assert means == pytest.approx(np.cos(angles)) and np.ravel(gradients) == pytest.approx(-np.sin(angles))


def test_the_initial_state_is_that_at_the_time_of_compiling():
    start = np.array([1, 0j])
    compiled = distsim.compile(Circuit(1).ry(Parameter("a"), 0), "Z0", initial_state=start)
    start[:] = 0, 1
    assert compiled.expectation([0]) == pytest.approx(1)
