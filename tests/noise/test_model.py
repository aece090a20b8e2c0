"""Where a model's rules act, and its file."""

import gzip
import json
from math import exp

import pytest

import distsim
from distsim import Circuit, InputError, NoiseModel, noise
from distsim.circuit.operations import Composite
from tests import reference
from tests.checkpoint.jobs import ladder, stop

FLIP = noise.bitflip(1)


def outcome(circuit, model):
    (key,) = distsim.run(circuit, 3, noise=model).counts
    return key


def delay(qubit, duration, unit="s"):
    return Composite("delay", (qubit,), (), duration=duration, unit=unit)


def test_rules_act_by_gate_and_by_qubits():
    circuit = Circuit(4).cz(0, 1).cz(3, 2).z(3)
    assert outcome(circuit, NoiseModel().add(FLIP, "cz")) == "1111"
    assert outcome(circuit, NoiseModel().add(FLIP, qubits=[1, 3])) == "0010"
    assert outcome(circuit, NoiseModel().add(noise.pauli({"IX": 1}), "cz", [3, 2])) == "1000"
    assert outcome(circuit, NoiseModel().add(FLIP, "cz", fallback=True).add("bitflip:0", "cz", [0])) == "1100"
    assert outcome(circuit.noise([2]), [NoiseModel().add(FLIP, "z"), "bitflip:1"]) == "1100"


def test_noise_comes_before_a_measurement_and_after_a_reset():
    circuit = Circuit(2, 3).x(0).reset(0).measure(0, 0).measure(1, 1).measure(1, 2)
    assert outcome(circuit, NoiseModel().add(FLIP, "reset").add(FLIP, "measure", 1)) == "011"


def test_read_out_errors_by_qubit_and_by_value():
    model = NoiseModel().add_readout(0.1, 0.3, qubits=0).add_readout(0.2, 0, qubits=[50])
    circuit = Circuit(60, 2).x(0).measure([0, 50], [0, 1])
    for each in (circuit, circuit.copy().reset([0, 50])):
        counts = distsim.run(each, 10_000, noise=model, seed=1).counts
        reference.assert_counts_follow(counts, {"01": 0.56, "00": 0.24, "11": 0.14, "10": 0.06})


def test_relaxation_over_gates_and_delays_leaves_unread_qubits_idle():
    model = NoiseModel(dt=1e-9).add_relaxation(1e-6, 1e-6, durations={"x": 1e-7}, excited_population=0.1)
    circuit = Circuit(100).x(7)
    circuit.operations += [delay(7, 2e-7), *(delay(qubit, 300, "dt") for qubit in range(100))]
    found = distsim.run(circuit, expect=["Z7", "Z8"], noise=model, method="density")
    assert found.expectations == pytest.approx([0.8 - 1.8 * exp(-0.6), 0.8 + 0.2 * exp(-0.3)])
    with pytest.raises(InputError, match="has no dt"):
        distsim.run(circuit, noise=NoiseModel().add_relaxation(1, 1))


def test_a_model_that_touches_no_gate_gets_a_warning():
    with pytest.warns(UserWarning, match="touches no gate.* errors for cz, and the circuit has cx, h"):
        distsim.run(Circuit(2).h(0).cx(0, 1), noise=NoiseModel().add(FLIP, "cz"))


@pytest.mark.mpi(ranks=(2,))
def test_a_checkpoint_outlives_the_file_and_knows_another_model(world, mpi_tmp_path):
    path, model = mpi_tmp_path / "model.json", NoiseModel().add(noise.thermal_relaxation(9, 7, 1), "ry")
    world.on_root(lambda: model.save(path))
    stop(distsim.run, ladder(4, 3), 9, noise=f"@{path}", seed=1, checkpoint=mpi_tmp_path / "saved")
    world.on_root(path.unlink)
    with pytest.raises(InputError, match="differ in their noise models"):
        distsim.run(ladder(4, 3), 9, noise=NoiseModel().add(FLIP), checkpoint=mpi_tmp_path / "saved")
    assert distsim.resume(mpi_tmp_path / "saved").counts == distsim.run(ladder(4, 3), 9, noise=model, seed=1).counts
    with pytest.raises(InputError, match="disagree on the noise model"):
        distsim.run(Circuit(1), noise=NoiseModel().add_readout(world.rank / 2))


TYPED = '{"rules": [\r\n{"channel": "bitflip:1", "gates": "z"}, {"readout": {"zero_as_one": 1}, "qubits": 1}]}'


@pytest.mark.parametrize(
    "data", [TYPED.encode(), TYPED.encode("utf-8-sig"), TYPED.encode("utf-16"), gzip.compress(TYPED.encode())]
)
def test_a_file_as_people_type_and_save_it(data, tmp_path):
    (path := tmp_path / "my modèl.json").write_bytes(data)
    assert outcome(Circuit(3).z(0), f"@{path}") == outcome(Circuit(3).z(0), path) == "011"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ('{"rules": [], "rules": []}', "'rules' is repeated"),
        ({"errors": []}, "from_aer"),
        ({"rules": [], "version": 3}, "version 3"),
        ({"rules": [{"channel": "bitflip:1", "as_in_aer": True}]}, "takes channel, gates"),
        ({"rules": [{"channel": "bitflip:1", "gates": None, "as_in_aer": True}]}, "must name its gates"),
        ({"rules": [{"channel": "bitflip:1", "gates": "x", "as_in_aer": 1}]}, "as_in_aer must be true or false"),
        ({"rules": [], "dT": 1}, "not 'dT'"),
        ({"rules": [7]}, "rule 1 .* exactly one"),
        ({"rules": [{"channel": "bitflip:1", "gate": "x"}]}, "but has channel, gate"),
        ({"rules": [{"channel": {"kind": "bitflip", "p": 1}}]}, "takes probability, but has p"),
        ({"rules": [{"channel": {"kind": ["x"]}}]}, "must be one of"),
        ({"rules": [{"channel": {"kind": "kraus", "operators": [[[1, 0], [0, 0.5]]]}}]}, "preserve the trace"),
        ({"rules": [{"channel": {"kind": "kraus", "operators": [[[10**400, 0], [0, 1]]]}}]}, "wrong size"),
        ({"rules": [{"channel": "bitflip:1", "qubits": "0"}]}, "whole number"),
        ({"rules": [{"channel": "bitflip:1", "fallback": "no"}]}, "true or false"),
        ({"rules": [{"readout": {"zero_as_one": 10**400}}]}, "from 0 to 1"),
        ({"rules": [{"relaxation": {"t1": 10**400, "t2": 1}}]}, "T1 must be"),
    ],
)
def test_a_bad_file_is_named(content, message, tmp_path):
    (path := tmp_path / "bad.json").write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError, match=f"bad.json.*{message}"):
        distsim.run(Circuit(1), noise=f"@{path}")
