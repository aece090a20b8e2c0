"""What a command is, and the parser that finds it. Only the chosen command's module is imported."""

from __future__ import annotations

import re
import shlex
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from importlib import import_module
from textwrap import indent
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, cast, runtime_checkable

from distsim import __version__
from distsim.errors import InputError

if TYPE_CHECKING:
    from distsim.circuit import Circuit
    from distsim.jobs.batch.problems import Problem
    from distsim.operators.observable import Observable
    from distsim.report import Report

COMMANDS = {
    "run": "simulate an OpenQASM 2 or 3, QPY or qsim circuit",
    "evolve": "evolve a state exactly under a Hamiltonian",
    "ground": "find the lowest levels of a Hamiltonian",
    "shor": "factor a number with Shor's algorithm",
    "grover": "search for marked values or satisfying assignments",
    "search": "find a row of a table by quantum search",
    "rsa": "recover a small RSA private key and decrypt",
    "resume": "continue from the newest whole checkpoint",
    "plan": "say what a command would need, without running it",
    "slurm": "print a batch script for a command",
    "doctor": "report the MPI library, ranks, threads, vector width, GPUs and memory",
}


@dataclass(frozen=True)
class Answer:
    """What a command has to say: `lines` for people, `data` for --json. Rank 0's is the one that counts.

    `report` adds the last line, or the common JSON keys. `found` is False for exit status 1.
    `draw` is called with the file of --plot. `notes` go to standard error, with or without --json.
    `is_automatic` is for a job that chose its own method, though its command line does not say so.
    For --output, `observable_words` are those of --expect, and `stored_options` those of a resumed job.
    """

    lines: Sequence[str]
    data: dict[str, Any] = field(default_factory=dict)
    report: Report | None = None
    found: bool = True
    draw: Callable[[str], None] | None = None
    notes: Sequence[str] = ()
    is_automatic: bool = False
    observable_words: Sequence[str] = ()
    stored_options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Workload:
    """What a command would simulate. `note` says how that relates to the whole job; `advice` is a hint."""

    circuit: Circuit
    shots: int = 1
    note: str = ""
    advice: str = ""
    expect: Sequence[Observable] = ()
    # For a gradient: the values of the parameters, which the circuit then still has.
    gradient_at: Sequence[float] | None = None
    reads_amplitudes: bool = False
    # Whether few basis states will ever have weight, if that is known.
    is_sparse: bool | None = None
    # What a solver does after the circuit.
    problem: Problem | None = None


class Command(Protocol):
    """A module of `distsim.cli.commands`, named in COMMANDS. Its docstring and EXAMPLES appear in its --help."""

    EXAMPLES: str

    def add_arguments(self, parser: ArgumentParser) -> None: ...

    def execute(self, args: Namespace) -> Answer:
        """Runs on all ranks, and prints nothing."""


@runtime_checkable
class Simulating(Command, Protocol):
    """A command that `resume` can speak for."""

    RESULTS: tuple[type[Report], ...]

    def answer(self, result: Any) -> Answer:
        """Made from a result of one of the types in RESULTS alone: a resumed job has no command line."""


@runtime_checkable
class Plannable(Command, Protocol):
    """A command that `plan` and `slurm` can size."""

    def workload(self, args: Namespace) -> Workload:
        """Needs no room for the state."""


class Parser(ArgumentParser):
    def __init__(self, prog: str, description: str | None, examples: str) -> None:
        super().__init__(
            prog,
            description=description,
            epilog=f"examples:\n{indent(examples.strip(), '  ')}",
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        # All our options are long, so -Z0 and -1e-3 are values. argparse has no public way to say so.
        self._negative_number_matcher = re.compile(r"-[^-]")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee `{self.prog} --help`.")


def load_command(name: str) -> Command:
    return cast(Command, import_module(f"distsim.cli.commands.{name}"))


def parse(words: Sequence[str]) -> tuple[Command, Namespace]:
    """The command that `words` begin with, and its arguments. --help and --version raise SystemExit."""
    if not words or words[0] not in COMMANDS:
        _explain(words)
    command = load_command(words[0])
    parser = Parser(f"distsim {words[0]}", command.__doc__, command.EXAMPLES)
    command.add_arguments(parser)
    # Commands that wrap another one split their own words.
    read = getattr(command, "parse_arguments", Parser.parse_args)
    return command, read(parser, words[1:], Namespace(command=words[0], command_line=shlex.join(["distsim", *words])))


def _explain(words: Sequence[str]) -> NoReturn:
    listing = "\n".join(f"  {name:8}{summary}" for name, summary in COMMANDS.items())
    parser = Parser(
        "distsim",
        f"A quantum state-vector simulator for laptops and MPI clusters.\n\ncommands:\n{listing}",
        "distsim shor 15\nmpiexec -n 2 distsim run circuit.qasm --shots 1000\ndistsim run --help",
    )
    parser.usage = "distsim [--help] [--version] COMMAND ..."
    parser.add_argument("--version", action="version", version=f"distsim {__version__}")
    parser.parse_known_args(words[:1])
    choices = f"Choose from {', '.join(COMMANDS)}."
    if not words or words[0].startswith("-"):
        parser.error(f"a command must come first. {choices}")
    close = get_close_matches(words[0], COMMANDS, n=1)
    parser.error(f"there is no command {words[0]!r}. {f'Did you mean {close[0]}?' if close else choices}")
