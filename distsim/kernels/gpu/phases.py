"""Groups a stage's phase terms, so that few of them are left for each amplitude.

Terms with the same condition inside the tile form a group. Their conditions outside the tile are the same for a whole
block of threads, which resolves them once. Groups that act on the same values of the pass's targets are multiplied
together once for all of a thread's amplitudes.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.bits import bits_in, low_bits, mask_of, masks_by_value
from distsim.kernels.gpu.source import MOST_GROUPS, RADIX_BITS
from distsim.kernels.store import Condition
from distsim.planner.ir.stage_format import MAX_TARGETS, PassKind
from distsim.planner.ir.steps import Stage

# One thread resolves a group while its block waits.
_MOST_TERMS = 32


class GroupedPhases(NamedTuple):
    """`passes` point at `groups` in place of terms. Those point at terms with only out-of-tile conditions left.

    One of the stage's passes may become several. `sources` has the number of the stage's pass for each.
    """

    passes: NDArray[np.void]
    groups: NDArray[np.uint32]
    term_conditions: NDArray[np.void]
    term_factors: NDArray[np.complex128]
    sources: list[int]


class _Group(NamedTuple):
    """`PhaseGroup` in src/sweep.cu."""

    ones: int
    zeros: int
    first_term: int
    end_term: int
    values: int


class _Piece(NamedTuple):
    """The stage's pass number `source`, or only some of its phases, with a range of groups."""

    source: int
    phases_only: bool
    targets: list[int]
    first_group: int
    end_group: int


def group_phases(stage: Stage) -> GroupedPhases:
    """The stage's tables, in the form that the `sweep` kernel reads."""
    tile_bits = len(stage.positions)
    inside = np.uint64(low_bits(tile_bits))
    ones, zeros = ((stage.term_conditions[name] & inside).tolist() for name in ("ones", "zeros"))
    columns = (stage.passes[name].tolist() for name in ("kind", "targets", "target_count", "first_term", "end_term"))
    pieces: list[_Piece] = []
    groups: list[_Group] = []
    order: list[int] = []
    for source, (kind, targets, target_count, first_term, end_term) in enumerate(zip(*columns, strict=True)):
        terms: dict[Condition, list[int]] = defaultdict(list)
        for term in range(first_term, end_term):
            terms[Condition(ones[term], zeros[term])].append(term)
        # A pass of phases alone borrows targets, to share its work among a thread's amplitudes too.
        targets = _commonest_bits(list(terms), tile_bits) if kind == PassKind.PHASES else targets[:target_count]
        first = len(groups)
        groups += _groups(terms, targets, order)
        # Groups that shared memory cannot hold at once go first, in passes of their own.
        while len(groups) - first > MOST_GROUPS:
            pieces.append(_Piece(source, True, targets, first, first + MOST_GROUPS))
            first += MOST_GROUPS
        pieces.append(_Piece(source, False, targets, first, len(groups)))
    conditions = stage.term_conditions[order]
    conditions["ones"] &= ~inside
    conditions["zeros"] &= ~inside
    group_table = np.array(groups, dtype=np.uint32)
    sources = [piece.source for piece in pieces]
    return GroupedPhases(_records(stage, pieces), group_table, conditions, stage.term_factors[order], sources)


def _records(stage: Stage, pieces: list[_Piece]) -> NDArray[np.void]:
    records = stage.passes[[piece.source for piece in pieces]]
    phases_only = [row for row, piece in enumerate(pieces) if piece.phases_only]
    records[phases_only] = np.zeros((), dtype=records.dtype)
    records["kind"][phases_only] = PassKind.PHASES
    records["target_count"] = [len(piece.targets) for piece in pieces]
    padded = [piece.targets + [0] * (MAX_TARGETS - len(piece.targets)) for piece in pieces]
    records["targets"] = np.array(padded, dtype=np.uint64).reshape(len(pieces), MAX_TARGETS)
    records["first_term"] = [piece.first_group for piece in pieces]
    records["end_term"] = [piece.end_group for piece in pieces]
    return records


def _commonest_bits(conditions: list[Condition], tile_bits: int) -> list[int]:
    uses = Counter(bit for condition in conditions for bit in bits_in(condition.ones | condition.zeros))
    return sorted(range(tile_bits), key=uses.__getitem__)[-RADIX_BITS:]


def _groups(terms: dict[Condition, list[int]], targets: Sequence[int], order: list[int]) -> list[_Group]:
    """The groups of one pass. Their terms are added to `order`."""
    mask, groups = mask_of(targets), []
    for values, condition, members in sorted(
        (_values_matching(condition.ones & mask, condition.zeros & mask, tuple(targets)), condition, members)
        for condition, members in terms.items()
    ):
        for start in range(0, len(members), _MOST_TERMS):
            first = len(order)
            order += members[start : start + _MOST_TERMS]
            groups.append(_Group(condition.ones & ~mask, condition.zeros & ~mask, first, len(order), values))
    # A group that the next one in its pass will multiply into the same amplitudes leaves that to it.
    for following in range(1, len(groups)):
        if groups[following - 1].values == groups[following].values and following % MOST_GROUPS:
            groups[following - 1] = groups[following - 1]._replace(values=0)
    return groups


@lru_cache(maxsize=4096)
def _values_matching(ones: int, zeros: int, targets: tuple[int, ...]) -> int:
    """A bit for each value of the targets at which the condition holds."""
    return mask_of(value for value, index in enumerate(masks_by_value(targets)) if (index & (ones | zeros)) == ones)
