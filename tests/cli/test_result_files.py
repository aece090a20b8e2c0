"""The files of --output, and the plots of series and levels."""

import csv
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest

import distsim

RABI = ("evolve", "X0", "--time", 1, "--steps", 4, "--expect", "Z0", "--expect", "-Y0", "--seed", 2**64 - 1)
TIMES = np.array([0.25, 0.5, 0.75, 1])
SERIES = np.column_stack([np.cos(2 * TIMES), np.sin(2 * TIMES)])


def read_csv(file):
    """The rows of the comments, and those of the table."""
    rows = list(csv.reader(Path(file).read_text().splitlines()))
    return [row for row in rows if row[0].startswith("#")], [row for row in rows if not row[0].startswith("#")]


def test_each_format_has_the_series_and_how_it_was_made(cli):
    for ending in ("h5", "csv", "json"):
        assert cli(*RABI, "--output", f"a.{ending}").stdout.split()[:3] == ["time", "Z0", "-Y0"]
    in_json, (comments, table) = json.loads(Path("a.json").read_text()), read_csv("a.csv")
    with h5py.File("a.h5") as file:
        in_hdf5 = {**file.attrs, **{name: file[name][:] for name in file}}
    numbers = np.array(table[1:], dtype=float)
    in_csv = {name[2:]: value for name, value in comments} | {"step_times": numbers[:, 0], "series": numbers[:, 1:]}
    for found in (in_json, in_hdf5, in_csv):
        assert np.allclose(found["series"], SERIES) and np.array_equal(found["step_times"], TIMES)
        assert (int(found["seed"]), found["version"]) == (2**64 - 1, distsim.__version__)
        options = found["options"] if found is in_json else json.loads(found["options"])
        assert (options["steps"], options["expect"]) == (4, ["Z0", "-Y0"])
    assert table[0] == ["time", "Z0", "'-Y0"]
    assert "results of --output" in cli.refusal("ground", "Z0", "--from", "a.h5")


def test_all_that_a_run_gives_is_kept(cli):
    Path("c.qasm").write_text('include "stdgates.inc"; input float a; qubit[2] q; x q[1]; rz(a) q[1];')
    words = "run", "c.qasm", "--set", "a=1", "--shots", 5, "--amplitudes", "2,0,2", "--expect", "Z1", "--gradient"
    cli(*words, "--output", "a.h5")
    with h5py.File("a.h5") as file:
        assert file["indices"][:].tolist() == [2, 0, 2]
        assert np.allclose(file["amplitudes"], np.exp(0.5j) * np.array([1, 0, 1]))
        assert (file["outcomes"].asstr()[:].tolist(), file["counts"][:].tolist()) == (["10"], [5])
        assert np.allclose(file["expectations"], [-1]) and np.allclose(file["gradients"], [[0]])
    cli(*words, "--output", "a.csv")
    comments, table = read_csv("a.csv")
    assert table[0] == ["index", "real", "imaginary"]
    assert np.allclose(np.array(table[1], dtype=float), [2, np.cos(0.5), np.sin(0.5)])
    assert ["#", "10", "5"] in comments and ["#", "observable", "mean", "derivative by a"] in comments


def test_many_amplitudes_go_to_the_file_and_not_to_the_log(cli, qasm):
    indices = [2**69 + index for index in range(100)]
    done = cli("run", qasm(70, "x q[69];"), "--amplitudes", ",".join(map(str, indices)), "--output", "a.h5")
    assert "68 more in a.h5" in done.stdout
    with h5py.File("a.h5") as file:
        assert list(map(int, file["indices"])) == indices and file["amplitudes"][:].tolist() == [1] + 99 * [0]


@pytest.mark.parametrize("separator", ",;")
def test_no_cell_is_a_formula(cli, separator):
    name = '=1+1,=2;=3;"@4\n=5'
    Path(name).write_text("Z0")
    cli("evolve", "-X0", "--time", 1, "--expect", f"@{name}", "--output", "a.csv")
    cells = [cell for row in csv.reader(Path("a.csv").read_text().splitlines(), delimiter=separator) for cell in row]
    assert any("=3" in cell for cell in cells) and not any(cell.lstrip().startswith(tuple("=+@")) for cell in cells)


def test_a_file_that_cannot_be_written_is_refused_before_any_work(cli, qasm, monkeypatch):
    monkeypatch.delattr("distsim.jobs.session.Session.context")
    Path("h.json").write_text('{"ZZ": 1}')
    Path("folder.csv").mkdir()
    os.symlink("h.json", "link.json")
    for command in (("evolve", "h.json", "--time", 1), ("ground", "@h.json"), ("run", qasm(2, ""), "--expect=@h.json")):
        for flags, cause in (
            (("a.txt",), "must end in"),
            (("nowhere/a.csv",), "no folder nowhere"),
            (("folder.csv",), "is a folder"),
            (("a" * 300 + ".csv",), "too long"),
            (("link.json",), "would overwrite"),
            (("a.h5", "--save-state", "./a.h5"), "would overwrite the file of --save-state"),
        ):
            assert cause in cli.refusal(*command, "--output", *flags)


def test_a_write_that_fails_keeps_the_older_file_and_the_printed_result(cli, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("a.csv").write_text("older")
    monkeypatch.setattr(os, "fsync", full)
    done = cli("ground", "Z0", "--output", "a.csv", status=2)
    assert "level 0" in done.stdout and "no space left" in done.stderr
    assert os.listdir() == ["a.csv"] and Path("a.csv").read_text() == "older"


def test_a_resumed_job_writes_its_stored_options(cli, qasm):
    cli("run", qasm(1, "x q;"), "--repeat", 2, "--expect", "Z0", "--checkpoint", "saved", "--save-state", "a.h5")
    assert "would overwrite the job's saved state" in cli.refusal("resume", "saved", "--output", "a.h5")
    cli("resume", "saved", "--output", "a.json")
    found = json.loads(Path("a.json").read_text())
    assert found["series"] == [[-1], [1]] and found["options"]["expect"] == [[[1, {"0": "Z"}]]]
    cli("shor", 15, "--checkpoint", "other")
    assert "--output is for" in cli.refusal("resume", "other", "--output", "a.json")


def test_a_series_is_drawn_against_time_and_levels_at_their_energies(cli, qasm, monkeypatch):
    figure = pytest.importorskip("matplotlib.figure")
    drawn = []
    monkeypatch.setattr(figure.Figure, "savefig", lambda self, *_, **__: drawn.append(self.axes[0]))
    cli(*RABI, "--plot", "a.png")
    assert np.allclose([line.get_xydata() for line in drawn[0].lines], [np.c_[TIMES, column] for column in SERIES.T])
    cli("run", qasm(1, "x q;"), "--repeat", 2, *11 * ("--expect", "Z0"), "--plot", "a.png")
    assert np.allclose(drawn[1].collections[0].get_array(), 11 * [[-1, 1]])
    cli("ground", "Z0 + 2*Z1", "--levels", 3, "--plot", "a.png")
    assert np.allclose([bar[0, 1] for bar in drawn[2].collections[0].get_segments()], [-3, -1, 1])
