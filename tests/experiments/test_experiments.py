"""Each experiment runs with `--quick`, and the points that it prints are compared with theory."""

import re
import runpy
import sys
from math import sqrt

import numpy as np
import pytest

import distsim
from tests.algorithms.closed_forms import grover_success, miss_rate
from tests.launch import ROOT


@pytest.fixture
def points_of(tmp_path, monkeypatch, capsys):
    """Runs a script, and returns {label: {x: y}}."""

    def run(name, trials):
        script = ROOT / "experiments" / f"{name}.py"
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [str(script), "--quick", "--trials", str(trials)])
        runpy.run_path(str(script), run_name="__main__")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        series = [line.rsplit(": ", 1) for line in capsys.readouterr().out.splitlines() if " -> " in line]
        return {label: {float(x): float(y) for x, y in re.findall(r"(\S+) -> ([^,]+)", text)} for label, text in series}

    return run


def percent(chance, trials):
    """A rate within three standard errors, and one trial."""
    return pytest.approx(100 * chance, abs=100 * (3 * sqrt(chance * (1 - chance) / trials) + 1 / trials))


def test_every_experiment_has_a_test():
    names = {path.stem for path in (ROOT / "experiments").glob("*.py")} - {"common"}
    assert {name for name in names if f"test_{name}" not in globals()} == set()


def test_grover_noise(points_of):
    points = points_of("grover_noise", 20)
    assert [series[0] for series in points.values()] == [percent(grover_success(1, 64, 6), 20)] * 4
    assert points["ANGLE = π/16"][0.5] > 60 and points["ANGLE = π/2"][0.5] < 25


def test_shor_counting_qubits(points_of):
    points = points_of("shor_counting_qubits", 60)
    # Of the four peaks only 0 fails, and so it does of the eight random values.
    assert points["no noise"] == {3: percent(3 / 4, 60)}
    assert points["a random measured value"] == {3: percent(7 / 8, 60)}


def test_rsa_keys(points_of):
    points = points_of("rsa_keys", 20)
    # One counting qubit can show only an order of 8 or less, which few bases have.
    assert points["no noise"][1] <= 20 < points["no noise"][8]
    assert set(points) == {"no noise", "rotation", "depolarizing", "damping"}


def test_minimum_finding(points_of):
    points, draws = points_of("minimum_finding", 100), np.random.default_rng(16)
    values = [0, *draws.integers(1, 801, 15)]
    for schedule in "reset", "growing":
        expected = {patience: percent(miss_rate(values, patience, schedule), 100) for patience in (1, 4)}
        assert points[f"16 rows, {schedule}"] == expected
    assert points["until the minimum is reached"][16] < points["until the default patience runs out"][16]


def test_methods_and_threads(points_of, monkeypatch):
    points = points_of("methods_and_threads", 2)
    assert set(points) == {"20 adders, statevector", "20 adders, paths"}
    # The script compares every sum with the right one, so it must notice an adder that is off by one.
    add = distsim.algorithms.add
    monkeypatch.setattr(distsim.algorithms, "add", lambda circuit, term, register: add(circuit, term + 1, register))
    with pytest.raises(SystemExit, match="wrong sum"):
        points_of("methods_and_threads", 2)
