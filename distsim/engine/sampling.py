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

from distsim.draws import Shots, as_array, key_for
from distsim.kernels.shots._shots import draw_bins, regroup
from distsim.kernels.store import Indices
from distsim.methods.interface import QuantumState
from distsim.methods.values import Values, as_values
from distsim.program.idle import is_idle
from distsim.thresholds import current_thresholds


class Samples(NamedTuple):
    """The distinct `values` that were drawn, ascending, how often each was, and the `shots` in that order."""

    values: Values
    repeats: Indices
    shots: NDArray[np.uint32]


def descent(qubits: Sequence[int], key: int) -> Iterator[tuple[list[int], int]]:
    """The groups of qubits in the order in which they are drawn, each with the key of its draws.

    Idle qubits still count when the groups are cut, so leaving them out of the state changes no shot.
    """
    first, step = current_thresholds().first_sampled_qubits, current_thresholds().next_sampled_qubits
    ends = [len(qubits), *range(len(qubits) - first, 0, -step)]
    for end, start in pairwise([*ends, 0]):
        if group := [qubit for qubit in qubits[start:end] if not is_idle(qubit)]:
            yield group, key_for(key, end)


def sample(state: QuantumState, qubits: Sequence[int], shots: Shots, key: int) -> Samples:
    """The value of those qubits that are not idle, in each of at most `sample_batch` shots."""
    values, starts = np.zeros(1, dtype=np.int64), np.array([0, len(shots)])
    numbers, given = np.ascontiguousarray(as_array(shots), np.uint32), list[int]()
    for group, stream in descent(qubits, key):
        width, bins = len(group), np.zeros(len(numbers), np.uint16)
        if len(values) == 1:
            weights = state.conditionals(group, given, values)
            draw_bins(weights, starts[:1], starts, numbers, stream, bins)
        else:
            # Each row's shots are drawn on one rank, so ranks trade a byte for each shot and few of the weights.
            step = current_thresholds().sample_weights >> width
            for first in range(0, len(values), step):
                rows, weights = state.scattered_conditionals(group, given, values[first : first + step])
                draw_bins(weights, first + rows, starts, numbers, stream, bins)
            bins = state.world.sum(bins.astype(np.uint8)).astype(np.uint16)
        drawn, starts, numbers = regroup(starts, numbers, bins, 1 << width)
        given = group + given
        values = (as_values(values, len(given))[drawn >> width] << width) | as_values(drawn % (1 << width), len(given))
    return Samples(values, np.diff(starts), numbers)


def bytes_to_sample(state: QuantumState, qubits: Sequence[int], shots: int, ranks: int) -> int:
    """What a rank sends for `sample`, if no two shots agree unless they must. Others need less."""
    # A sum over ranks sends all but one rank's share twice.
    summed, sent, given = 2 * (ranks - 1) / ranks, 0.0, list[int]()
    size = current_thresholds().sample_batch
    batches = [size] * (shots // size) + [shots % size] * (shots % size > 0)
    for group, _ in descent(qubits, 0):
        for batch in batches:
            rows, row_bytes = min(batch, 1 << len(given)), 8 << len(group)
            if rows == 1:
                sent += summed * row_bytes
            else:
                sent += state.share_sent(group, given) * rows * row_bytes + summed * batch
        given = group + given
    return round(sent)
