"""Draws outcomes by descent: the top qubits first, then the next few within each outcome that was drawn.

It is defined on the user's order of qubits, so a seed gives the same shots for any layout and any method, and it needs
no array as large as the state.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.draws import Shots, key_for, uniforms
from distsim.engine.idle import is_idle
from distsim.kernels.store import Indices
from distsim.methods.interface import QuantumState
from distsim.methods.values import Values, as_values

# What a seed gives depends on these two.
_FIRST_QUBITS, _NEXT_QUBITS = 16, 8
# Outcomes whose marginals are asked for at a time.
_ROWS = 2**12
BATCH = 2**19


class Samples(NamedTuple):
    """The distinct `values` that were drawn, ascending, and for each shot the row of its own among them."""

    values: Values
    rows: Indices


def descent(qubits: Sequence[int], key: int) -> Iterator[tuple[list[int], int]]:
    """The groups of qubits in the order in which they are drawn, each with the key of its draws.

    Idle qubits still count when the groups are cut, so leaving them out of the state changes no shot.
    """
    ends = [len(qubits), *range(len(qubits) - _FIRST_QUBITS, 0, -_NEXT_QUBITS)]
    for end, start in pairwise([*ends, 0]):
        if group := [qubit for qubit in qubits[start:end] if not is_idle(qubit)]:
            yield group, key_for(key, end)


def sample(state: QuantumState, qubits: Sequence[int], shots: Shots, key: int) -> Samples:
    """The value of those qubits that are not idle, in each of at most `BATCH` shots."""
    values, rows = np.zeros(1, dtype=np.int64), np.zeros(len(shots), dtype=np.int64)
    given: list[int] = []
    for group, stream in descent(qubits, key):
        draws, bins = uniforms(stream, shots), np.empty(len(shots), dtype=np.int64)
        for first in range(0, len(values), _ROWS):
            weights = state.conditionals(group, given, values[first : first + _ROWS])
            chosen = np.flatnonzero((rows >= first) & (rows < first + _ROWS))
            bins[chosen] = _pick(weights.cumsum(axis=1), rows[chosen] - first, draws[chosen])
        width, given = len(group), group + given
        drawn, rows = np.unique((rows << width) | bins, return_inverse=True)
        values = (as_values(values, len(given))[drawn >> width] << width) | as_values(drawn % (1 << width), len(given))
    return Samples(values, rows)


def bytes_to_sample(qubits: int, shots: int, ranks: int) -> int:
    """What a rank sends to sample so many qubits, if no two shots agree unless they must. Others need less."""

    def weights_summed(batch: int) -> int:
        drawn = [0, *range(_FIRST_QUBITS, qubits, _NEXT_QUBITS), qubits]
        return sum(min(batch, 1 << given) << (total - given) for given, total in pairwise(drawn))

    whole_batches, rest = divmod(shots, BATCH)
    weights = whole_batches * weights_summed(BATCH) + weights_summed(rest)
    # A sum over ranks sends all but one rank's share twice.
    return 2 * 8 * weights * (ranks - 1) // ranks


def _pick(cumulative: NDArray[np.float64], rows: Indices, draws: NDArray[np.float64]) -> Indices:
    """For each draw, the first bin of its row that takes the sum past it. That is never a bin of weight zero."""
    totals = cumulative[rows, -1]
    marks = np.minimum(draws * totals, np.nextafter(totals, 0))
    if len(cumulative) == 1:
        return np.asarray(np.searchsorted(cumulative[0], marks, side="right"))
    bins = np.zeros(len(rows), dtype=np.int64)
    step = cumulative.shape[1]
    while step := step // 2:
        bins += step * (cumulative[rows, bins + step - 1] <= marks)
    return bins
