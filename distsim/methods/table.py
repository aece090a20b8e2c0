"""The simulation methods, by the name that `method=` takes. The first is the default."""

from __future__ import annotations

from distsim.methods.density.method import DensityMethod
from distsim.methods.interface import Method, Resources
from distsim.methods.paths.method import PathsMethod
from distsim.methods.statevector.method import StateVectorMethod

METHODS: dict[str, type[Method]] = {method.name: method for method in (StateVectorMethod, PathsMethod, DensityMethod)}


class Methods(dict[str, Method]):
    """Those of one job, by name. Each is made when it is first used."""

    def __init__(self, resources: Resources) -> None:
        self.resources = resources

    def __missing__(self, name: str) -> Method:
        method = self[name] = METHODS[name](self.resources)
        return method
