"""A `Simulation` is the state of its steps as one circuit, by every method, precision and device."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit

import distsim
from distsim import Circuit, InputError, Parameter, Simulation
from distsim.circuit.classical import Bits
from distsim.circuit.operations import Gate, While
from tests import reference
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.methods.test_conformance import options  # noqa: F401
from tests.random_circuits import random_circuit, random_unitary


def assert_is(state, vector, error):
    if state.report.method == "density":
        assert np.allclose(state.density_matrix(), np.outer(vector, vector.conj()), rtol=0, atol=error)
    else:
        assert np.allclose(state.to_numpy(), vector, rtol=0, atol=error)


def widening_steps():
    """Later ones use more qubits, a wider matrix and a second array, and qubit 5 stays idle."""
    rng = np.random.default_rng(2)
    return [
        Circuit(7).append(random_circuit(3, 6, 1, wide=False), [6, 1, 3]),
        Circuit(7).x(0).swap(0, 6).cx(1, 4),
        Circuit(7).unitary(random_unitary(rng, 5), [4, 0, 6, 3, 1]),
        Circuit(7).h(2).multiply(2, 5, [2, 6, 0]),
        Circuit(7).append(random_circuit(6, 8, 2, wide=False), [0, 1, 2, 3, 4, 6]),
    ]


@pytest.mark.parametrize(
    ("precision", "error"), [("single", 1e-5), pytest.param("double", 1e-12, marks=pytest.mark.mpi(ranks=(1, 3, 4)))]
)
def test_steps_projections_and_copies(options, precision, error):  # noqa: F811
    vector, copies = reference.basis_state(7), []
    with Simulation(7, precision=precision, **options) as sim:
        for step in widening_steps():
            vector = reference.statevector(step, vector)
            copies.append((sim.apply(step).copy(), vector))
        kept = np.where(np.arange(128) & 0b1100001 == 0b1000000, vector, 0)
        assert sim.project([0, 6, 5], 0b010) == pytest.approx(np.vdot(kept, kept).real, abs=error)
        assert sim.project([6], "1") == pytest.approx(1, abs=error)
        vector = reference.statevector(Circuit(7).h(6).cx(6, 5), kept / np.linalg.norm(kept))
        copies.append((sim.apply(Circuit(7).h(6).cx(6, 5)).copy(), vector))
        assert (sim.report.method, sim.report.route, sim.report.precision) == (options["method"], "split", precision)
    for state, expected in copies:
        assert_is(state, expected, error)


@pytest.mark.mpi(ranks=(1, 4))
def test_a_measurement_collapses_the_state_as_its_bits_say(options):  # noqa: F811
    start, seen = random_circuit(4, 12, 3, wide=False), set()
    vector = reference.statevector(start)
    for seed in range(6):
        sim = Simulation(start, seed=seed, **options)
        bits = sim.measure([3, 0])
        kept = np.where(np.arange(16) & 0b1001 == 8 * int(bits[1]) + int(bits[0]), vector, 0)
        assert_is(sim, kept / np.linalg.norm(kept), 1e-10)
        assert (sim.measure([3, 0]), sim.measure(0)) == (bits, bits[0])
        assert bits == Simulation(start, seed=seed).measure([3, 0])
        seen.add(bits)
    assert len(seen) > 1


def test_measurements_follow_the_born_rule():
    sim, prepare, ones = Simulation(1, seed=1), Circuit(1).reset(0).ry(1.0, 0), 0
    for _ in range(400):
        ones += sim.apply(prepare).measure() == "1"
    reference.assert_counts_follow({"1": ones, "0": 400 - ones}, {"1": np.sin(0.5) ** 2, "0": np.cos(0.5) ** 2})


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("method", ["statevector", "paths", "density"])
def test_a_noisy_loop_follows_the_trajectory_of_one_circuit(method):
    step = Circuit(3, 1).ry(0.7, 0).cx(0, 1).measure(1, 0)
    with step.if_test((0, 1)):
        step.rx(0.4, 2)
    step.cx(1, 2).record("z", expect=["Z0", "Z2"])
    given = {"noise": ["damping:0.1", "depolarizing:0.05"], "seed": 4, "method": method}
    with warnings.catch_warnings(action="ignore", category=distsim.TrajectoryWarning):
        whole, sim = distsim.simulate(step.repeat(5), **given), Simulation(3, **given)
        for _ in range(5):
            sim.apply(step)
    assert sim.density_matrix() == pytest.approx(whole.density_matrix(), abs=1e-10)
    assert sim.records["z"] == pytest.approx(whole.records["z"], abs=1e-10)
    assert sim.records["z"].shape == (5, 2)
    assert (sim.one_trajectory, sim.bits in ("0", "1")) == (method != "density",) * 2


def test_a_step_carries_out_its_measurements_and_a_start_does_not():
    bell = Circuit(2).h(0).cx(0, 1).measure_all()
    assert Simulation(bell).expectation("X0 X1") == pytest.approx(1)
    sim = Simulation(2, seed=3).apply(bell)
    assert sim.probabilities()[int(sim.bits, 2)] == pytest.approx(1)
    assert Simulation(1, noise="readout:1").measure() == "1"


@pytest.mark.mpi(ranks=(1, 4))
def test_every_kind_of_start(options, world, tmp_path):  # noqa: F811
    first = Circuit(6).append(random_circuit(4, 9, 5, wide=False), [5, 0, 2, 3])
    step = random_circuit(6, 5, 6, wide=False)
    vector, file = reference.statevector(first), world.broadcast(tmp_path) / "start.h5"
    distsim.simulate(first).save(file)
    states = [distsim.simulate(first, **given) for given in ({}, options, {"precision": "single"})]
    expected = reference.statevector(step, vector)
    for start in first, distsim.to_qiskit(first), vector, file, *states, Simulation(first, **options):
        assert_is(Simulation(start, **options).apply(step), expected, 1e-5)
    for state in states:
        assert_is(state, vector, 1e-5)


@pytest.mark.parametrize("method", ["statevector", "paths", "automatic"])
def test_idle_qubits_are_free(method):
    sim = Simulation(distsim.simulate(Circuit(100).h(70), method=method.replace("automatic", "paths")), method=method)
    assert sim.apply(Circuit(100).cx(70, 3)).apply(Circuit(100).cx(3, 99)).expectation("X3 X70 X99") == pytest.approx(1)
    assert sim.report.method == method.replace("automatic", "paths")


def test_values_and_qiskit_circuits():
    step = QuantumCircuit(1)
    step.ry(0.25, 0)
    turn = Circuit(1).ry(Parameter("a"), 0)
    sim = Simulation(1).apply(step).apply(turn, values=[0.5]).apply(turn, {"a": 1})
    assert sim.expectation("Z0") == pytest.approx(np.cos(1.75))


def test_a_rare_outcome_keeps_its_digits():
    sim = Simulation(Circuit(3).ry(2e-6, 0).ry(2e-6, 1).ry(0.3, 2).cry(0.4, 1, 2))
    assert sim.project([0, 1], 3) == pytest.approx(1e-24, rel=1e-9, abs=0)
    assert sim.expectation("Z2") == pytest.approx(np.cos(0.7), abs=1e-12)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_refused_call_leaves_the_state_as_it_was(options, precision):  # noqa: F811
    start = Circuit(70).h(0).cx(0, 1).rx(1.1, 2).cx(2, 3).h(4).cx(2, 3).rx(-1.1, 2)
    sim = Simulation(start, precision=precision, **options)
    before, everywhere = sim.density_matrix([0, 1, 4]), Circuit(70)
    for qubit in range(70):
        everywhere.x(qubit)
    refused = {
        "has 3 qubits, but the simulation has 70": lambda: sim.apply(Circuit(3)),
        "have no value": lambda: sim.apply(Circuit(70).rx(Parameter("a"), 0)),
        "expected a distsim.Circuit": lambda: sim.apply("h 0"),
        "qubit 1 is 0 with the probability": lambda: sim.project([4, 0, 1], 0b011),
        "qubit 2 is 1": lambda: sim.project([0, 2], 0b10),
        "qubit 9 is 1": lambda: sim.project([0, 9], 0b10),
        "at most 3": lambda: sim.project([0, 1], 4),
        "as many 0s and 1s": lambda: sim.project([0, 1], "1"),
        "70": lambda: sim.measure([70]),
    }
    if options["method"] != "paths":
        refused["too many"] = lambda: sim.apply(everywhere)
    for message, call in refused.items():
        with pytest.raises(InputError, match=message):
            call()
    assert np.array_equal(sim.density_matrix([0, 1, 4]), before)


def test_a_state_that_cannot_grow_is_kept():
    sim, wide = Simulation(Circuit(50).h(0)), Circuit(50)
    for qubit in range(50):
        wide.h(qubit)
    with pytest.raises(InputError, match="50 qubits in double precision need"):
        sim.apply(wide)
    assert sim.expectation("X0") == pytest.approx(1)


@pytest.mark.mpi(ranks=(1, 2))
def test_a_closed_or_spoilt_simulation_says_so():
    with Simulation(Circuit(1).x(0)) as sim:
        kept = sim.copy()
    for call in sim.to_numpy, sim.measure, sim.copy, lambda: sim.apply(Circuit(1)), lambda: kept.overlap(sim):
        with pytest.raises(InputError, match="it has been closed"):
            call()
    with pytest.raises(InputError, match="it has been closed"):
        distsim.run(Circuit(1), initial_state=sim)
    assert kept.expectation("Z0") == -1

    broken = Circuit(1, 1).h(0).measure(0, 0).x(0).measure(0, 0).reset(0).x(0).measure(0, 0)
    broken.operations.append(While(Bits((0,)), (Gate("z", (0,)),)))
    sim = Simulation(1)
    with pytest.raises(InputError, match="has not ended"):
        sim.apply(broken)
    with pytest.raises(InputError, match="stopped in the middle of a circuit"):
        sim.expectation("Z0")


def test_what_starts_from_a_simulation_does_not_follow_it():
    sim = Simulation(Circuit(1).x(0))
    compiled, shallow = distsim.compile(Circuit(1), "Z0", initial_state=sim), copy.copy(sim)
    sim.apply(Circuit(1).x(0))
    assert (compiled.expectation(), shallow.expectation("Z0"), sim.expectation("Z0")) == (-1, -1, 1)


def test_a_state_says_why_it_does_not_pickle():
    for state in Simulation(1), distsim.simulate(Circuit(1)):
        with pytest.raises(TypeError, match="Use `save`"):
            pickle.dumps(state)


def test_a_step_that_comes_again_is_not_planned_again():
    step, sim = random_circuit(8, 200, 1, wide=False), Simulation(8)
    plans = sim._session.method._allocator.plans.gates._plans
    step.operations = [each for each in step.operations if getattr(each, "name", "") in ("h", "rz", "ry")]
    for _ in range(12):
        sim.apply(step)
    assert 0 < len(plans) < 6
