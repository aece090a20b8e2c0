"""Reading sbatch's options, and finding out what the cluster's nodes have."""

from __future__ import annotations

import math
import os
import re
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from distsim.cluster.resources import available_memory
from distsim.cluster.sizes import parse_size
from distsim.errors import InputError

Options = dict[str, str | None]

_LONG_NAMES = {
    "-A": "--account",
    "-G": "--gpus",
    "-J": "--job-name",
    "-N": "--nodes",
    "-c": "--cpus-per-task",
    "-n": "--ntasks",
    "-o": "--output",
    "-p": "--partition",
    "-t": "--time",
}
_CONFIGURATIONS = ("/etc/slurm/slurm.conf", "/etc/slurm-llnl/slurm.conf", "/run/slurm/conf/slurm.conf")


@dataclass(frozen=True)
class Node:
    """`source` says where the figures are from."""

    memory: int
    cpus: int
    source: str


def read_options(words: Sequence[str]) -> Options:
    """Takes `--name=value`, `--name value`, `-x value`, `-xvalue` and flags. Judging them is left to sbatch."""
    options: Options = {}
    name = None
    for word in words:
        if match := re.fullmatch(r"(--[A-Za-z][\w-]*)(?:=(.*))?|(-[A-Za-z])(.+)?", word, re.DOTALL):
            name = match[1] or _LONG_NAMES.get(match[3], match[3])
            options[name] = match[2] if match[1] else match[4]
        elif name is not None and options[name] is None:
            options[name] = word
        else:
            raise InputError(f"{word!r} is not an sbatch option; the command goes after --")
    return options


def count(options: Options, name: str) -> int | None:
    if name not in options:
        return None
    text = options[name] or ""
    if not re.fullmatch(r"0*[1-9]\d{0,8}", text):
        raise InputError(f"{name} must be one whole number above 0, not {text!r}")
    return int(text)


def asks_for_gpus(options: Options) -> bool:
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


def find_node(options: Options) -> Node:
    """The least that a node of the partition has, or else what this machine has. --mem overrides the memory."""
    node = _ask_sinfo(options.get("--partition")) or Node(available_memory(), os.cpu_count() or 1, "this machine")
    text = options.get("--mem", "0") or ""
    if text == "0":
        return node
    return Node(parse_size(f"{text}M" if text.isdecimal() else text), node.cpus, "--mem")


def _ask_sinfo(partition: str | None) -> Node | None:
    # With no configuration, sinfo would go looking for one in the DNS.
    if "SLURM_CONF" not in os.environ and not any(map(os.path.exists, _CONFIGURATIONS)):
        return None
    with suppress(OSError, ValueError, subprocess.SubprocessError):
        command = ["sinfo", "--noheader", "--exact", "--format=%P %m %c"]
        rows = map(str.split, subprocess.check_output(command, text=True, timeout=10).splitlines())
        memories, cpus = zip(
            *(
                (int(memory) << 20, int(cpus))
                for name, memory, cpus in rows
                if (name.rstrip("*") in partition.split(",") if partition else name.endswith("*"))
            ),
            strict=True,
        )
        # A site that does not schedule memory leaves it at 1 MiB.
        if min(memories) > 1 << 20:
            return Node(min(memories), min(cpus), "sinfo")
    return None
