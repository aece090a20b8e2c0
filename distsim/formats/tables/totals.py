"""Finds the rows of a table that are totals of other rows, and would otherwise win a search for the maximum.

Arithmetic decides: a row that is no sum is data, whatever it is called. But a sum can be a coincidence, as in 1, 2, 3,
so it needs support: a label, a blank cell, a place at the end of a long sum, or subtotals that add up in turn.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Literal

from distsim.errors import InputError, whole_number
from distsim.formats.tables.table import Table, quoted

# Find them, have none, or take the rows that start on these lines.
Totals = Literal["auto", "none"] | Sequence[int]

_LABEL = re.compile(
    r"\b(sub|grand|zwischen)?(tota+l(s|e|es|t)?|sum(s|a|ma|me)?|somm[ae]|(ins)?gesamt\w*|overall|итого|всего)\b"
    r"|合[計计]|小[計计]|総計|总计",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"(average|mean|median|count) ?:?", re.IGNORECASE)
# Whole numbers below this are too often the sum of a few others by chance.
_SMALL = 20
_MOST_NOTES = 20
# A label stands in one of a row's first cells.
_LABEL_CELLS = 4
# A labelled total may cover the groups since any of so many earlier totals, or the whole table.
_MOST_GROUPS = 100


def without_totals(table: Table, numbers: dict[int, float], totals: Totals = "auto") -> dict[int, float]:
    """`numbers`, a column by row, less its totals. The table gets a note on each row that is left out or in doubt."""
    notes: dict[int, str] = {}
    if isinstance(totals, str):
        if totals not in ("auto", "none"):
            raise InputError(f"totals must be 'auto', 'none' or a list of line numbers, not {totals!r}")
        dropped, notes = _Column(table, numbers).judge() if totals == "auto" else (set(), {})
    else:
        dropped = {_row_on_line(table, line) for line in totals}
    for row in dropped:
        table.skip(row, "a total")
    for row in sorted(notes)[:_MOST_NOTES]:
        label = next(filter(None, table.rows[row]))
        table.notes.append(f"line {table.lines[row]} ({quoted(label)}) {notes[row]}")
    if len(notes) > _MOST_NOTES:
        lines = ", ".join(str(table.lines[row]) for row in sorted(dropped))
        table.notes.append(f"and so on for {len(notes) - _MOST_NOTES:,} more rows; lines left out: {lines or 'none'}")
    if notes:
        table.notes.append("to overrule, give --totals with the lines to leave out, or --totals none")
    return {row: number for row, number in numbers.items() if row not in dropped}


def _row_on_line(table: Table, line: int) -> int:
    if whole_number("the line of a total", line) not in table.lines:
        raise InputError(f"no row of {table.name} starts on line {line}, so that cannot be a total")
    return table.lines.index(line)


class _Column:
    def __init__(self, table: Table, numbers: dict[int, float]) -> None:
        self._numbers = numbers
        self._labelled = {row for row in numbers if _LABEL.search(" ".join(table.rows[row][:_LABEL_CELLS]))}
        self._rows = [row for row in numbers if not _STATISTIC.fullmatch(table.rows[row][0])]
        self._cells = table.rows

    def judge(self) -> tuple[set[int], dict[int, str]]:
        """The totals, and what to say of each row that is one or is in doubt."""
        rows = self._rows
        # Totals stand below their rows, or above them, or (in a pivot table) above with the grand total last.
        orders = (rows, rows[::-1], rows[-2::-1] + rows[-1:])
        found = max((self._totals(order) for order in orders), key=len)
        notes = dict.fromkeys(self._labelled, "is called a total but is no sum, so it was kept as data")
        greatest = max(self._numbers.values(), default=0)
        for order in orders[:2]:
            for row, parts in self._sums(order, lambda row, parts: row in found or parts > 1).items():
                if parts > 1 and self._numbers[row] == greatest:
                    notes[row] = f"equals the sum of {parts:,} other rows, perhaps by chance, and was kept as data"
        notes |= {row: f"is the sum of {parts:,} other row(s), and was left out" for row, parts in found.items()}
        return set(found), notes

    def _totals(self, order: list[int]) -> dict[int, int]:
        """The totals that follow their rows in this order, and how many rows each adds up."""
        every_sum = self._sums(order, lambda row, parts: parts > 1 or row in self._labelled)
        if len(every_sum) > 2 and every_sum.get(order[-1]) == sum(
            self._numbers[row] != 0 for row in order if row not in every_sum
        ):
            return every_sum

        def is_supported(row: int, parts: int) -> bool:
            if row in self._labelled:
                return True
            number = self._numbers[row]
            unlikely = parts > 2 and (abs(number) >= _SMALL or number != int(number))
            return (parts > 1 and self._has_blank(row, order[0])) or (unlikely and row == order[-1])

        return self._sums(order, is_supported)

    def _has_blank(self, row: int, data_row: int) -> bool:
        """Whether the row lacks a name, or other text, that a row of data has."""
        pairs = zip(self._cells[row][:2], self._cells[data_row][:2], strict=True)
        return any(not cell and any(map(str.isalpha, usual)) for cell, usual in pairs)

    def _sums(self, order: list[int], accept: Callable[[int, int], bool]) -> dict[int, int]:
        """Walks the rows, and takes each that is the sum of the data since some earlier total, if `accept` agrees.

        Zeros are not counted among the parts: 0, 10, 20, 30 is no more of a sum than 10, 20, 30.
        """
        found: dict[int, int] = {}
        # Of the data so far. Whole numbers stay ints, whose sums are exact.
        total: float = 0
        counted, rounding = 0, 0.0
        start, earlier = (total, counted, rounding), deque[tuple[float, int, float]](maxlen=_MOST_GROUPS)
        for row in order:
            number, labelled = self._numbers[row], row in self._labelled
            noise = 0 if isinstance(total, int) else 1e-12 * abs(total)
            # With no label, only the last group or the whole table: other sums would match too often by chance.
            recent = earlier if labelled or not earlier else (earlier[-1],)
            for total_then, counted_then, rounding_then in (start, *recent):
                parts = counted - counted_then
                # A labelled total may have been added up before its parts were rounded for display.
                slack = noise + (_total_rounding(number, rounding - rounding_then) if labelled else 0)
                if parts and abs(total - total_then - number) <= slack and (number or labelled) and accept(row, parts):
                    found[row] = parts
                    earlier.append((total, counted, rounding))
                    break
            else:
                total, counted = total + number, counted + (number != 0)
                rounding += _rounding(number) if self._labelled else 0
        return found


def _total_rounding(total: float, of_parts: float) -> float:
    """How far a total may be from the sum of its parts. Above parts with decimals, a whole one may be rounded too."""
    return of_parts + (_rounding(total) or (0.5 if of_parts and abs(total) >= _SMALL else 0.0))


def _rounding(number: float) -> float:
    """Half a unit of the last decimal place. Whole numbers are taken to be exact."""
    if number == int(number):
        return 0.0
    return 0.5 * 10.0 ** int(Decimal(repr(number)).as_tuple().exponent)
