"""`evolve`, `ground` and `run --repeat`, against dense linear algebra."""

import json
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import distsim
from distsim.cli.progress import ProgressDisplay
from distsim.cluster.sizes import parse_size
from tests.held import held
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.launch import Job, distsim_json
from tests.reference import basis_state, statevector
from tests.solvers.hamiltonians import dense, heisenberg_chain, ising_ring, random_hamiltonian

H = str(random_hamiltonian([0, 1, 2, 3], 7, seed=3))
OBSERVABLES = ("Z0", "X1 Y2 + 0.5*Z3")
EXPECT = tuple(word for each in OBSERVABLES for word in ("--expect", each))
GATES = "ry(0.4) q[0]; h q[1]; cx q[1], q[3]; rx(1.1) q[2]; cz q[0], q[2];"


def means(vector):
    return [np.vdot(vector, dense(each, 4) @ vector).real for each in OBSERVABLES]


def evolved(vector, time, imaginary=False):
    energies, states = np.linalg.eigh(dense(H, 4))
    vector = states @ (np.exp(-(1 if imaginary else 1j) * energies * time) * (states.conj().T @ vector))
    return vector / np.linalg.norm(vector)


def saved(file):
    with h5py.File(file) as opened:
        return opened["amplitudes"][:]


@pytest.mark.parametrize(
    ("flags", "error"),
    [((), 1e-9), (("--imaginary",), 1e-9), (("--precision", "single"), 1e-4), (("--method", "density"), 1e-9)],
    ids=str,
)
def test_the_series_of_an_evolution(cli, flags, error):
    found = cli.json("evolve", H, "--from", "0011", "--time", 1.5, "--steps", 3, *EXPECT, *flags)
    assert found["step_times"] == [0.5, 1.0, 1.5]
    exact = [means(evolved(basis_state(4, 3), time, "--imaginary" in flags)) for time in (0.5, 1.0, 1.5)]
    assert np.allclose(found["series"], exact, atol=error, rtol=0)


def test_an_evolution_starts_from_a_circuit_and_goes_back_from_its_saved_state(cli, qasm):
    Path("h.txt").write_text(H)
    start = statevector(distsim.load(qasm(4, GATES)))
    cli("evolve", "h.txt", "--from", qasm(4, GATES + "creg c[4]; measure q -> c;"), "--time", 2, "--save-state", "a.h5")
    assert np.allclose(saved("a.h5"), evolved(start, 2), atol=1e-9)
    cli("evolve", "@h.txt", "--from", "a.h5", "--time", -2, "--steps", 2, "--save-state", "b.h5")
    assert np.allclose(saved("b.h5"), start, atol=1e-9)


def test_the_tolerance_and_the_progress_are_those_of_the_whole_time(cli, monkeypatch):
    shown = []
    monkeypatch.setattr(ProgressDisplay, "update", lambda _, progress: shown.append(progress.done))
    cli("evolve", H, "--from", "0001", "--time", 3, "--steps", 60, "--tolerance", 1e-3, "--save-state", "a.h5")
    assert 1e-9 < np.linalg.norm(saved("a.h5") - evolved(basis_state(4, 1), 3)) < 1e-3
    assert shown == sorted(shown) and shown[-1] == pytest.approx(1) and max(np.diff(shown)) < 1 / 60


def test_the_lowest_levels_and_their_state(cli):
    energies = np.linalg.eigvalsh(dense(H, 4))
    found = cli.json("ground", H, "--levels", 3, "--from", "0101", *EXPECT, "--save-state", "a.h5")
    assert np.allclose(found["energies"], energies[:3], atol=1e-8) and found["residual"] < 1e-8
    state = saved("a.h5")
    assert np.allclose(dense(H, 4) @ state, energies[0] * state, atol=1e-7)
    assert np.allclose(found["expectations"], means(state))
    assert cli("ground", "-2*Z0").stdout.startswith("level 0   -2\n")


@pytest.mark.gpu
@pytest.mark.usefixtures("gpu")
def test_both_run_on_a_gpu(cli):
    found = cli.json("evolve", H, "--time", 0.3, *EXPECT, "--device", "gpu")
    assert np.allclose(found["series"], [means(evolved(basis_state(4), 0.3))], atol=1e-9)
    assert cli.json("ground", "Z0 Z1 + X0", "--device", "gpu")["energies"] == pytest.approx([-(2**0.5)])


def test_a_search_that_does_not_converge_says_so_once(cli):
    done = cli("ground", heisenberg_chain(6), "--max-products", 6, "--json", status=1)
    assert done.stderr.count("did not converge") == 1 and "--max-products" in done.stderr
    found = json.loads(done.stdout)
    assert found["residual"] > 1e-3 and not found["converged"]


def test_a_repeated_circuit_is_measured_only_at_the_end(cli, qasm):
    step = distsim.load(qasm(4, GATES))
    done = cli("run", qasm(4, GATES + "creg c[4]; measure q -> c;"), "--repeat", 3, *EXPECT, "--shots", 9, "--json")
    found = json.loads(done.stdout)
    assert np.allclose(found["series"], [means(statevector(step.repeat(count))) for count in (1, 2, 3)])
    assert sum(found["counts"].values()) == 9 and "4 terminal measurements" in done.stderr
    assert cli.json("run", qasm(1, "x q;"), "--repeat", 2)["counts"] == {"0": 1024}


def test_a_measurement_that_steers_the_next_repetition_is_made_in_each(cli, qasm):
    # Qubit 0 flips each time, and qubit 1 flips if that gave 1 the time before.
    file = qasm(2, "creg c[1]; if (c == 1) x q[1]; x q[0]; measure q[0] -> c[0];")
    assert cli.json("run", file, "--repeat", 4, "--expect", "Z1")["series"] == [[1], [-1], [-1], [1]]


@pytest.mark.parametrize(("flags", "error"), [(("--shots", 4000), 0.07), (("--method", "density"), 1e-12)], ids=str)
def test_a_noisy_series_is_the_mean_over_shots(cli, qasm, flags, error):
    found = cli.json(
        "run", qasm(1, "x q;"), "--repeat", 4, "--expect", "Z0", "--noise", "bitflip:0.1", "--seed", 1, *flags
    )
    assert np.allclose(found["series"], [[(-0.8) ** count] for count in (1, 2, 3, 4)], atol=error, rtol=0)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("evolve", H), "--time"),
        (("evolve", H, "--time", "nan"), "finite number"),
        (("evolve", H, "--time", 1e15), "too long"),
        (("evolve", H, "--time", 1, "--steps", 10**7), "at most 1,000,000"),
        (("evolve", H, "--time", 1, "--steps", 1000, "--tolerance", 1e-14), "below what double precision allows"),
        (("evolve", H, "--time", 1, "--expect", "Z4"), "qubit 4 is out of range"),
        (("evolve", H, "--time", 1, "--from", "011"), "needs at least 4"),
        (("evolve", H, "--time", 1, "--from", "0121"), "no such file"),
        (("evolve", H, "--time", 1, "--method", "paths"), "cannot multiply"),
        (("evolve", H, "--time", 1, "--method", "density", "--save-state", "a.h5"), "has no amplitudes"),
        (("evolve", H, "--time", 1, "--noise", "bitflip:0.1"), "--noise acts only"),
        (("evolve", H, "--time", 1, "--plot", "a.png"), "none was given"),
        (("evolve", "ising.txt", "--time", 1), "'ising.txt' is no file"),
        (("ground", "1.5"), "acts on no qubit"),
        (("ground", "Z0 Z1", "--levels", 5), "have 4 levels"),
        (("ground", H, "--tolerance", 0), "above 0"),
        (("ground", H, "--method", "density"), "finds no ground states"),
    ],
)
def test_bad_input_is_refused_by_the_command_and_by_its_plan(cli, words, cause):
    assert cause in cli.refusal(*words) and cause in cli.refusal("plan", *words)


def test_what_would_fail_late_is_refused_before_the_start_is_run(cli, monkeypatch):
    monkeypatch.delattr(distsim.Simulation, "_advance")
    assert "3 vectors" in cli.refusal("evolve", ising_ring(44, 1), "--time", 1)
    assert "nowhere" in cli.refusal("ground", H, "--save-state", "nowhere/a.h5")


def test_a_plan_has_the_memory_of_all_vectors_and_the_products_of_the_run(cli, monkeypatch):
    ring = ising_ring(36, 1)
    assert cli.json("plan", "--ranks", 64, "evolve", ring, "--time", 1)["bytes_per_rank"] == 3 * 16 * 2**30
    search = cli.json("plan", "--ranks", 64, "ground", ring, "--levels", 4, "--precision", "single")
    assert search["bytes_per_rank"] == 6 * 8 * 2**30 and "products" not in search and "one product" in search["note"]
    # One product trades the slice with a partner for each of the six qubits that number the ranks.
    assert (search["stats"]["exchanges"], search["stats"]["bytes_sent"]) == (6, 6 * 8 * 2**30)

    shown, words = [], ("evolve", H, "--time", 5, "--steps", 4, "--imaginary", *EXPECT)
    planned = cli.json("plan", *words)["products"]
    monkeypatch.setattr(ProgressDisplay, "update", lambda _, progress: shown.append(progress.done))
    cli(*words)
    assert planned == np.count_nonzero(shown)


@pytest.mark.on_ranks
def test_the_planned_exchanges_of_an_evolution_are_those_of_its_run(cli):
    words = "evolve", ising_ring(12, 1), "--from", "01" * 6, "--time", 1, "--steps", 2, "--expect", "X11"
    planned, real = cli.json("plan", "--ranks", 2, *words)["stats"], distsim_json(*words, ranks=2)["stats"]
    assert planned["exchanges"] == real["exchanges"] > 0
    assert planned["bytes_sent"] == pytest.approx(real["bytes_sent"], rel=0.02)


def test_the_means_of_a_density_matrix_are_planned(cli, qasm):
    for command, vectors in (("evolve", H, "--time", 1), 3), (("run", qasm(4, GATES), "--repeat", 2), 1):
        assert cli.json("plan", *command, *EXPECT, "--method", "density")["bytes_per_rank"] == vectors * 16 * 4**4


def test_a_batch_script_has_room_for_all_vectors(cli):
    script = cli("slurm", "--mem=500G", "--nodes=8", "--", "evolve", ising_ring(36, 1), "--time", 1).stdout
    assert parse_size(script.partition("with ")[2].partition(" of state")[0]) == 3 * 16 * 2**33
    assert 'distsim evolve --checkpoint "$checkpoint"' in script
    assert "standard input" in cli.refusal("slurm", "--", "ground", "Z0", "--from=-")


def test_a_finished_job_is_resumed_without_its_files_and_no_other_takes_its_folder(cli):
    cli("ground", H, "--save-state", "start.h5")
    words = "evolve", "X0 + Y2", "--from", "start.h5", "--steps", 2, *EXPECT, "--checkpoint", "saved", "--time"
    first = cli.json(*words, 1)
    assert "they differ in 'time'" in cli.refusal(*words, 2)
    Path("start.h5").unlink()
    assert cli.json("resume", "saved")["series"] == first["series"]
    assert "Planned for" in cli("slurm", "--", "resume", "saved").stdout


@pytest.mark.on_ranks
@pytest.mark.parametrize("command", ["evolve", "ground"])
def test_a_solver_is_stopped_on_two_ranks_and_goes_on_with_one(cli, tmp_path, command):
    folder, marker = tmp_path / "saved", tmp_path / "marker"
    own = ("--time", 6, "--steps", 2) if command == "evolve" else ("--levels", 2)
    words = command, H, "--from", "0110", *own, *EXPECT, "--checkpoint", folder
    with Job(*held(marker), *words, ranks=2) as job:
        job.wait_for(marker.exists, "the solver began")
        job.signal(signal.SIGUSR1)
        done = job.finish()
    assert (done.returncode, done.stdout) == (75, "") and "distsim resume" in done.stderr
    if command == "evolve":
        found = cli.json("resume", folder)
        assert np.allclose(found["series"], [means(evolved(basis_state(4, 6), time)) for time in (3, 6)], atol=1e-9)
    else:
        found = cli.json(*words)
        assert np.allclose(found["energies"], np.linalg.eigvalsh(dense(H, 4))[:2], atol=1e-8)
    assert "resumed_at" in found and found["stats"]["exchanges"] > 0
