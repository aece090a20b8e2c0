"""No modules import each other in a cycle. The order of the packages is a contract in pyproject.toml."""

from graphlib import TopologicalSorter

import grimp


def test_there_is_no_import_cycle():
    # Imports inside functions and for type checkers count too. A `CycleError` names the modules.
    graph = grimp.build_graph("distsim", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("distsim.planner.plan") < order.index("distsim.api")
