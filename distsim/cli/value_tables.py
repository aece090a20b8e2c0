"""Reads the values of parameters from a table with a header, as pandas, NumPy or a spreadsheet saves it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence

from distsim.errors import InputError
from distsim.formats.text import with_plain_signs

# Where it was said, the parameter's name, and the text of its value.
Assignment = tuple[str, str, str]

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?) *(?:({_DECIMAL})|(?:({_DECIMAL}) *\*? *)?(?:pi|π))(?: */ *({_DECIMAL}))?")
_SEPARATORS = "\t;,| "
_VALUE_HEADINGS = {"value", "values", "val", "angle", "angles"}
_MOST_LINES_ABOVE_HEADER = 20


def real_value(text: str) -> float | None:
    """Of a decimal, or a multiple or fraction of pi. None for other text."""
    match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not match or float(match[4] or 1) == 0:
        return None
    sign, plain, multiple, divisor = match.groups()
    size = (float(plain) if plain else float(multiple or 1) * math.pi) / float(divisor or 1)
    return (-size if sign == "-" else size) if math.isfinite(size) else None


def assignments_in_table(file: str, text: str, names: Sequence[str]) -> list[Assignment] | None:
    """Under a header: a column for each parameter, or a column of names and one of values. None for other text."""
    known, lines = set(names), text.split("\n")
    for number, line in enumerate(lines[:_MOST_LINES_ABOVE_HEADER], 1):
        for separator in _SEPARATORS:
            header = _cells(line.lstrip("# "), separator)
            if not any(header) or any(map(_has_value, header)):
                continue
            if not (rows := _rows_under(lines, number, header, separator)):
                continue
            if not line.lstrip().startswith("#"):
                found = _by_rows(file, header, rows, known) or _by_columns(file, header, rows, known)
            else:
                # `numpy.savetxt` writes its header as a comment.
                is_header = set(header) == known and list(map(len, rows.values())) == [len(header)]
                found = _by_columns(file, header, rows, known) if is_header else []
            if found:
                return _with_decimal_points(found)
        if any(cell in known for cell in re.split(r'[\s=:,;|"]+', line.partition("#")[0])):
            # What is passed over as a title must not be a value.
            break
    return None


def _has_value(cell: str) -> bool:
    return real_value(_with_point(re.split("[=:]", cell)[-1])) is not None


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [
            cell.strip()
            for cell in next(
                csv.reader([line.partition("#")[0].strip(" ")], delimiter=separator, skipinitialspace=True)
            )
        ]
    except csv.Error:
        return [line]


def _rows_under(lines: list[str], header_line: int, header: list[str], separator: str) -> dict[int, list[str]]:
    """The cells of each row, by its line."""
    rows = {number: _cells(line, separator) for number, line in enumerate(lines[header_line:], header_line + 1)}
    return {number: row for number, row in rows.items() if any(row) and row != header}


def _by_columns(file: str, header: list[str], rows: dict[int, list[str]], known: set[str]) -> list[Assignment]:
    """Where the header names parameters. Other columns, such as an index or the energy, are passed over."""
    line, row = next(iter(rows.items()))
    if not known.intersection(header) or not any(real_value(_with_point(cell)) is not None for cell in row):
        return []
    if known.intersection(row):
        return []
    if len(rows) > 1:
        raise InputError(
            f"{file} has {len(rows):,} rows of values under its header, and a run takes one; keep that one"
        )
    _require_width(file, line, row, header)
    pairs = zip(header, row, strict=False)
    return [(f"{file}, line {line}", name, cell) for name, cell in pairs if name in known]


def _by_rows(file: str, header: list[str], rows: dict[int, list[str]], known: set[str]) -> list[Assignment]:
    """Where a column names parameters."""
    first = next(iter(rows.values()))
    name_at = next((column for column, cell in enumerate(first[: len(header)]) if cell in known), None)
    if name_at is None or len(header) < 2 or header[name_at] in known or header[0].endswith(":"):
        return []
    others = [column for column in range(min(len(header), len(first))) if column != name_at]
    columns = [column for column in others if header[column].lower() in _VALUE_HEADINGS] or [
        column for column in others if header[column] and real_value(_with_point(first[column])) is not None
    ]
    if len(columns) > 1:
        listed = ", ".join(repr(header[column][:40]) for column in columns[:6])
        raise InputError(f"{file} has several columns of numbers ({listed}); name the right one, and no other, 'value'")
    for line, row in rows.items() if columns else ():
        _require_width(file, line, row, header)
    return [(f"{file}, line {line}", row[name_at], row[at]) for at in columns for line, row in rows.items()]


def _require_width(file: str, line: int, row: list[str], header: list[str]) -> None:
    named = max(column for column, cell in enumerate(header, 1) if cell)
    if len(row) < named or any(row[named:]):
        raise InputError(f"{file}, line {line}: the row has {len(row):,} cell(s), but the header has {named:,}")


def _with_point(cell: str) -> str:
    return with_plain_signs(cell).replace(",", ".")


def _with_decimal_points(assignments: list[Assignment]) -> list[Assignment]:
    """A comma inside a cell is a decimal mark, unless every one of them could also set off thousands."""
    cells = [with_plain_signs(cell) for _, _, cell in assignments]
    if any("," in cell and not re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", cell) for cell in cells):
        cells = list(map(_with_point, cells))
    return [(place, name, cell) for (place, name, _), cell in zip(assignments, cells, strict=True)]
