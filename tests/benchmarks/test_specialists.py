"""The benchmarks beside special-purpose simulators, at tiny sizes. No time is asserted."""

from importlib.util import find_spec

import pytest

from tests.benchmarks.test_scripts import benchmark


@pytest.mark.skipif(not find_spec("ffsim"), reason="pip install 'distsim[bench]'")
def test_each_job_agrees_with_ffsim_and_is_timed(tmp_path):
    rows = benchmark("chemistry", tmp_path / "chemistry.json", "--molecules H4 --threads 1")
    assert [(row["job"], row["qubits"]) for row in rows] == [
        (job, 8) for job in ("rotations", "lucj", "energy", "trotter")
    ]


@pytest.mark.skipif(not find_spec("stim"), reason="pip install 'distsim[bench]'")
def test_the_surface_code_agrees_with_stim_and_is_timed(tmp_path):
    rows = benchmark("qec", tmp_path / "qec.json", "--jobs surface repetition --shots 100 --peers stim --threads 1")
    timed = [(row["job"], row["simulator"]) for row in rows]
    assert timed == [("surface", "distsim"), ("surface", "stim"), ("repetition", "distsim")]
