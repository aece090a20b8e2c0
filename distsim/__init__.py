"""A quantum state-vector simulator for laptops and MPI clusters.

Names load on first use, so that the command line can set its signal handlers before NumPy is imported.
"""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from distsim.cluster.batch_job import keep_warning_signal, stop_file
from distsim.cluster.departure import end_ranks_together
from distsim.cluster.launcher import find_launch

if TYPE_CHECKING:
    from distsim.algorithms.extremum import find_minimum as find_minimum
    from distsim.algorithms.grover import grover as grover
    from distsim.algorithms.rsa import break_rsa as break_rsa
    from distsim.algorithms.rsa import toy_rsa_key as toy_rsa_key
    from distsim.algorithms.shor import factor as factor
    from distsim.algorithms.table_search import search_table as search_table
    from distsim.api import Result as Result
    from distsim.api import load as load
    from distsim.api import load_observable as load_observable
    from distsim.api import load_state as load_state
    from distsim.api import resume as resume
    from distsim.api import run as run
    from distsim.api import simulate as simulate
    from distsim.circuit import Circuit as Circuit
    from distsim.circuit.parameters import Parameter as Parameter
    from distsim.errors import InputError as InputError
    from distsim.errors import Stopped as Stopped
    from distsim.formats import from_qiskit as from_qiskit
    from distsim.formats import to_qasm3 as to_qasm3
    from distsim.formats import to_qiskit as to_qiskit
    from distsim.jobs.compiled import CompiledCircuit as CompiledCircuit
    from distsim.jobs.compiled import compile as compile
    from distsim.jobs.forecasts.forecast import plan as plan
    from distsim.jobs.ground import GroundState as GroundState
    from distsim.jobs.ground import ground_state as ground_state
    from distsim.jobs.simulation import Simulation as Simulation
    from distsim.jobs.state import State as State
    from distsim.noise.model import NoiseModel as NoiseModel
    from distsim.operators.observable import Observable as Observable
    from distsim.report import TrajectoryWarning as TrajectoryWarning

__version__ = "0.3.0"

_HOMES = {
    "Circuit": "circuit",
    "Observable": "operators.observable",
    "Parameter": "circuit.parameters",
    "Result": "api",
    "GroundState": "jobs.ground",
    "ground_state": "jobs.ground",
    "Simulation": "jobs.simulation",
    "State": "jobs.state",
    "compile": "jobs.compiled",
    "CompiledCircuit": "jobs.compiled",
    "from_qiskit": "formats",
    "load_observable": "api",
    "load": "api",
    "load_state": "api",
    "plan": "jobs.forecasts.forecast",
    "resume": "api",
    "run": "api",
    "simulate": "api",
    "InputError": "errors",
    "Stopped": "errors",
    "NoiseModel": "noise.model",
    "TrajectoryWarning": "report",
    "break_rsa": "algorithms.rsa",
    "factor": "algorithms.shor",
    "find_minimum": "algorithms.extremum",
    "grover": "algorithms.grover",
    "search_table": "algorithms.table_search",
    "toy_rsa_key": "algorithms.rsa",
    "to_qasm3": "formats",
    "to_qiskit": "formats",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"distsim.{_HOMES[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"distsim.{name}"):
        return import_module(f"distsim.{name}")
    raise AttributeError(f"module 'distsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


if stop_file():
    keep_warning_signal()
if find_launch():
    end_ranks_together()
