"""The options of `AerSimulator`: each is carried out, or refused by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError, whole_number
from distsim.options import MAX_THREADS, checked_options
from distsim.qiskit.target import require_known_gates

DEFAULTS: dict[str, Any] = {
    "shots": 1024,
    "memory": False,
    "seed_simulator": None,
    "noise_model": None,
    "method": "automatic",
    "device": "CPU",
    "precision": "double",
    "max_parallel_threads": 0,
    "basis_gates": None,
    "coupling_map": None,
    "device_memory": None,
    "progress": None,
    "comm": None,
}
# These are taken where they ask for what distsim does in any case.
_ALWAYS: dict[str, tuple[Any, ...]] = {
    "blocking_enable": (True,),
    "enable_truncation": (True,),
    "fusion_enable": (True,),
    "init_qubits": (True,),
    "max_parallel_experiments": (0, 1),
    "meas_level": (2,),
    # It tells only how to return the measurement levels below 2.
    "meas_return": ("single", "avg"),
    "runtime_parameter_bind_enable": (True,),
    "shot_branching_enable": (True,),
}
METHODS = {"automatic": "automatic", "statevector": "statevector", "density_matrix": "density", "paths": "paths"}
_OTHER_NAMES = {"noise": "noise_model", "seed": "seed_simulator", "threads": "max_parallel_threads"}


def changed(options: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """All options after the changes, checked. As in Aer, None changes nothing, but `noise_model=None` means none."""
    result = dict(options)
    for name, value in changes.items():
        if name in DEFAULTS:
            if value is not None or name == "noise_model":
                result[name] = value
        elif name not in _ALWAYS:
            advice = f"use {_OTHER_NAMES[name]}" if name in _OTHER_NAMES else "leave it out"
            raise InputError(f"the backend has no option {name!r}; {advice}. Its options are {', '.join(DEFAULTS)}")
        elif value is not None and value not in _ALWAYS[name]:
            raise InputError(f"the backend supports only {name}={_ALWAYS[name][-1]!r}, not {value!r}")
    result["shots"] = whole_number("shots", result["shots"], 1, MAX_SHOTS)
    if result["seed_simulator"] is not None:
        result["seed_simulator"] = whole_number("seed_simulator", result["seed_simulator"], 0, 2**64 - 1)
    for name, choices in ("method", tuple(METHODS)), ("device", ("CPU", "GPU")), ("memory", (False, True)):
        if result[name] not in choices:
            raise InputError(f"the backend's {name} must be {' or '.join(map(repr, choices))}, not {result[name]!r}")
    require_known_gates(result["basis_gates"] or ())
    checked_options(run_options(result))
    return result


def run_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those for `distsim.run`, but for the noise and the seed."""
    return {
        "method": METHODS[options["method"]],
        "device": options["device"].lower(),
        "threads": whole_number("max_parallel_threads", options["max_parallel_threads"], 0, MAX_THREADS) or None,
        **{name: options[name] for name in ("precision", "device_memory", "progress", "comm")},
    }
