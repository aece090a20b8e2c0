"""Snapshots and the automatic method, against PennyLane's own devices."""

import numpy as np
import pytest

qml = pytest.importorskip("pennylane")

from distsim.pennylane import Device  # noqa: E402

WIRES = ["b", 3, "a", 0]


def assert_same(found, expected):
    assert list(found) == list(expected)
    for tag, value in expected.items():
        assert np.shape(found[tag]) == np.shape(value), tag
        np.testing.assert_allclose(found[tag], value, atol=1e-10, err_msg=str(tag))


def snapshots(function, device, *arguments):
    return qml.snapshots(qml.QNode(function, device))(*arguments)


def stages(angle, extra=None):
    qml.Snapshot()
    qml.RY(angle, "a"), qml.CRX(0.8, ["a", "b"])
    qml.Snapshot("state")
    qml.Snapshot("twice", qml.expval(qml.Z("a") + 2 * qml.Y("b")))
    qml.Rot(0.3, 0.9, 1.2, 3), qml.CNOT([3, "a"])
    qml.Snapshot("twice", qml.expval(qml.Z("a")))
    qml.Snapshot(measurement=qml.probs(["b", 3]))
    qml.Snapshot("all", qml.probs())
    qml.Snapshot("rho", qml.density_matrix([3, "b"]))
    if extra:
        qml.Snapshot("extra", extra())
    qml.H("b")
    return qml.expval(qml.X("b"))


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("wires", [WIRES, None])
@pytest.mark.parametrize(("extra", "runs"), [(None, 1), (lambda: qml.var(qml.X(3)), 9)], ids=["records", "tapes"])
def test_snapshots_take_one_run_where_records_hold_them(wires, extra, runs):
    device = Device(wires)
    for angle in 0.4, 1.7:
        with qml.Tracker(device) as tracker:
            found = snapshots(stages, device, angle, extra)
        assert_same(found, snapshots(stages, qml.device("default.qubit", wires=wires), angle, extra))
        assert tracker.totals["simulations"] == runs
    assert qml.QNode(stages, device)(1.7) == pytest.approx(found["execution_results"])


def test_snapshots_with_shots_and_after_postselection():
    def circuit():
        qml.H(0), qml.CNOT([0, 1]), qml.measure(0, postselect=1)
        qml.Snapshot("exact", qml.probs([1]))
        qml.Snapshot("drawn", qml.expval(qml.Z(1)), shots=50)
        return qml.expval(qml.Z(1))

    assert_same(snapshots(circuit, Device(seed=1)), {"exact": [0, 1], "drawn": -1, "execution_results": -1})


def turned(angle):
    qml.RY(angle, 0), qml.Snapshot("z", qml.expval(qml.Z(0))), qml.RY(angle, 0)
    return qml.expval(qml.Z(0))


@pytest.mark.parametrize("rule", ["best", "adjoint", "finite-diff"])
def test_snapshots_have_derivatives(rule):
    taken = qml.snapshots(qml.QNode(turned, Device(), diff_method=rule))
    slope = qml.grad(lambda angle: sum(taken(angle).values()))(qml.numpy.array(0.5))
    assert slope == pytest.approx(-np.sin(0.5) - 2 * np.sin(1), abs=1e-5)


def test_snapshots_under_jit():
    jax = pytest.importorskip("jax")
    assert jax.jit(qml.snapshots(qml.QNode(turned, Device())))(0.5)["z"] == pytest.approx(np.cos(0.5))


def test_the_automatic_method_is_exact_under_noise():
    def circuit():
        qml.RY(0.9, 0), qml.AmplitudeDamping(0.3, 0), qml.Snapshot("rho", qml.density_matrix([0])), qml.CNOT([0, 1])
        return qml.probs([0, 1])

    def selected():
        qml.H(0), qml.CNOT([0, 1]), qml.BitFlip(0.2, 1), qml.measure(0, postselect=1)
        return qml.expval(qml.Z(1))

    device = Device(2, method="automatic", seed=1)
    assert_same(snapshots(circuit, device), snapshots(circuit, qml.device("default.mixed", wires=2)))
    assert qml.QNode(selected, device)() == pytest.approx(-0.6)
    assert qml.set_shots(qml.QNode(selected, device), 4000)() == pytest.approx(-0.6, abs=0.07)
    adjoint = qml.QNode(turned, device, diff_method="adjoint")
    assert qml.grad(adjoint)(qml.numpy.array(0.5)) == pytest.approx(-2 * np.sin(1))
