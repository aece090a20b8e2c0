"""Reading sbatch's options."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence

from distsim.cluster.sizes import parse_size
from distsim.errors import InputError

Options = dict[str, str | None]

_LONG_NAMES = {
    "-A": "--account",
    "-C": "--constraint",
    "-F": "--nodefile",
    "-G": "--gpus",
    "-J": "--job-name",
    "-M": "--clusters",
    "-N": "--nodes",
    "-c": "--cpus-per-task",
    "-n": "--ntasks",
    "-o": "--output",
    "-p": "--partition",
    "-t": "--time",
    "-w": "--nodelist",
    "-x": "--exclude",
    "--cluster": "--clusters",
}
# sbatch also takes these options from the environment.
_VARIABLES = {
    "--clusters": ("SBATCH_CLUSTERS", "SLURM_CLUSTERS"),
    "--constraint": ("SBATCH_CONSTRAINT",),
    "--export": ("SBATCH_EXPORT",),
    "--hint": ("SBATCH_HINT", "SLURM_HINT"),
    "--partition": ("SBATCH_PARTITION",),
    "--qos": ("SBATCH_QOS",),
    "--reservation": ("SBATCH_RESERVATION",),
    "--time": ("SBATCH_TIMELIMIT",),
}


def read_options(words: Sequence[str]) -> Options:
    """Takes `--name=value`, `--name value`, `-x value`, `-xvalue` and flags. Judging them is left to sbatch."""
    options: Options = {}
    name = None
    for word in words:
        if match := re.fullmatch(r"(--[A-Za-z][\w-]*)(?:=(.*))?|(-[A-Za-z])(.+)?", word, re.DOTALL):
            name = _LONG_NAMES.get(match[1] or match[3], match[1] or match[3])
            options[name] = match[2] if match[1] else match[4]
        elif name is not None and options[name] is None:
            options[name] = word
        else:
            raise InputError(f"{word!r} is not an sbatch option; the command goes after --")
    return options


def setting(options: Options, name: str) -> str | None:
    """An option's value, or else the one that sbatch will find in the environment."""
    return options.get(name) or next(filter(None, map(os.environ.get, _VARIABLES[name])), None)


def may_lift_limits(options: Options) -> bool:
    """A QOS or a reservation can let a job exceed its partition's limits on time and nodes."""
    return bool(options.get("-q") or setting(options, "--qos") or setting(options, "--reservation"))


def count(options: Options, name: str) -> int | None:
    """The number that an option gives, or None if it was left out."""
    if name not in options:
        return None
    text = options[name] or ""
    if not re.fullmatch(r"0*[1-9]\d{0,8}", text):
        raise InputError(f"{name} must be one whole number above 0, not {text!r}")
    return int(text)


def asks_for_gpus(options: Options) -> bool:
    """In any of sbatch's ways."""
    generic = re.search(r"\bgpu\b", options.get("--gres") or "")
    return bool(generic) or any(name.startswith("--gpus") for name in options)


def gpus_in_all(options: Options) -> int | None:
    """From `--gpus=[TYPE:]N`."""
    match = re.fullmatch(r"(?:[^:,]+:)?([1-9]\d{0,8})", options.get("--gpus") or "")
    return int(match[1]) if match else None


def gpus_per_node(options: Options) -> int | None:
    """From `--gpus-per-node=[TYPE:]N` or `--gres=gpu[:TYPE]:N`."""
    match = re.search(r"([1-9]\d*)$", options.get("--gpus-per-node") or "") or re.search(
        r"\bgpu(?::[^:,]+)?:([1-9]\d*)(?:,|$)", options.get("--gres") or ""
    )
    return int(match[1]) if match else None


def limit_seconds(text: str) -> float:
    """The seconds in one of sbatch's forms of --time: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    if text.upper() in ("UNLIMITED", "INFINITE"):
        return math.inf
    match = re.fullmatch(r"(?:(\d{1,6})-)?(\d{1,9}(?::\d{1,9}){0,2})", text)
    if not match:
        raise InputError(f"--time must look like 90, 1:30:00 or 2-12, not {text!r}")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False)) or math.inf


def limit_text(seconds: int) -> str:
    """As --time takes it."""
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def memory(options: Options, name: str) -> int | None:
    """The bytes in an option such as --mem, whose unit is MiB unless it names one. 0 asks for all, and gives None."""
    text = options.get(name, "0") or ""
    return None if re.fullmatch(r"0+[KMGT]?", text.upper()) else parse_size(f"{text}M" if text.isdecimal() else text)


def threads_per_core(options: Options) -> int | None:
    """How many of a core's hardware threads the job may use, if not all."""
    hint = setting(options, "--hint") or ""
    one_thread = {"nomultithread", "compute_bound", "memory_bound"} & set(hint.split(","))
    return count(options, "--threads-per-core") or (1 if one_thread else None)


def exports_all(options: Options) -> bool:
    """Whether the job inherits the environment from which it is submitted."""
    exported = setting(options, "--export") or "ALL"
    return "ALL" in exported.upper().split(",")
