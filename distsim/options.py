"""The options of everything that simulates, each declared once.

From `OPTIONS` come the flags, the checks of values given in Python, and the table in docs/reference/cli.md.
To add an option, add an entry there and its type to `RunOptions`.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any, Literal, TypedDict

from distsim.errors import InputError, whole_number
from distsim.noise.specs import FORMS_TEXT
from distsim.report import Progress

MAX_THREADS = 4096


class RunOptions(TypedDict, total=False):
    """The keyword arguments that `run`, `simulate`, `factor` and the other verbs share. None means the default."""

    seed: int | None
    precision: Literal["double", "single"]
    threads: int | None
    device: Literal["cpu", "gpu"]
    device_memory: int | None
    method: Literal["statevector", "paths", "density", "automatic"]
    noise: Any
    checkpoint: str | os.PathLike[str] | None
    checkpoint_every: float | None
    progress: Callable[[Progress], None] | None
    comm: Any


Kind = Literal["choice", "integer", "count", "size", "seconds", "path", "texts", "function", "object"]


@dataclass(frozen=True)
class Option:
    """One option. Its `kind` decides how a value is checked, and how the command line spells it.

    A choice defaults to the first of its `choices`; any other option to None, whose effect `default` describes.
    """

    name: str
    kind: Kind
    meaning: str
    default: str = ""
    metavar: str = ""
    choices: tuple[str, ...] = ()
    most: int | None = None

    @property
    def flag(self) -> str | None:
        """Such as `--device-memory`, or None for an option that only Python can give."""
        return None if self.kind in ("function", "object") else "--" + self.name.replace("_", "-")

    @property
    def default_text(self) -> str:
        """The default, in words."""
        return self.choices[0] if self.choices else self.default

    def checked(self, value: Any) -> Any:
        """The value to use. Paths, noise and communicators are checked by the code that opens them."""
        if value is None:
            return self.choices[0] if self.choices else None
        if self.kind in ("integer", "count", "size"):
            return whole_number(self.name.replace("_", " "), value, 0 if self.kind == "integer" else 1, self.most)
        if self.kind == "choice" and value not in self.choices:
            raise InputError(f"{self.name} must be {' or '.join(self.choices)}, not {value!r}")
        if self.kind == "seconds":
            if not (isinstance(value, Real) and isfinite(value) and float(value) >= 0):
                raise InputError(f"{self.name} must be 0 or more seconds, not {value!r}")
            return float(value)
        if self.kind == "function" and not callable(value):
            raise InputError(f"{self.name} must be a function to call, not {value!r}")
        return value


OPTIONS = (
    Option("seed", "integer", "fixes every random draw", "drawn, and reported", "S", most=2**64 - 1),
    Option("precision", "choice", "16 or 8 bytes for each amplitude", choices=("double", "single")),
    Option("threads", "count", "threads on each rank", "the rank's share of the CPUs", "T", most=MAX_THREADS),
    Option("device", "choice", "where gates run", choices=("cpu", "gpu")),
    Option(
        "device_memory",
        "size",
        "the most GPU memory that a rank fills with amplitudes, such as 512M or 8G",
        "what is free",
        "SIZE",
    ),
    Option(
        "method",
        "choice",
        "hold all amplitudes, sum over paths, hold the density matrix, or choose among those",
        choices=("statevector", "paths", "density", "automatic"),
    ),
    Option(
        "noise",
        "texts",
        f"{FORMS_TEXT}; repeatable",
        "none",
        "SPEC",
    ),
    Option(
        "checkpoint",
        "path",
        "on SIGUSR1 or SIGTERM, save the run in DIR and exit with 75; the same command continues it",
        "those signals kill the run",
        "DIR",
    ),
    Option("checkpoint_every", "seconds", "also save the run this often", "only on a signal", "SECONDS"),
    Option("progress", "function", "a function that is called with a Progress now and then", "none"),
    Option("comm", "object", "the mpi4py communicator whose ranks share the job", "all ranks"),
)


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The value of every option, with defaults filled in, or an error that names the wrong one."""
    names = [option.name for option in OPTIONS]
    for name in options:
        if name not in names:
            raise InputError(f"there is no option {name!r}; the options are {', '.join(names)}")
    values = {option.name: option.checked(options.get(option.name)) for option in OPTIONS}
    if values["device_memory"] is not None and values["device"] != "gpu":
        raise InputError("a limit on device memory needs the device 'gpu'")
    if values["checkpoint_every"] is not None and values["checkpoint"] is None:
        raise InputError("a time between checkpoints needs a checkpoint folder to write them in")
    return values
