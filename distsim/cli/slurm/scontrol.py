"""Asking SLURM about its nodes and partitions."""

from __future__ import annotations

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from distsim.errors import InputError
from distsim.formats.text import read_text

Record = dict[str, str]

_SECONDS_TO_ANSWER = 20


class NoAnswer(Exception):
    """Why SLURM has told nothing of the job's nodes."""


@dataclass(frozen=True)
class Controller:
    """That of the named cluster, or else of this one."""

    cluster: str | None

    def show(self, what: str) -> list[Record]:
        lines = self._ask("--all", "--oneliner", "show", what).splitlines()
        # The first of a name counts: a node's Reason, which comes last, is free text.
        return [dict(reversed(re.findall(r"(\w+)=(\S*)", line))) for line in lines if "=" in line]

    def memory_limits(self) -> Record:
        """The site's own, for partitions that set none."""
        return dict(re.findall(r"^(MaxMemPer\w+) += (\S+)", self._ask("show", "config"), re.MULTILINE))

    def _ask(self, *words: str) -> str:
        return _scontrol(*([f"--clusters={self.cluster}"] if self.cluster else []), *words)


def host_names(hosts: str | None) -> set[str]:
    """Those in a list such as `node[01-04],big`, or in the file that it names."""
    if hosts and "/" in hosts:
        try:
            lines = read_text(Path(hosts)).splitlines()
        except InputError as error:
            raise NoAnswer(str(error)) from None
        hosts = ",".join(word for line in lines for word in line.partition("#")[0].split())
    return set(_scontrol("show", "hostnames", hosts).split()) if hosts else set()


def number(record: Record, name: str) -> int:
    """0 for a figure that is missing or UNLIMITED."""
    return int(record[name]) if record.get(name, "").isdecimal() else 0


def _scontrol(*words: str) -> str:
    try:
        done = subprocess.run(
            ["scontrol", *words], capture_output=True, text=True, errors="replace", timeout=_SECONDS_TO_ANSWER
        )
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"scontrol gave no answer in {_SECONDS_TO_ANSWER} s") from None
    except OSError as error:
        raise NoAnswer(f"scontrol cannot be run: {error.strerror}") from None
    if done.returncode:
        raise NoAnswer((done.stderr.strip() or done.stdout.strip() or "scontrol failed").splitlines()[-1])
    return done.stdout
