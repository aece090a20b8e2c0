"""Qiskit's backend and V2 primitives, on distsim. The same program runs alone and under `mpiexec`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distsim.qiskit.backend import Backend
from distsim.qiskit.estimator import Estimator
from distsim.qiskit.sampler import Sampler

if TYPE_CHECKING:
    from distsim.qiskit.gradient import AdjointGradient as AdjointGradient

__all__ = ["Backend", "Estimator", "Sampler"]


def __getattr__(name: str) -> Any:
    # Only these names need qiskit-algorithms.
    if name not in ("AdjointGradient", "gradient"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    gradient = import_module("distsim.qiskit.gradient")
    return gradient if name == "gradient" else gradient.AdjointGradient
