"""shor, rsa, grover and search as a user runs them."""

import json
import sys

import pytest

from distsim.algorithms.shor import Task
from distsim.cli import progress
from tests.launch import distsim_json, launch_distsim


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "one.cnf").write_text("p cnf 3 3\n1 0\n-2 0\n-1 -3 0\n")
    (tmp_path / "none.cnf").write_text("p cnf 2 2\n1 0\n-1 0\n")
    (tmp_path / "fruit.csv").write_text("name,price\nfig,3\n\x1b[31mpear,0.5\nkiwi,\nplum,2\n")
    return tmp_path


def test_shor_prints_each_attempt_and_the_factors():
    lines = launch_distsim("shor", 30, "--base", 7, "--seed", 1, ranks=2).stdout.splitlines()
    assert lines[0] == "classical shortcut: 30 = 2 × 15, since it is even"
    assert lines[1].startswith("attempt 1: base 7 mod 15, measured ") and len(set(lines)) == len(lines)
    assert lines[-4].endswith("order 4; 15 = 3 × 5")
    assert lines[-3].endswith("with gate-level arithmetic")
    assert lines[-2] == "30 = 2 × 3 × 5"
    assert lines[-1].startswith("11 qubits") and "2 ranks" in lines[-1]


THREE_ATTEMPTS = ("shor", 210, "--arithmetic", "permutation", "--seed", 3)


def test_an_attempt_is_printed_before_the_next_begins_and_again_on_resuming(cli, monkeypatch):
    build = Task.circuit
    monkeypatch.setattr(Task, "circuit", lambda *arguments: print("building") or build(*arguments))
    for words in (*THREE_ATTEMPTS, "--checkpoint", "saved"), ("resume", "saved"):
        assert [line.partition(":")[0] for line in cli(*words).stdout.splitlines()[:-1]] == [
            *("building", "classical shortcut", "attempt 1", "building", "attempt 2", "building", "attempt 3"),
            *("3 attempts with permutation arithmetic, not gate-level", "210 = 2 × 3 × 5 × 7"),
        ]


def test_with_json_the_attempts_of_a_long_run_are_progress(cli, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_DELAY", 0)
    done = cli(*THREE_ATTEMPTS, "--json")
    assert len(json.loads(done.stdout)["attempts"]) == done.stderr.count(", measured ") == 3
    assert cli(*THREE_ATTEMPTS, "--json", "--quiet").stderr == ""


def test_an_attempt_that_cannot_be_printed_does_not_end_the_run(cli, monkeypatch):
    write, faults = sys.stdout.write, [OSError()]

    def fail_once(text):
        if faults:
            raise faults.pop()
        return write(text)

    monkeypatch.setattr(sys.stdout, "write", fail_once)
    assert "210 = 2 × 3 × 5 × 7" in cli(*THREE_ATTEMPTS).stdout and not faults


def test_shor_json(cli):
    data = cli.json("shor", 15, "--base", 4, "--counting-qubits", 3, "--arithmetic", "permutation", "--shots", 64)
    assert (data["factors"], data["qubits"], data["arithmetic"]) == ([3, 5], 7, "permutation")
    assert sorted(data["counts"]) == ["000", "100"]
    assert data["attempts"][0].items() >= {"modulus": 15, "base": 4, "measured": 4, "order": 2}.items()


def test_a_prime_is_no_error_and_a_useless_base_is_no_answer(cli):
    assert cli("shor", 13).stdout.startswith("13 is prime\n")
    assert "base 14 cannot split 15" in cli("shor", 15, "--base", 14, "--seed", 1, status=1).stdout


def test_rsa(cli):
    data = cli.json("rsa", "--modulus", 15, "--exponent", 3, "--ciphertext", "8,13", "--seed", 1)
    assert (data["factors"], data["private_exponent"], data["plaintext"]) == ([3, 5], 3, [2, 7])


def test_grover(cli, folder):
    assert cli("grover", "--qubits", 2, "--marked", 2).stdout.startswith("10 (2) *  1,024  100.0%")
    assert distsim_json("grover", "--cnf", "one.cnf", "--shots", 5, "--seed", 1, ranks=2, cwd=folder)["counts"] == {
        "001": 5
    }
    assert "no solution" in cli("grover", "--cnf", "none.cnf", status=1).stdout
    assert "need --qubits" in cli.refusal("grover", "--marked", 5)
    assert "cannot read missing.cnf" in cli.refusal("grover", "--cnf", "missing.cnf")


def test_search(cli, folder):
    printed = cli("search", "fruit.csv", "--min", "PRICE", "--shots", 5, "--seed", 1).stdout
    assert "1 skipped: 'price' is empty (line 4)" in printed
    assert "minimum of price: \\x1b[31mpear (line 3), 0.5" in printed and "\x1b" not in printed
    data = distsim_json("search", "fruit.csv", "--max", "price", "--seed", 1, ranks=2, cwd=folder)
    assert (data["best"]["row"], data["best"]["value"], data["rows"]) == ({"name": "fig", "price": "3"}, 3, 3)
    assert data["oracle_calls"] > 0
    assert json.loads(cli("search", "fruit.csv", "--equals", "name=date", "--json", status=1).stdout)["best"] is None


@pytest.mark.parametrize(
    "command",
    [
        "rsa --modulus 33 --exponent 3 --ciphertext 8 --arithmetic permutation --shots 9",
        "grover --cnf one.cnf --shots 3",
        "search fruit.csv --min price --shots 3",
    ],
)
def test_resume_needs_neither_the_command_line_nor_its_files(cli, folder, command):
    first = cli.json(*command.split(), "--checkpoint", "saved")
    for name in ("one.cnf", "fruit.csv"):
        (folder / name).unlink()
    again = cli.json("resume", "saved")
    del first["seconds"], first["times"], first["stats"]
    assert again.items() >= first.items()


def test_a_bad_file_gives_one_message_from_all_ranks(folder):
    done = launch_distsim("search", "fruit.csv", "--min", "cost", ranks=2, cwd=folder, status=2)
    assert done.stderr.count("no column 'cost'") == 1 and "Traceback" not in done.stderr
