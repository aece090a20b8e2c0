"""What a checkpoint says beside its amplitudes: the job and its progress. `schema` says how they are stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from distsim.checkpoint.files import quoted
from distsim.checkpoint.schema import document
from distsim.circuit import Circuit
from distsim.circuit.operations import Block, Composite, Gate, Operation
from distsim.circuit.transforms import flattened, rewritten
from distsim.engine.results import ShotResults
from distsim.engine.runner import RunStatus
from distsim.engine.settings import Settings
from distsim.errors import InputError
from distsim.methods.interface import InitialState, Paused
from distsim.noise.stored import in_version_1
from distsim.report import Choice, Stats


@dataclass(frozen=True)
class Job:
    """A driver and all that decides its result: `options` are the seed, precision, method and noise.

    `initial_qubits` are those of its initial state, if it has one. The circuits of version 1 had no `instructions`.
    """

    kind: str
    arguments: Mapping[str, Any]
    options: dict[str, Any]
    initial_qubits: tuple[int, ...] | None
    instructions: bool = True

    @classmethod
    def of(cls, kind: str, arguments: Mapping[str, Any], settings: Settings, initial: InitialState | None) -> Job:
        options = {"seed": settings.seed, "precision": settings.precision, "method": settings.method}
        return cls(kind, arguments, options | {"noise": settings.plain_noise}, initial.qubits if initial else None)

    def require_same_options(self, given: Job, folder: Path) -> None:
        for name, value in given.options.items():
            if isinstance(value, dict) and isinstance(self.options[name], dict):
                if self.options[name] not in (value, in_version_1(value)):
                    raise another_job(folder, "they differ in their noise models")
            elif value is not None and value != self.options[name]:
                raise another_job(folder, f"its {name} is {_said(self.options[name])}, not {_said(value)}")

    def require_same_task(self, given: Job, folder: Path) -> None:
        if given.kind != self.kind:
            raise another_job(folder, f"it is a {self.kind!r} job, not a {given.kind!r} job")
        for name, value in given.arguments.items():
            if isinstance(value, Circuit) and not self.instructions:
                value = value.with_operations(flattened(value.operations))
            stored = document.digest(self.arguments.get(name))
            if document.digest(value) != stored and document.digest(_without_older_names(value)) != stored:
                raise another_job(folder, f"they differ in {name!r}")
        if (given.initial_qubits is None) != (self.initial_qubits is None):
            raise another_job(folder, "only one of them has an initial state")


def _without_older_names(value: Any) -> Any:
    """A checkpoint need not say which of its gates were written as u1, u3 or cu1."""

    def renamed(operation: Operation) -> Block:
        if isinstance(operation, Composite):
            return (replace(operation, body=rewritten(operation.body, renamed)),)
        return (replace(operation, older_name=False) if isinstance(operation, Gate) else operation,)

    return value.with_operations(rewritten(value.operations, renamed)) if isinstance(value, Circuit) else value


def another_job(folder: Path, difference: str) -> InputError:
    return InputError(
        f"{quoted(folder)} holds the checkpoint of another job: {difference}.\n"
        "Name another folder, or continue that job as it was with `distsim resume`."
    )


def _said(option: object) -> str:
    if isinstance(option, dict):
        return "a noise model"
    return (" and ".join(option) or "none") if isinstance(option, list) else str(option)


@dataclass
class Running:
    """A circuit at a safe point. `paused` is the state of the status's current branch, if it has one.

    The state's unfinished operations stand for `gates_left` of the circuit's own, and come before the branch's place.
    """

    status: RunStatus
    paused: Paused | None = None
    gates_left: int = 0


@dataclass
class JournalEntry:
    """A circuit that was begun after so many classical `draws`. It has `results` once it has ended."""

    shots: int
    draws: int
    results: ShotResults | None = None


@dataclass
class Call:
    """One that a script made of its simulation. Once it `has_ended` it has an `answer`, or the text of a `refusal`."""

    name: str
    digest: str
    has_ended: bool = False
    answer: Any = None
    refusal: str | None = None


@dataclass
class Account:
    """How far a job is. `qubits` are those of its widest circuit, and `active_qubits` the most that a state held.

    A driver has a `journal` of circuits. A script has one of `calls`, and the numbers of the `copies` that it holds.
    Inside a call that runs a solver, `solver` has its status, and the shards are those of so many `vectors` in turn.
    """

    journal: list[JournalEntry] = field(default_factory=list)
    running: Running | None = None
    finished: bool = False
    qubits: int = 0
    active_qubits: int = 0
    seconds: float = 0.0
    stats: Stats = field(default_factory=Stats)
    checkpoint_every: float | None = None
    choice: Choice | None = None
    times: dict[str, float] = field(default_factory=dict)
    calls: list[Call] = field(default_factory=list)
    copies: list[int] = field(default_factory=list)
    solver: dict[str, Any] | None = None
    vectors: int = 1

    @property
    def gates_done(self) -> int:
        return self.stats.gates - (self.running.gates_left if self.running else 0)
