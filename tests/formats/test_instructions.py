"""Noise acts once for each instruction that the user wrote, whatever carries it out."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import library as lib
from qiskit.quantum_info import Kraus, SuperOp

import distsim
from distsim.circuit.operations import Composite


def initialized():
    circuit = QuantumCircuit(1)
    circuit.initialize([1, 0])
    return circuit


def nested():
    inner, outer, circuit = QuantumCircuit(1), QuantumCircuit(1), QuantumCircuit(1)
    inner.x(0), inner.x(0)
    outer.append(inner.to_gate(), [0]), outer.z(0)
    circuit.append(outer.to_instruction(), [0])
    return circuit


@pytest.mark.parametrize(
    "source",
    [
        initialized(),
        nested(),
        "OPENQASM 2.0; gate g a { x a; x a; } gate f a { g a; z a; } qreg q[1]; f q;",
        "OPENQASM 3.0; gate g a { x a; x a; } gate f a { g a; z a; } qubit q; f q;",
        "OPENQASM 3.0; qubit q; pow(4) @ x q;",
    ],
    ids=["initialize", "composite", "version 2", "version 3", "power"],
)
def test_noise_acts_once(read, source):
    circuit = read(source) if isinstance(source, str) else source
    counts = distsim.run(circuit, 4000, noise="bitflip:0.1", seed=1).counts
    assert counts["1"] / 4000 == pytest.approx(0.1, abs=0.02)


def test_instructions_keep_what_a_noise_model_asks_for(read):
    circuit = QuantumCircuit(3)
    circuit.append(lib.QFTGate(2), [2, 0])
    circuit.append(lib.XGate(label="slow"), [1])
    circuit.delay(3, 1, "us"), circuit.delay(16, 2)
    wanted = [("qft", (2, 0), None, 0, "s"), ("x", (1,), "slow", 0, "s"), ("delay", (1,), None, 3e-6, "s")]
    wanted.append(("delay", (2,), None, 16, "dt"))

    def described(converted):
        composites = [each for each in converted.operations if isinstance(each, Composite)]
        return [(each.name, each.qubits, each.label, pytest.approx(each.duration), each.unit) for each in composites]

    converted = distsim.from_qiskit(circuit)
    assert described(converted) == wanted
    for written in qasm3.dumps(circuit), distsim.to_qasm3(converted):
        assert described(read(written))[-2:] == wanted[-2:]
    assert described(distsim.from_qiskit(distsim.to_qiskit(converted))) == wanted[-2:]
    assert described(read(qasm2.dumps(circuit)))[-1] == wanted[-1]


def test_channels_in_a_circuit():
    from qiskit_aer.noise import amplitude_damping_error

    error = amplitude_damping_error(0.3)
    for instruction in error.to_instruction(), Kraus(error).to_instruction():
        circuit = QuantumCircuit(2)
        circuit.append(instruction, [1])
        converted = distsim.from_qiskit(circuit)
        [channel] = converted.operations
        assert channel.targets == (1,)
        np.testing.assert_allclose(SuperOp(Kraus(list(channel.operators))).data, SuperOp(error).data, atol=1e-12)
        assert SuperOp(distsim.to_qiskit(converted)) == SuperOp(circuit)
