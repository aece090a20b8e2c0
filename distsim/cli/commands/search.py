"""Find a row of a table by quantum search.

A simulated search is no faster than a scan of the table. What it shows is the count of oracle calls.
"""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import asdict
from typing import Any

from distsim.algorithms.extremum import DEFAULT_GROWTH
from distsim.algorithms.table_search import FoundRow, TableResult, search_table
from distsim.cli.command import Answer
from distsim.cli.options import add_run_options, run_options
from distsim.cli.output import counted, histogram, table
from distsim.cli.plots import plot_rows
from distsim.cli.values import integers, number, path, positive
from distsim.formats.text import printable

EXAMPLES = """
distsim search prices.csv --min price
distsim search prices.csv --equals name=pear
distsim search exoplanet.eu_catalog.csv --esi --patience 9 --shots 200 --plot planets.png
"""
RESULTS = (TableResult,)

_READING = ("minimum", "maximum", "esi", "equals", "encoding", "decimal", "totals")
_SEARCHING = ("growth", "patience", "threshold", "schedule", "shots")
_MOST_CELLS = 12


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("table", type=path, metavar="TABLE", help="a CSV or tab-separated file with a header; - reads standard input")
    goal = parser.add_mutually_exclusive_group(required=True).add_argument
    goal("--min", dest="minimum", metavar="COLUMN", help="find the least number in a column")
    goal("--max", dest="maximum", metavar="COLUMN", help="find the greatest number in a column")
    goal("--esi", action="store_true", help="find the planet of a catalogue with the highest Earth Similarity Index")
    goal("--equals", type=column_and_value, metavar="COLUMN=VALUE", help="find a row with this value")
    add("--encoding", metavar="NAME", help="the code page of a table that is not Unicode (default: cp1252)")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where the table leaves it in doubt")
    add(
        "--totals",
        type=totals,
        default="auto",
        metavar="LINES",
        help="the lines that are totals, such as 4,7, or none (default: auto, the rows that are sums of others)",
    )
    add(
        "--growth",
        type=float,
        default=DEFAULT_GROWTH,
        metavar="LAMBDA",
        help="the factor by which rounds grow longer (default: %(default)s)",
    )
    add("--patience", type=positive, metavar="MU", help="stop after MU failures in a row (default: under 1%% miss)")
    add("--threshold", type=number, metavar="Y", help="stop at a value as good as Y")
    add(
        "--schedule",
        choices=("reset", "growing"),
        default="reset",
        help="whether rounds start short again after a success (default), or keep growing",
    )
    add("--shots", type=positive, default=1, metavar="N", help="repeat the search N times, and show the histogram")
    add_run_options(parser)


def column_and_value(text: str) -> tuple[str, str]:
    column, sign, value = text.partition("=")
    if not sign or not column.strip():
        raise ArgumentTypeError(f"expected COLUMN=VALUE, not {text[:40]!r}")
    return column.strip(), value.strip()


def totals(text: str) -> str | list[int]:
    return text if text in ("auto", "none") else integers(text)


def execute(args: Namespace) -> Answer:
    with run_options(args) as options:
        arguments = {name: getattr(args, name) for name in _READING + _SEARCHING}
        return answer(search_table(args.table, **arguments, **options))


def answer(result: TableResult) -> Answer:
    goal = f"row with {result.quantity}" if result.goal == "equals" else f"{result.goal} of {result.quantity}"
    labels = [_label(row, with_value=result.goal != "equals") for row in result.found]
    lines = [f"{counted(result.rows, 'usable row')}, {sum(result.skipped.values()):,} skipped"]
    lines += [f"  {count:,} skipped: {reason}" for reason, count in result.skipped.items()]
    if result.shots > 1:
        ranks = {f"{rank:09}": row.count for rank, row in enumerate(result.found)}
        lines += histogram(ranks, lambda rank: labels[int(rank)])
    if result.best:
        lines += [printable(f"{goal}: {labels[0]}"), *_cell_lines(result.best)]
    else:
        lines.append(printable(f"no {goal} was found"))
    cost = f"{counted(result.oracle_calls, 'oracle call')} in {counted(result.rounds, 'round')}"
    each = f" of {result.shots:,} searches, {result.oracle_calls / result.shots:,.1f} calls each"
    lines.append(f"{cost}{each * (result.shots > 1)}; a classical scan reads up to {counted(result.rows, 'row')}")

    data: dict[str, Any] = {"best": asdict(result.best) if result.best else None}
    names = ("rows", "oracle_calls", "rounds", "shots", "skipped", "notes", "counts")
    data |= {name: getattr(result, name) for name in names}
    data["found"] = [{key: getattr(row, key) for key in ("name", "line", "value", "count")} for row in result.found]

    def draw(file: str) -> None:
        title = f"Search for the {goal}{'' if result.best else ': none was found'}"
        plot_rows(file, labels, [row.count for row in result.found], title)

    return Answer(lines, data, result, result.best is not None, draw, result.notes)


def _label(row: FoundRow, with_value: bool) -> str:
    place = f"line {row.line}"
    name = place if row.name == place else f"{_short(row.name)} ({place})"
    value = f"{row.value:.6g}" if isinstance(row.value, float) and len(str(row.value)) > 12 else row.value
    return f"{name}, {value}" if with_value else name


def _cell_lines(row: FoundRow) -> list[str]:
    cells = [(printable(_short(column)), _short(text)) for column, text in row.row.items() if text]
    lines = table(cells[:_MOST_CELLS])
    if len(cells) > _MOST_CELLS:
        lines.append(f"… and {counted(len(cells) - _MOST_CELLS, 'other cell')}; --json lists all")
    return [f"  {line}" for line in lines]


def _short(text: str) -> str:
    return text if len(text) <= 40 else text[:39] + "…"
