"""Where a device's noise acts: after the user's gates, and alike with and without shots."""

import numpy as np
import pytest

qml = pytest.importorskip("pennylane")

from distsim import NoiseModel  # noqa: E402
from distsim.noise import bitflip  # noqa: E402
from distsim.pennylane import Device  # noqa: E402


def measured():
    outcome = qml.measure(0)
    return qml.expval(qml.Z(0)), qml.expval(outcome)


def reset():
    qml.X(0)
    outcome = qml.measure(0, reset=True)
    return qml.expval(qml.Z(0)), qml.expval(outcome)


def dephased():
    qml.StatePrep([0.6, 0.8], 0)
    qml.measure(0)
    return qml.expval(qml.X(0)), qml.expval(qml.Z(0))


def conditioned():
    qml.StatePrep([0.6, 0.8], 0)
    qml.cond(qml.measure(0), qml.X)(1)
    return qml.expval(qml.Z(0)), qml.expval(qml.Z(1))


def postselected():
    qml.StatePrep([0.6, 0, 0, 0.8], [0, 1])
    outcome = qml.measure(0, postselect=1, reset=True)
    return qml.expval(qml.Z(0)), qml.expval(qml.Z(1)), qml.expval(outcome)


def in_another_basis():
    qml.StatePrep(np.array([1, 1j]) / np.sqrt(2), 0)
    return qml.expval(qml.Y(0)), qml.probs(op=qml.Y(0))


def prepared():
    qml.BasisState([1], 0)
    qml.StatePrep([0, 0.6, 0, 0.8], [1, 2])
    qml.X(3)
    return tuple(qml.expval(qml.Z(wire)) for wire in range(4))


def assert_with_and_without_shots(circuit, noise, expected):
    exact = qml.QNode(circuit, Device(4, noise=noise, method="density"))()
    np.testing.assert_allclose(np.hstack(exact), expected, atol=1e-12)
    sampled = qml.QNode(circuit, Device(4, noise=noise, seed=1), shots=10_000)()
    np.testing.assert_allclose(np.hstack(sampled), expected, atol=0.04)


@pytest.mark.mpi(ranks=(2,))
@pytest.mark.parametrize(
    "circuit, expected",
    [
        (measured, [1, 0]),
        (reset, [1, 0.8]),
        (dephased, [0, -0.28]),
        (conditioned, [-0.28, 0.36 - 0.64 * 0.6]),
        (postselected, [1, -1, 1]),
        (in_another_basis, [1, 1, 0]),
        (prepared, [-1, -0.28, -1, -0.6]),
    ],
)
def test_gate_noise_follows_only_gates(circuit, expected):
    assert_with_and_without_shots(circuit, "bitflip:0.2", expected)


def model(gates, qubits=None):
    noise = NoiseModel()
    noise.add(bitflip(0.2), gates, qubits)
    return noise


@pytest.mark.parametrize(
    "circuit, noise, expected",
    [
        (reset, model("reset"), [0.6, 1]),
        (reset, "readout:0:0.25", [1, 0.75]),
        (conditioned, model("x"), [-0.28, 0.36 - 0.64 * 0.6]),
        # The last wire is qubit 0, whatever wires the device adds.
        (reset, model("x", [0]), [1, 0.8]),
    ],
)
def test_rules_that_name_an_instruction(circuit, noise, expected):
    assert_with_and_without_shots(circuit, noise, expected)


def test_a_prepared_state_is_as_noiseless_when_it_is_differentiated():
    @qml.qnode(Device(noise="bitflip:0.2", method="density"))
    def mean(angle):
        qml.StatePrep(qml.numpy.stack([qml.numpy.cos(angle), qml.numpy.sin(angle)]), 0)
        qml.X(0)
        return qml.expval(qml.Z(0))

    assert qml.grad(mean)(qml.numpy.array(0.3)) == pytest.approx(0.6 * 2 * np.sin(0.6))
