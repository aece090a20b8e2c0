"""`NoiseModel`: which channels follow which gates, and how measurements are misread."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from distsim.circuit.checks import checked_indices
from distsim.circuit.gates import ALIASES, GATES
from distsim.circuit.operations import Qubits
from distsim.errors import InputError
from distsim.noise import aer
from distsim.noise.channels import Channel, checked_lifetimes, checked_probability, checked_real, kraus
from distsim.noise.files import read_json, write_text
from distsim.noise.rules import ChannelRule, ReadoutRule, RelaxationRule, Rule, wrong_size
from distsim.noise.specs import FORMS_TEXT, parse_spec
from distsim.noise.stored import FORMAT, VERSIONS, read_channel, require_arguments, store_rule

_LONGEST_TIME = 1e300


class NoiseModel:
    """The noise of a device, for `noise=`. Methods that add to it return it, so that calls chain.

    Rules act in the order in which they were added. `dt` is the device's time step in seconds, for delays in that unit.

    >>> import distsim
    >>> from distsim.noise import bitflip
    >>> model = distsim.NoiseModel().add(bitflip(1), "x", qubits=[1])
    >>> distsim.run(distsim.Circuit(2).x(0).x(1), 10, noise=model).counts
    {'01': 10}
    """

    def __init__(self, dt: float | None = None) -> None:
        self.dt = None if dt is None else checked_real("the time step dt", dt, 0, _LONGEST_TIME)
        self.rules: list[Rule] = []

    def __repr__(self) -> str:
        return f"<NoiseModel: {len(self.rules):,} rule(s)>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NoiseModel) and self.to_dict() == other.to_dict()

    def add(
        self,
        channel: Any,
        gates: str | Iterable[str] | None = None,
        qubits: int | Iterable[int] | None = None,
        *,
        fallback: bool = False,
    ) -> Self:
        """Adds a channel after the named gates, or after every gate.

        Args:
            channel: One from `distsim.noise`, a specification such as "depolarizing:0.01", a list of Kraus operators,
                or an error of Aer's.
            gates: Qiskit's names or labels, such as "cx". They may include "reset", "delay", and "measure", whose
                channel comes before the measurement.
            qubits: A channel on one qubit acts on each qubit of the gate that is listed here. A wider one follows only
                gates on exactly these qubits, in this order. By default it acts on any.
            fallback: Act only where no rule that names both the gate and its qubits does, as Aer's all-qubit errors do.
        """
        channel, names, places = _as_channel(channel), _names(gates), _qubits(qubits)
        if channel.num_qubits > 1:
            if places is not None and len(places) != channel.num_qubits:
                raise InputError(
                    f"the {channel.kind} channel has the wrong size: it acts on {channel.num_qubits} qubits, "
                    f"and {list(places)} are {len(places)}"
                )
            for name in names or ():
                if (width := _standard_width(name)) not in (None, channel.num_qubits):
                    raise wrong_size(channel, name, width or 0)
        self.rules.append(ChannelRule(channel, names, places, _checked_flag(fallback)))
        return self

    def add_readout(
        self,
        zero_as_one: float,
        one_as_zero: float | None = None,
        qubits: int | Iterable[int] | None = None,
        *,
        fallback: bool = False,
    ) -> Self:
        """Records a measured 0 as 1 with the first probability, and a 1 as 0 with the second, by default the same."""
        given = zero_as_one, zero_as_one if one_as_zero is None else one_as_zero
        up, down = (checked_probability("the probability of a read-out error", p) for p in given)
        self.rules.append(ReadoutRule(up, down, _qubits(qubits), _checked_flag(fallback)))
        return self

    def add_relaxation(
        self,
        t1: float,
        t2: float,
        qubits: int | Iterable[int] | None = None,
        *,
        durations: Mapping[str, float] | None = None,
        excited_population: float = 0.0,
    ) -> Self:
        """Adds thermal relaxation over every delay, and over the gates that `durations` names. Times are in seconds."""
        if not isinstance(durations or {}, Mapping):
            raise InputError(f"durations must give seconds by the name of a gate, not {durations!r}")
        seconds = {
            str(name): checked_real(f"the duration of {name!r}", time, 0, _LONGEST_TIME)
            for name, time in (durations or {}).items()
        }
        excited = checked_probability("the excited population", excited_population)
        self.rules.append(RelaxationRule(*checked_lifetimes(t1, t2), excited, seconds, _qubits(qubits)))
        return self

    @classmethod
    def from_aer(cls, model: Any) -> Self:
        """Converts a `qiskit_aer.noise.NoiseModel`. `noise=` takes one as it is; convert it to save or extend it."""
        if not aer.is_aer_model(model):
            raise InputError(f"from_aer takes a NoiseModel of Qiskit Aer, not a {type(model).__name__}")
        converted = cls()
        converted.rules, converted.dt = aer.rules_of(model)
        return converted

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes as JSON."""
        rules = list(map(store_rule, self.rules))
        version = 2 if any("as_in_aer" in rule for rule in rules) else 1
        return {"format": FORMAT, "version": version, "dt": self.dt, "rules": rules}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        if not isinstance(stored, Mapping) or not isinstance(stored.get("rules"), list):
            raise InputError(
                'a noise model is an object with a list "rules", as NoiseModel.save writes it. '
                "Convert a model of Aer's with distsim.NoiseModel.from_aer(model).save(path)."
            )
        if stored.get("format", FORMAT) != FORMAT or stored.get("version", 1) not in VERSIONS:
            raise InputError(
                f"the noise model has the format {stored.get('format', FORMAT)!r}, version {stored.get('version')!r}, "
                f"and this release of distsim reads {FORMAT!r}, versions 1 to {VERSIONS[-1]}"
            )
        if unknown := stored.keys() - {"format", "version", "dt", "rules"}:
            raise InputError(f"a noise model has format, version, dt and rules, not {min(map(str, unknown))!r}")
        model = cls(stored.get("dt"))
        for number, rule in enumerate(stored["rules"], 1):
            try:
                model._add_stored(rule)
            except InputError as error:
                raise InputError(f"in rule {number} of the noise model, {error}") from None
        return model

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model as JSON, for `--noise @FILE`. An older file is replaced only once the new one is whole."""
        stored = self.to_dict()
        rules = ",\n".join(f"  {json.dumps(rule)}" for rule in stored.pop("rules"))
        write_text(Path(path), f'{json.dumps(stored)[:-1]}, "rules": [\n{rules}\n]}}\n')

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Reads what `save` wrote."""
        stored = read_json(path)
        try:
            return cls.from_dict(stored)
        except InputError as error:
            raise InputError(f"cannot use {os.fsdecode(path)!r}: {error}") from None

    def _add_stored(self, rule: Any) -> None:
        adders: dict[str, Any] = {"channel": self.add, "readout": self.add_readout, "relaxation": self.add_relaxation}
        kinds = [kind for kind in adders if kind in rule] if isinstance(rule, Mapping) else []
        if len(kinds) != 1:
            raise InputError('there must be exactly one of the keys "channel", "readout" and "relaxation"')
        (kind,), arguments = kinds, dict(rule)
        if kind != "channel":
            if not isinstance(numbers := arguments.pop(kind), Mapping):
                raise InputError(f"{kind!r} must be an object, not {numbers!r}")
            arguments |= numbers
        elif _checked_flag(arguments.pop("as_in_aer", False), "as_in_aer"):
            adders[kind] = self._add_as_in_aer
        require_arguments(f"a {kind} rule", adders[kind], arguments)
        adders[kind](**arguments)

    def _add_as_in_aer(
        self, channel: Any, gates: str | Iterable[str], qubits: Iterable[int] | None = None, fallback: bool = False
    ) -> None:
        if (names := _names(gates)) is None:
            raise InputError("a rule that acts as in Aer must name its gates")
        rule = ChannelRule(_as_channel(channel), names, _qubits(qubits), _checked_flag(fallback), as_in_aer=True)
        self.rules.append(rule)


def combined_noise(given: Any) -> tuple[NoiseModel, list[str] | None]:
    """One new model from whatever `noise=` takes, and its specifications if it is made of nothing else."""
    model, specs, only_specs = NoiseModel(), [], True
    for part in given if isinstance(given, (list, tuple)) else [] if given is None else [given]:
        if isinstance(part, str) and not part.startswith("@"):
            rule, spec = parse_spec(part)
            if spec:
                model.rules.append(rule)
                specs.append(spec)
            continue
        other, only_specs = _as_model(part), False
        if model.dt and other.dt and model.dt != other.dt:
            raise InputError(f"the noise models have different time steps dt: {model.dt:g} and {other.dt:g}")
        model.rules += other.rules
        model.dt = model.dt or other.dt
    return model, specs if only_specs else None


def _as_model(given: Any) -> NoiseModel:
    if isinstance(given, NoiseModel):
        return given
    if isinstance(given, (str, os.PathLike)):
        return NoiseModel.load(given[1:] if isinstance(given, str) else given)
    if isinstance(given, Mapping):
        return NoiseModel.from_dict(given)
    if isinstance(given, Channel):
        return NoiseModel().add(given)
    if aer.is_aer_model(given):
        return NoiseModel.from_aer(given)
    raise InputError(f"noise must be a NoiseModel, distsim's or Aer's, or {FORMS_TEXT}, not {repr(given)[:200]}")


def _as_channel(given: Any) -> Channel:
    if isinstance(given, Channel):
        return given
    if isinstance(given, Mapping):
        return read_channel(given)
    if not isinstance(given, str):
        return aer.channel_of(given) if aer.is_qiskit_channel(given) else kraus(given)
    rule, _ = parse_spec(given)
    if isinstance(rule, ReadoutRule):
        raise InputError(f"{given!r} is no channel on the state; use add_readout for it")
    return rule.channel


def _names(gates: str | Iterable[str] | None) -> tuple[str, ...] | None:
    if gates is None:
        return None
    names = (gates,) if isinstance(gates, str) or not isinstance(gates, Iterable) else tuple(gates)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"gates must be one or more names, such as 'cx', not {gates!r}")
    return names


def _qubits(qubits: int | Iterable[int] | None) -> Qubits | None:
    return None if qubits is None else checked_indices(qubits if isinstance(qubits, Iterable) else [qubits], 2**31)


def _checked_flag(flag: object, name: str = "fallback") -> bool:
    if not isinstance(flag, bool):
        raise InputError(f"{name} must be true or false, not {flag!r}")
    return flag


def _standard_width(name: str) -> int | None:
    base, controls = ALIASES.get(name, (name, 0))
    return GATES[base].qubits + controls if base in GATES else 1 if name in ("measure", "reset", "delay") else None
