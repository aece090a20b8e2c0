"""What a checkpoint says beside its amplitudes: the job and its progress. `schema` says how they are stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distsim.checkpoint.files import quoted
from distsim.checkpoint.schema import document
from distsim.engine.runner import Record
from distsim.engine.settings import Settings
from distsim.errors import InputError
from distsim.methods.interface import Paused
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


@dataclass
class Running:
    """A circuit at a safe point. `paused` is the state of the record's current branch, if it has one.

    The state's unfinished operations stand for `gates_left` of the circuit's own, and come before the branch's place.
    """

    record: Record
    paused: Paused | None = None
    gates_left: int = 0


@dataclass
class JournalEntry:
    """A circuit that was begun after so many classical `draws`. It has `counts` once it has ended."""

    shots: int
    draws: int
    counts: dict[str, int] | None = None
    observed: Any = None


@dataclass
class Account:
    """How far a job is."""

    journal: list[JournalEntry] = field(default_factory=list)
    running: Running | None = None
    finished: bool = False
    qubits: int = 0
    seconds: float = 0.0
    stats: Stats = field(default_factory=Stats)
    checkpoint_every: float | None = None

    @property
    def gates_done(self) -> int:
        return self.stats.gates - (self.running.gates_left if self.running else 0)
