"""Packages that are built on Qiskit, run on distsim."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, qaoa_ansatz
from qiskit.primitives import BackendSamplerV2, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp

import distsim.qiskit
from distsim import InputError
from distsim.qiskit import Backend, Estimator, Sampler

RING = SparsePauliOp(["ZZII", "IZZI", "IIZZ", "ZIIZ"])


@pytest.fixture
def algorithms():
    return pytest.importorskip("qiskit_algorithms")


@pytest.fixture
def experiments():
    return pytest.importorskip("qiskit_experiments.library")


def analysed(data, name):
    """Unless it is told otherwise, an experiment has qiskit_ibm_runtime run it on an Aer copy of its backend."""
    assert {type(job).__module__.partition(".")[0] for job in data.block_for_results().jobs()} <= {"distsim", "qiskit"}
    return data.analysis_results(name, dataframe=True).iloc[0].value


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
    experiment = experiments.T1([1], np.linspace(0, 3 * t1, 12), Backend.from_backend(device, seed_simulator=1))
    experiment.analysis.set_options(plot=False)
    assert analysed(experiment.run(shots=4000, backend_run=True), "T1").nominal_value == pytest.approx(t1, rel=0.1)


def test_tomography_finds_a_bell_state(experiments):
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    experiment = experiments.StateTomography(circuit, Backend(seed_simulator=1))
    assert analysed(experiment.run(backend_run=True), "state_fidelity") > 0.97
    assert analysed(experiment.run(sampler=BackendSamplerV2(backend=experiment.backend)), "state_fidelity") > 0.97
