"""The training benchmark at a tiny size. No time is asserted."""

import pytest

from tests.benchmarks.test_scripts import benchmark

pytest.importorskip("pennylane_lightning")


def test_each_model_agrees_with_lightning_and_is_timed(tmp_path):
    rows = benchmark(
        "training", tmp_path / "training.json", "--qubits 9 --layers 1 --threads 1 --peers lightning.qubit"
    )
    assert [row["model"] for row in rows] == ["eigensolver"] * 2 + ["classifier"] * 2
    assert [row["device"] for row in rows] == ["distsim.qubit", "lightning.qubit"] * 2
