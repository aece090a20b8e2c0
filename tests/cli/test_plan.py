import pytest

from distsim.cli import progress
from tests.launch import distsim_json
from tests.traffic import SMALL_MESSAGE_BYTES

COUNTS = ("gates", "sweeps", "exchanges")


def test_the_counts_are_those_of_a_real_run(cli, qasm):
    layer = "".join(f"ry(0.{q + 1}) q[{q}]; cx q[{q}], q[{(q + 5) % 18}];" for q in range(18))
    for command in (("run", qasm(18, 3 * layer)), ("grover", "--qubits", 14, "--marked", 5)):
        planned, real = cli.json("plan", "--ranks", 2, *command), distsim_json(*command, ranks=2)
        assert [planned["stats"][key] for key in COUNTS] == [real["stats"][key] for key in COUNTS]
        assert planned["stats"]["bytes_sent"] == pytest.approx(real["stats"]["bytes_sent"], abs=SMALL_MESSAGE_BYTES)


def test_a_state_beyond_this_machine_is_planned(cli, qasm):
    plan = cli.json("plan", "run", qasm(45, "h q;"), "--precision", "single", "--ranks", 8192)
    assert (plan["qubits"], plan["ranks"], plan["precision"]) == (45, 8192, "single")
    assert plan["bytes_per_rank"] == pytest.approx(8 * 2**32, rel=0.01)
    assert plan["checkpoint_bytes"] == pytest.approx(8 * 2**45, rel=0.01)


def test_a_long_search_is_planned_from_its_first_iterations(cli):
    # 45 Hadamards, and an oracle and a diffuser in each of ⌊π/4 · √2⁴⁵⌋ iterations.
    assert cli.json("plan", "--ranks", 8192, "grover", "--qubits", 45, "--marked", 5)["stats"]["gates"] == 9_317_445


def test_a_plan_refuses_what_the_run_would(cli, qasm):
    for words in (
        ("run", qasm(2, "h q;"), "--amplitudes", 4),
        ("run", qasm(2, "h q;"), "--expect", "Z2"),
        ("run", qasm(2, "h q;"), "--shots", 10**9),
        ("run", qasm(2, "h q;"), "--expect", "Z0", "--plot", "a.png"),
        ("shor", 15, "--shots", 10**9),
        ("grover", "--qubits", 3, "--marked", 1, "--shots", 10**9),
        ("rsa", "--modulus", 31, "--exponent", 3),
        ("rsa", "--modulus", 15, "--exponent", 3, "--ciphertext", 15),
    ):
        assert cli.refusal("plan", *words) == cli.refusal(*words)


def test_the_text_calls_its_time_a_model_and_a_gpu_plan_needs_no_gpu(cli):
    text = cli("plan", "shor", 15, "--device", "gpu").stdout
    assert "11, in double precision" in text and "time (a model)" in text and "GB/s" in text
    assert "each of the 50 may cost" in cli("plan", "shor", 15, "--noise", "bitflip:0.1", "--shots", 50).stdout


def test_a_long_plan_shows_progress(cli, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_DELAY", 0)
    assert "% after" in cli("plan", "grover", "--qubits", 4, "--marked", 1).stderr
    assert cli("plan", "grover", "--qubits", 4, "--marked", 1, "--quiet").stderr == ""


def test_planning_writes_nothing(cli, qasm, tmp_path):
    path = qasm(2, "h q;")
    cli("plan", "run", path, "--checkpoint", "saved", "--save-state", "state.h5", "--shots", 5, "--plot", "a.png")
    assert list(tmp_path.iterdir()) == [path]


def test_six_ranks_are_planned_as_the_four_that_hold_the_state(cli):
    four, six = (cli.json("plan", "--ranks", ranks, "shor", 15) for ranks in (4, 6))
    assert six["ranks"] == 6 and six["bytes_per_rank"] == six["checkpoint_bytes"] // 4
    assert six["stats"]["exchanges"] == four["stats"]["exchanges"] > 0


def test_what_cannot_be_planned(cli):
    assert "doctor cannot be planned" in cli.refusal("plan", "doctor")
    assert "name the command" in cli.refusal("plan", "--ranks", 4)
    assert "distsim shor --help" in cli.refusal("plan", "shor", 15, "--bass", 2)


def test_a_plan_refuses_the_amplitudes_of_a_density_matrix_as_the_run_would(cli, qasm):
    assert "has no amplitudes" in cli.refusal("plan", "run", qasm(2, "h q;"), "--method", "density", "--amplitudes", 0)
