"""Packages that are built on Qiskit, run on distsim."""

import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, qaoa_ansatz
from qiskit.primitives import BackendSamplerV2, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp

import distsim.qiskit
from distsim import InputError, NoiseModel
from distsim.qiskit import Backend, Estimator, Sampler
from tests.launch import launch

RING = SparsePauliOp(["ZZII", "IZZI", "IIZZ", "ZIIZ"])


@pytest.fixture
def algorithms():
    return pytest.importorskip("qiskit_algorithms")


@pytest.fixture
def aer_must_not_run(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("qiskit_aer").AerSimulator, "run", None)


@pytest.fixture
def runtime(aer_must_not_run):
    return pytest.importorskip("qiskit_ibm_runtime")


@pytest.fixture
def experiments(aer_must_not_run):
    return pytest.importorskip("qiskit_experiments.library")


def analysed(data, name):
    return data.block_for_results().analysis_results(name, dataframe=True).iloc[0].value


@pytest.mark.mpi(ranks=(1, 4))
def test_the_adjoint_gradient_matches_the_parameter_shift(algorithms):
    circuits = [efficient_su2(4, reps=1), qaoa_ansatz(RING, reps=2)]
    observables = [SparsePauliOp(["XYZI", "IIZZ"], [0.5, -2]), RING]
    values = [np.linspace(0.1, 2, circuit.num_parameters) for circuit in circuits]
    arguments = circuits, observables, values, [circuits[0].parameters[5:1:-1], None]
    ours = distsim.qiskit.AdjointGradient().run(*arguments).result()
    theirs = algorithms.gradients.ParamShiftEstimatorGradient(StatevectorEstimator()).run(*arguments).result()
    for found, expected in zip(ours.gradients, theirs.gradients, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)
    with pytest.raises(InputError, match="noise"):
        distsim.qiskit.AdjointGradient(Estimator(noise="bitflip:0.1")).run(*arguments)


@pytest.mark.mpi(ranks=(1, 4))
def test_vqe_finds_the_ground_state(algorithms):
    hamiltonian, estimator = SparsePauliOp(["ZZ", "XI", "IX", "YZ"], [1, 0.5, 0.5, 0.2]), Estimator()
    vqe = algorithms.VQE(
        estimator,
        efficient_su2(2, reps=2),
        algorithms.optimizers.L_BFGS_B(),
        gradient=distsim.qiskit.AdjointGradient(estimator),
        initial_point=np.linspace(0.1, 2, 12),
    )
    lowest = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
    assert vqe.compute_minimum_eigenvalue(hamiltonian).eigenvalue == pytest.approx(lowest, abs=1e-6)


def test_qaoa_cuts_a_ring(algorithms):
    qaoa = algorithms.QAOA(Sampler(seed=1), algorithms.optimizers.COBYLA(maxiter=20), initial_point=[0.5, 0.5])
    result = qaoa.compute_minimum_eigenvalue(RING)
    assert result.best_measurement["bitstring"] in ("0101", "1010")
    assert result.eigenvalue == pytest.approx(-2, abs=0.3)


def test_a_t1_experiment_finds_the_devices_t1(experiments):
    device = GenericBackendV2(2, seed=1)
    t1 = device.qubit_properties(1).t1
    experiment = experiments.T1([1], np.linspace(0, 3 * t1, 12), Backend.from_backend(device))
    experiment.analysis.set_options(plot=False)
    assert analysed(experiment.run(shots=20_000), "T1").nominal_value == pytest.approx(t1, rel=0.1)


def test_tomography_finds_a_bell_state(experiments):
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    experiment = experiments.StateTomography(circuit, Backend(seed_simulator=1))
    assert analysed(experiment.run(backend_run=True), "state_fidelity") > 0.97
    assert analysed(experiment.run(sampler=BackendSamplerV2(backend=experiment.backend)), "state_fidelity") > 0.97


@pytest.mark.mpi(ranks=(1, 2))
def test_ibms_primitives_run_on_the_backend_with_its_noise(runtime):
    flips = NoiseModel().add("bitflip:1", "measure", qubits=[1])
    device, options = GenericBackendV2(2, seed=1), {"simulator": {"seed_simulator": 1}}
    circuit = QuantumCircuit(2)
    circuit.rx(Parameter("a"), 0)
    for backend, bit in (
        (Backend(), 0),
        (Backend(noise_model=flips), 1),
        (Backend.from_backend(device, noise_model=None), 0),
        (Backend.from_backend(device, noise_model=flips), 1),
    ):
        ready = transpile(circuit, backend, optimization_level=0, seed_transpiler=1)
        pub = ready.measure_all(inplace=False), [[0], [np.pi]]
        with runtime.Session(backend) as session, runtime.Batch(backend) as batch:
            for mode in backend, session, batch:
                shots = runtime.SamplerV2(mode, options).run([pub], shots=50).result()[0].data.meas
                assert [shots.get_counts(point) for point in (0, 1)] == [{f"{bit}0": 50}, {f"{bit}1": 50}]
        observables = [SparsePauliOp(label).apply_layout(ready.layout) for label in ("IZ", "ZI")]
        estimator = runtime.EstimatorV2(backend, options | {"resilience_level": 0})
        found = estimator.run([(ready, observables, [1.0])], precision=0.02).result()[0].data.evs
        assert found == pytest.approx([np.cos(1), 1 - 2 * bit], abs=0.08)


def test_aers_primitives_run_on_a_backend_that_was_made_before_aer_was_imported():
    pytest.importorskip("qiskit_aer")
    script = """
import distsim, qiskit
backend = distsim.qiskit.Backend(noise_model="readout:1")
from qiskit_aer.primitives import SamplerV2
circuit = qiskit.QuantumCircuit(1).measure_all(inplace=False)
print(SamplerV2.from_backend(backend).run([circuit], shots=5).result()[0].data.meas.get_counts())
"""
    assert launch(sys.executable, "-c", script).stdout.strip() == "{'1': 5}"
