"""Results without shots, against PennyLane's `default.qubit`."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

qml = pytest.importorskip("pennylane")

from pennylane.exceptions import DeviceError, WireError  # noqa: E402
from scipy.sparse import csr_matrix  # noqa: E402
from scipy.stats import unitary_group  # noqa: E402

import distsim  # noqa: E402
from distsim.pennylane import Device, simulator  # noqa: E402
from distsim.pennylane.gates import RULES  # noqa: E402
from distsim.thresholds import current_thresholds  # noqa: E402

WIRES = ["b", 3, "a", 0, "x1", -1]
RANDOM = np.random.default_rng(1)


def hermitian(wires):
    matrix = RANDOM.normal(size=(2**wires, 2**wires, 2)) @ [1, 1j]
    return matrix + matrix.conj().T


def unit_vector(wires):
    return unitary_group.rvs(2**wires, random_state=wires)[0]


def scramble(wires=WIRES, angle=0.3):
    for place, wire in enumerate(wires):
        qml.Rot(angle + place, 0.7 * place + 0.4, -0.2, [wire])
    for pair in zip(wires, wires[1:], strict=False):
        qml.CRY(1.1, pair)


def assert_same(function, *arguments, wires=WIRES, reference="default.qubit", tolerance=1e-10, **options):
    found = qml.QNode(function, Device(wires, **options))(*arguments)
    expected = qml.QNode(function, qml.device(reference, wires=wires))(*arguments)
    for ours, theirs in zip(found, expected, strict=True) if isinstance(expected, tuple) else [(found, expected)]:
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, atol=tolerance, rtol=0)


def with_angles(kind):
    width = kind.num_wires or 3
    return kind(
        *[0.4, -1.3, 2.2][: kind.num_params if kind is not qml.GroverOperator else 0], wires=WIRES[:width][::-1]
    )


@pytest.mark.parametrize(
    "gate",
    [
        *map(with_angles, RULES),
        qml.PauliRot(0.4, "XIY", ["a", "b", 0]),
        qml.PauliRot(0.4, "II", ["a", "b"]),
        qml.MultiRZ(0.4, ["a", "b", 0]),
        qml.QubitUnitary(unitary_group.rvs(8, random_state=1), ["a", "b", 0]),
        qml.DiagonalQubitUnitary(np.exp(1j * np.arange(4) ** 2), ["a", 3]),
        qml.MultiControlledX([0, "b", 3], control_values=[0, 1]),
        qml.OrbitalRotation(0.4, [0, "b", 3, "a"]),
        qml.pow(qml.Y(3), 0.3),
    ],
    ids=lambda gate: gate.name,
)
def test_a_gate_alone_and_inverted_under_controls(gate):
    def circuit():
        scramble()
        qml.apply(gate)
        qml.RY(0.5, gate.wires[:1] or 0)
        qml.ctrl(qml.adjoint(gate), WIRES[-2:], control_values=[0, 1])
        return qml.state()

    assert_same(circuit)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("precision, tolerance", [("double", 1e-10), ("single", 2e-4)])
def test_measurements(precision, tolerance):
    matrix = hermitian(2)
    observables = [
        qml.Hamiltonian([0.5, -2, 1], [qml.X("a") @ qml.Y(0), qml.H(3), qml.I("b")]),
        qml.Hermitian(matrix, [0, "b"]) @ qml.Y(3) + 2 * qml.Projector([1, 0], [3, "a"]),
        qml.Projector(unit_vector(2), ["a", 3]),
    ]

    def circuit():
        scramble()
        return (
            *map(qml.expval, observables),
            *map(qml.var, observables),
            qml.expval(qml.SparseHamiltonian(csr_matrix(matrix), ["a", 3])),
            qml.probs(),
            qml.probs([0, "b"]),
            qml.probs(op=qml.X(0) @ qml.Y("b")),
            qml.density_matrix(["a", "b"]),
            qml.purity(["a", 0]),
            qml.vn_entropy([3], log_base=2),
            qml.mutual_info(["a"], [0, "b"]),
            qml.state(),
        )

    assert_same(circuit, precision=precision, tolerance=tolerance)


def test_an_observable_too_wide_for_pauli_strings():
    wide = qml.Hermitian(hermitian(7), [6, 0, 2, 1, 7, 4, 3])

    def circuit():
        scramble(range(8))
        return qml.expval(wide), qml.var(wide)

    assert_same(circuit, wires=8)


@pytest.mark.parametrize("wires", [None, 4])
@pytest.mark.parametrize("used", [(1, 0), (3, 1)])
def test_the_order_of_wires(wires, used):
    assert_same(lambda: (scramble(used), (qml.state(), qml.probs()))[1], wires=wires)


def test_idle_wires_take_no_memory():
    @qml.qnode(Device(200))
    def circuit():
        qml.StatePrep([0, 0, 0.6, 0.8], [150, 7])
        return qml.probs([7, 199, 150])

    np.testing.assert_allclose(circuit(), [0, 0.36, 0, 0, 0, 0.64, 0, 0], atol=1e-12)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize(
    "prepare",
    [
        lambda: qml.StatePrep(unit_vector(6), WIRES[::-1]),
        lambda: qml.StatePrep(unit_vector(3), [0, "b", "a"]),
        lambda: qml.AmplitudeEmbedding([[1, 2, 3], [0, 1j, 1]], ["a", 3], pad_with=0, normalize=True),
        lambda: qml.BasisState([1, 0, 1], [0, "b", "a"]),
        lambda: (qml.H(3), qml.StatePrep(unit_vector(2), [0, "b"])),
    ],
)
def test_state_preparation(prepare):
    assert_same(lambda: (prepare(), scramble(WIRES[:3]), qml.state())[-1])


@pytest.mark.parametrize("angles", [[0.1], [0.1, 0.2, 0.9]])
@pytest.mark.parametrize(
    "measure",
    [
        lambda: (qml.expval(qml.Z(0)), qml.expval(qml.X("b"))),
        lambda: (qml.var(qml.Z(0)), qml.probs([3, "b"]), qml.state()),
    ],
)
def test_broadcasting(angles, measure):
    assert_same(lambda angle: (scramble(angle=angle), measure())[1], np.array(angles))


@pytest.mark.parametrize("postselect", [None, 0, 1])
@pytest.mark.parametrize("method", ["statevector", "density"])
def test_mid_circuit_measurement(postselect, method):
    def circuit(a, b, c):
        scramble([a, b, c])
        first = qml.measure(a, reset=True, postselect=postselect)
        qml.RX(0.8, a)
        second = qml.measure(a)
        qml.cond(first + second == 1, qml.IsingXY, qml.PSWAP)(0.9, [b, c])
        qml.H(a)
        return qml.expval(qml.X(c)), qml.var(qml.Y(b)), qml.probs([c, a]), qml.expval(first + 2 * second)

    # Here the labels need not be numbers, and the outcomes need no spare wires.
    found = qml.QNode(circuit, Device(list("abc"), method=method))(*"abc")
    for ours, theirs in zip(found, qml.QNode(circuit, qml.device("default.qubit"))(0, 1, 2), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)


def test_channels_on_a_density_matrix():
    def circuit():
        scramble([0, 1, 2])
        qml.AmplitudeDamping(0.3, 1)
        qml.QubitChannel([0.6 * np.eye(4), 0.8 * unitary_group.rvs(4, random_state=1)], [2, 0])
        return qml.expval(qml.Z(1) @ qml.X(2)), qml.var(qml.Y(0)), qml.density_matrix([2, 0])

    assert_same(circuit, wires=3, reference="default.mixed", method="density")
    with pytest.raises(DeviceError, match="only with shots, or with method='density'"):
        qml.QNode(circuit, Device())()


def test_tapes_that_differ_only_in_angles_are_compiled_once(monkeypatch):
    compiled = []
    monkeypatch.setattr(simulator, "compile", lambda *a, **k: compiled.append(a) or distsim.compile(*a, **k))

    @qml.qnode(Device(1))
    def circuit(angle, gate=qml.RX, size=1):
        gate(angle, 0)
        return qml.expval(size * qml.Z(0))

    assert [circuit(0.3), circuit(0.4), len(compiled)] == pytest.approx([np.cos(0.3), np.cos(0.4), 1])
    assert [circuit(0.3, qml.RZ), circuit(0.3, size=2), len(compiled)] == pytest.approx([1, 2 * np.cos(0.3), 3])


def test_a_used_device_can_be_copied_and_pickled():
    device, tape = Device(1), qml.tape.QuantumScript([qml.RX(0.3, 0)], [qml.expval(qml.Z(0))])
    device.execute(tape)
    for other in copy.deepcopy(device), pickle.loads(pickle.dumps(device)):
        assert other.execute(tape) == pytest.approx(np.cos(0.3))


def test_pennylane_finds_the_device_by_name():
    assert isinstance(qml.device("distsim.qubit", wires=1, threads=1), Device)


@pytest.mark.parametrize(
    "circuit, error, words",
    [
        (lambda: (qml.TShift(0), qml.probs(0))[1], DeviceError, "TShift"),
        (lambda: (qml.Squeezing(0.1, 0, 0), qml.probs(0))[1], DeviceError, "Squeezing"),
        (lambda: qml.expval(qml.NumberOperator(0)), DeviceError, "NumberOperator"),
        (lambda: qml.sample(wires=0), DeviceError, "sample.* without shots"),
        (lambda: qml.probs(5), WireError, "5"),
        (lambda: (qml.measure(0), qml.state())[1], DeviceError, "after a mid-circuit measurement"),
        (lambda: (qml.measure(0, postselect=0), qml.purity(1))[1], DeviceError, "after postselection"),
        (lambda: (qml.RX(np.nan, 0), qml.probs(0))[1], distsim.InputError, "finite"),
        (lambda: (qml.RX(1j, 0), qml.probs(0))[1], distsim.InputError, "real"),
        (lambda: (qml.QubitUnitary(np.ones((2, 2)), 0), qml.probs(0))[1], distsim.InputError, "not unitary"),
        (lambda: qml.expval(1j * qml.X(0)), distsim.InputError, "not Hermitian"),
    ],
)
def test_refusals(circuit, error, words):
    with pytest.raises(error, match=words):
        qml.QNode(circuit, Device(2))()


@pytest.mark.parametrize("options, words", [({"thread": 1}, "no option 'thread'"), ({"checkpoint": "x"}, "checkpoint")])
def test_wrong_options(options, words):
    with pytest.raises(distsim.InputError, match=words):
        Device(**options)


@pytest.mark.parametrize("method", ["statevector", "density"])
@pytest.mark.parametrize("reset", [False, True])
def test_many_rare_postselections_keep_their_digits(method, reset):
    """Eight outcomes with a probability of 10⁻³² in all. Each turns wire 0 a little further."""

    def circuit(angle, measure):
        qml.RY(angle, 0)
        for wire in [1] * 8 if reset else [1, 2, 3, 4, 5, 6, 7, 8]:
            qml.RY(0.02, wire)
            qml.CRY(0.05, [wire, 0])
            qml.measure(wire, postselect=1, reset=reset)
        return measure()

    node = qml.QNode(circuit, Device(method=method))
    found = node(0.3, lambda: (qml.expval(qml.X(0)), qml.var(qml.Z(0)), qml.probs(0)))
    expected = [np.sin(0.7), np.sin(0.7) ** 2, np.cos(0.35) ** 2, np.sin(0.35) ** 2]
    np.testing.assert_allclose(np.hstack(found), expected, atol=1e-12)
    if method == "statevector":
        slope = qml.grad(lambda angle: node(angle, lambda: qml.expval(qml.X(0))))(qml.numpy.array(0.3))
        assert slope == pytest.approx(np.cos(0.7), abs=1e-12)


def test_threads_share_a_device():
    """With more circuits than it keeps, and a switch of threads at every chance."""
    device, interval = Device(), sys.getswitchinterval()

    def circuit(depth):
        for _ in range(depth):
            qml.AngleEmbedding([0.1], [0])
        return qml.probs(op=qml.Y(0)) if depth % 2 else qml.expval(qml.Z(0))

    depths = np.random.default_rng(1).integers(1, 3 * current_thresholds().most_cached_circuits, 150).tolist()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda depth: qml.QNode(circuit, device)(depth), depths))
    finally:
        sys.setswitchinterval(interval)
    for depth, value in zip(depths, found, strict=True):
        expected = (1 + np.sin(0.1 * depth) * np.array([-1, 1])) / 2 if depth % 2 else np.cos(0.1 * depth)
        assert value == pytest.approx(expected)
