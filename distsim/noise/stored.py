"""Channels and rules as plain values: the form of a model's JSON file, which checkpoints hold too."""

from __future__ import annotations

from collections.abc import Mapping
from inspect import signature
from math import inf
from typing import Any

import numpy as np

from distsim.errors import InputError
from distsim.noise.channels import KINDS, Channel
from distsim.noise.rules import ChannelRule, RelaxationRule, Rule

# Version 2 adds the key "as_in_aer". A model that does not need it is written as version 1.
FORMAT, VERSIONS = "distsim-noise", (1, 2)
# The parameters that are complex arrays, and how many dimensions they have.
_ARRAYS = {"operators": 3, "unitary": 2}


def store_channel(channel: Channel) -> dict[str, Any]:
    return {"kind": channel.kind} | {name: _plain(value) for name, value in channel.parameters.items()}


def read_channel(stored: Mapping[str, Any]) -> Channel:
    arguments = dict(stored)
    kind = arguments.pop("kind", None)
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"the kind of a channel must be one of {', '.join(KINDS)}, not {kind!r}")
    for name in arguments.keys() & _ARRAYS.keys():
        arguments[name] = _complex_array(arguments[name], _ARRAYS[name])
    require_arguments(f"the {kind} channel", KINDS[kind].make, arguments)
    return KINDS[kind].make(**arguments)


def store_rule(rule: Rule) -> dict[str, Any]:
    """One key names the rule's kind. The others are the arguments of the method of `NoiseModel` that adds it."""
    stored: dict[str, Any]
    if isinstance(rule, ChannelRule):
        stored = {"channel": store_channel(rule.channel)} | ({} if rule.gates is None else {"gates": [*rule.gates]})
    elif isinstance(rule, RelaxationRule):
        times = {"t1": _plain(rule.t1), "t2": _plain(rule.t2), "durations": dict(rule.durations)}
        stored = {"relaxation": times | {"excited_population": rule.excited_population}}
    else:
        stored = {"readout": {"zero_as_one": rule.zero_as_one, "one_as_zero": rule.one_as_zero}}
    if rule.qubits is not None:
        stored["qubits"] = [*rule.qubits]
    if not isinstance(rule, RelaxationRule) and rule.fallback:
        stored["fallback"] = True
    if isinstance(rule, ChannelRule) and rule.as_in_aer:
        stored["as_in_aer"] = True
    return stored


def in_version_1(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored model as version 1 holds it, where Aer's errors are rules like any other."""
    rules = [{key: value for key, value in rule.items() if key != "as_in_aer"} for rule in stored["rules"]]
    return {**stored, "version": 1, "rules": rules}


def require_arguments(what: str, function: Any, arguments: Mapping[str, Any]) -> None:
    """Refuses a misspelt or missing key, which would otherwise change the noise without a word."""
    try:
        signature(function).bind(**arguments)
    except TypeError:
        takes, given = ", ".join(signature(function).parameters), ", ".join(map(str, arguments)) or "nothing"
        raise InputError(f"{what} takes {takes}, but has {given}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.stack([value.real, value.imag], axis=-1).tolist()
    return None if value == inf else value


def _complex_array(stored: Any, dimensions: int) -> Any:
    """An entry is a number, or a pair of a real and an imaginary part."""
    if not isinstance(stored, list):
        return stored
    if dimensions:
        return [_complex_array(each, dimensions - 1) for each in stored]
    is_pair = len(stored) == 2 and all(isinstance(part, (int, float)) and not abs(part) > 2 for part in stored)
    return complex(*stored) if is_pair else stored
