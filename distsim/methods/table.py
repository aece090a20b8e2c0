"""The simulation methods, by the name that `method=` takes. The first is the default."""

from __future__ import annotations

from distsim.methods.density.method import DensityMethod
from distsim.methods.interface import Method
from distsim.methods.paths.method import PathsMethod
from distsim.methods.statevector.method import StateVectorMethod

METHODS: dict[str, type[Method]] = {method.name: method for method in (StateVectorMethod, PathsMethod, DensityMethod)}
