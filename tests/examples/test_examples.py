import io
import json
import re
import runpy
import sys
from contextlib import redirect_stdout
from unittest.mock import patch

import numpy as np
import pytest
from scipy.linalg import expm

from tests.launch import ROOT, launch
from tests.solvers.hamiltonians import dense


def output(name, *arguments, ranks=None):
    script = ROOT / "examples" / f"{name}.py"
    if ranks:
        return launch(sys.executable, script, *arguments, ranks=ranks).stdout
    with redirect_stdout(io.StringIO()) as printed, patch.object(sys, "argv", [script, *map(str, arguments)]):
        runpy.run_path(str(script), run_name="__main__")
    return printed.getvalue()


def test_every_example_has_a_test():
    assert {f"test_{path.stem}" for path in (ROOT / "examples").glob("*.py")} <= globals().keys()


def test_ghz():
    lines = output("ghz", ranks=2).splitlines()
    assert lines[:2] == ["first and last qubit: 00: 0.50, 01: 0.00, 10: 0.00, 11: 0.50", "<X...X> = 1.000"]
    assert sorted(re.findall("'([01]+)'", lines[2])) == ["0" * 20, "1" * 20]


def test_teleportation():
    measured, sent = map(float, re.findall(r"0\.\d+", output("teleportation")))
    assert measured == pytest.approx(sent, abs=0.02)


def test_order_finding_15():
    rows = [line.split() for line in output("order_finding_15").splitlines()]
    assert [row[0] for row in rows] == ["000", "010", "100", "110"]
    assert all(int(row[1]) == pytest.approx(250, abs=70) for row in rows)
    assert [" ".join(row).endswith("order 4, so 15 = 3 × 5") for row in rows] == [False, True, False, True]


def test_qaoa():
    mean, best = output("qaoa", ranks=2).splitlines()
    # A random cut has 7.5 edges, and the graph is bipartite.
    assert float(re.search(r": ([\d.]+) of 15", mean)[1]) > 11
    assert re.fullmatch("best cut sampled: 15 edges, by (0101010101|1010101010)", best)


def energies(printed):
    return list(map(float, re.findall(r"-?\d\.\d+", printed)))


def test_vqe_h2():
    assert energies(output("vqe_h2")) == pytest.approx([-1.116684, -1.137270, 0], abs=2e-6)


def test_the_eigensolver_reaches_the_fci_energy_of_a_file(corpus):
    facts = json.loads((corpus / "molecules" / "facts.json").read_text())["H2"]
    found = energies(output("vqe_h2", corpus / "molecules" / "H2.txt"))
    assert found == pytest.approx([facts["hartree_fock"], facts["fci"], 0], abs=2e-6)


def test_cross_entropy(tmp_path):
    """Errors late in a small circuit are not fully scrambled, so the estimate lies a little above the fidelity."""
    lines = output("cross_entropy", tmp_path / "plot.png", 6, ranks=2).splitlines()
    _, estimates, no_error = np.array([energies(line) for line in lines[1:]]).T
    assert estimates[0] == pytest.approx(1, abs=0.05) and no_error[0] == 1 and no_error[-1] < 0.2
    assert estimates == pytest.approx(no_error, abs=0.12)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_spin_quench(tmp_path):
    """The XX chain is free fermions, so each spin's occupation follows from one particle's hopping."""
    hopping = expm(-2.5j * (np.eye(14, k=1) + np.eye(14, k=-1)))
    found = energies(output("spin_quench", tmp_path / "plot.png", ranks=2))
    assert found == pytest.approx(1 - 2 * (abs(hopping[:, :7]) ** 2).sum(axis=1), abs=0.005)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_entanglement_growth(tmp_path):
    found, page = energies(output("entanglement_growth", tmp_path / "plot.png", ranks=2))
    assert page - 0.5 < found < page
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_otoc(tmp_path):
    """From the definition, with dense matrices."""
    terms = " + ".join([*(f"Z{q} Z{q + 1}" for q in range(9)), *(f"-1.05*X{q} + 0.5*Z{q}" for q in range(10))])
    levels, states = np.linalg.eigh(dense(terms, 10).real)
    evolution = (states * np.exp(-6j * levels)) @ states.T
    w = evolution.conj().T @ evolution[np.arange(1024) ^ 1]
    expected = [(w[0] * v @ w[:, 0] * v[0]).real for v in 1 - 2 * (np.arange(1024) >> np.arange(10)[:, None] & 1)]
    assert energies(output("otoc", tmp_path / "plot.png", ranks=2)) == pytest.approx(expected, abs=1e-4)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
