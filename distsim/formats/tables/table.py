"""A table of text, and how its columns are named."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from distsim.errors import InputError
from distsim.formats.text import printable

DecimalMark = Literal["point", "comma"]
# Groups of column names. A header must have all the names of one group.
Wanted = Sequence[Sequence[str]]


@dataclass
class Table:
    """Rows of trimmed text, each as wide as `columns`, and the line of the file on which each starts.

    `notes` tell the user what was assumed, and `reasons` say why a line was skipped.
    """

    name: str
    delimiter: str
    decimal: DecimalMark | None
    columns: list[str]
    notes: list[str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    reasons: dict[int, str] = field(default_factory=dict)

    def has(self, names: Sequence[str]) -> bool:
        """Whether there is a column for each name."""
        return names_any(self.columns, [names])

    def column(self, name: str) -> int:
        """The number of the column with this name, in any letter case unless that is all that tells two apart."""
        alike = [number for number, column in enumerate(self.columns) if name_key(column) == name_key(name)]
        exact = [number for number in alike if self.columns[number] == name]
        twin = f"{name} (2)"
        if len(exact or alike) > 1 or self.has([twin]):
            raise InputError(f"{self.name} has more than one column named {quoted(name)}; rename all but one")
        return (exact or alike)[0]

    def skip(self, row: int, reason: str) -> None:
        """Records why a row is left out."""
        self.reasons.setdefault(self.lines[row], reason)

    def skipped(self) -> dict[str, int]:
        """How many rows were left out for each reason, with the first line that had it."""
        first = {reason: line for line, reason in sorted(self.reasons.items(), reverse=True)}
        counts = Counter(self.reasons.values())
        return {f"{reason} ({'first on ' * (n > 1)}line {first[reason]})": n for reason, n in counts.most_common()}


def visible(text: str) -> str:
    """Without marks of direction and spaces of no width, which come along when text is pasted."""
    return text if text.isascii() else "".join(letter for letter in text if unicodedata.category(letter) != "Cf")


def quoted(text: str) -> str:
    """A user's text, short and safe enough for a message."""
    return f"'{printable(text[:40])}{'...' * (len(text) > 40)}'"


def names_any(cells: list[str], wanted: Wanted) -> bool:
    """Whether the cells hold all the names of one of the wanted groups."""
    keys = set(map(name_key, filter(None, cells)))
    return any(keys.issuperset(map(name_key, group)) for group in wanted)


def name_key(name: str) -> str:
    """A column name without what people vary: letter case, spacing, composed accents and a leading #."""
    return " ".join(unicodedata.normalize("NFKC", visible(name.lstrip("# ") or name)).casefold().split())
