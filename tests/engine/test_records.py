"""Records give the mean over the shots that passed them, on every route."""

from functools import partial

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, Parameter
from distsim.circuit.classical import Bits
from distsim.circuit.operations import Record, While
from tests.checkpoint.jobs import every_checkpoint

METHODS = ["statevector", "paths", "density", "automatic"]


@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize("method", METHODS)
def test_a_row_for_each_pass_of_a_loop(method):
    step = Circuit(6).ry(0.1, 4).record("m", expect=["Z4", "X4 Z5", "X5"]).record("p", probabilities=[5, 4])
    records, angles = distsim.run(step.repeat(40), method=method).records, 0.1 * np.arange(1, 41)
    assert records["m"] == pytest.approx(np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1))
    assert records["p"][:, [0, 2]] == pytest.approx(np.stack([np.cos(angles / 2), np.sin(angles / 2)], axis=1) ** 2)


@pytest.mark.parametrize("method", METHODS)
def test_under_noise(method):
    circuit = Circuit(2).x(0).append(Circuit(2).noise([0]).record("z", expect="Z0").repeat(4))
    result = distsim.run(circuit, 4000, noise="damping:0.2", method=method, seed=1)
    exact = 1 - 2 * 0.8 ** np.arange(1, 5)
    assert result.records["z"].ravel() == pytest.approx(exact, abs=1e-12 if result.method == "density" else 0.06)
    assert result.method == method.replace("automatic", "density")


def test_a_record_changes_no_shot():
    plain = Circuit(3, 1).h(0).cx(0, 1).measure(0, 0).ry(1, 2)
    recorded = Circuit(3, 1).h(0).record("a", expect="X0").cx(0, 1).measure(0, 0).record("a", expect="Z0").ry(1, 2)
    run = partial(distsim.run, shots=500, noise="damping:0.1", seed=2)
    assert run(plain.h(0).measure_all()).counts == run(recorded.h(0).measure_all()).counts


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shots", [12, 300])
def test_only_the_shots_that_pass_count(method, shots):
    circuit = Circuit(2, 2).h(0).measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.record("one", expect="Z0")
    with circuit.if_test((1, 1)):
        circuit.record("never", probabilities=[0, 1])
    again = Circuit(2, 1).ry(0.5, 1).record("round", expect="Z1").h(0).measure(0, 0)
    circuit.operations.append(While(Bits((0,)), tuple(again.operations)))
    records = distsim.run(circuit, shots, method=method, seed=3).records
    assert (records["one"].tolist(), records["never"].shape) == ([[pytest.approx(-1)]], (0, 4))
    assert records["round"].ravel() == pytest.approx(np.cos(0.5 * np.arange(1, len(records["round"]) + 1)))
    assert len(records["round"]) > 1


def test_a_density_matrix_is_exact_between_a_measurement_and_its_condition():
    circuit = Circuit(2, 1).ry(1.0, 0).measure(0, 0).record("z", expect="Z0")
    with circuit.if_test((0, 1)):
        circuit.x(1)
    result = distsim.run(circuit.record("z", expect="Z1"), 10, method="density")
    assert result.records["z"].ravel() == pytest.approx([np.cos(1)] * 2, abs=1e-12)


@pytest.mark.mpi(ranks=(1, 2))
def test_rows_by_bits_and_by_shot():
    circuit = Circuit(2, 1).h(0).cx(0, 1).measure(0, 0)
    circuit.operations += [
        Record("by bits", "density_matrix", (1,), clbits=(0,), is_conditional=True),
        Record("states", "amplitudes", (0, 1), keeps="each"),
        Record("bits", "clbits", (), clbits=(0,), keeps="each"),
        Record("one", "amplitudes", (0, 1), indices=(0, 3), keeps="first"),
    ]
    result = distsim.run(circuit, 30, seed=1)
    records, bits = result.records, result.records["bits"].ravel()
    assert np.allclose([records["by bits"][bit] for bit in (0, 1)], [[np.diag([1, 0])], [np.diag([0, 1])]])
    assert np.allclose(records["states"], np.eye(4)[3 * bits])
    assert (bits.sum(), abs(records["one"]).sum()) == (result.counts["1"], pytest.approx(1))


@pytest.mark.parametrize("shots", [6, 60])
def test_across_every_checkpoint(shots, world, tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    step = Circuit(2, 1).ry(1, 0).cx(0, 1).record("m", expect="Z1").measure(0, 0).record("p", probabilities=[1])
    start = partial(distsim.run, step.repeat(2), shots, seed=1, threads=1)
    whole, folders = start(), every_checkpoint(world, tmp_path, start)
    assert len(folders) > 3
    for folder in folders[::2] + folders[-1:]:
        found = distsim.resume(folder, checkpoint_every=1e6).records
        assert all(np.allclose(found[label], whole.records[label]) for label in "mp")


def test_with_parameters_gradients_and_moved_qubits():
    inner = Circuit(2).ry(Parameter("a"), 0).record("m", expect="Z0 + 2 * X1")
    circuit = Circuit(3).h(0).append(inner, [2, 0]).ry(0.2, 2)
    compiled, row = distsim.compile(circuit, "Z2"), [[pytest.approx(np.cos(0.5) + 2)]]
    assert compiled.value_and_gradient([0.5])[1] == pytest.approx([-np.sin(0.7)])
    assert compiled.run([0.5]).records["m"].tolist() == row
    assert compiled.simulate([0.5]).records["m"].tolist() == row
    assert distsim.run(circuit, values=[0.5], expect="Z2", gradient=True).records["m"].tolist() == row


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.record("m"), "exactly one of"),
        (lambda c: c.record("m", expect="Z0", probabilities=[0]), "exactly one of"),
        (lambda c: c.record(3, expect="Z0"), "must be text"),
        (lambda c: c.record("m", probabilities=[2]), "2"),
        (lambda c: distsim.run(c.record("m", expect="Z0").record("m", probabilities=[0])), "different labels"),
        (lambda c: c.record("m", expect="Z0").inverse(), "holds a 'record'"),
        (lambda c: distsim.to_qasm3(c.record("m", expect="Z0")), "the record 'm'"),
        (lambda c: distsim.to_qiskit(c.record("m", expect="Z0")), "the record 'm'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call(Circuit(2))


def test_a_measurement_before_a_record_is_carried_out_even_if_nobody_looks_at_the_record():
    circuit = distsim.Circuit(1, 1).h(0).measure(0, 0).record("after", expect="Z0")
    assert distsim.run(circuit, expect="X0", method="density").expectations == pytest.approx([0])
    assert distsim.compile(circuit, "X0", method="density").expectation() == pytest.approx(0)
