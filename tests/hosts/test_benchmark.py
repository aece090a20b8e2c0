"""The benchmark of a slow link, on a state too small to say anything of speed."""

import json
import sys

import pytest

from tests.launch import ROOT, launch

pytestmark = pytest.mark.hosts


@pytest.mark.usefixtures("lab")
def test_a_limited_link_takes_at_least_the_time_of_its_bytes(tmp_path):
    output, options = tmp_path / "network.json", "--qubits 17 --repeats 1 --gigabits 0.02"
    launch(sys.executable, ROOT / "benchmarks" / "network.py", "--output", output, *options.split())
    free, slow = json.loads(output.read_text())["results"]
    assert free["bytes_sent"] == pytest.approx(slow["bytes_sent"], rel=0.01) and slow["bytes_sent"] > 2**18
    # The limit lets a first burst of 72 KiB through.
    assert slow["seconds"]["least"] > 0.5 * 8 * slow["bytes_sent"] / 0.02e9
