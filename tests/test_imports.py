"""What importing gives, and that no modules form a cycle. The order of the packages is a contract in pyproject.toml."""

import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp


def test_there_is_no_import_cycle():
    # Imports inside functions and for type checkers count too. A `CycleError` names the modules.
    graph = grimp.build_graph("distsim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("distsim.planner.plan") < order.index("distsim.api")


def test_every_name_of_the_reference_is_there_after_a_bare_import():
    page = (Path(__file__).parents[1] / "docs/reference/api.md").read_text()
    names = re.findall(r"^::: (distsim[\w.]+)$", page, re.MULTILINE)
    assert "distsim.noise.bitflip" in names
    # The deepest first, before the others have imported their modules.
    lines = ["import distsim", *sorted(names, key=lambda name: -name.count(".")), "assert not hasattr(distsim, 'nois')"]
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True, timeout=120)


def test_reading_openqasm_3_does_not_import_qiskit(tmp_path):
    file = tmp_path / "loop.qasm"
    file.write_text('OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; for int i in [0:2] { h q[0]; }')
    program = "import sys, distsim; distsim.load(sys.argv[1]); assert 'qiskit' not in sys.modules"
    subprocess.run([sys.executable, "-c", program, file], check=True, timeout=120)
