"""What the commands say of the method, the route and the core's warnings."""

import json

import pytest

from distsim import NoiseModel
from tests.launch import launch_distsim

AUTOMATIC = ("--method", "automatic")


def test_the_last_line_names_a_method_that_was_not_given(cli, qasm):
    command = ("run", qasm(2, "h q;"), "--noise", "bitflip:0.1")
    assert cli(*command, "--method", "density").stdout.endswith(")\n")
    assert cli(*command, *AUTOMATIC, "--checkpoint", "saved").stdout.endswith("), by the method density\n")
    assert cli("resume", "saved").stdout.endswith("), by the method density\n")


@pytest.mark.parametrize(
    ("words", "method"),
    [((15,), "statevector"), ((35,), "paths"), ((35, "--arithmetic", "permutation"), "statevector")],
)
def test_a_plan_for_factoring_has_the_method_of_the_run(cli, words, method):
    command = ("shor", *words, *AUTOMATIC, "--seed", 1)
    plan, result = cli.json("plan", *command), cli.json(*command)
    assert (plan["method"], plan["route_reason"]) == (method, result["route_reason"]) and result["method"] == method
    assert ("bytes_per_rank" in plan) == ("stats" in plan) == (method != "paths")
    assert ("not known ahead" in cli("plan", *command).stdout) == (method == "paths")


def test_a_search_is_never_planned_as_paths(cli):
    assert cli.json("plan", "grover", "--qubits", 45, "--marked", 5, *AUTOMATIC)["method"] == "statevector"


def test_a_batch_script_is_sized_for_the_method_that_will_run(cli, qasm):
    def script(*words):
        return cli("slurm", "--mem=8G", *words, *AUTOMATIC).stdout

    wide = ("--", "run", qasm(32, "h q;"))
    assert "Planned for" in script(*wide) and "Planned for" in script("--", "shor", 15)
    assert "sums over paths" in script("--nodes=1", *wide)
    assert "Ask for" in cli.refusal("slurm", "--mem=8G", "--nodes=1", *wide)
    for words in ("shor", 35), ("run", qasm(100, "h q;")):
        assert "cannot be planned ahead" in script("--", *words)


def test_each_note_is_printed_once_however_many_ranks_there_are(qasm, tmp_path):
    (tmp_path / "noise.json").write_text(json.dumps(NoiseModel().add_readout(0.1).to_dict()))
    circuit = qasm(6, "h q; cx q[0], q[1]; reset q[0];")
    asked = ("--amplitudes", 0, "--expect", "Z1", "--shots", 2, "--noise", f"@{tmp_path}/noise.json")
    notes = launch_distsim("run", circuit, *asked, "--quiet", ranks=3).stderr.splitlines()
    assert len(notes) == 3 and all(note.startswith("distsim: note: ") for note in notes)
    for note, words in zip(notes, ("read-out errors", "one random trajectory", "over 2 of the 3 ranks"), strict=True):
        assert words in note
