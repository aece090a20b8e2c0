"""Reads the numbers of a table's column, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from math import isfinite
from typing import get_args

from distsim.errors import InputError
from distsim.formats.tables.table import DecimalMark, Table, quoted, visible

_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)

_MISSING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
# Most cells are of this form, which is much quicker to read.
_PLAIN = re.compile(r"-?[0-9]{1,20}(\.[0-9]*)?")
_PADDED = re.compile(r"0[0-9]")
_MINUS = re.compile("[\N{MINUS SIGN}\N{HYPHEN}-\N{EM DASH}]")
_UNIT = re.compile(r"[$€£¥₹%]")
_REMEDY = "say which is the decimal mark with --decimal point or --decimal comma"


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way.
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:[{separator} '’][0-9]{{3}})+|(?:{separator}[0-9]{{2}})+{separator}[0-9]{{3}})"
    return re.compile(rf"([-+]?) ?(?={mark}?[0-9])({grouped}|[0-9]*)(?:{mark}([0-9]*))?([eE][-+]?[0-9]+)?")


_PATTERNS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}


def parse_number(text: str, mark: DecimalMark) -> float | None:
    """The finite number that a cell spells, if any. Whole numbers are ints, so that long ones stay exact."""
    if mark == "point" and _PLAIN.fullmatch(text):
        return float(text) if "." in text else int(text)
    if not text.isascii():
        # Wide digits and fixed spaces become plain ones, but 10² must not become 102.
        text = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
        text = _MINUS.sub("-", visible(text))
    # Spreadsheets guard a cell as '12 or ="12", and accountants write −12 as (12) or 12-.
    text = _UNIT.sub("", text, count=1).strip().removeprefix("'")
    text = re.sub(r'^="(.*)"$', r"\1", text)
    text = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text).strip()
    if not (match := _PATTERNS[mark].fullmatch(text)):
        return None
    sign, whole, fraction, exponent = match.groups()
    digits = sign + (re.sub("[^0-9]", "", whole).lstrip("0") or "0")
    number = float(f"{digits}.{fraction or 0}{exponent or ''}")
    if not isfinite(number):
        return None
    return int(digits) if fraction is None and exponent is None else number


def read_numbers(table: Table, column: int) -> dict[int, float]:
    """The column's number in each row that has one. The table is told why the others are skipped."""
    name = quoted(table.columns[column])
    mark = _decimal_mark(table, column)
    numbers = {}
    for row, cells in enumerate(table.rows):
        if cells[column].casefold() in _MISSING:
            table.skip(row, f"{name} is empty")
        elif (number := parse_number(cells[column], mark)) is None:
            table.skip(row, f"{name} is not a number")
        else:
            numbers[row] = number
    _require_one_unit(table, column, numbers)
    return numbers


def matching_cells(table: Table, column: int, value: str) -> tuple[list[float | str], list[bool]]:
    """The column's cells, and which equal the value: as numbers if the column and the value are, else as text."""
    texts = [cells[column] for cells in table.rows]
    # Leading zeros mark a column of codes, in which 007 is not 7.
    is_code = value in texts and any(map(_PADDED.match, texts))
    if not is_code and _is_numeric(texts):
        try:
            mark = _decimal_mark(table, column)
        except InputError:
            # Where the decimal mark is in doubt, the very text of a cell still matches it.
            if value not in texts:
                raise
        else:
            readings = [parse_number(value.strip(), other) for other in (mark, *_MARKS)]
            if (number := next((reading for reading in readings if reading is not None), None)) is not None:
                numbers = [parse_number(text, mark) for text in texts]
                cells = [text if read is None else read for text, read in zip(texts, numbers, strict=True)]
                return cells, [read == number for read in numbers]
    wanted = _plain(value)
    return list(texts), [_plain(text) == wanted for text in texts]


def _plain(text: str) -> str:
    """Text without differences that nobody can see."""
    return " ".join(unicodedata.normalize("NFC", visible(text)).split())


def _decimal_mark(table: Table, column: int) -> DecimalMark:
    """The mark that the user, the column or else the rest of the table shows. Without any sign, a point is one."""
    if table.decimal is not None:
        return table.decimal
    texts = [cells[column] for cells in table.rows]

    def example(row: int) -> str:
        return f"{quoted(texts[row])} on line {table.lines[row]}"

    shown, doubtful = _evidence(texts)
    place = f"{table.name}, column {quoted(table.columns[column])}"
    if len(shown) == 2:
        raise InputError(
            f"{place}: {example(shown['point'])} has a decimal point, but {example(shown['comma'])} has a decimal "
            "comma; write them all one way"
        )
    if shown or not doubtful:
        return next(iter(shown), "point")

    with_commas = [row for row in doubtful if "," in texts[row]]
    # Commas between cells are a sign of decimal points, whatever the other columns hold.
    between_commas = table.delimiter == "," and not with_commas
    columns = zip(*table.rows, strict=True)
    # Beside a plain 900, the reading of 1.234 decides which is the greater.
    beside_whole = any(text.lstrip("-").isdecimal() and len(text.lstrip("-")) > 1 for text in texts)
    if between_commas and not beside_whole:
        return "point"
    others = {mark for cells in columns if _is_numeric(cells) for mark in _evidence(cells)[0]}
    if len(others) == 1 and not (between_commas and "comma" in others):
        return others.pop()
    if between_commas or (not others and not with_commas and (table.delimiter != ";" or len(table.columns) == 1)):
        table.notes.append(
            f"{example(doubtful[0])} was read with a decimal point; if the point marks thousands, give --decimal comma"
        )
        return "point"
    raise InputError(f"{place}: {example((with_commas or doubtful)[0])} can be read in two ways; {_REMEDY}")


def _evidence(texts: Iterable[str]) -> tuple[dict[DecimalMark, int], list[int]]:
    """The first row that only each mark can read, and the rows that the two read differently, such as 1,234."""
    shown: dict[DecimalMark, int] = {}
    doubtful = []
    for row, text in enumerate(texts):
        if ("." in text or "," in text) and not ("point" in shown and _PLAIN.fullmatch(text)):
            fitting = [mark for mark in _MARKS if parse_number(text, mark) is not None]
            if len(fitting) == 1:
                shown.setdefault(fitting[0], row)
            elif fitting:
                doubtful.append(row)
    return shown, doubtful


def _is_numeric(texts: Iterable[str]) -> bool:
    return all(
        text.casefold() in _MISSING or any(parse_number(text, mark) is not None for mark in _MARKS) for text in texts
    )


def _require_one_unit(table: Table, column: int, rows: Iterable[int]) -> None:
    """Dollars and euros cannot be compared, and a bare 0.5 beside 40% could be either 0.5% or 50%."""
    first: dict[str, int] = {}
    for row in rows:
        first.setdefault("".join(_UNIT.findall(table.rows[row][column])), row)
    if "%" not in first:
        first.pop("", None)
    if len(first) > 1:
        one, other, *_ = (f"{quoted(table.rows[row][column])} on line {table.lines[row]}" for row in first.values())
        raise InputError(f"{table.name}, column {quoted(table.columns[column])}: {one} and {other} differ in unit")
