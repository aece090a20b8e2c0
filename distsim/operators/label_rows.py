"""Reads a table with a Pauli label and its coefficient on each line. A label's last letter is on qubit 0."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import takewhile

from distsim.errors import InputError
from distsim.operators.coefficients import NUMBER, REAL, number_value
from distsim.operators.terms import ComplexTerm, label_masks

# A line's number, and its text.
_Row = tuple[int, str]

_LABEL = r"(?P<label>[IXYZ]++)"
_GAP = r"(?:\s*+[,;:|*=]\s*+|\s++)"
_SIZE = (
    r"(?P<signs>(?:[-+]\s*+)*+)"
    rf"(?:(?P<size>{NUMBER})(?P<imaginary>[-+]{REAL}j)?|(?P<comma>[0-9]++,[0-9]++(?:[eE][-+]?[0-9]++)?))"
)
# What pandas and R write before each row.
_ROW_NUMBER = r"(?:(?P<index>[0-9]++)(?P<index_gap>\s*+[,;|]\s*+|\s++))?"
# A column of imaginary parts may follow, if they are 0.
_LABEL_FIRST = re.compile(rf"{_ROW_NUMBER}{_LABEL}(?P<gap>{_GAP}){_SIZE}(?:(?P=gap)\s*+-?0\.0*+)?")
# A row's number is set off as its label is, so "0,5;ZZ" has a decimal comma.
_SIZE_FIRST = re.compile(rf"{_ROW_NUMBER}{_SIZE}(?P<gap>(?(index)(?P=index_gap)\s*+|{_GAP}?)){_LABEL}")
_ANY_LABEL = re.compile(r"(?<![A-Za-z_])[IXYZ]++(?![\w(])")
_NUMBER_AT_AN_END = re.compile(rf"^[-+\s]*+{NUMBER}|(?<![\w.]){NUMBER}$")
_THOUSANDS = re.compile("[1-9][0-9]{0,2},[0-9]{3}")
# In a sum on one line, a sign after a label begins the next term.
_NEXT_TERM = re.compile(rf"(?<=[IXYZ])(?=\s*+[-+][-+\s]*+{NUMBER}[\s*]*+[IXYZ])")


def has_labels(text: str) -> bool:
    """Whether any Pauli letters in it stand without a qubit's number."""
    return bool(_ANY_LABEL.search(text))


def terms_of_label_rows(text: str) -> list[ComplexTerm]:
    rows = list(_rows(text))
    headings = _headings(rows)
    rows = [row for row in rows if row[1] not in headings]
    if _take_turns(rows):
        rows = [(line, f"{first} {second}") for (line, first), (_, second) in zip(rows[::2], rows[1::2], strict=True)]
    if not rows:
        raise InputError("cannot read the observable: no line has a Pauli label and a coefficient, like 'IIZZ 0.5'")
    found = [(line, _matched(line, row)) for line, row in rows]
    _require_one_layout(found)
    has_decimal_commas = any(match["comma"] and not _THOUSANDS.fullmatch(match["comma"]) for _, match in found)
    return [(_coefficient(line, match, has_decimal_commas), *label_masks(match["label"])) for line, match in found]


def _rows(text: str) -> Iterator[_Row]:
    for line, row in enumerate(re.sub("[\"']", "", text).split("\n"), 1):
        for term in _NEXT_TERM.split(row):
            if term := term.rstrip("+,;| \t\r").lstrip(",;| \t"):
                yield line, term


def _take_turns(rows: list[_Row]) -> bool:
    """Whether labels and coefficients are on alternate lines."""
    labelled = [has_labels(row) for _, row in rows]
    return labelled in ([True, False] * (len(rows) // 2), [False, True] * (len(rows) // 2))


def _headings(rows: list[_Row]) -> set[str]:
    """The titles and the header above the first label.

    A term with a slip in its label must not pass for one, so the last of them has no number at either end.
    """
    above = list(takewhile(lambda row: not has_labels(row), (row for _, row in rows)))
    while above and _NUMBER_AT_AN_END.search(above[-1]):
        above.pop()
    return {row for row in above if re.search("[a-df-zA-DF-Z]", row)}


def _matched(line: int, row: str) -> re.Match[str]:
    if match := _LABEL_FIRST.fullmatch(row) or _SIZE_FIRST.fullmatch(row):
        return match
    raise InputError(
        f"cannot read the observable on line {line:,}, at {row[:60]!r}: write a label of I, X, Y and Z and its "
        'coefficient on each line, like "IIZZ 0.5", or a qubit number after each letter, like "0.5*Z0 Z1 + X3"'
    )


def _require_one_layout(found: list[tuple[int, re.Match[str]]]) -> None:
    first_line, first = found[0]
    for line, match in found:
        if len(match["label"]) != len(first["label"]):
            raise InputError(
                f"the label on line {line:,} of the observable has {len(match['label'])} letter(s), and that on line "
                f"{first_line:,} has {len(first['label'])}; each needs a letter for every qubit"
            )
    if numbered := {line: match["index"] for line, match in found if match["index"]}:
        line, start = next(iter(numbered)), int(first["index"] == "1")
        if len(found) == 1 or list(numbered.values()) != [str(start + row) for row in range(len(found))]:
            raise InputError(
                f"line {line:,} of the observable has two numbers, and the first ones do not count the rows; "
                "keep one coefficient for each label, with a decimal point"
            )


def _coefficient(line: int, match: re.Match[str], has_decimal_commas: bool) -> complex:
    sign = -1 if match["signs"].count("-") % 2 else 1
    if not match["comma"]:
        return sign * number_value(match["size"]) + complex(match["imaginary"] or 0)
    if "," in match["gap"] or not has_decimal_commas:
        raise InputError(
            f"the comma in {match['comma']!r}, on line {line:,} of the observable, can be read in two ways; "
            "write the coefficient with a decimal point"
        )
    return complex(sign * float(match["comma"].replace(",", ".")))
