"""What every method must do, on every device that it takes. A new line in `METHODS` is tested here unasked."""

from functools import partial

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector, partial_trace

import distsim
from distsim import Circuit, InputError
from distsim.engine.request import Request
from distsim.jobs.forecasts.forecast import forecast
from distsim.methods.table import METHODS
from tests import reference
from tests.checkpoint.jobs import dynamic_circuit, every_checkpoint
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.random_circuits import all_active, random_circuit

WAYS = [(name, device) for name, method in METHODS.items() for device in method.devices]


@pytest.fixture(params=WAYS, ids="-".join)
def options(request):
    method, device = request.param
    if device == "gpu":
        request.getfixturevalue("gpu")
    return {"method": method, "device": device}


@pytest.mark.parametrize(
    ("precision", "error"), [("single", 1e-5), pytest.param("double", 1e-12, marks=pytest.mark.mpi(ranks=(4,)))]
)
def test_every_reading_of_a_state_matches_the_reference(options, precision, error):
    circuit = Circuit(6).append(random_circuit(5, 25, seed=3), [4, 0, 5, 1, 3])
    expected = Statevector(reference.statevector(circuit))
    state = distsim.simulate(circuit, precision=precision, **options)
    observable = SparsePauliOp(["XYIZIY", "IZZIXI", "IIIXII"], [0.5, -2, 1])
    close = partial(pytest.approx, abs=error)
    assert state.probabilities([5, 2, 0]) == close(expected.probabilities([5, 2, 0]))
    assert state.expectation(observable) == close(expected.expectation_value(observable).real)
    reduced = partial_trace(expected, [0, 3, 4]).data
    assert state.density_matrix([1, 2, 5]) == close(reduced)
    assert state.density_matrix([5, 1]) == close(state.density_matrix([1, 5])[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])])
    assert [state.purity(), state.purity([1, 2, 5])] == close([1, np.linalg.norm(reduced) ** 2])
    assert state.fidelity(np.eye(64)[3]) == close(expected.probabilities()[3])
    assert state.fidelity(distsim.simulate(circuit)) == close(1)
    if METHODS[options["method"]].mixed:
        with pytest.raises(InputError, match="has no amplitudes"):
            state.to_numpy()
    else:
        assert state.to_numpy() == close(expected.data)


def test_a_seed_gives_the_same_shots_with_every_method(options):
    circuit = random_circuit(4, 12, seed=1).measure_all()
    found = distsim.run(circuit, 300, seed=2, noise="readout:0.1", **options).counts
    assert found == distsim.run(circuit, 300, seed=2, noise="readout:0.1").counts


def test_measurement_reset_and_conditions(options):
    circuit = dynamic_circuit(3, 1, seed=2)
    reference.assert_counts_follow(distsim.run(circuit, 300, seed=1, **options).counts, reference.distribution(circuit))


def test_a_channel_that_depends_on_the_state(options):
    # Decay towards |+⟩, with the probability 0.36, of a qubit in |−⟩.
    h = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    circuit = Circuit(2).x(1).h(1).kraus([h @ np.diag([1, 0.8]) @ h, h @ np.array([[0, 0.6], [0, 0]]) @ h], [1])
    found = distsim.run(circuit.h(1).cx(1, 0), 2000, seed=1, expect="Z0", **options)
    reference.assert_counts_follow(found.counts, {"00": 0.36, "11": 0.64})
    assert found.expectations == pytest.approx([-0.28], abs=4 * (found.standard_errors or [1e-13])[0])


def test_an_initial_state(options):
    first, second = random_circuit(4, 8, seed=4), random_circuit(4, 8, seed=5)
    state = distsim.simulate(second, initial_state=distsim.simulate(first), **options)
    assert state.fidelity(reference.statevector(first.compose(second))) == pytest.approx(1)


@pytest.mark.parametrize("shots", [None, 4])
def test_a_job_goes_on_from_every_safe_point(options, shots, world, tmp_path, monkeypatch):
    circuit = Circuit(4, 1).h(3).cx(3, 0).measure(3, 0).append(random_circuit(4, 2, seed=6))
    with circuit.if_test((0, 1)):
        circuit.rxx(1, 0, 2)
    noise = distsim.NoiseModel().add(distsim.noise.depolarizing(0.02, 2), "rxx").add("damping:0.1", "cx")
    start = partial(distsim.run, circuit.h(3), shots, expect="X0 Y2 + Z3", noise=noise, seed=3, **options)
    monkeypatch.setattr("distsim.api.Request", partial(Request, averaged_over=3))
    monkeypatch.setenv("DISTSIM_TILE_BITS", "5")
    expected, folders = start(), every_checkpoint(world, tmp_path, start)
    assert len(folders) > 3
    for folder in folders[:: len(folders) // 5 + 1]:
        found = distsim.resume(folder, checkpoint_every=1e6)
        assert found.counts == expected.counts and found.expectations == pytest.approx(expected.expectations)


def test_a_plan_counts_what_a_run_does_or_is_refused(options):
    circuit = random_circuit(5, 20, seed=7)
    try:
        planned = forecast(circuit, shots=10, **options).stats
    except InputError as error:
        assert "cannot be planned ahead" in str(error)
    else:
        found = distsim.run(circuit, 10, **options).stats
        assert (planned.gates, planned.exchanges) == (found.gates, found.exchanges) and planned.sweeps == found.sweeps


def test_too_many_qubits_are_refused_with_the_limit(options):
    limit = METHODS[options["method"]].max_qubits
    with pytest.raises(InputError, match=f"{limit + 1:,} qubits are too many.*{limit:,}"):
        distsim.run(all_active(limit + 1), **options)
