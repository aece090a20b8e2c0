"""qsim's circuit files, against the closed forms in its documentation."""

import gzip
from math import pi

import numpy as np
import pytest
from scipy.linalg import expm

import distsim
from distsim.formats import to_qasm3
from distsim.formats.qsim import QSIM_GATES
from tests import reference

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
HOPPING = (np.kron(X, X) + np.kron(Y, Y)) / 2
CNOT = np.eye(4)[[0, 3, 2, 1]]
A, B = 0.79, -4.05
# For each gate its angles, and its matrix with the first qubit least significant.
TRUTH = {
    "p": ((A,), np.exp([[1j * A]])),
    "id1": ((), np.eye(2)),
    "h": ((), (X + Z) / np.sqrt(2)),
    "x": ((), X),
    "y": ((), Y),
    "z": ((), Z),
    "s": ((), np.diag([1, 1j])),
    "t": ((), np.diag([1, 1j**0.5])),
    "x_1_2": ((), 1j**0.5 * expm(-0.25j * pi * X)),
    "y_1_2": ((), 1j**0.5 * expm(-0.25j * pi * Y)),
    "hz_1_2": ((), 1j**0.5 * expm(-0.25j * pi * (X + Y) / np.sqrt(2))),
    "rx": ((A,), expm(-0.5j * A * X)),
    "ry": ((A,), expm(-0.5j * A * Y)),
    "rz": ((A,), expm(-0.5j * A * Z)),
    "rxy": ((A, B), expm(-0.5j * B * (np.cos(A) * X + np.sin(A) * Y))),
    "id2": ((), np.eye(4)),
    "cz": ((), np.diag([1, 1, 1, -1])),
    "cnot": ((), CNOT),
    "cx": ((), CNOT),
    "sw": ((), np.eye(4)[[0, 2, 1, 3]]),
    "is": ((), expm(0.5j * pi * HOPPING)),
    "fs": ((B, A), expm(-1j * B * HOPPING) @ np.diag([1, 1, 1, np.exp(-1j * A)])),
    "cp": ((A,), np.diag([1, 1, 1, np.exp(-1j * A)])),
}


def line_of(name, controls=()):
    angles, matrix = TRUTH[name]
    targets = [3, 1][: len(matrix).bit_length() - 1]
    return " ".join(map(str, [*(["c", *controls] if controls else []), name, *targets, *angles])), targets


@pytest.mark.parametrize("controls", [(), (0,), (2, 0)])
@pytest.mark.parametrize("name", QSIM_GATES)
def test_each_gate_has_qsims_matrix_and_phase(read, name, controls):
    line, targets = line_of(name, controls)
    start = np.random.default_rng(1).normal(size=(16, 2)) @ [1, 1j]
    start /= np.linalg.norm(start)
    truth = distsim.Circuit(4).unitary(np.kron(TRUTH[name][1], np.eye(2 - len(targets[:1]))), targets or [3], controls)
    found = distsim.simulate(read(f"4\n0 {line}\n"), initial_state=start).to_numpy()
    np.testing.assert_allclose(found, reference.statevector(truth, start), atol=1e-13)


def test_all_gates_survive_a_checkpoint_and_the_way_through_openqasm(read, tmp_path):
    lines = [line_of(name, controls)[0] for name in QSIM_GATES for controls in ((), (0,))]
    circuit = read("4\n0 h 0\n" + "".join(f"{time} {line}\n" for time, line in enumerate(lines, 1)))
    truth = reference.statevector(circuit)
    distsim.run(circuit, amplitudes=range(16), checkpoint=tmp_path / "job")
    np.testing.assert_allclose(list(distsim.resume(tmp_path / "job").amplitudes.values()), truth, atol=1e-12)
    np.testing.assert_allclose(reference.statevector(read(to_qasm3(circuit))), truth, atol=1e-12)


@pytest.mark.parametrize("line", ["id1 0", "id2 0 1", "fs 0 1 0.5 0.2", "cp 0 1 0.3", "c 1 y_1_2 0", "c 1 hz_1_2 0"])
def test_a_gate_takes_noise_once(read, line):
    noise = distsim.noise.NoiseModel().add(distsim.noise.bitflip(0.1))
    result = distsim.run(read(f"2\n0 {line}\n"), expect="Z0", noise=noise, method="density")
    assert result.expectations == [pytest.approx(0.8)]


def test_measurements_of_one_time_share_a_register(read):
    circuit = read("3\n0 x 0\n1 m 2 0\n1 m 1\n2 cnot 0 1\n3 m 1\n")
    assert circuit.registers == {"m1": (0, 1, 2), "m3": (3,)}
    assert distsim.run(circuit, 5).counts == {"1 010": 5}


def test_gates_on_other_qubits_may_come_out_of_time_order(read):
    assert distsim.run(read("2\n5 x 0\n1 x 1\n6 cnot 1 0"), 1).counts == {"10": 1}


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_comments_and_spacing_are_free(read, encode):
    text = "# /* one gate\r\n\r\n 2 # qubits\r\n0\trx 1  \u22123.141592653589793e0 # a flip\r\n"
    assert distsim.run(read(encode(text)), amplitudes=[2]).amplitudes[2] == pytest.approx(1j)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 h 0\n", "line 1: .* only the number of qubits"),
        ("0\n", "line 1: the number of qubits must be at least 1"),
        ("5000\n", "line 1: too many qubits"),
        ("2\n\n# c\nh 0", "line 4: the time .* not 'h'"),
        ("2\n-1 h 0", "line 2: the time"),
        ("2\n3", "line 2: a gate must follow"),
        ("2\n0 fsim 0 1", "line 2: .* no gate 'fsim', only .* fs,"),
        ("2\n0 h 2", "line 2: qubit 2 is out of range"),
        ("2\n0 h 0 1", "line 2: h takes 1 qubit"),
        ("2\n0 rx 0.5 1", "line 2: a qubit must be"),
        ("2\n0 rx 0 1e999", "line 2: an angle must be a finite"),
        ("2\n0 rx 0 0,5", "line 2: an angle .* '0,5'"),
        ("2\n0 cz 1 1", "line 2: qubit 1 is repeated"),
        ("2\n0 c 1 x 1", "line 2: qubit 1 is repeated"),
        ("2\n0 c x 1", "line 2: a controlled gate is"),
        ("2\n0 c 1", "line 2: a controlled gate is"),
        ("2\n0 c 0 m 1", "line 2: m cannot follow controls"),
        ("2\n0 m", "line 2: m takes at least one"),
        ("2\n1 h 0\n1 c 0 x 1", "line 3: qubit 0 was used at time 1"),
        ("2\n2 h 0\n1 m 1", "line 3: a measurement at time 1"),
        ("2\n2 m 0\n1 h 1", "line 3: time 1 cannot follow the measurement"),
    ],
)
def test_errors_name_the_line(read, text, message):
    with pytest.raises(distsim.InputError, match=f"program.qasm, {message}"):
        read(text)


def test_the_published_circuits_have_a_gate_for_each_line(corpus):
    for qubits in (24, 30):
        path = corpus / f"qsim/circuit_q{qubits}"
        circuit = distsim.load(path)
        assert (circuit.num_qubits, circuit.num_gates) == (qubits, len(path.read_text().strip().splitlines()) - 1)
