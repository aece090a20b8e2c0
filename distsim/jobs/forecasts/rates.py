"""The rates from which a forecast models its times: assumed ones, and those that a user gives in their place."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

from distsim.engine.settings import Settings
from distsim.errors import InputError, whole_number
from distsim.formats.text import Path, file_name, read_text

# Each is a rank's, for one second.
Rates: TypeAlias = dict[str, float]
RatesLike: TypeAlias = Mapping[str, object] | Path | Sequence[Mapping[str, object] | Path]

MEMORY = "memory_bytes_per_second"
MULTIPLY_ADDS = "multiply_adds_per_second"
NETWORK = "network_bytes_per_second"
GPU_MEMORY = "GPU_memory_bytes_per_second"
PCIE = "PCIe_bytes_per_second"
PLANNED_GATES = "planned_gates_per_second"
DISK = "disk_bytes_per_second"

# Round figures for one core of a recent server, in double precision.
_OF_THREAD = {MEMORY: 10e9, MULTIPLY_ADDS: 15e9}
# Assumed, not measured: well under the data sheet of a data-centre GPU such as the A100, on PCIe 4.
_OF_GPU = {GPU_MEMORY: 1000e9, MULTIPLY_ADDS: 1500e9, PCIE: 20e9}
# With a rank's share of its node's links, and of a shared file system.
_OF_RANK = {NETWORK: 2e9, PLANNED_GATES: 50e3, DISK: 0.2e9}
_NAMES = tuple(_OF_THREAD | _OF_GPU | _OF_RANK)
# Any time that follows from a rate between these is finite.
_LEAST, _MOST = 1, 1e30


def rates_for(settings: Settings, given: RatesLike | None) -> Rates:
    """The assumed rates, overruled by each of those `given` in turn."""
    of_device = _OF_GPU if settings.device == "gpu" else _of_threads(_OF_THREAD, settings.threads or 1)
    rates = _in_precision(of_device | _OF_RANK, settings)
    for source in () if given is None else given if isinstance(given, list | tuple) else [given]:
        where = f" in {file_name(source)}" if isinstance(source, str | os.PathLike) else ""
        stored = _read_json(source) if isinstance(source, str | os.PathLike) else source
        if isinstance(stored, Mapping) and "rates" in stored:
            rates |= _measured(stored, where, settings)
        else:
            rates |= _checked(stored, where)
    return rates


def _measured(report: Mapping[str, Any], where: str, settings: Settings) -> Rates:
    """`doctor` measures the processor, in double precision and with its own number of threads."""
    rates = _checked(report["rates"], where)
    if settings.device == "gpu":
        return {name: rate for name, rate in rates.items() if name not in _OF_THREAD}
    if settings.threads and "threads" in report:
        rates = _of_threads(rates, settings.threads / whole_number(f"threads{where}", report["threads"], 1, 2**20))
    return _in_precision(rates, settings)


def _of_threads(rates: Rates, factor: float) -> Rates:
    return {name: rate * factor if name in _OF_THREAD else rate for name, rate in rates.items()}


def _in_precision(rates: Rates, settings: Settings) -> Rates:
    """A vector holds twice as many numbers in single precision."""
    return {name: 2 * rate if settings.single and name == MULTIPLY_ADDS else rate for name, rate in rates.items()}


def _checked(given: object, where: str) -> Rates:
    if not isinstance(given, Mapping):
        raise InputError(
            f"the rates{where} must be numbers by their names, or what `distsim doctor --json` prints, "
            f"not {given!r:.60}"
        )
    rates = {}
    for name, rate in given.items():
        if name not in _NAMES:
            raise InputError(f"there is no rate {name!r:.60}{where}; the rates are {', '.join(_NAMES)}")
        if isinstance(rate, bool) or not isinstance(rate, Real) or rate < _LEAST or not rate <= _MOST:
            raise InputError(f"the rate {name}{where} must be a number from {_LEAST} to {_MOST:g}, not {rate!r:.60}")
        rates[name] = float(rate)
    return rates


def _read_json(path: Path) -> object:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file_name(path)} is not JSON: {error}.\nFor measured rates, use `distsim doctor --json > FILE`."
        ) from None
