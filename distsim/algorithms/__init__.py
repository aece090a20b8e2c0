"""Circuit builders for Shor's and Grover's algorithms. The functions that run them are exported from `distsim`."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from distsim.algorithms.amplification import diffuser, grover_circuit, optimal_iterations
from distsim.algorithms.arithmetic import add, add_mod, inverse_qft, multiply_add, multiply_mod, qft
from distsim.algorithms.oracles import below_oracle, cnf_oracle, marked_oracle, predicate_oracle
from distsim.algorithms.phase_estimation import order_finding

__all__ = [
    "add",
    "add_mod",
    "below_oracle",
    "cnf_oracle",
    "diffuser",
    "grover_circuit",
    "inverse_qft",
    "marked_oracle",
    "multiply_add",
    "multiply_mod",
    "optimal_iterations",
    "order_finding",
    "predicate_oracle",
    "qft",
]


def __getattr__(name: str) -> ModuleType:
    """The modules of the algorithms themselves, such as `shor`, load on first use."""
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
