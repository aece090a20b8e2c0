import json
from math import cos, sin, sqrt

import h5py
import numpy as np
import pytest

from tests.launch import distsim_json, launch_distsim

GHZ = "h q[0]; cx q[0], q[1]; cx q[1], q[2];"
COMMON_KEYS = {"qubits", "ranks", "threads", "precision", "seed", "seconds", "exchange_seconds", "stats"}
COMMON_KEYS |= {"method", "route", "route_reason", "times"}


def test_the_default_is_1024_shots_and_the_reported_seed_repeats_them(cli, qasm):
    result = cli.json("run", qasm(3, GHZ))
    assert set(result) == COMMON_KEYS | {"counts"}
    assert set(result["counts"]) == {"000", "111"} and sum(result["counts"].values()) == 1024
    assert (result["qubits"], result["ranks"], result["precision"], result["stats"]["gates"]) == (3, 1, "double", 3)
    assert {"sweeps", "exchanges", "bytes_sent"} <= set(result["stats"])
    assert cli.json("run", qasm(3, GHZ), "--seed", result["seed"])["counts"] == result["counts"]


def test_amplitudes_expectations_and_the_saved_state(cli, qasm):
    asked = ("--amplitudes", "0,0b111", "--amplitudes", "001", "--expect", "0.5*Z0 Z1 + X2", "--expect", "-Y0 X1 X2")
    result = cli.json("run", qasm(3, GHZ + "s q[0];"), *asked, "--save-state", "state.h5")
    assert set(result) == COMMON_KEYS | {"amplitudes", "amplitude_order", "expectations"}
    assert list(result["amplitudes"]) == ["0", "7", "1"]
    np.testing.assert_allclose(
        list(result["amplitudes"].values()), [[sqrt(0.5), 0], [0, sqrt(0.5)], [0, 0]], atol=1e-14
    )
    assert result["expectations"] == pytest.approx([0.5, -1])
    with h5py.File("state.h5") as saved:
        np.testing.assert_allclose(saved["amplitudes"][:], np.array([1, 0, 0, 0, 0, 0, 0, 1j]) / sqrt(2), atol=1e-14)


@pytest.mark.parametrize("text", ["-Z0", "-2*Z0", "-0.5*Z0 Z1"])
def test_a_sum_may_begin_with_a_minus_sign(cli, qasm, text):
    assert cli.json("run", qasm(2, ""), "--expect", text)["expectations"][0] < 0


def test_the_text_form(cli, qasm):
    options = ("--shots", 10, "--amplitudes", 2, "--expect", "Z1", "--seed", 7, "--precision", "single", "--threads", 1)
    done = cli("run", qasm(2, "x q[1];"), *options)
    *lines, last = done.stdout.splitlines()
    assert lines == ["10  10  100.0%  " + "█" * 40, "amplitude 2 |10>  +1 +0i  (probability 1)", "expectation 1  -1"]
    assert last.startswith("2 qubits, 1 gate in ")
    assert last.endswith(" on 1 rank of 1 thread (single precision, seed 7)") and done.stderr == ""


def test_noise_and_the_plot_reach_the_run(cli, qasm, tmp_path):
    assert cli.json("run", qasm(1, "x q[0];"), "--noise", "readout:1", "--plot", "a.svg")["counts"] == {"0": 1024}
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_bad_input_is_one_message(cli, qasm):
    assert "cannot read missing.qasm" in cli.refusal("run", "missing.qasm")
    assert "line 4" in cli.refusal("run", qasm(2, "cx q[0], q[2];"))
    assert "nodes like it" in cli.refusal("run", qasm(45, "h q;"))
    assert "8" in cli.refusal("run", qasm(3, GHZ), "--amplitudes", 8)
    assert "checkpoint" in cli.refusal("run", qasm(3, GHZ), "--checkpoint-every", 5)


def test_the_saved_state_never_replaces_the_circuit(cli, qasm):
    path = qasm(3, GHZ)
    assert "would overwrite the circuit" in cli.refusal("run", path, "--save-state", path.name)
    assert GHZ in path.read_text()


def test_ranks_read_standard_input_and_print_one_result(cli, qasm):
    path = qasm(6, "h q; ccx q[0], q[4], q[5]; ry(0.3) q;")
    result = json.loads(launch_distsim("run", "-", "--seed", 3, "--json", ranks=4, stdin=path.read_bytes()).stdout)
    assert result["ranks"] == 4 and result["counts"] == cli.json("run", path, "--seed", 3)["counts"]


def test_where_shots_differ_an_expectation_has_an_error_and_amplitudes_a_note(cli, qasm):
    circuit = qasm(2, "h q[0]; cx q[0], q[1]; reset q[0];")
    result = cli.json("run", circuit, "--expect", "Z1", "--shots", 400, "--seed", 1)
    assert result["standard_errors"] == [pytest.approx(0.05, rel=0.05)] and abs(result["expectations"][0]) < 0.2
    assert " ± 0.05 " in cli("run", circuit, "--expect", "Z1", "--shots", 400, "--seed", 1).stdout
    done = cli("run", circuit, "--amplitudes", 0, "--quiet", "--json")
    assert '"one_trajectory": true' in done.stdout
    assert done.stderr.startswith("distsim: note: ") and done.stderr.count("\n") == 1


def test_an_index_may_pass_64_bits_where_qubits_are_idle(cli, qasm):
    result = cli.json("run", qasm(156, "x q[140];"), "--amplitudes", f"{2**140},{2**139}")
    assert result["amplitudes"] == {str(2**140): [1, 0], str(2**139): [0, 0]}


def test_parameters_and_observables_come_from_words_or_files(cli, tmp_path):
    (tmp_path / "c.qasm").write_text('include "stdgates.inc"; input float a; input float b; qubit q; ry(a + b) q;')
    (tmp_path / "b.txt").write_text("b = pi/6")
    (tmp_path / "h.txt").write_text("2.0 [Z0] +\n1.0 []")
    result = cli.json("run", "c.qasm", "--set", "a=pi/6", "--set", "@b.txt", "--expect", "@h.txt")
    assert result["expectations"] == [pytest.approx(2)]
    assert "'b'" in cli.refusal("run", "c.qasm", "--set", "a=1")
    assert "no parameter named 'c'" in cli.refusal("run", "c.qasm", "--set", "c=1")


def test_the_phase_of_a_controlled_u_is_noted_and_can_be_chosen(cli, tmp_path):
    (tmp_path / "u.qasm").write_text('include "stdgates.inc"; qubit[2] q; h q[0]; ctrl @ U(2*pi, 0, 0) q[0], q[1];')
    specified, qiskit = (cli("run", "u.qasm", "--expect", "X0", *flag) for flag in ((), ("--u-phase", "qiskit")))
    assert "expectation 1  +1\n" in specified.stdout and "--u-phase qiskit" in specified.stderr
    assert "expectation 1  -1\n" in qiskit.stdout and qiskit.stderr == ""


def test_a_gradient_is_given_and_planned(tmp_path):
    file = tmp_path / "tilt.qasm"
    file.write_text('OPENQASM 3; include "stdgates.inc"; input float a; input float b; qubit[4] q; ry(a * b) q;')
    asked = file, "--set", "a=0.5", "--set", "b=2", "--expect", "Z3", "--gradient"
    found = distsim_json("run", *asked, ranks=2)
    assert found["expectations"] == [pytest.approx(cos(1))]
    assert found["gradients"] == [pytest.approx({"a": -2 * sin(1), "b": -0.5 * sin(1)})]
    planned = distsim_json("plan", "--ranks", 2, "run", *asked)
    assert planned["stats"]["sweeps"] == found["stats"]["sweeps"] and planned["bytes_per_rank"] == 2 * 16 * 8


def test_a_braket_file_gets_the_results_that_it_asks_for(cli, tmp_path):
    pragmas = "#pragma braket result expectation x(q[0])\n#pragma braket result variance 2 * z(q[0])\n"
    (tmp_path / "braket.qasm").write_text(f"OPENQASM 3.0; input float t; qubit[1] q; ry(t) q[0];\n{pragmas}")
    found = cli.json("run", "braket.qasm", "--set", "t=pi/6")
    assert found["expectations"][0] == pytest.approx(0.5) and found["variances"] == pytest.approx([1])
    assert sum(found["counts"].values()) == 1024
    assert cli.json("run", "braket.qasm", "--set", "t=0", "--expect", "Z0")["expectations"] == pytest.approx([1])
