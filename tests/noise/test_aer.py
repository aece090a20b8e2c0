"""Aer's models, taken as they are, against Aer's own density matrix."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXGate, XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Kraus, random_quantum_channel, random_unitary

import distsim
from distsim import InputError, NoiseModel
from tests import reference

aer = pytest.importorskip("qiskit_aer")
errors = aer.noise


def density_of_aer(circuit, model, qubits=None):
    saving = circuit.copy()
    saving.save_density_matrix(qubits)
    result = aer.AerSimulator(method="density_matrix", noise_model=model).run(saving, shots=1).result()
    return result.data()["density_matrix"]


def assert_both_methods_agree_with_aer(circuit, model):
    expected = density_of_aer(circuit, model)
    assert distsim.simulate(circuit, noise=model, method="density").density_matrix() == pytest.approx(
        expected.data, abs=1e-9
    )
    reference.assert_counts_follow(distsim.run(circuit, 400, noise=model, seed=1).counts, expected.probabilities_dict())


def test_errors_of_every_kind_by_gate_label_and_qubits():
    model = errors.NoiseModel()
    model.add_all_qubit_quantum_error(errors.thermal_relaxation_error(5, 3, 0.3, 0.2), ["h", "reset"])
    model.add_all_qubit_quantum_error(errors.thermal_relaxation_error(5, 8, 0.3), ["ry", "mine"])
    model.add_quantum_error(errors.coherent_unitary_error(RXGate(0.3).to_matrix()), "h", [1], warnings=False)
    model.add_all_qubit_quantum_error(errors.pauli_error([("XZ", 0.1), ("II", 0.9)]), "cx")
    mixed = errors.depolarizing_error(0.1, 2).compose(errors.reset_error(0.1).expand(errors.phase_damping_error(0.2)))
    model.add_quantum_error(mixed, "cx", [2, 0], warnings=False)
    model.add_all_qubit_quantum_error(
        errors.mixed_unitary_error([(random_unitary(4, 1), 0.1), (np.eye(4), 0.9)]), "rzz"
    )
    model.add_all_qubit_quantum_error(errors.depolarizing_error(0.05, 3), "ccx")
    circuit = QuantumCircuit(3)
    circuit.h([0, 1])
    circuit.ry(1, 2)
    circuit.cx(2, 0)
    circuit.cx(0, 2)
    circuit.append(XGate(label="mine"), [1])
    circuit.x(0)
    circuit.rzz(0.7, 1, 0)
    circuit.ccx(2, 0, 1)
    circuit.reset(2)
    assert_both_methods_agree_with_aer(circuit, model)


def test_channels_inside_a_circuit():
    circuit = QuantumCircuit(3)
    circuit.h([0, 2])
    circuit.append(Kraus(random_quantum_channel(4, rank=2, seed=1)), [2, 1])
    circuit.append(errors.amplitude_damping_error(0.3).tensor(errors.depolarizing_error(0.2, 1)), [0, 2])
    assert_both_methods_agree_with_aer(circuit, None)


def test_a_scheduled_circuit_on_a_device_with_idle_qubits(tmp_path):
    line = [[qubit, qubit + 1] for qubit in range(34)]
    backend = GenericBackendV2(35, coupling_map=line + [pair[::-1] for pair in line], seed=1)
    model = errors.NoiseModel.from_backend(backend)
    ghz = QuantumCircuit(3)
    ghz.h(0)
    ghz.cx(0, 1)
    ghz.delay(80, 0, "us")
    ghz.cx(1, 2)
    used = [30, 31, 32]
    circuit = transpile(ghz, backend, initial_layout=used, scheduling_method="asap", seed_transpiler=1)
    converted = NoiseModel.from_aer(model)
    converted.save(tmp_path / "device.json")
    found = distsim.simulate(circuit, noise=tmp_path / "device.json", method="density")

    # Aer would hold every qubit that has a delay.
    for index in reversed(range(len(circuit.data))):
        if circuit.find_bit(circuit.data[index].qubits[0]).index not in used:
            del circuit.data[index]
    assert found.density_matrix(used) == pytest.approx(density_of_aer(circuit, model, used).data, abs=1e-9)
    assert found.purity() < 0.9


def test_read_out_errors_of_single_qubits_replace_the_general_one():
    model = errors.NoiseModel()
    model.add_all_qubit_readout_error([[0, 1], [0, 1]])
    model.add_readout_error([[1, 0], [1, 0]], [1], warnings=False)
    assert distsim.run(distsim.Circuit(3).x(1), 5, noise=model).counts == {"101": 5}
    model.add_readout_error(np.eye(4)[::-1], [0, 2], warnings=False)
    with pytest.raises(InputError, match="correlated read-out error on 2 qubits"):
        NoiseModel.from_aer(model)
