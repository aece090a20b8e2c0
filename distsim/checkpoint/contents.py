"""What a checkpoint says beside its amplitudes: the job, the program that it is running, and its progress."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from distsim.checkpoint import document
from distsim.checkpoint.files import quoted
from distsim.checkpoint.operations import decode_operations, encode_operations
from distsim.circuit.operations import Measure, Reversible
from distsim.engine.program import Program
from distsim.engine.runner import Branch, Record
from distsim.engine.settings import Settings
from distsim.errors import InputError
from distsim.noise.channels import Channel
from distsim.report import Stats


@dataclass(frozen=True)
class Job:
    """A driver and all that decides its result: `options` are the seed, precision, method and noise."""

    kind: str
    arguments: Mapping[str, Any]
    options: dict[str, Any]
    has_initial_state: bool

    @classmethod
    def of(cls, kind: str, arguments: Mapping[str, Any], settings: Settings, has_initial_state: bool) -> Job:
        options = {name: getattr(settings, name) for name in ("seed", "precision", "method")}
        return cls(kind, arguments, options | {"noise": list(map(_noise_spec, settings.channels))}, has_initial_state)

    def to_bytes(self) -> bytes:
        return document.to_bytes(vars(self))

    @classmethod
    def from_bytes(cls, data: bytes) -> Job:
        return cls(**document.from_bytes(data))

    def require_same_options(self, given: Job, folder: Path) -> None:
        for name, value in given.options.items():
            if value is not None and value != self.options[name]:
                raise another_job(folder, f"its {name} is {_said(self.options[name])}, not {_said(value)}")

    def require_same_task(self, given: Job, folder: Path) -> None:
        if given.kind != self.kind:
            raise another_job(folder, f"it is a {self.kind!r} job, not a {given.kind!r} job")
        for name, value in given.arguments.items():
            if document.digest(value) != document.digest(self.arguments.get(name)):
                raise another_job(folder, f"they differ in {name!r}")
        if given.has_initial_state != self.has_initial_state:
            raise another_job(folder, "only one of them has an initial state")


def another_job(folder: Path, difference: str) -> InputError:
    return InputError(
        f"{quoted(folder)} holds the checkpoint of another job: {difference}.\n"
        "Name another folder, or continue that job as it was with `distsim resume`."
    )


def _said(option: object) -> str:
    return (" and ".join(option) or "none") if isinstance(option, list) else str(option)


def _noise_spec(channel: Channel) -> str:
    return f"{channel.kind}:{channel.probability!r}" + f":{channel.angle!r}" * (channel.kind == "rotation")


def program_to_bytes(program: Program) -> bytes:
    """The prepared program, since that is what a history's place points into."""
    plain = {name: getattr(program, name) for name in ("qubits", "registers", "gates", "widest", "buffers", "branches")}
    closing = [(measure.qubit, measure.clbit) for measure in program.closing]
    return document.to_bytes(plain | {"body": encode_operations(program.body), "closing": closing})


def program_from_bytes(data: bytes, channels: tuple[Channel, ...]) -> Program:
    plain = document.from_bytes(data)
    plain["body"] = decode_operations(plain["body"])
    plain["closing"] = tuple(Measure(*pair) for pair in plain["closing"])
    plain["registers"] = tuple(map(tuple, plain["registers"]))
    return Program(**plain, channels=channels)


@dataclass
class Running:
    """A circuit at a safe point. `stored` are the qubits in the shards; the others are 0.

    The `unfinished` operations stand for `gates_left` of the circuit's own, and come before the history's place.
    """

    record: Record
    unfinished: Sequence[Reversible] = ()
    gates_left: int = 0
    stored: list[int] = field(default_factory=list)


@dataclass
class Account:
    """How far a job is.

    `journal` has an entry for each circuit begun: its `shots`, the classical `draws` made before it, and once it has
    ended its `counts` and what was `observed`.
    """

    journal: list[dict[str, Any]] = field(default_factory=list)
    running: Running | None = None
    finished: bool = False
    qubits: int = 0
    seconds: float = 0.0
    stats: Stats = field(default_factory=Stats)
    checkpoint_every: float | None = None

    @property
    def gates_done(self) -> int:
        return self.stats.gates - (self.running.gates_left if self.running else 0)

    def to_bytes(self) -> bytes:
        plain = vars(self) | {"stats": vars(self.stats)}
        if running := self.running:
            record = vars(running.record) | {"current": running.record.current and vars(running.record.current)}
            plain["running"] = vars(running) | {"record": record, "unfinished": encode_operations(running.unfinished)}
        return document.to_bytes(plain)

    @classmethod
    def from_bytes(cls, data: bytes) -> Account:
        plain = document.from_bytes(data)
        # A release may count other things than the one that wrote this.
        counted = {each.name for each in fields(Stats)}
        plain["stats"] = Stats(**{name: value for name, value in plain["stats"].items() if name in counted})
        if running := plain["running"]:
            record = running["record"]
            record["counts"] = Counter(record["counts"])
            record["current"] = record["current"] and Branch(**record["current"])
            running |= {"record": Record(**record), "unfinished": decode_operations(running["unfinished"])}
            plain["running"] = Running(**running)
        return cls(**plain)
