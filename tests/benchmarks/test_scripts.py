"""Each benchmark at a tiny size. No time is asserted."""

import json
import sys
from importlib.util import find_spec

import pytest

from tests.launch import ROOT, launch, launch_script

FOLDER = ROOT / "benchmarks"
PEERS = {
    "qsim": "qsimcirq",
    "aer": "qiskit_aer",
    "qulacs": "qulacs",
    "lightning-qubit": "pennylane_lightning.lightning_qubit_ops",
    "lightning-kokkos": "pennylane_lightning.lightning_kokkos_ops",
}
HEADER = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[4]; creg c[4];\n'


def benchmark(name, output, options, *more, **how):
    launch(sys.executable, FOLDER / f"{name}.py", "--output", output, "--repeats", 2, *options.split(), *more, **how)
    written = json.loads(output.read_text())
    assert written["hardware"]["cores"] and written["versions"]["numpy"]
    return written["results"]


def has_plot(output):
    return output.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_distsim_is_compared_with_each_installed_peer(tmp_path):
    peers = [name for name, module in PEERS.items() if find_spec(module.partition(".")[0]) and find_spec(module)]
    if not peers:
        pytest.skip("no peer is installed; pip install 'distsim[bench]'")
    output, unitary, dynamic = tmp_path / "peers.json", tmp_path / "$x$.qasm", tmp_path / "dynamic.qasm"
    unitary.write_text(HEADER + "gate g a, b { h a; cy a, b; t b; } g q[2], q[0]; barrier q; measure q -> c;")
    dynamic.write_text(HEADER + "h q[0]; measure q[0] -> c[0]; if (c == 1) x q[1];")
    options = "--families qft --qubits 10 --trial-qubits 9 --simd baseline --peers"
    family, file, refused = benchmark("peers", output, options, *peers, "--files", unitary, dynamic)
    for row in family, file:
        found = {entry["simulator"]: entry for entry in row["simulators"]}
        assert all(len(found[name]["seconds"]["runs"]) == 2 and found[name]["distance"] < 1e-4 for name in peers)
        assert found["distsim baseline double"]["against"] in peers
    assert has_plot(output)
    assert not any("seconds" in entry for entry in refused["simulators"])
    assert "measures or resets before its end" in refused["simulators"][0]["failed"]


def test_launches_add_their_points_and_a_wrong_state_gets_no_time(tmp_path):
    output, options = tmp_path / "weak.json", "--mode weak --workload qft --threads 1 --qubits"
    benchmark("scaling", output, options, 10)
    one, two = benchmark("scaling", output, options, 10, ranks=2)
    assert (one["qubits"], one["bytes_sent"], one["efficiency"]) == (10, 0, 1)
    assert (two["qubits"], two["ranks"]) == (11, 2) and two["bytes_sent"] > 0 and has_plot(output)

    wrong = {
        **two,
        "ranks": 4,
        "amplitudes": [[index, real, -imaginary] for index, real, imaginary in two["amplitudes"]],
    }
    (tmp_path / "wrong.json").write_text(json.dumps({"results": [wrong]}))
    done = launch(
        sys.executable, FOLDER / "scaling.py", "--join", output, tmp_path / "wrong.json", cwd=tmp_path, status=1
    )
    assert "the amplitudes differ" in done.stderr and not list(tmp_path.glob("build/**/*.json"))


def test_a_point_with_too_few_cores_has_counts_and_no_time(tmp_path):
    points = benchmark("scaling", tmp_path / "many.json", "--workload shor grover --qubits 10 --threads 1024")
    assert [point["qubits"] for point in points] == [10, 10]
    assert all(point["sweeps"] and "seconds" not in point for point in points)


def test_algorithms_are_checked_and_given_in_plain_passes(tmp_path):
    output = tmp_path / "algorithms.json"
    grover, shor = benchmark("algorithms", output, "--numbers 15 --qubits 8")
    assert (grover["iterations"], shor["qubits"]) == (12, 11) and has_plot(output)
    assert all(row["distance"] < 1e-10 and row["passes"] > 0 for row in (grover, shor))


def test_overheads_stand_beside_their_targets(tmp_path):
    output = tmp_path / "overheads.json"
    rows = benchmark("overheads", output, "--only startup memory planning --qubits 10 --gates 800 --shots 100")
    assert [row["check"] for row in rows] == ["startup", "memory", "memory", "planning", "planning"]
    assert all(row["met"] for row in rows if row["check"] == "memory") and has_plot(output)


def test_a_seed_keeps_giving_the_same_circuits():
    script = """
        import sys, zlib
        sys.path.insert(0, sys.argv[1])
        from families import FAMILIES, qasm
        print(*(zlib.crc32(qasm(family, 17, 3).encode()) for family in FAMILIES))
    """
    assert launch_script(script, FOLDER).stdout.split() == [
        "2271628525",
        "2017134328",
        "330546324",
        "1877446388",
        "1132428080",
    ]


def test_jobs_are_compared_by_their_answers(tmp_path):
    (molecule := tmp_path / "pair.txt").write_text("0.5 [X0 Z1 Y2] +\n-1 [Z1]")
    output = tmp_path / "jobs.json"
    [row] = benchmark("jobs", output, "--peers aer --jobs", f"trotter:{molecule}")
    assert row["job"] == "trotter:pair" and row["times_faster"] > 0 and has_plot(output)
    assert {each["simulator"] for each in row["settings"] if each["distance"] < 1e-9} == {"distsim", "aer"}


def test_correlators_compares_each_list_with_its_sum(tmp_path):
    rows = benchmark("correlators", tmp_path / "correlators.json", "--qubits 9")
    assert [row["job"].split()[0] for row in rows] == ["36"] * 4
    assert all(row["target"] == 1.5 and row["ratio"] > 0 for row in rows)


def test_entanglement_and_overlaps_are_compared_with_numpy(tmp_path):
    rows = benchmark("entanglement", tmp_path / "entanglement.json", "--chain 10 --qubits 10")
    assert [row["target"] for row in rows] == [1.25, 6, 6] and all(row["ratio"] > 0 for row in rows)


@pytest.mark.skipif(not find_spec("quspin"), reason="QuSpin is not installed; pip install 'distsim[bench]'")
def test_spins_are_compared_with_quspin_and_scipy(tmp_path):
    rows = benchmark("spins", tmp_path / "spins.json", "--spins 10")
    assert [row["target"] for row in rows] == [0.2, 0.5]


def test_stepping_compares_each_job_with_its_yardstick(tmp_path):
    rows = benchmark("stepping", tmp_path / "stepping.json", "--qubits 10 --shots 100")
    assert [row["target"] for row in rows] == [8, 2, 2, 2, 1, 1.5]
    assert all(row["ratio"] == row["seconds"]["least"] / row["yardstick"]["least"] for row in rows)
