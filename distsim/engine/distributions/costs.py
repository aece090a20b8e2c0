"""The distribution of a cost that is a sum of Z strings, and the mean of its lower tail."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from math import frexp, fsum, gcd, isfinite, ldexp
from numbers import Real

import numpy as np

from distsim.engine.distributions.merging import merged_over_ranks
from distsim.errors import InputError
from distsim.kernels.paths.table import Words, as_words
from distsim.kernels.store import Reals
from distsim.methods.outcomes import Outcomes
from distsim.methods.values import as_values
from distsim.operators.observable import Observable
from distsim.operators.terms import pauli_text
from distsim.program.idle import UserView
from distsim.thresholds import current_thresholds

# A double holds every whole number of up to so many bits.
_EXACT_BITS = 53
# The signs of so many words of Z strings are found at a time.
_MOST_SIGNS = 2**19
# A user's coefficients may come from a few operations, each of which rounds.
_GIVEN_ROUNDINGS = 16

# Ascending levels, and the probability of each.
_Table = tuple[Reals, Reals]


def checked_alpha(alpha: object) -> float:
    if not (isinstance(alpha, Real) and 0 < float(alpha) <= 1):
        raise InputError(f"alpha is the share of the lowest outcomes, above 0 and up to 1, not {alpha!r}")
    return float(alpha)


def require_diagonal(cost: Observable) -> None:
    for size, x, z in cost.terms:
        if x and size:
            raise InputError(
                f"a cost must be diagonal, a sum of Z strings, and this has the term {pauli_text(x, z)}. "
                "Rotate the state into the cost's basis first, or ask for `expectation` and `variance`."
            )
    if not isfinite(2 * sum(abs(term.coefficient) for term in cost.terms)):
        raise InputError("the coefficients of the cost are so large that its values overflow; scale it down")


class _Levels:
    """A cost as offset + unit · level, where a level is a sum of whole numbers with signs, from −highest to highest.

    Such sums are exact in any order, so an outcome has the same level on any ranks and in every pass. Levels within
    `rounding` of each other may stand for one value, as 0.1 + 0.2 and 0.3 do.
    """

    def __init__(self, view: UserView, cost: Observable) -> None:
        self._state, by_string = view.state, defaultdict(list)
        for size, _, z in view.numbering.restricted(cost).terms:
            by_string[z].append(size)
        self.offset = fsum(by_string.pop(0, ()))
        sizes = [fsum(each) for each in by_string.values()]
        # The margin is for the rounding of each size.
        exponent = frexp(fsum(map(abs, sizes)) * (1 + 2**-20))[1] - _EXACT_BITS
        whole = [round(ldexp(size, -exponent)) for size in sizes]
        factor = gcd(*whole) or 1
        self.unit, self.highest = ldexp(factor, exponent), sum(map(abs, whole)) // factor
        self.rounding = 2 * (len(whole) + _GIVEN_ROUNDINGS) / factor if self.highest else 0.0
        self._weights = np.array([each // factor for each in whole], dtype=np.float64)
        self._strings = as_words(as_values(by_string, view.state.qubits), view.state.qubits)

    def of_local_outcomes(self) -> Iterator[tuple[Reals, Reals]]:
        """Blocks of levels and their probabilities. The call is collective, but going through the blocks is not."""
        return ((self._of(block).ravel(), block.probabilities.ravel()) for block in self._state.local_outcomes())

    def _of(self, block: Outcomes) -> Reals:
        rows, columns = as_words(block.rows, self._state.qubits), as_words(block.columns, self._state.qubits)
        levels, step = np.zeros(block.probabilities.shape), max(_MOST_SIGNS // (rows.size + columns.size), 1)
        for first in range(0, len(self._weights), step):
            strings, weights = self._strings[first : first + step], self._weights[first : first + step]
            levels += (_signs(rows, strings) * weights) @ _signs(columns, strings).T
        return levels


def _signs(indices: Words, strings: Words) -> Reals:
    """Entry [i, s] is the eigenvalue of Z string s at index i."""
    return np.where(np.bitwise_count(np.bitwise_xor.reduce(indices[:, None] & strings, axis=2)) & 1, -1.0, 1.0)


def distribution(view: UserView, cost: Observable) -> tuple[Reals, Reals]:
    """The values that can occur, ascending, and their probabilities. It takes one pass."""
    world, levels = view.state.world, _Levels(view, cost)
    join, blocks = partial(_joined, levels.rounding), levels.of_local_outcomes()
    own: _Table = np.zeros(0), np.zeros(0)
    with world.together():
        for block in blocks:
            own = join(own, _table_of(*block, levels.highest))
    found, probabilities = merged_over_ranks(world, own, join)
    values = levels.offset + levels.unit * found
    values[np.abs(values) <= levels.unit * levels.rounding] = 0
    return values, probabilities / probabilities.sum()


def _table_of(levels: Reals, probabilities: Reals, highest: int) -> _Table:
    if highest < len(levels):
        distinct, places = np.arange(-highest, highest + 1.0), levels.astype(np.intp) + highest
    else:
        distinct, places = np.unique(levels, return_inverse=True)
    sums = np.bincount(places, probabilities, len(distinct)).astype(np.float64, copy=False)
    return distinct[sums > 0], sums[sums > 0]


def _joined(rounding: float, first: _Table, second: _Table) -> _Table:
    """Neighbours within rounding become one entry, at the lowest of their levels."""
    levels, probabilities = map(np.concatenate, zip(first, second, strict=True))
    order = levels.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(levels[order], prepend=-np.inf) > rounding)
    if len(starts) > (most := current_thresholds().most_cost_values):
        raise InputError(
            f"the cost takes more than {most:,} distinct values on this state, which is all that `distribution` holds. "
            "Round its coefficients, or use `cvar`, which takes any cost."
        )
    return levels[order[starts]], np.add.reduceat(probabilities[order], starts)


def cvar(view: UserView, cost: Observable, alpha: float) -> float:
    """Each pass cuts a range of levels into bins, and keeps the bin in which the tail ends. At most four are needed."""
    levels, bins = _Levels(view, cost), current_thresholds().cost_bins
    low, high = -levels.highest, levels.highest
    # The tail's probability; and the share of the tail that lies below `low`, with its part of the mean level.
    tail, below, mean = 0.0, 0.0, 0.0
    while True:
        shift = ((high - low) // bins).bit_length()
        weights, moments = view.state.world.sum(_histograms(levels.of_local_outcomes(), low, high, shift))
        tail = tail or alpha * weights.sum()
        filled = np.flatnonzero(weights)
        # Rounding may leave the sum of all just short of the tail.
        last = int(filled[min(weights[filled].cumsum().searchsorted((1 - below) * tail), len(filled) - 1)])
        below, mean = below + weights[:last].sum() / tail, mean + moments[:last].sum() / tail
        left, low = max(1 - below, 0.0), low + (last << shift)
        high = min(high, low + (1 << shift) - 1)
        if left * (high - low) <= levels.rounding:
            return float(levels.offset + levels.unit * (mean + left * low))


def _histograms(blocks: Iterable[tuple[Reals, Reals]], low: int, high: int, shift: int) -> Reals:
    """Σ probability, and Σ probability · level, in bins of 2^shift levels from `low` to `high`."""
    sums = np.zeros((2, ((high - low) >> shift) + 1))
    for levels, probabilities in blocks:
        inside = (levels >= low) & (levels <= high)
        levels, probabilities = levels[inside], probabilities[inside]
        places = (levels.astype(np.int64) - low) >> shift
        sums[0] += np.bincount(places, probabilities, sums.shape[1])
        sums[1] += np.bincount(places, probabilities * levels, sums.shape[1])
    return sums
