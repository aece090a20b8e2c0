"""Results with shots, against closed forms and `default.qubit`."""

import numpy as np
import pytest

qml = pytest.importorskip("pennylane")

from pennylane.exceptions import DeviceError  # noqa: E402

from distsim.pennylane import Device  # noqa: E402

MATRIX = np.diag([1.0, 2, -1, 0]) + np.eye(4, k=1) + np.eye(4, k=-1)


def entangle(angle=0.7):
    qml.RY(angle, "a")
    qml.Rot(0.3, 1.1, 2, "b")
    qml.CRX(1.3, ["a", "c"])
    qml.IsingXY(0.8, ["b", "c"])


def forms(result):
    if isinstance(result, (tuple, list)):
        return [forms(each) for each in result]
    return sorted(result) if isinstance(result, dict) else (np.shape(result), np.asarray(result).dtype.kind)


@pytest.mark.mpi(ranks=(1, 2))
def test_statistics_approach_the_exact_ones():
    def circuit():
        entangle()
        hamiltonian = 0.5 * qml.X("a") @ qml.Y("c") - qml.Z("a") + qml.H("b") + 3 * qml.I("a")
        return (
            qml.expval(hamiltonian),
            qml.expval(qml.Hermitian(MATRIX, ["c", "a"]) @ qml.X("b")),
            qml.expval(2 * qml.Projector([1], "a")),
            qml.var(qml.Y("b") @ qml.X("c")),
            qml.var(qml.X("a") + qml.Z("a")),
            qml.probs(["c", "a"]),
            qml.probs(op=qml.Y("b")),
        )

    found = qml.QNode(circuit, Device(seed=1), shots=40_000)()
    for ours, exact in zip(found, qml.QNode(circuit, qml.device("default.qubit"))(), strict=True):
        np.testing.assert_allclose(ours, exact, atol=0.03)


@pytest.mark.parametrize("shots", [1, 7, (3, 1, 3)])
@pytest.mark.parametrize("angle", [0.7, np.array([0.7, 0.2])])
def test_results_have_the_forms_of_default_qubit(shots, angle):
    def circuit():
        entangle(angle)
        return (
            qml.sample(),
            qml.sample(wires="b"),
            qml.sample(qml.X("a")),
            qml.counts(wires=["c", "a"], all_outcomes=True),
            qml.counts(qml.Y("a"), all_outcomes=True),
            qml.expval(qml.X("a") + qml.Z("a")),
            qml.probs("b"),
        )

    ours, theirs = (qml.QNode(circuit, device, shots=shots)() for device in (Device(), qml.device("default.qubit")))
    assert forms(ours) == forms(theirs)


@pytest.mark.mpi(ranks=(1, 2))
def test_shots_are_shared_in_no_order_and_the_same_on_all_ranks(world):
    @qml.qnode(Device(["a", "b", "c"]), shots=400)
    def circuit():
        qml.H("c")
        qml.CNOT(["c", "b"])
        qml.X("a")
        return qml.sample(), qml.sample(qml.Z("b"))

    bits, signs = circuit()
    assert (bits[:, 0] == 1).all() and (bits[:, 1] == bits[:, 2]).all() and (signs == 1 - 2 * bits[:, 1]).all()
    assert 120 < np.count_nonzero(np.diff(signs)) < 280
    assert world.broadcast(bits.tolist()) == bits.tolist()


def test_a_seed_fixes_a_sequence_of_different_calls():
    def two_calls(seed):
        circuit = qml.QNode(lambda: (entangle(), qml.sample())[1], Device(seed=seed), shots=50)
        return circuit().tolist(), circuit().tolist()

    first, second = two_calls(5)
    assert first != second and two_calls(5) == (first, second) != two_calls(6)


def test_the_mean_of_a_long_pauli_string():
    @qml.qnode(Device(), shots=10)
    def circuit():
        qml.X(7)
        return qml.expval(qml.prod(*map(qml.Z, range(60))))

    assert circuit() == -1


@pytest.mark.parametrize("method", [None, "one-shot", "deferred", "tree-traversal"])
def test_outcomes_of_mid_circuit_measurements_steer_their_own_shot(method):
    @qml.qnode(Device(2, seed=1), shots=300, mcm_method=method)
    def circuit():
        qml.H(0)
        first = qml.measure(0, reset=True)
        qml.H(0)
        second = qml.measure(0)
        qml.cond(first != second, qml.X)(1)
        qml.cond(first > 1, qml.X)(1)
        qml.H(1)
        return qml.sample([first, second]), qml.sample(qml.X(1)), qml.counts(first + second), qml.expval(second)

    outcomes, signs, counts, mean = circuit()
    assert (signs == np.where(outcomes[:, 0] != outcomes[:, 1], -1, 1)).all()
    assert counts == dict(enumerate(np.bincount(outcomes.sum(axis=1))))
    assert mean == pytest.approx(outcomes[:, 1].mean()) == pytest.approx(0.5, abs=0.15)


def test_postselection_discards_shots():
    def circuit(angle):
        qml.RY(angle, 0)
        qml.CNOT([0, 1])
        qml.measure(0, postselect=1)
        return qml.sample(wires=1), qml.expval(qml.Z(1)), qml.counts(wires=1)

    sampler = qml.QNode(circuit, Device(seed=1), shots=1000)
    samples, mean, counts = sampler(np.pi / 3)
    assert 200 < len(samples) < 300 and samples.all() and mean == -1 and counts == {"1": len(samples)}
    samples, mean, counts = sampler(0.0)
    assert len(samples) == 0 and np.isnan(mean) and counts == {}
    with pytest.raises(DeviceError, match="fill-shots"):
        qml.QNode(circuit, Device(), shots=10, postselect_mode="fill-shots")(1.0)


def test_noise_acts_once_after_a_gate_and_channels_where_they_stand():
    def flipped(device, gate):
        return qml.QNode(lambda: (gate(), qml.probs(0))[1], device, shots=20_000)()[1]

    assert flipped(Device(seed=1), lambda: qml.BitFlip(0.2, 0)) == pytest.approx(0.2, abs=0.015)
    assert flipped(Device(seed=1, noise="bitflip:0.2"), lambda: qml.Rot(1, 0, 1, 0)) == pytest.approx(0.2, abs=0.015)


def test_classical_shadows_are_refused():
    with pytest.raises(DeviceError, match="(?i)shadow"):
        qml.QNode(lambda: qml.classical_shadow(0), Device(), shots=10)()


@pytest.mark.parametrize(("method", "wires"), [("density", 3), ("paths", 80), ("automatic", 80)])
def test_bases_share_one_state_with_every_method(method, wires):
    @qml.set_shots(20)
    @qml.qnode(Device(method=method))
    def circuit():
        qml.H(0), [qml.X(wire) for wire in range(1, wires)]
        return qml.expval(qml.X(0)), qml.expval(qml.Z(0) @ qml.Z(1)), qml.expval(qml.Z(wires - 1))

    assert circuit()[::2] == (1, -1)
