"""Qiskit's backend and V2 primitives, on distsim. The same program runs alone and under `mpiexec`."""

from typing import TYPE_CHECKING, Any

from distsim.qiskit.backend import Backend
from distsim.qiskit.estimator import Estimator
from distsim.qiskit.sampler import Sampler

if TYPE_CHECKING:
    from distsim.qiskit.gradient import AdjointGradient as AdjointGradient

__all__ = ["Backend", "Estimator", "Sampler"]


def __getattr__(name: str) -> Any:
    # Only this name needs qiskit-algorithms.
    if name != "AdjointGradient":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from distsim.qiskit.gradient import AdjointGradient

    return AdjointGradient
