"""The adjoint method under each framework, against backpropagation on `default.qubit`."""

import numpy as np
import pytest

qml = pytest.importorskip("pennylane")

from pennylane import numpy as pnp  # noqa: E402
from pennylane.exceptions import QuantumFunctionError  # noqa: E402

from distsim.pennylane import Device  # noqa: E402
from distsim.pennylane.gates import RULES  # noqa: E402

POINT = np.array([0.3, -1.1, 0.8, 2.1])
# As users write it, with `pennylane.numpy`: it claims to be trainable.
CONSTANT = pnp.array([[0.6, 0.8], [-0.8, 0.6]])


def model(x):
    qml.BasisState(np.array([1, 0]), ["c", "a"])
    qml.QubitUnitary(np.array(CONSTANT), "b")
    qml.Rot(x[0], 0.4, x[1] * x[2], "a")
    qml.adjoint(qml.CRX(x[2], ["a", "b"]))
    qml.PauliRot(x[3], "XY", ["c", "b"])
    qml.SingleExcitationPlus(x[0], ["c", "a"])
    return qml.expval(qml.X("a") @ qml.Z("c") + 0.5 * qml.Y("b")), qml.expval(qml.Projector(np.array([1]), "b"))


def nodes(function, **options):
    return qml.QNode(function, Device(), diff_method="adjoint", **options), qml.QNode(
        function, qml.device("default.qubit")
    )


def assert_same_jacobian(function, point=POINT, **options):
    ours, theirs = (qml.jacobian(lambda x, node=node: pnp.hstack(node(x))) for node in nodes(function, **options))
    np.testing.assert_allclose(ours(pnp.array(point)), theirs(pnp.array(point)), atol=1e-10)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("options", [{}, {"device_vjp": True}, {"grad_on_execution": False}])
def test_autograd(options):
    assert_same_jacobian(model, **options)


def test_every_gate_with_angles_also_under_a_control():
    def circuit(x):
        for wire in range(5):
            qml.RY(0.4 + wire, wire)
        for kind in RULES:
            if kind is not qml.GroverOperator and kind.num_params:
                angles, wires = [x[n] for n in range(kind.num_params)], range(kind.num_wires or 1)
                kind(*angles, wires=wires)
                qml.ctrl(kind(*angles, wires=wires), 4)
                qml.GroverOperator(range(3))
        return qml.expval(qml.X(4) @ qml.Y(0)), qml.expval(qml.X(2) + qml.Z(1))

    assert_same_jacobian(circuit)


@pytest.mark.parametrize("device_vjp", [False, True])
def test_constant_matrices_and_trained_coefficients(device_vjp):
    def circuit(x):
        qml.QubitUnitary(CONSTANT, 0)
        qml.RX(x[0], 0)
        trained = qml.Hamiltonian(x[1:], [qml.Z(0), qml.Y(0), qml.I(0)])
        return qml.expval(trained), qml.expval(qml.Hermitian(pnp.array([[1.0, 2], [2, 0]]), 0))

    assert_same_jacobian(circuit, device_vjp=device_vjp)


@pytest.mark.parametrize("device_vjp", [False, True])
def test_broadcasting(device_vjp):
    def circuit(x):
        qml.RX(x[:3], 0)
        qml.RY(x[3], 0)
        return qml.expval(qml.Z(0)), qml.expval(qml.X(0))

    assert_same_jacobian(circuit, device_vjp=device_vjp)


@pytest.mark.parametrize("postselect", [None, 1])
def test_through_a_mid_circuit_measurement(postselect):
    def circuit(x):
        qml.RY(x[0], 0)
        qml.CRX(x[1], [0, 1])
        qml.IsingXX(x[3], [0, 1])
        qml.cond(qml.measure(0, reset=True, postselect=postselect), qml.RY)(x[2], 1)
        return qml.expval(qml.Z(1)), qml.expval(qml.X(1))

    assert_same_jacobian(circuit)


def test_a_trained_initial_state():
    def circuit(x):
        qml.AmplitudeEmbedding(x**2, [0, 1], normalize=True)
        return qml.expval(qml.X(0) @ qml.Z(1)), qml.expval(qml.Z(0))

    assert_same_jacobian(circuit)


def test_the_best_method_is_the_adjoint_one_wherever_that_applies():
    def derivative(measure, **options):
        device = Device()
        node = qml.QNode(lambda x: (qml.RX(x, 0), measure(qml.Z(0)))[1], device, **options)
        with qml.Tracker(device) as tracker:
            return qml.grad(node)(pnp.array(0.3)), tracker.totals["executions"]

    assert derivative(qml.expval) == pytest.approx((-np.sin(0.3), 1))
    value, executions = derivative(qml.var)
    assert value == pytest.approx(np.sin(0.6)) and executions > 1
    with pytest.raises(QuantumFunctionError, match="does not support adjoint"):
        derivative(qml.var, diff_method="adjoint")


def test_a_jacobian_vector_product():
    tape = qml.tape.QuantumScript([qml.RX(0.3, 0), qml.RY(0.5, 0)], [qml.expval(qml.Z(0))], trainable_params=[1])
    assert Device().compute_jvp(tape, (2.0,)) == pytest.approx(-2 * np.cos(0.3) * np.sin(0.5))


@pytest.mark.parametrize("device_vjp", [False, True])
@pytest.mark.parametrize("jit", [False, True])
def test_jax(device_vjp, jit):
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    ours, theirs = nodes(model, device_vjp=device_vjp)
    jacobian = jax.jit(jax.jacobian(ours)) if jit else jax.jacobian(ours)
    expected = qml.jacobian(lambda x: pnp.hstack(theirs(x)))(pnp.array(POINT))
    np.testing.assert_allclose(jacobian(jax.numpy.array(POINT)), expected, atol=1e-10)


@pytest.mark.parametrize("device_vjp", [False, True])
def test_torch(device_vjp):
    torch = pytest.importorskip("torch")
    ours, theirs = (
        torch.autograd.functional.jacobian(node, torch.tensor(POINT)) for node in nodes(model, device_vjp=device_vjp)
    )
    np.testing.assert_allclose(torch.stack(ours), torch.stack(theirs), atol=1e-10)
