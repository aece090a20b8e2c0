"""Reads tables as people and spreadsheets save them: finds the delimiter, the header and the rows of data."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import get_args

from distsim.errors import InputError
from distsim.formats.tables.table import DecimalMark, Table, Wanted, name_key, names_any, quoted, visible
from distsim.formats.text import MAX_FILE_BYTES, Path, decode, file_name, read_bytes

# A semicolon comes first: it also suits a single column, whose commas are then part of its numbers.
DELIMITERS = ";,\t|"
# NASA's preamble has a line for each of some 350 columns.
_MOST_ROWS_ABOVE_HEADER = 2000
_PACKED = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
}

Record = tuple[int, list[str]]


def read_table(path: Path, wanted: Wanted, encoding: str | None = None, decimal: DecimalMark | None = None) -> Table:
    """The table under the header that has all the column names of any one group in `wanted`."""
    if decimal not in (None, *get_args(DecimalMark)):
        raise InputError(f"the decimal mark must be 'point' or 'comma', not {decimal!r}")
    name = file_name(path)
    text, notes = _decode(read_bytes(path), name, encoding)
    delimiters = DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):
        delimiters, text = declared[1], "\n" + text[declared.end() :]
    elif re.match(r'("[^"\n]*" )+"[^"\n]*"\n|"[^"\n]*"\n"[^"\n]*" [^\s,;|]', text):
        # R's write.table puts spaces between quoted names.
        delimiters = " "

    with _cells_of_any_length():
        headers = {delimiter: found for delimiter in delimiters if (found := _find_header(text, delimiter, wanted))}
        if not headers:
            raise _no_such_columns(name, text, delimiters, wanted)
        # A header of one name reads alike with any delimiter. Then R's quoted name of the first row may show it.
        after_name = re.match(r'"[^"\n]*"\n"[^"\n]*"(.)', text)
        shown = after_name and after_name[1]
        delimiter = max(headers, key=lambda delimiter: (_filled(headers[delimiter][1]), delimiter == shown))
        (line, header), *rows = _records(text, delimiter, headers[delimiter][0], name)
    if _has_row_names(text, delimiter, header, rows):
        notes.append("each row has one cell more than the header; the first was taken for the row's name, as in R")
        header = ["", *header]
    table = Table(name, delimiter, decimal, _column_names(header), notes)
    _add_rows(table, (line, header), rows)
    return table


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    # The limit belongs to the whole process.
    usual = csv.field_size_limit(MAX_FILE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _decode(content: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its code page had to be assumed. Digits are the same in all of them."""
    for start, kind in _PACKED.items():
        if content.startswith(start):
            raise InputError(f"{name} is {kind}")
    if encoding is not None:
        try:
            b"a".decode(encoding, "replace")
        except (LookupError, ValueError):
            raise InputError(f"there is no encoding named {quoted(encoding)}; try one such as cp1251") from None
        return decode(content, name, encoding), []
    try:
        return decode(content, name), []
    except InputError as error:
        text = decode(content, name, "cp1252")
        # Any valid sequence past ASCII suggests damaged UTF-8, which a code page would garble from end to end.
        if not content.decode("utf-8", "ignore").isascii():
            raise InputError(f"{error}, or name its encoding with --encoding") from None
        return text, ["the file is not UTF-8 and was read as Windows-1252; --encoding names another"]


def _has_row_names(text: str, delimiter: str, header: list[str], records: list[Record]) -> bool:
    """Whether R wrote the table with a first column that the header does not name.

    A decimal comma without quotes also makes a row one cell longer, so the length alone does not settle it.
    """
    rows = [cells for _, cells in records if any(cells)]
    if any(len(cells) != len(header) + 1 for cells in rows) or not any(cells[-1] for cells in rows):
        return False
    names = [cells[0] for cells in rows]
    numbered = names == [str(number) for number in range(1, len(rows) + 1)]
    in_quotes = f'\n"{names[0]}"{delimiter}' in text
    return len(set(names)) == len(names) and (numbered or in_quotes or delimiter == "\t")


def _is_comment(cells: list[str], width: int) -> bool:
    """A value may begin with # too, as #00ff00 does. Its row is as wide as the header."""
    if not cells[0].startswith("#"):
        return False
    return len(cells) != width or (_filled(cells) == 1 and re.match(r"#+(\s|$)", cells[0]) is not None)


def _add_rows(table: Table, heading: Record, records: list[Record]) -> None:
    header_line, header = heading
    keys = list(map(name_key, header))
    named = max(number for number, cell in enumerate(header, 1) if cell)
    # Under a header of numbers, such as pandas' 0,1,2, the same numbers are data.
    worded = any(map(str.isalpha, "".join(header)))
    names, short, has_cells = set(filter(None, keys)), [], True
    for line, cells in records:
        after_gap, has_cells = not has_cells, any(cells)
        if not has_cells:
            continue
        if worded and name_key(cells[-1]) == keys[-1] and list(map(name_key, cells)) == keys:
            table.reasons[line] = "repeats the header"
        elif _is_comment(cells, len(header)):
            table.reasons[line] = "a comment"
        elif _is_header(cells, names, after_gap and name_key(cells[0]) in names):
            raise InputError(
                f"{table.name}, line {line} looks like a header, but differs from that on line {header_line}; "
                "keep one table, under one header, in the file"
            )
        elif any(cells[len(header) :]):
            raise InputError(
                f"{table.name}, line {line}: the row has {len(cells)} cells but the header has {len(header)}; "
                f"put quotes around any cell that holds {quoted(table.delimiter)}"
            )
        else:
            short += [line] * (len(cells) < named)
            table.rows.append((cells + [""] * len(header))[: len(header)])
            table.lines.append(line)
    if short:
        table.notes.append(
            f"{len(short):,} row(s) have fewer cells than the header (first on line {short[0]}); "
            "the missing cells were taken to be the last ones"
        )


def _is_header(cells: list[str], names: set[str], begins_table: bool) -> bool:
    """Whether a row of words holds only names of columns, or begins as a new table would."""
    if not begins_table and not all(name_key(cell) in names for cell in cells if cell):
        return False
    return _filled(cells) > 1 and all(any(map(str.isalpha, cell)) for cell in cells if cell)


def _records(text: str, delimiter: str, first_line: int, name: str) -> Iterator[Record]:
    """The trimmed cells of each row from `first_line` on, with the line on which it starts."""
    # Blanks after a closing quote are harmless, but the strict reader would refuse them.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    lines = islice(io.StringIO(text), first_line - 1, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: a quoted cell is not closed properly ({error})") from None


def _top_rows(text: str, delimiter: str) -> Iterator[Record]:
    """The first rows, read leniently. A comment is one line, whatever quotes it has."""
    lines = list(islice(io.StringIO(text), _MOST_ROWS_ABOVE_HEADER))
    start = 0
    while start < len(lines):
        stop = start + 1 if lines[start].startswith("#") else None
        reader = csv.reader(islice(lines, start, stop), delimiter=delimiter, skipinitialspace=True)
        try:
            cells = [cell.strip() for cell in next(reader)]
        except csv.Error:
            return
        if any(cells):
            yield start + 1, cells
        start += reader.line_num


def _find_header(text: str, delimiter: str, wanted: Wanted) -> Record | None:
    """The row that names the wanted columns. A title or a comment may name them too, so a later row can outbid it."""
    header = None
    for line, cells in _top_rows(text, delimiter):
        if names_any(cells, wanted) and (header is None or _is_remark(header[1]) or _outbids(cells, header[1])):
            header = line, cells
        elif header and _filled(cells) > 1 and not _is_remark(cells):
            break
    return header


def _is_remark(cells: list[str]) -> bool:
    """Whether a row above the data is a comment, or a line such as `Sorted by:,price`."""
    return cells[0].startswith("#") or cells[0].endswith(":")


def _outbids(cells: list[str], header: list[str]) -> bool:
    """Whether a later row makes the better header: it has more names, and is too wide to be data under the first."""
    return _filled(cells) > _filled(header) and (_filled(header) == 1 or len(cells) > len(header))


def _column_names(header: list[str]) -> list[str]:
    """Names that are distinct and not empty, so that a row can be a mapping."""
    header = list(map(visible, [header[0].lstrip("# ") or header[0], *header[1:]]))
    names: dict[str, None] = {}
    for number, cell in enumerate(header, 1):
        name, copy = cell or f"column {number}", 1
        while name in names:
            copy += 1
            name = f"{cell} ({copy})"
        names[name] = None
    return list(names)


def _no_such_columns(name: str, text: str, delimiters: str, wanted: Wanted) -> InputError:
    rows = [cells for delimiter in delimiters for _, cells in islice(_top_rows(text, delimiter), 400)]
    if not rows:
        return InputError(f"{name} is empty")
    # The header is likely the first of the rows with the most words.
    likely = _column_names(max(rows, key=lambda cells: sum(any(map(str.isalpha, cell)) for cell in cells)))
    listed = ", ".join(map(quoted, likely[:30])) + f" and {len(likely) - 30} more" * (len(likely) > 30)
    asked = "; or ".join(", ".join(map(quoted, group)) for group in wanted)
    hint = ", as one column; commas, semicolons, tabs or |, outside quotes, separate columns" * (len(likely) == 1)
    plural = "s" * (len(wanted[0]) > 1)
    return InputError(f"{name} has no column{plural} {asked}. Its header seems to be {listed}{hint}")


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")
