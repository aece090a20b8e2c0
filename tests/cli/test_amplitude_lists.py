"""`--amplitudes @FILE`, and `--bit-order`."""

import json
from pathlib import Path

import numpy as np
import pytest

import distsim
from distsim.cli.basis_states import read_basis_states
from tests.launch import launch_distsim


def written(name, text):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize("bit_order", ["qiskit", "qsim"])
@pytest.mark.parametrize("qubits", [1, 2, 5, 24, 62, 63, 100])
@pytest.mark.filterwarnings("ignore:the bit strings")
def test_bit_strings_and_indices_of_any_width(tmp_path, qubits, bit_order):
    rows = ["".join(row) for row in np.random.default_rng(qubits).choice(["0", "1"], (50, qubits))]
    indices = [int(row, 2) for row in rows]
    bits = [row[::-1] for row in rows] if bit_order == "qsim" else rows
    for words in (bits, map(str, indices), map(hex, indices), map(bin, indices)):
        assert read_basis_states(written(tmp_path / "list", "\n".join(words)), qubits, bit_order).tolist() == indices


def test_each_line_gets_its_answer_in_order_and_again_on_a_resume(cli, qasm):
    listed = written("list", '# samples\n0011\n\n 5 # five\r\n"0011",\n0\n')
    words = "run", qasm(4, "x q[0]; x q[1];"), "--amplitudes", 2, "--amplitudes", f"@{listed}"
    result = cli.json(*words)
    assert result["amplitude_order"] == ["2", "3", "5", "3", "0"]
    assert result["amplitudes"] == {"2": [0, 0], "3": [1, 0], "5": [0, 0], "0": [0, 0]}
    lines = cli(*words, "--checkpoint", "job").stdout.splitlines()[:-1]
    assert [line.split()[1] for line in lines] == result["amplitude_order"]
    assert lines[1] == lines[3] == "amplitude 3 |0011>  +1 +0i  (probability 1)"
    assert cli("resume", "job").stdout.splitlines()[:-1] == lines


@pytest.mark.parametrize(
    ("is_qsim", "flags", "order"),
    [
        (True, [], ["1", "4"]),
        (True, ["--bit-order", "qiskit"], ["4", "4"]),
        (False, [], ["4", "4"]),
        (False, ["--bit-order", "qsim"], ["1", "1"]),
    ],
)
def test_a_list_for_a_qsim_circuit_has_qubit_0_leftmost(cli, qasm, is_qsim, flags, order):
    circuit = written("circuit", "3\n0 x 0\n") if is_qsim else qasm(3, "x q[0];")
    done = cli("run", circuit, "--amplitudes", "@" + written("list", "100\n"), "--amplitudes", "100", *flags, "--json")
    assert json.loads(done.stdout)["amplitude_order"] == order
    assert ("qubit 0 leftmost" in done.stderr) == (order[0] == "1")


@pytest.mark.parametrize("command", [["run"], ["plan", "run"]])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# none\n\n", "list is empty"),
        ("00000011\n\n101\n", "list, line 3: 101 has 3 bits, and a bit string of this circuit has 8"),
        ("0011\n", "line 1: 0011 has 4 bits"),
        ("100000011\n", "line 1: 100000011 has 9 bits"),
        ("255\n256\n", "line 2: '256' is no bit string of 8 qubit(s), nor an index from 0 to 2^8 - 1"),
        ("1\n-1\n", "line 2: '-1' is no bit string"),
        ("1\n07\n", "line 2: the index 07 has a leading zero"),
        ("00000011\n1000001x\n", "line 2: '1000001x' is not a whole number"),
        ("1.5\n", "line 1: '1.5' is not a whole number"),
        ("00000011,17\n", "line 1: a line holds one bit string or one index"),
    ],
)
def test_a_bad_line_is_named(cli, qasm, command, text, message):
    assert message in cli.refusal(*command, qasm(8, "x q[0];"), "--amplitudes", "@" + written("list", text))


def test_a_list_is_an_input_like_any_other(cli, qasm):
    assert "only once" in cli.refusal("run", "-", "--amplitudes", "@-")
    listed = written("list", "0\n")
    assert "overwrite" in cli.refusal("run", qasm(1, ""), "--amplitudes", f"@{listed}", "--save-state", listed)


@pytest.mark.parametrize("indices", [np.array([0, 4]), np.array([-1, 0]), np.array([2**63], dtype=np.uint64)])
def test_an_array_of_indices_is_checked_as_a_list_is(indices):
    with pytest.raises(distsim.InputError, match="an index into 2 qubits must be at"):
        distsim.run(distsim.Circuit(2), amplitudes=indices)


def test_ranks_answer_a_list_from_standard_input(tmp_path):
    angles = np.linspace(0.3, 2.5, 8)
    circuit = written(tmp_path / "circuit", "8\n" + "".join(f"0 ry {q} {angle}\n" for q, angle in enumerate(angles)))
    bits = np.random.default_rng(2).integers(2, size=(500, 8))
    listed = "\n".join("".join(map(str, row)) for row in bits).encode()
    result = json.loads(launch_distsim("run", circuit, "--amplitudes", "@-", "--json", ranks=2, stdin=listed).stdout)
    found = [complex(*result["amplitudes"][key]) for key in result["amplitude_order"]]
    np.testing.assert_allclose(found, np.where(bits, np.sin(angles / 2), np.cos(angles / 2)).prod(axis=1), atol=1e-14)
