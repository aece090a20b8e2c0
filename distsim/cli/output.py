"""Printing: answers as text or JSON, histograms and messages."""

from __future__ import annotations

import errno
import heapq
import json
import signal
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from distsim.cli.command import Answer
from distsim.cli.streams import write_text
from distsim.errors import InputError
from distsim.formats.text import printable
from distsim.report import Report

_BAR_WIDTH = 40


def write_early(lines: Iterable[str]) -> bool:
    """Prints the first lines of an answer while the job runs, and returns whether that worked."""
    try:
        write_text(sys.stdout, "".join(f"{line}\n" for line in lines))
    except OSError:
        # Rank 0 must not leave the others. If the fault lasts, `write_answer` meets it too.
        return False
    return True


def write_answer(answer: Answer, as_json: bool, written_early: int) -> int:
    """Returns 0, or the status of a program killed by SIGPIPE if the reader has gone."""
    if as_json:
        text = json_text({**(report_data(answer.report) if answer.report else {}), **answer.data})
    else:
        last = [report_line(answer.report, answer.is_automatic)] if answer.report else []
        text = "\n".join([*answer.lines[written_early:], *last])
    for note in (*answer.notes, *_of_spare_ranks(answer.report)):
        complain(f"note: {note}")
    try:
        write_text(sys.stdout, text + "\n")
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except OSError as error:
        cause = "standard output is closed" if error.errno == errno.EBADF else error.strerror
        raise InputError(f"cannot write the result: {cause}") from None
    return 0


def json_text(data: Mapping[str, Any]) -> str:
    return json.dumps(data, default=_plain)


def complain(message: str) -> None:
    """Prints a message on standard error, under the program's name."""
    write_error("distsim: " + "".join(f"{printable(line)}\n" for line in message.split("\n")))


def write_error(text: str) -> None:
    """Writes to standard error if it can: a full log must not end the run."""
    with suppress(OSError):
        write_text(sys.stderr, text)


def report_data(report: Report) -> dict[str, Any]:
    """The JSON keys that all commands share."""
    data = {field.name: getattr(report, field.name) for field in fields(Report)}
    data |= {"stats": report.stats.counts(), "exchange_seconds": report.stats.exchange_seconds}
    return {key: value for key, value in data.items() if value is not None}


def report_line(report: Report, names_method: bool = False) -> str:
    """The last line of an answer in text."""
    resumed = "" if report.resumed_at is None else f", resumed at gate {report.resumed_at:,}"
    dropped = "" if report.dropped_weight is None else f", dropped weight {report.dropped_weight:.2g}"
    return (
        f"{counted(report.qubits, 'qubit')}, {counted(report.stats.gates, 'gate')} in {duration_text(report.seconds)} "
        f"on {counted(report.ranks, 'rank')} of {counted(report.threads, 'thread')} "
        f"({report.precision} precision, seed {report.seed}{resumed}{dropped})"
    ) + (f", by the method {report.method}" if names_method else "")


def _of_spare_ranks(report: Report | None) -> list[str]:
    """The reason for a route counts the ranks only where some had no work."""
    return [report.route_reason] if report and f" of the {report.ranks:,} ranks" in report.route_reason else []


def histogram(counts: Mapping[str, int], label: Callable[[str], str] = str, rows: int = 32) -> list[str]:
    """A bar for each outcome in the order of the keys, or for the `rows` commonest. `label` names an outcome."""
    shots = sum(counts.values())
    if not shots:
        return []
    shown = sorted(heapq.nsmallest(rows, counts, key=lambda key: (-counts[key], key)))
    names, most = [printable(label(key)) for key in shown], max(counts.values())
    name_width, count_width = max(map(len, names)), len(f"{most:,}")
    lines = [
        f"{name:<{name_width}}  {counts[key]:>{count_width},}  {counts[key] / shots:6.1%}  "
        + "█" * round(_BAR_WIDTH * counts[key] / most)
        for key, name in zip(shown, names, strict=True)
    ]
    if hidden := len(counts) - len(shown):
        rest = shots - sum(counts[key] for key in shown)
        lines.append(f"… and {counted(hidden, 'other outcome')} in {counted(rest, 'shot')}; --json lists all")
    return [line.rstrip() for line in lines]


def table(rows: Iterable[tuple[str, str]]) -> list[str]:
    """Names and values in two columns."""
    rows = list(rows)
    width = max(len(name) for name, _ in rows)
    return [f"{name:<{width}}  {printable(value)}" for name, value in rows]


def counted(number: int, noun: str) -> str:
    """Such as `1 rank` or `1,024 shots`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration_text(seconds: float) -> str:
    """Such as `2.3 s` or `2 h 1 min`."""
    for unit, length, part, part_length in (("d", 86400, "h", 3600), ("h", 3600, "min", 60), ("min", 60, "s", 1)):
        if seconds >= length:
            return f"{int(seconds // length):,} {unit} {int(seconds % length // part_length)} {part}"
    return f"{round(seconds, 3 if seconds < 1 else 1):g} s"


def rates_text(rates: Mapping[str, float]) -> str:
    """Such as `2 GB/s of network` for `network_bytes_per_second`."""

    def text(what: str, per_second: float) -> str:
        if what.endswith(" bytes"):
            return f"{per_second / 1e9:g} GB/s of {what.removesuffix(' bytes')}"
        if what == "multiply adds":
            return f"{per_second / 1e9:g} billion multiply-adds/s"
        return f"{per_second:,.0f} {what}/s"

    return ", ".join(text(name.removesuffix("_per_second").replace("_", " "), rate) for name, rate in rates.items())


def _plain(value: Any) -> Any:
    """What JSON has no type for: complex numbers, and NumPy's scalars and arrays."""
    return [value.real, value.imag] if isinstance(value, complex) else value.tolist()
