"""Groups a stage's phase terms, so that few of them are left for each amplitude.

Terms with the same condition inside the tile form a group, whose far conditions a block resolves once. Groups that
strike the same values of the pass's targets are multiplied together once for all of a thread's amplitudes.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.bits import bits_in, mask_of, masks_by_value
from distsim.kernels.gpu.source import MOST_GROUPS, RADIX_BITS
from distsim.planner.encode import MAX_TARGETS
from distsim.planner.schedule import Kind
from distsim.planner.steps import Stage

# One thread resolves a group while its block waits.
_MOST_TERMS = 32
# Where an `EncodedPass` has its first term, and after it the end of its terms.
_FIRST_TERM = 4 + MAX_TARGETS


class GroupedPhases(NamedTuple):
    """`passes` point at `groups` (`PhaseGroup` in src/sweep.cu), and those at terms with only far conditions left."""

    passes: NDArray[np.uint64]
    groups: NDArray[np.uint32]
    term_masks: NDArray[np.uint64]
    term_factors: NDArray[np.complex128]


def group_phases(stage: Stage) -> GroupedPhases:
    tile_bits = len(stage.positions)
    inside = np.uint64((1 << tile_bits) - 1)
    near = (stage.term_masks & inside).tolist()
    passes: list[list[int]] = []
    groups: list[list[int]] = []
    order: list[int] = []
    for row in stage.passes.tolist():
        terms: dict[tuple[int, int], list[int]] = defaultdict(list)
        for term in range(*row[_FIRST_TERM : _FIRST_TERM + 2]):
            terms[tuple(near[term])].append(term)
        # A pass of phases alone borrows targets, to share its work among a thread's amplitudes too.
        targets = _commonest_bits(list(terms), tile_bits) if row[0] == Kind.PHASES else row[2 : 2 + row[1]]
        row[1 : 2 + len(targets)] = len(targets), *targets
        first = len(groups)
        groups += _groups(terms, targets, order)
        # Groups that shared memory cannot hold at once go first, in passes of their own.
        while len(groups) - first > MOST_GROUPS:
            passes.append([Kind.PHASES, *row[1 : 2 + MAX_TARGETS], 0, 0, first, first + MOST_GROUPS, 0, 0])
            first += MOST_GROUPS
        row[_FIRST_TERM : _FIRST_TERM + 2] = first, len(groups)
        passes.append(row)
    masks, factors = stage.term_masks[order] & ~inside, stage.term_factors[order]
    return GroupedPhases(np.array(passes, dtype=np.uint64), np.array(groups, dtype=np.uint32), masks, factors)


def _commonest_bits(conditions: list[tuple[int, int]], tile_bits: int) -> list[int]:
    uses = Counter(bit for ones, zeros in conditions for bit in bits_in(ones | zeros))
    return sorted(range(tile_bits), key=uses.__getitem__)[-RADIX_BITS:]


def _groups(terms: dict[tuple[int, int], list[int]], targets: Sequence[int], order: list[int]) -> list[list[int]]:
    """The groups of one pass. Their terms are added to `order`."""
    mask, groups = mask_of(targets), []
    for values, (ones, zeros), members in sorted(
        (_values_struck(ones & mask, zeros & mask, tuple(targets)), (ones, zeros), members)
        for (ones, zeros), members in terms.items()
    ):
        for start in range(0, len(members), _MOST_TERMS):
            first = len(order)
            order += members[start : start + _MOST_TERMS]
            groups.append([ones & ~mask, zeros & ~mask, first, len(order), values])
    for following in range(1, len(groups)):
        if groups[following - 1][-1] == groups[following][-1] and following % MOST_GROUPS:
            groups[following - 1][-1] = 0
    return groups


@lru_cache(maxsize=4096)
def _values_struck(ones: int, zeros: int, targets: tuple[int, ...]) -> int:
    """A bit for each value of the targets at which the condition holds."""
    return mask_of(value for value, index in enumerate(masks_by_value(targets)) if index & (ones | zeros) == ones)
