"""Basis states on the command line: bit strings as the counts print them, or indices."""

import pytest


@pytest.mark.parametrize(("word", "index"), [("0011", 3), ("1000", 8), ("11", 11), ("0", 0), ("0b11", 3), ("0xb", 11)])
def test_a_digit_for_each_qubit_makes_a_bit_string(cli, qasm, word, index):
    assert list(cli.json("run", qasm(4, "x q[0];"), "--amplitudes", word)["amplitudes"]) == [str(index)]


@pytest.mark.parametrize("command", [["run"], ["plan", "run"]])
@pytest.mark.parametrize("word", ["011", "00011", "07", "0012", "00"])
def test_any_other_leading_zero_is_refused(cli, qasm, command, word):
    assert "leading zero" in cli.refusal(*command, qasm(4, "x q[0];"), "--amplitudes", f"1,{word}")


def test_grover_takes_bit_strings_and_padded_decimals(cli):
    assert sorted(cli.json("grover", "--qubits", 4, "--marked", "0011,007")["solutions"]) == [3, 7]
    assert sorted(cli.json("grover", "--qubits", 4, "--below", "0010")["solutions"]) == [0, 1]
    assert "leading zero" in cli.refusal("grover", "--qubits", 4, "--marked", "011")
