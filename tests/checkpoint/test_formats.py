"""Each version-N/ has files in that version of the format. distsim must always read them: never remake them.

In version-1/, `run` was stopped inside a window of gates in a loop, with noise, an initial state and shots both
done and waiting; `shor` in its third attempt. Both had two ranks, and the expected results are those of the same jobs,
undisturbed. The other kinds of job had not begun: they hold the names and forms of their arguments.

In version-2/, both jobs ran one circuit on 4 of 70 qubits, on two ranks, with a noise model, an
initial state, a channel and a condition: `model` as trajectories with some shots done, and `density` inside a window.

In version-3/, `simulation` is that of `script`, stopped inside its third step while it held a copy. `records` is that
of `recorded_run`, stopped with shots both done and waiting. `gradient` has an angle whose parts are shared
many levels deep. All had two ranks.
"""

import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from xxhash import xxh3_64_hexdigest, xxh3_64_intdigest

import distsim
from distsim.checkpoint.amplitudes import header
from tests.checkpoint.jobs import checkpoints
from tests.checkpoint.version_3_jobs import ANGLE, DEPTH, STEPS, TURN, recorded_run, script

VERSION_1 = Path(__file__).parent / "version-1"
VERSION_2 = Path(__file__).parent / "version-2"
VERSION_3 = Path(__file__).parent / "version-3"
on_other_ranks = pytest.mark.mpi(ranks=(1, 4))


def copied(name, world, folder, version=VERSION_1):
    return world.on_root(lambda: shutil.copytree(version / name, folder / name))


@on_other_ranks
def test_a_state_of_version_1():
    expected = np.array([0, 0, 1, 0, 0, 0, 0, 1j]) / np.sqrt(2)
    assert distsim.load_state(VERSION_1 / "state.h5").to_numpy() == pytest.approx(expected, abs=1e-15)


@on_other_ranks
def test_a_run_of_version_1(world, mpi_tmp_path, caplog):
    found = distsim.resume(copied("run", world, mpi_tmp_path), checkpoint_every=1e6)
    assert found.counts == {"0 000": 4, "0 001": 6, "0 100": 1, "0 101": 5, "1 000": 3, "1 100": 2, "1 101": 3}
    expected = {0: 0.3473260868 - 0.1317753948j, 3: 0.0599516875 + 0.2013182446j, 6: 0.4996724486 + 0.2430482400j}
    assert found.amplitudes == pytest.approx(expected, abs=1e-9)
    assert found.expectations == pytest.approx([0.009755896339656])
    assert (found.seed, found.resumed_at, caplog.text) == (7, 40, "")
    assert found.one_trajectory and found.standard_errors is None


@pytest.mark.parametrize(
    ("name", "counts", "expectations", "errors"),
    [
        ("model", {"00": 14, "01": 7, "10": 6, "11": 3}, [0.2923336958, 0.4111334135], [0.0804364650, 0.0027503682]),
        ("density", None, [0.1587704598, 0.3300163898], None),
    ],
)
def test_a_run_of_version_2(name, counts, expectations, errors, world, tmp_path):
    found = distsim.resume(copied(name, world, tmp_path, VERSION_2))
    assert (found.counts, found.qubits) == (counts, 70) and found.resumed_at > 0
    assert found.expectations == pytest.approx(expectations) and found.standard_errors == pytest.approx(errors)


@on_other_ranks
def test_a_factoring_of_version_1(world, mpi_tmp_path):
    found = distsim.resume(copied("shor", world, mpi_tmp_path), checkpoint_every=1e6)
    attempts = [(attempt.modulus, attempt.base, attempt.measured) for attempt in found.attempts]
    assert (found.factors, attempts) == ([3, 5, 7], [(105, 4, 10903), (21, 13, 0), (21, 11, 171)])


@pytest.mark.parametrize(
    ("kind", "field", "expected"),
    [
        ("rsa", "plaintext", [2, 5]),
        ("grover", "solutions", [0b110]),
        ("minimum", "value", 3.5),
        ("search", "counts", {"10": 1}),
    ],
)
def test_the_arguments_of_version_1(kind, field, expected, world, tmp_path):
    assert getattr(distsim.resume(copied(kind, world, tmp_path)), field) == expected


@on_other_ranks
def test_a_simulation_of_version_3(world, mpi_tmp_path):
    means, of_copy, report = script(checkpoint=copied("simulation", world, mpi_tmp_path, VERSION_3))
    assert means == pytest.approx(np.cos(TURN * np.arange(1, STEPS + 1))) and of_copy == pytest.approx(np.cos(TURN))
    assert 2 * report.stats.gates < STEPS * report.resumed_at < 3 * report.stats.gates


@on_other_ranks
@pytest.mark.parametrize("by_name", [True, False])
def test_a_run_of_version_3(by_name, world, mpi_tmp_path):
    folder = copied("records", world, mpi_tmp_path, VERSION_3)
    found = distsim.resume(folder) if by_name else recorded_run(checkpoint=folder)
    # The model's X follows the u3 that flips qubit 1, and not the u that flips qubit 2.
    assert found.records["flips"] == pytest.approx(np.array([[1, -1]])) and found.resumed_at > 0
    assert found.counts == {"0100": 1, "0101": 7, "1100": 2, "1101": 2} and found.method == "statevector"


@on_other_ranks
def test_the_shared_angles_of_version_3(world, mpi_tmp_path):
    found, angle, slope = distsim.resume(copied("gradient", world, mpi_tmp_path, VERSION_3)), ANGLE, 1
    for _ in range(DEPTH):
        angle, slope = np.sin(angle) + np.cos(angle), slope * (np.cos(angle) - np.sin(angle))
    assert found.expectations == pytest.approx([np.cos(angle + ANGLE)])
    assert found.gradients == [pytest.approx({"a": -np.sin(angle + ANGLE) * (slope + 1)})]


def amplitudes_in(path, kind):
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["version"]) == (kind, 1)
        amplitudes, sums = file["amplitudes"][:], file["checksums"]
        assert list(map(xxh3_64_intdigest, amplitudes.reshape(-1, sums.attrs["block"]))) == sums[:].tolist()
        assert len(amplitudes) == 2 ** file.attrs["qubits"]
        return amplitudes


def test_new_files_can_be_read_from_the_specification_alone(tmp_path):
    circuit = distsim.Circuit(18).ry(1, 17).ry(2, 3)
    state = distsim.simulate(circuit, checkpoint=tmp_path)
    (folder,) = checkpoints(tmp_path)
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest.pop("checksum") == xxh3_64_hexdigest(
        json.dumps(manifest, sort_keys=True, separators=(",", ":")).encode()
    )
    entries = manifest["files"] + manifest["shards"]
    assert {"manifest.json", *(entry["name"] for entry in entries)} == set(os.listdir(folder))
    for entry in entries:
        data = (folder / entry["name"]).read_bytes()
        assert (len(data), xxh3_64_hexdigest(data[: entry["checked"]])) == (entry["size"], entry["checksum"])
    with h5py.File(folder / "progress.h5") as file:
        stored = json.loads(file["json"][:].tobytes())["running"]["stored"]
    with h5py.File(folder / "program.h5") as file:
        active = json.loads(file["json"][:].tobytes())["active"]
    stored = [active[qubit] for qubit in stored]
    factors = {17: [np.cos(0.5), np.sin(0.5)], 3: [np.cos(1), np.sin(1)]}
    assert sorted(stored) == [3, 17]
    expected = np.kron(factors[stored[1]], factors[stored[0]])
    assert amplitudes_in(folder / "shard-00000.h5", b"distsim-shard") == pytest.approx(expected)

    state.save(tmp_path / "state.h5")
    assert np.array_equal(amplitudes_in(tmp_path / "state.h5", b"distsim-state"), state.to_numpy())


def test_the_header_of_a_state_past_32_bits(tmp_path):
    count, sums = 2**33, list(range(2**17))
    layout = header("state", count, np.dtype(np.complex64))
    head = layout.with_checksums(sums)
    assert len(head) == layout.amplitudes_at < 2**21
    assert len(header("state", 2**45, np.dtype(np.complex128)).structures) == len(layout.structures) < 2**14
    # All but its ends is a hole, which takes no room.
    with (tmp_path / "sparse.h5").open("wb") as file:
        file.write(head)
        file.seek(len(head) + 8 * (count - 1))
        file.write(np.complex64(3j).tobytes())
    with h5py.File(tmp_path / "sparse.h5") as file:
        assert (file["amplitudes"][count - 1], file["checksums"][-1]) == (3j, sums[-1])
    (tmp_path / "sparse.h5").unlink()
