"""Derivatives with a QNode's defaults, against differences of `default.qubit`'s values: right, or refused by name."""

import numpy as np
import pytest

qml = pytest.importorskip("pennylane")

from autograd.tracer import getval  # noqa: E402
from pennylane import numpy as pnp  # noqa: E402
from pennylane.exceptions import DeviceError  # noqa: E402
from scipy.stats import unitary_group  # noqa: E402

from distsim.pennylane import Device  # noqa: E402

POINT = np.array([0.7, -1.1, 0.4])
MATRIX = np.array([[1.0, 2], [2, 0]])


@pytest.fixture
def jax():
    module = pytest.importorskip("jax")
    module.config.update("jax_enable_x64", True)
    return module


def entangle(x):
    qml.RY(x[0], 0)
    qml.CRX(x[1], [0, 1])
    qml.IsingXY(x[2], [1, 2])


def purities(x):
    entangle(x)
    return qml.purity(0), qml.expval(qml.Z(1)), qml.purity([2, 0])


def variances(x):
    entangle(x)
    observables = [
        qml.Z(0) + qml.Y(1),
        3 * qml.Z(1),
        (qml.Z(0) + 2 * qml.I(0)) @ qml.Z(1),
        qml.Hamiltonian([0.5, 2], [qml.X(0), qml.Z(0) @ qml.Z(2)]),
        qml.Hermitian(MATRIX, 0) @ qml.Z(1),
        qml.Hermitian(MATRIX, 0),
        qml.Z(0) @ qml.Z(2),
    ]
    return *map(qml.var, observables), qml.probs(1)


def outcomes(x):
    entangle(x)
    first, second = qml.measure(0), qml.measure(1, reset=True)
    qml.cond(first, qml.RX)(x[0], 3)
    return qml.var(first), qml.var(first - 3 * second), qml.probs(3)


def postselected(x):
    entangle(x)
    first = qml.measure(1, postselect=0, reset=True)
    second = qml.measure(2)
    qml.cond(first == second, qml.RY)(x[2], 1)
    return qml.probs([1, 0]), qml.var(qml.Z(0) + qml.X(1)), qml.var(2 * second), qml.probs(op=qml.X(0))


def projected(x):
    entangle(x)
    qml.Projector(np.array([0]), 1)
    return (qml.probs(0),)


def padded(x):
    qml.AmplitudeEmbedding(x, [1, 0, 2], normalize=True, pad_with=0.0)
    qml.H(2)
    return qml.expval(qml.Z(0)), qml.expval(qml.X(0) @ qml.Z(2))


def padded_chances(x):
    qml.AmplitudeEmbedding(x - POINT * [0, 1, 0], [0, 1], normalize=True, pad_with=0.0)
    qml.H(1)
    return (qml.probs([0, 1]),)


def diagonal_matrix(x):
    entangle(x)
    qml.QubitUnitary(qml.RX.compute_matrix(x[0] - POINT[0]), 1)
    return (qml.expval(qml.Z(1)),)


def conditioned_template(x):
    entangle(x)
    qml.cond(qml.measure(0), qml.BasicEntanglerLayers)(qml.math.reshape(x[:2], (1, 2)), [1, 2])
    qml.QubitUnitary(qml.RX.compute_matrix(x[0] - POINT[0]), 1)
    return (qml.probs([1, 2]),)


def batched(x):
    qml.RX(x, 0)
    return (qml.probs(0),)


def weighted(x):
    entangle(x)
    return (qml.expval(qml.Hamiltonian([x[2] ** 2, x[0]], [qml.Z(0), qml.Y(1)])),)


def means(x):
    entangle(x)
    return (qml.expval(qml.Z(1)),)


def several(x):
    entangle(x)
    return qml.purity(0), qml.expval(qml.Z(1))


def flat(circuit, device, **options):
    node = qml.QNode(circuit, device, **options)
    return lambda x: qml.math.concatenate([qml.math.reshape(each, (-1,)) for each in node(x)])


def differences(function, step=1e-5):
    return lambda x: np.stack([function(x + h) - function(x - h) for h in step * np.eye(len(x))], -1) / (2 * step)


def reference(circuit):
    return flat(circuit, qml.device("default.qubit"))


def jacobian_of(function, framework, request):
    if framework == "autograd":
        return lambda x: qml.jacobian(function)(pnp.array(x))
    jax = request.getfixturevalue("jax")
    return jax.jit(jax.jacobian(function)) if framework == "jit" else jax.jacobian(function)


@pytest.mark.parametrize(
    "circuit, framework",
    [
        *((each, "autograd") for each in (purities, variances, outcomes, postselected, projected)),
        *((each, "autograd") for each in (padded, padded_chances, batched, diagonal_matrix, conditioned_template)),
        *((each, "jax") for each in (variances,)),
        *((each, "jit") for each in (purities, postselected, padded)),
    ],
)
def test_first_derivatives(circuit, framework, request):
    found = jacobian_of(flat(circuit, Device(4)), framework, request)(POINT)
    np.testing.assert_allclose(found, differences(reference(circuit))(POINT), atol=1e-7)


@pytest.mark.parametrize("circuit", [purities, outcomes, postselected])
def test_first_derivatives_under_noise(circuit):
    function = flat(circuit, Device(method="density", noise="damping:0.1"))
    np.testing.assert_allclose(qml.jacobian(function)(pnp.array(POINT)), differences(function)(POINT), atol=1e-7)


def test_a_variance_with_a_shot_vector():
    node = qml.QNode(lambda x: (qml.RY(x, 0), qml.var(2 * qml.Z(0)))[1], Device(seed=1), shots=(20_000, 30_000))
    found = qml.jacobian(lambda x: pnp.stack(node(x)))(pnp.array(0.7))
    np.testing.assert_allclose(found, [4 * np.sin(1.4)] * 2, atol=0.1)


def test_a_conditioned_gate_with_shots():
    @qml.qnode(Device(seed=1), shots=10_000)
    def mean(x):
        qml.H(0)
        qml.cond(qml.measure(0, postselect=1), qml.RX)(x, 1)
        return qml.expval(qml.Z(1))

    assert qml.grad(mean)(pnp.array(0.7)) == pytest.approx(-np.sin(0.7), abs=0.04)


def test_constants_that_claim_to_be_trainable():
    def circuit(x):
        entangle(x)
        return (qml.var(qml.Hermitian(pnp.array(MATRIX), 0) @ qml.Z(1)),)

    found = qml.jacobian(flat(circuit, Device()))(pnp.array(POINT))
    np.testing.assert_allclose(found, differences(reference(circuit))(POINT), atol=1e-7)


@pytest.mark.parametrize(
    "circuit, framework",
    [*((each, "autograd") for each in (means, weighted, several)), (means, "jax"), (means, "jit")],
)
def test_second_derivatives(circuit, framework, request):
    function = flat(circuit, Device())
    if framework == "autograd":
        # PennyLane may leave boxes around the numbers.
        found = np.vectorize(getval)(qml.jacobian(qml.jacobian(function))(pnp.array(POINT)))
    else:
        jax = request.getfixturevalue("jax")
        found = (jax.jit(jax.hessian(function)) if framework == "jit" else jax.hessian(function))(POINT)
    np.testing.assert_allclose(found, differences(differences(reference(circuit), 1e-4), 1e-4)(POINT), atol=1e-6)


@pytest.mark.parametrize("outer", [0, 1, 2])
@pytest.mark.parametrize("inner", [0, 1, 2])
def test_mixed_derivatives_by_separate_arguments(outer, inner):
    def circuit(a, b, size):
        qml.RX(a, 0)
        qml.RY(b, 0)
        return qml.expval(qml.s_prod(size**2, qml.Z(0)))

    def derivative(device):
        point = [pnp.array(each) for each in POINT]
        return qml.grad(qml.grad(qml.QNode(circuit, device), argnums=inner), argnums=outer)(*point)

    assert derivative(Device()) == pytest.approx(derivative(qml.device("default.qubit")))


@pytest.mark.parametrize(
    "circuit, method, words",
    [(means, "adjoint", "max_diff=2"), (means, "finite-diff", "max_diff=2"), (projected, "best", "use JAX")],
)
def test_second_derivatives_that_would_be_lost_are_refused(circuit, method, words):
    with pytest.raises(DeviceError, match=words):
        qml.jacobian(qml.jacobian(flat(circuit, Device(), diff_method=method)))(pnp.array(POINT))


@pytest.mark.parametrize(
    "measure, options, error, words",
    [
        (lambda x: qml.vn_entropy(0), {}, ValueError, "return the state"),
        (lambda x: qml.mutual_info([0], [1]), {}, ValueError, "return the state"),
        (lambda x: qml.density_matrix(0), {}, ValueError, "return the state"),
        (lambda x: qml.state(), {}, ValueError, "return the state"),
        (lambda x: qml.purity(range(6)), {}, DeviceError, "purity.* 1 to 5"),
        (lambda x: qml.var(qml.s_prod(x[0], qml.Z(0))), {}, DeviceError, "by an observable"),
        (lambda x: qml.expval(qml.Hermitian(x[0] * MATRIX, 0)), {}, DeviceError, "entries of Hermitian"),
        (lambda x: (qml.evolve(qml.X(0) + 2 * qml.Z(0), x[0]), qml.probs(0))[1], {}, DeviceError, "Evolution"),
        (lambda x: (qml.PhaseDamping(x[0], 0), qml.probs(0))[1], {"shots": 10}, DeviceError, "PhaseDamping"),
        (lambda x: (qml.QubitUnitary(x[0] * np.eye(4), [0, 1]), qml.probs(0))[1], {}, DeviceError, "on 2 wires"),
        (lambda x: qml.purity(0), {"diff_method": "direct-hadamard"}, DeviceError, "Hadamard"),
        (lambda x: (qml.measure(1, postselect=0), qml.probs(0))[1], {"shots": 10}, DeviceError, "postselection"),
    ],
)
def test_refusals(measure, options, error, words):
    node = qml.QNode(lambda x: (entangle(x), measure(x))[1], Device(), **options)
    with pytest.raises(error, match=words):
        qml.grad(lambda x: pnp.sum(pnp.abs(node(x))))(pnp.array(POINT))


@pytest.mark.parametrize("wires, measure", [(3, qml.expval), (2, qml.var)])
def test_a_matrix_as_an_argument_of_a_jitted_gradient(jax, wires, measure):
    def circuit(x, matrix):
        qml.RY(x, 0)
        qml.QubitUnitary(matrix, range(wires))
        qml.ctrl(qml.QubitUnitary(matrix, range(1, wires + 1)), 0)
        return measure(qml.Z(1))

    matrix = unitary_group.rvs(8, random_state=1) if wires == 3 else qml.IsingXX.compute_matrix(0.3)
    node = qml.QNode(circuit, Device())
    theirs = qml.QNode(circuit, qml.device("default.qubit"))
    expected = theirs(0.4, matrix), qml.grad(theirs)(pnp.array(0.4), matrix)
    for function in jax.jit(jax.value_and_grad(node)), jax.value_and_grad(jax.jit(node)):
        np.testing.assert_allclose(function(0.4, matrix), expected, atol=1e-10)
    # A decomposition would call SciPy back, which aborts some versions of JAX.
    assert str(jax.make_jaxpr(node)(0.4, matrix)).count("pure_callback[") == 1
