"""A series of means: how `run --repeat` records one, and how any is named and printed."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from distsim.circuit import Circuit
from distsim.circuit.operations import Measure
from distsim.circuit.transforms import walk
from distsim.cli.output import counted
from distsim.errors import InputError
from distsim.formats.text import printable
from distsim.operators.observable import Observable
from distsim.program.terminal import clbits_used, split_terminal

RECORD_LABEL = "distsim run --repeat"
_MOST_ROWS = 10**6
_LONGEST_NAME = 40


def require_few_rows(flag: str, rows: int) -> None:
    if rows > _MOST_ROWS:
        raise InputError(f"{flag} {rows} is too many: a series has a row for each, and at most {_MOST_ROWS:,}")


def repeated(circuit: Circuit, count: int, observables: Sequence[Observable]) -> Circuit:
    """With a record after each pass. Terminal measurements wait for the end, unless a later pass would read them."""
    body, terminal = split_terminal(circuit.operations, circuit.num_qubits)
    read = {clbit for operation in walk(body) if not isinstance(operation, Measure) for clbit in clbits_used(operation)}
    if any(measure.clbit in read for measure in terminal):
        body, terminal = tuple(circuit.operations), ()
    if terminal and count > 1:
        warnings.warn(
            f"the file's {counted(len(terminal), 'terminal measurement')} will be made once, after the last repetition",
            stacklevel=1,
        )
    step = circuit.with_operations(body)
    if observables:
        require_few_rows("--repeat", count)
        step.record(RECORD_LABEL, expect=observables)
    whole = circuit.with_operations([*step.repeat(count).operations, *terminal])
    whole.requested = circuit.requested
    return whole


def observable_names(words: Sequence[str], count: int) -> list[str]:
    """As the words of --expect have them. A resumed job has no words, and a long sum makes no heading."""
    names = [printable(word.removeprefix("@").strip()) for word in words] or [""] * count
    return [name if 0 < len(name) <= _LONGEST_NAME else f"expectation {place}" for place, name in enumerate(names, 1)]


def series_lines(
    axis: str, points: Sequence[float], names: Sequence[str], series: Sequence[Sequence[float]]
) -> list[str]:
    """A heading, and a row for each of the `points` along the `axis`."""
    rows = [[axis, *names]]
    rows += [[f"{point:.10g}", *(f"{mean:+z.10g}" for mean in row)] for point, row in zip(points, series, strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
