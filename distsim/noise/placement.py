"""Puts a model's channels into a circuit: once after each of the user's instructions, never inside one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from distsim.circuit.gates import ALIASES
from distsim.circuit.operations import (
    Assign,
    Block,
    Composite,
    Gate,
    Kraus,
    Measure,
    Noise,
    Operation,
    PauliRotation,
    Qubits,
    Reset,
    Reversible,
)
from distsim.circuit.transforms import rewritten
from distsim.errors import InputError
from distsim.noise.channels import Channel, kraus, thermal_relaxation
from distsim.noise.model import NoiseModel
from distsim.noise.rules import ChannelRule, RelaxationRule, Site

# A circuit holds these gates under their newer names, so a model that knows only the older ones means them.
_OLDER_NAMES = {"p": "u1", "u": "u3", "cp": "cu1"}
_CONTROLLED_NAMES = {gate: name for name, gate in ALIASES.items() if gate[1] and name != "cu1"}
_MULTI_CONTROLLED_NAMES = {"x": "mcx", "p": "mcphase"}


class Placement:
    """Makes each channel, the circuit's own `Kraus` ones included, a `Noise` with its index in `channels`.

    In a circuit that `has_marks`, rules that name no gate act at those marks only.
    """

    def __init__(self, model: NoiseModel, has_marks: bool) -> None:
        self._model, self._has_marks = model, has_marks
        self._channel_rules = [rule for rule in model.rules if isinstance(rule, ChannelRule)]
        self._relaxation_rules = [rule for rule in model.rules if isinstance(rule, RelaxationRule)]
        self._known_names = {name for rule in self._channel_rules for name in rule.gates or ()}
        self._known_names.update(name for rule in self._relaxation_rules for name in rule.durations)
        self._at_site: dict[Site, Block] = {}
        self._indices: dict[Any, int] = {}
        self.channels: list[Channel] = []

    @property
    def has_rules(self) -> bool:
        """Whether the model has any noise but read-out errors."""
        return bool(self._channel_rules or self._relaxation_rules)

    @property
    def has_acted(self) -> bool:
        return any(self._at_site.values())

    def why_untouched(self) -> str:
        """A warning for a circuit on which the model has not acted."""
        used = sorted({site.name for site in self._at_site if site.name})
        return (
            f"the noise model touches no gate of the circuit. It has errors for {_listed(sorted(self._known_names))}, "
            f"and the circuit has {_listed(used)}. Check the names and the qubits, or transpile for the device first."
        )

    def placed(self, operations: Sequence[Operation]) -> Block:
        """The operations with their noise, and with each `Composite` replaced by its body."""
        return rewritten(operations, self._with_noise if self.has_rules else self._own_noise)

    def before_measuring(self, qubit: int) -> Block:
        return self._noise_at(Site("measure", (qubit,), False))

    def _with_noise(self, operation: Operation) -> Block:
        match operation:
            case Assign():
                return (operation,)
            case Noise() | Kraus():
                return self._own_noise(operation)
            case Measure(qubit):
                return (*self.before_measuring(qubit), operation)
            case Reset(qubit):
                return (operation, *self._noise_at(Site("reset", (qubit,), False)))
            case Composite(name="delay"):
                name = operation.label or operation.name
                return self._noise_at(Site(name, operation.qubits, False, operation.duration, operation.unit))
            case Composite():
                site = Site(operation.label or operation.name, operation.qubits, not self._has_marks)
                return (*rewritten(operation.body, self._own_noise), *self._noise_at(site))
        assert isinstance(operation, Reversible)
        site = Site(instruction_name(operation), operation.controls + operation.targets, not self._has_marks)
        return (operation, *self._noise_at(site))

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
            if site.name in _OLDER_NAMES and site.name not in self._known_names:
                named = site._replace(name=_OLDER_NAMES[site.name])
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


def instruction_name(operation: Reversible) -> str:
    """Qiskit's name for a gate with its controls, such as "cx", "mcx", or "cz_o0" for an open control."""
    if isinstance(operation, Gate):
        name = operation.name
    else:
        name = "pauli_rotation" if isinstance(operation, PauliRotation) else type(operation).__name__.lower()
    controls = len(operation.controls)
    if controls:
        general = _MULTI_CONTROLLED_NAMES.get(name) or (f"c{controls}" if controls > 2 else "c" * controls) + name
        name = _CONTROLLED_NAMES.get((name, controls), general)
    return f"{name}_o{(2**controls - 1) ^ operation.negated}" if operation.negated else name
