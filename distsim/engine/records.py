"""The rows that shots have read at a circuit's records, and the arrays that users get of them.

Shots that are under way may be started again, so their rows count only once they have ended.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.operations import Record
from distsim.draws import Shots, as_array

Values = NDArray[Any]


class Row(NamedTuple):
    """What a branch has read at a record. `bits` is the value of the classical bits if it is conditional, or else 0."""

    label: str
    bits: int
    values: Values


class RowKey(NamedTuple):
    """`earlier_passes` counts the rows that the same shots have under this label and these bits before it."""

    label: str
    bits: int
    earlier_passes: int


@dataclass
class Records:
    """For each row, how many shots have it and the sum of their values; or, where each shot's are kept, all those.

    `kinds` has one of the program's records for each label.
    """

    kinds: dict[str, Record] = field(default_factory=dict)
    sums: dict[RowKey, tuple[int, Values]] = field(default_factory=dict)
    by_shot: list[tuple[RowKey, Shots, Values]] = field(default_factory=list)

    @property
    def are_of_mixture(self) -> bool:
        """Whether there are some, and a mixture of all shots has their answers."""
        return bool(self.kinds) and all(record.is_of_mixture for record in self.kinds.values())

    def copy(self) -> Records:
        return Records(self.kinds, dict(self.sums), list(self.by_shot))

    def add_sum(self, key: RowKey, shots: int, total: Values) -> None:
        shots_before, total_before = self.sums.get(key, (0, 0))
        self.sums[key] = shots_before + shots, total_before + total

    def add_branch(self, rows: Iterable[Row], shots: Shots) -> None:
        """Counts the rows of shots that have ended."""
        passes: Counter[tuple[str, int]] = Counter()
        for label, bits, values in rows:
            key = RowKey(label, bits, passes[label, bits])
            passes[label, bits] += 1
            if self.kinds[label].keeps == "mean":
                self.add_sum(key, len(shots), len(shots) * values)
            elif self.kinds[label].keeps == "each":
                self.by_shot.append((key, shots, values))
            elif key not in self.sums or shots[0] == 0:
                self.sums[key] = 1, values

    def by_label(self) -> dict[str, Any]:
        """An array of rows for each label. A conditional record has a dictionary of those, by the value of its bits.

        Where each shot's values are kept, the rows are the passes of one shot after another.
        """
        rows: dict[str, dict[int, list[Values]]] = defaultdict(lambda: defaultdict(list))
        for key, (shots, total) in sorted(self.sums.items(), key=lambda item: item[0]):
            rows[key.label][key.bits].append(total if self.kinds[key.label].keeps == "first" else total / shots)
        single = [(key, shot, values) for key, shots, values in self.by_shot for shot in as_array(shots).tolist()]
        for key, _, values in sorted(single, key=lambda item: (item[1], item[0])):
            rows[key.label][key.bits].append(values)
        arrays: dict[str, Any] = {}
        for label, record in self.kinds.items():
            by_bits = {bits: _stacked(values) for bits, values in rows[label].items()}
            arrays[label] = by_bits if record.is_conditional else by_bits.get(0, np.empty((0, *record.row_shape)))
        return arrays

    def shots_by_label(self, alike: int | None) -> dict[str, Any]:
        """For the records that keep means, the shots behind each row. If shots cannot differ, that is all `alike`."""
        counts: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for key in sorted(self.sums):
            counts[key.label][key.bits].append(alike or self.sums[key][0])
        return {
            label: {bits: np.array(each) for bits, each in counts[label].items()}
            if record.is_conditional
            else np.array(counts[label][0], dtype=np.int64)
            for label, record in self.kinds.items()
            if record.keeps == "mean"
        }


def _stacked(rows: list[Values]) -> Values:
    """An only row may be a whole state, and is not copied."""
    return rows[0][None] if len(rows) == 1 else np.array(rows)
