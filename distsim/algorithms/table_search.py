"""Finds a row of a table by quantum search: the least or greatest of a column, the most Earth-like, or a match."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Literal, Unpack

import numpy as np

from distsim.algorithms.amplification import qubits_for
from distsim.algorithms.extremum import DEFAULT_GROWTH, Schedule, Strategy, exact_array
from distsim.algorithms.oracles import predicate_oracle
from distsim.algorithms.planets import CATALOGUES
from distsim.algorithms.rounds import SearchSession, find_any, tally
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.formats.tables.numbers import matching_cells, read_numbers
from distsim.formats.tables.reader import read_table
from distsim.formats.tables.table import DecimalMark, Table
from distsim.formats.tables.totals import Totals, without_totals
from distsim.formats.text import Path
from distsim.options import RunOptions
from distsim.report import Report

Goal = Literal["minimum", "maximum", "equals"]


@dataclass(frozen=True)
class FoundRow:
    """A row (column name to text), the `line` of the file where it starts, and how many searches ended on it."""

    row: dict[str, str]
    value: float | str
    name: str
    line: int
    count: int


@dataclass(frozen=True, kw_only=True)
class TableResult(Report):
    """`found` holds the rows that searches ended on, best first. `counts` has them by index among the usable `rows`.

    `skipped` says how many rows were left out for each reason, and `notes` remark on the file or the search.
    `oracle_calls` and `rounds` are summed over `shots`.
    """

    found: list[FoundRow]
    goal: Goal
    quantity: str
    rows: int
    skipped: dict[str, int]
    notes: list[str]
    counts: dict[str, int]
    shots: int
    oracle_calls: int
    rounds: int

    @property
    def best(self) -> FoundRow | None:
        """The best row that any search ended on, or None if nothing matched."""
        return self.found[0] if self.found else None


def search_table(
    path: Path,
    *,
    minimum: str | None = None,
    maximum: str | None = None,
    esi: bool = False,
    equals: tuple[str, str | float] | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    totals: Totals = "auto",
    growth: float = DEFAULT_GROWTH,
    patience: int | None = None,
    threshold: float | None = None,
    schedule: Schedule = "reset",
    shots: int = 1,
    **options: Unpack[RunOptions],
) -> TableResult:
    """Searches a CSV file for the row named by exactly one of the next four arguments.

    `minimum` and `maximum` name a column, `equals` is (column, value), and `esi` asks for the planet with the highest
    Earth Similarity Index. `encoding` names the code page of a file that is not Unicode, and `decimal` settles numbers
    such as 1,234 where the file does not. Rows that are sums of others cannot be the minimum or maximum; `totals`
    overrules that with "none", or with the lines of the file to leave out. The rest are as in `find_minimum`.
    """
    if sum((minimum is not None, maximum is not None, bool(esi), equals is not None)) != 1:
        raise InputError("say what to search for with exactly one of minimum, maximum, esi and equals")
    if equals is not None:
        if not isinstance(equals, tuple | list) or len(equals) != 2:
            raise InputError(f"equals must be a pair, (column, value), not {equals!r}")
        if (growth, patience, threshold, schedule) != (DEFAULT_GROWTH, None, None, "reset"):
            raise InputError("growth, patience, threshold and schedule steer minimum finding, not a search for a match")
    if minimum is None and maximum is None and totals not in ("auto", "none"):
        raise InputError("totals are left out only of a search for the minimum or maximum of a column")
    strategy = Strategy(growth, patience, threshold, schedule, shots)

    def read() -> dict[str, Any]:
        if esi:
            return _planets(read_table(path, [catalogue.columns for catalogue in CATALOGUES], encoding, decimal))
        name = str(equals[0] if equals else maximum if minimum is None else minimum)
        table = read_table(path, [[name]], encoding, decimal)
        column = table.column(name)
        if equals:
            cells, matches = matching_cells(table, column, str(equals[1]))
            quantity = f"{table.columns[column]} = {equals[1]}"
            return _usable(table, "equals", quantity, dict(enumerate(cells))) | {"matches": matches}
        goal: Goal = "maximum" if minimum is None else "minimum"
        return _usable(table, goal, table.columns[column], without_totals(table, read_numbers(table, column), totals))

    return search_rows(get_world(options.get("comm")).on_root(read), asdict(strategy), **options)


def search_rows(table: dict[str, Any], strategy: dict[str, Any], **options: Unpack[RunOptions]) -> TableResult:
    """The job that a checkpoint holds: it takes the table as plain data, so a resume does not need the file."""
    goal, values, settings = table["goal"], table["values"], Strategy(**strategy)
    qubits, notes = qubits_for(len(values)), list(table["notes"])
    if settings.threshold is not None:
        notes.append(f"a search stops at a value as good as {settings.threshold}, which need not be the {goal}")
    with SearchSession("search", {"table": table, "strategy": strategy}, options) as session:
        if goal == "equals":
            matches = table["matches"]
            oracle = predicate_oracle(qubits, np.array(matches))
            outcomes = find_any(session, qubits, oracle, lambda row: row < len(values) and matches[row], settings.shots)
        else:
            outcomes, _ = settings.run(session, exact_array(values), maximum=goal == "maximum")
        ends = Counter(outcome.found for outcome in outcomes if outcome.found is not None)
        found = [_found_row(table, index, count) for index, count in ends.most_common()]
        if goal != "equals":
            found.sort(key=lambda row: row.value, reverse=goal == "maximum")
        return TableResult(
            found=found,
            goal=goal,
            quantity=table["quantity"],
            rows=len(values),
            skipped=table["skipped"],
            notes=notes,
            counts=tally(outcomes, qubits),
            shots=len(outcomes),
            oracle_calls=sum(outcome.oracle_calls for outcome in outcomes),
            rounds=sum(outcome.rounds for outcome in outcomes),
            **session.report(),
        )


def _found_row(table: dict[str, Any], index: int, count: int) -> FoundRow:
    row = dict(zip(table["columns"], table["cells"][index], strict=True))
    line = table["lines"][index]
    names = [text for column, text in row.items() if column.casefold() in ("name", "pl_name")]
    words = [text for text in row.values() if any(map(str.isalpha, text))]
    return FoundRow(row, table["values"][index], next(filter(None, names + words), f"line {line}"), line, count)


def _planets(table: Table) -> dict[str, Any]:
    catalogue = next(catalogue for catalogue in CATALOGUES if table.has(catalogue.columns))
    columns = [read_numbers(table, table.column(name)) for name in catalogue.columns]
    table.notes.append(
        f"read as {catalogue.title}: the unit of mass is {catalogue.mass_unit:g} Earths, "
        f"and of radius {catalogue.radius_unit:g}"
    )
    scores = {}
    for row in range(len(table.rows)):
        if all(row in column for column in columns):
            numbers = [column[row] for column in columns]
            if min(numbers) > 0:
                scores[row] = catalogue.index(*numbers)
            else:
                table.skip(row, "mass, radius or temperature is not positive")
    return _usable(table, "maximum", "Earth Similarity Index", scores)


def _usable(table: Table, goal: Goal, quantity: str, values: dict[int, Any]) -> dict[str, Any]:
    """The rows that have a value, as the plain data that `search_rows` takes."""
    skipped = table.skipped()
    if not values:
        why = "".join(f"; {count:,} skipped: {reason}" for reason, count in skipped.items())
        raise InputError(f"{table.name} has no usable rows{why}")
    return {
        "goal": goal,
        "quantity": quantity,
        "columns": table.columns,
        "cells": [table.rows[row] for row in values],
        "lines": [table.lines[row] for row in values],
        "values": list(values.values()),
        "skipped": skipped,
        "notes": table.notes,
    }
