"""Puts a model's channels into a circuit: once after each of the user's instructions, never inside one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from distsim.circuit.operations import (
    Assign,
    Block,
    Composite,
    Gate,
    Kraus,
    Measure,
    Noise,
    Operation,
    Qubits,
    Record,
    Reset,
    Reversible,
)
from distsim.circuit.transforms import rewritten
from distsim.errors import InputError
from distsim.noise.channels import Channel, kraus, thermal_relaxation
from distsim.noise.model import NoiseModel
from distsim.noise.names import OLDER_NAMES, aer_instruction, instruction_name, is_expanded_by_aer
from distsim.noise.rules import ChannelRule, RelaxationRule, Site


class Placement:
    """Makes each channel, the circuit's own `Kraus` ones included, a `Noise` with its index in `channels`.

    In a circuit that `has_marks`, rules that name no gate act at those marks only.
    """

    def __init__(self, model: NoiseModel, has_marks: bool) -> None:
        self._model, self._has_marks = model, has_marks
        self._channel_rules = [rule for rule in model.rules if isinstance(rule, ChannelRule)]
        self._relaxation_rules = [rule for rule in model.rules if isinstance(rule, RelaxationRule)]
        self._aer_names = {name for rule in self._channel_rules if rule.as_in_aer for name in rule.gates or ()}
        self._own_names = {name for rule in self._channel_rules if not rule.as_in_aer for name in rule.gates or ()}
        self._own_names.update(name for rule in self._relaxation_rules for name in rule.durations)
        self._at_site: dict[Site, Block] = {}
        self._indices: dict[Any, int] = {}
        self.channels: list[Channel] = []

    @property
    def has_rules(self) -> bool:
        """Whether the model has any noise but read-out errors."""
        return bool(self._channel_rules or self._relaxation_rules)

    @property
    def has_measurement_errors(self) -> bool:
        """Whether some rule disturbs a qubit as it is measured. A read-out error only changes the bit."""
        return "measure" in self._own_names | self._aer_names

    @property
    def has_acted(self) -> bool:
        return any(self._at_site.values())

    def why_untouched(self) -> str:
        """A warning for a circuit on which the model has not acted."""
        known = sorted(self._own_names | self._aer_names)
        used = sorted({name for site in self._at_site if (name := site.aer_name or site.name)})
        return (
            f"the noise model touches no gate of the circuit. It has errors for {_listed(known)}, "
            f"and the circuit has {_listed(used)}. Check the names and the qubits, or transpile for the device first."
        )

    def placed(self, operations: Sequence[Operation]) -> Block:
        """The operations with their noise, and with each `Composite` replaced by its body."""
        return rewritten(operations, self._with_noise if self.has_rules else self._own_noise)

    def before_measuring(self, qubit: int) -> Block:
        return self._noise_at(Site("measure", (qubit,), False, aer_name="measure"))

    def _with_noise(self, operation: Operation) -> Block:
        match operation:
            case Assign() | Record():
                return (operation,)
            case Noise() | Kraus():
                return self._own_noise(operation)
            case Measure(qubit):
                return (*self.before_measuring(qubit), operation)
            case Reset(qubit):
                return (operation, *self._noise_at(Site("reset", (qubit,), False, aer_name="reset")))
            case Composite(name="delay"):
                name = operation.label or operation.name
                return self._noise_at(Site(name, operation.qubits, False, operation.duration, operation.unit, name))
            case Composite():
                site = Site(operation.label or operation.name, operation.qubits, not self._has_marks)
                if self._aer_names and is_expanded_by_aer(operation):
                    return (*rewritten(operation.body, self._with_aer_noise), *self._noise_at(site))
                return self._around(operation, rewritten(operation.body, self._own_noise), site)
        assert isinstance(operation, Reversible)
        site = Site(instruction_name(operation), operation.controls + operation.targets, not self._has_marks)
        return self._around(operation, (operation,), site)

    def _with_aer_noise(self, part: Operation) -> Block:
        """A part of an instruction, which Aer alone takes for an instruction of its own."""
        if isinstance(part, Reset):
            return (part, *self._noise_at(Site(None, (part.qubit,), False, aer_name="reset")))
        assert isinstance(part, Gate)
        return self._around(part, (part,), Site(None, part.targets, False))

    def _around(self, instruction: Reversible | Composite, body: Block, site: Site) -> Block:
        """The `body` that carries an instruction out, with the noise of its site."""
        if not (self._aer_names and site.qubits):
            return (*body, *self._noise_at(site))
        name, open_controls, flip_name = aer_instruction(instruction)
        if not open_controls:
            return (*body, *self._noise_at(site._replace(aer_name=name)))
        # Aer runs the closed gate between X gates, and each of these has its errors. The body has open controls, so it
        # stands outside the flips.
        flips = [Gate("x", (qubit,)) for qubit in open_controls]
        of_flips = [
            noise
            for qubit in open_controls
            for noise in self._noise_at(Site(None, (qubit,), False, aer_name=flip_name))
        ]
        of_gate = self._noise_at(Site(None, site.qubits, False, aer_name=name))
        before = (*flips, *of_flips, *flips) if of_flips else ()
        after = (*flips, *of_gate, *flips) if of_gate else ()
        return (*before, *body, *after, *of_flips, *self._noise_at(site))

    def _own_noise(self, operation: Operation) -> Block:
        """Only what the circuit asks for by itself, which holds inside an instruction too."""
        if isinstance(operation, Composite):
            return rewritten(operation.body, self._own_noise)
        if isinstance(operation, Noise):
            return self._noise_at(Site(None, operation.qubits, True))
        if isinstance(operation, Kraus):
            key = operation.operators.shape, operation.operators.tobytes()
            if key not in self._indices:
                self._register(key, kraus(operation.operators))
            return (Noise(operation.targets, self._indices[key]),)
        return (operation,)

    def _noise_at(self, site: Site) -> Block:
        if site not in self._at_site:
            named = site
            # To our own rules a gate has its newer name, so a model that knows only the older one means it.
            if site.name in OLDER_NAMES and site.name not in self._own_names:
                named = site._replace(name=OLDER_NAMES[site.name])
            self._at_site[site] = (*self._channels_at(named), *self._relaxation_at(named))
        return self._at_site[site]

    def _channels_at(self, site: Site) -> Iterator[Noise]:
        found = [(rule, targets) for rule in self._channel_rules if (targets := rule.targets(site))]
        is_named = any(rule.gates and rule.qubits and not rule.fallback for rule, _ in found)
        for rule, targets in found:
            if not (rule.fallback and is_named):
                if rule.channel not in self._indices:
                    self._register(rule.channel, rule.channel)
                yield from (Noise(qubits, self._indices[rule.channel]) for qubits in targets)

    def _relaxation_at(self, site: Site) -> Iterator[Noise]:
        for rule in self._relaxation_rules:
            qubits: Qubits = tuple(qubit for qubit in site.qubits if rule.qubits is None or qubit in rule.qubits)
            if qubits and (seconds := self._seconds(site, rule)):
                key = rule.t1, rule.t2, seconds, rule.excited_population
                if key not in self._indices:
                    self._register(key, thermal_relaxation(*key))
                yield from (Noise((qubit,), self._indices[key]) for qubit in qubits)

    def _seconds(self, site: Site, rule: RelaxationRule) -> float:
        if site.duration is None:
            return rule.durations.get(site.name or "", 0.0)
        if site.unit == "s":
            return site.duration
        if site.unit != "dt":
            raise InputError(f"a delay on qubit {site.qubits[0]} has no fixed length, so its relaxation is unknown")
        if self._model.dt is None:
            raise InputError("the circuit has a delay in the unit dt, and the noise model has no dt; give it one")
        return site.duration * self._model.dt

    def _register(self, key: object, channel: Channel) -> None:
        self._indices[key] = len(self.channels)
        self.channels.append(channel)


def _listed(names: Sequence[str]) -> str:
    return (", ".join(names[:12]) + ", …" * (len(names) > 12)) or "no named gate"
