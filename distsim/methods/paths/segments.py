"""Decides how far the paths go in one call of the kernel: a segment of the circuit.

Two paths can meet in a segment only if they agree on every bit that it leaves unchanged. Such paths are a family, and
must travel in one bundle. So a segment ends before it has changed so many qubits that families outgrow a bundle.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from math import isqrt
from typing import NamedTuple

import numpy as np

from distsim.bits import mask_of
from distsim.kernels.paths import _paths
from distsim.kernels.paths.table import PathTable, as_keys, words_of
from distsim.methods.paths.sharing import Census, Sharing
from distsim.thresholds import current_thresholds

# Paths times steps on a rank: a few seconds. Between segments a run can report its progress, or stop.
_MOST_WORK = 2**33
_FEWEST_STEPS = 64
_LARGEST_FAMILY = 1.5 * _paths.BUNDLE_PATHS


class Route(NamedTuple):
    """The steps up to `end`. Families are the paths that differ only in `changed`; with None there are none."""

    end: int
    changed: Sequence[int] | None


def next_route(paths: PathTable, census: Census, sharing: Sharing, steps: _paths.Steps, start: int) -> Route:
    """The segment that begins at `start`. All ranks find the same."""
    length = min(max(_MOST_WORK // max(census.most, 1), _FEWEST_STEPS), current_thresholds().most_segment_steps)
    end = min(start + length, len(steps))
    first_meeting = steps.first_meeting(start, end, paths.pairs)
    if first_meeting == end:
        return Route(end, None)

    def shortened(end: int) -> int:
        return end if end == len(steps) else steps.leanest_end(start, end, paths.pairs)

    if census.total <= _paths.BUNDLE_PATHS:
        return Route(shortened(end), range(paths.qubits))

    # A sample of this size has a few dozen members of the same family, when families are near the largest size.
    sample = sharing.sample(paths, census, 32 + isqrt(census.total) // 2)
    changes = steps.first_changes(start, end)
    qubits = [qubit for _, qubit in changes]

    def family_size(changed: int) -> float:
        return census.total * _chance_to_agree(sample, mask_of(qubits[:changed]))

    allowed = bisect_right(range(1, len(qubits) + 1), _LARGEST_FAMILY, key=family_size)
    reach = end if allowed == len(qubits) else changes[allowed][0]
    if first_meeting >= reach and first_meeting > start:
        return Route(first_meeting, None)
    if reach == start and paths.overlapping:
        # Most qubits are pairs, so no bits are left to sort paths by. They go on apart, and merge later.
        return Route(shortened(end), None)
    end = shortened(max(reach, start + 1))
    return Route(end, [qubit for step, qubit in changes if step < end])


def _chance_to_agree(sample: PathTable, ignoring: int) -> float:
    """The chance that two random paths have the same bits outside the mask."""
    keys = np.sort(as_keys(sample.bits & ~words_of(ignoring, sample.qubits)))
    equal_before = np.arange(len(keys)) - keys.searchsorted(keys)
    return float(2 * equal_before.sum() / (len(keys) * (len(keys) - 1)))
