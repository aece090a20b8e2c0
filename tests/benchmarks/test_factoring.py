import json
import sys
from importlib.util import find_spec

from tests.launch import ROOT, launch


def test_the_hardest_5_bit_number_is_timed_beside_the_peer(tmp_path):
    output = tmp_path / "factoring.json"
    launch(sys.executable, ROOT / "benchmarks" / "factoring.py", "--bits", 5, "--repeats", 1, "--output", output)
    [row] = json.loads(output.read_text())["results"]
    assert (row["number"], row["order"], row["qubits"]) == (21, 6, 13)
    assert ("qblaze_seconds" in row) == bool(find_spec("qblaze"))
