"""Finds the rows of two arrays that have equal keys."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from distsim.kernels.paths.table import Words, as_keys
from distsim.kernels.store import Indices


class Lookup:
    """Bit strings in sorted order, some of which may be equal."""

    def __init__(self, words: Words) -> None:
        keys = as_keys(words)
        self._order = keys.argsort()
        keys = keys[self._order]
        self._starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))[: len(keys)]
        self._keys, self._counts = keys[self._starts], np.diff(self._starts, append=len(keys))
        self.has_repeats = len(self._keys) < len(keys)

    def count_self_matches(self) -> int:
        """How many matches it has with itself."""
        return int((self._counts.astype(np.float64) ** 2).sum())

    def matches(self, words: Words, batch: int) -> Iterator[tuple[Indices, Indices]]:
        """Every (i, j) for which words[i] is this one's string j, about `batch` of them at a time."""
        if not len(self._keys):
            return
        for first in range(0, len(words), batch):
            keys = as_keys(words[first : first + batch])
            places = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
            found = np.flatnonzero(self._keys[places] == keys)
            if self.has_repeats:
                yield from self._with_repeats(first + found, places[found], batch)
            elif len(found):
                yield first + found, self._order[places[found]]

    def _with_repeats(self, found: Indices, places: Indices, batch: int) -> Iterator[tuple[Indices, Indices]]:
        ends = self._counts[places].cumsum()
        total = int(ends[-1]) if len(ends) else 0
        for first in range(0, total, batch):
            numbers = np.arange(first, min(first + batch, total))
            owners = ends.searchsorted(numbers, side="right")
            from_end = ends[owners] - numbers
            groups = places[owners]
            yield found[owners], self._order[self._starts[groups] + self._counts[groups] - from_end]
