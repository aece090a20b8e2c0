"""The likeliest outcomes.

Probabilities that are equal in truth differ by rounding, and differently on other ranks. So those just below one
that leads count as tied with it, and a tie goes to the lower index.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from distsim.engine.distributions.merging import merged_over_ranks
from distsim.kernels.store import Reals
from distsim.methods.interface import QuantumState
from distsim.methods.values import Values, as_values, scatter_bits
from distsim.program.idle import UserView

# Every rank holds a dictionary of them, at some 200 bytes each.
MOST_OUTCOMES = 2**22
# Relative: several times the rounding of a long circuit.
_DOUBLE_TIE, _SINGLE_TIE = 2.0**-40, 2.0**-17


class _Candidates(NamedTuple):
    indices: Values
    probabilities: Reals


def most_likely(view: UserView, count: int, single: bool) -> dict[str, float]:
    """One pass, and a second if a tie runs past the last place. Outcomes of probability 0 are left out."""
    state, tie = view.state, _SINGLE_TIE if single else _DOUBLE_TIE
    (indices, probabilities), total = _largest(state, count + 1)
    leaders = _leaders(probabilities, tie)
    if len(leaders) > count and leaders[count] == leaders[count - 1]:
        above = int(np.count_nonzero(leaders > leaders[count]))
        tied = _lowest_indices(state, count - above, leaders[count] * (1 - tie), leaders[count])
        indices = np.concatenate([indices[:above], tied])
    width = view.numbering.total
    ranked = sorted(
        zip((-leaders).tolist(), scatter_bits(indices, view.numbering.active, width).tolist(), strict=False)
    )
    return {f"{index:0{width}b}": -negated / total for negated, index in ranked[:count]}


def _largest(state: QuantumState, count: int) -> tuple[_Candidates, float]:
    """In descending order, and the sum of all probabilities."""
    best, total = _Candidates(as_values([], state.qubits), np.zeros(0)), np.zeros(1)
    for block in state.local_outcomes():
        probabilities = block.probabilities.ravel()
        total += probabilities.sum()
        places = np.flatnonzero(probabilities > (best.probabilities[-1] if len(best.indices) == count else 0))
        if len(places) > count:
            places = places[probabilities[places].argpartition(-count)[-count:]]
        if len(places):
            best = _best_of(count, best, _Candidates(block.indices_at(places), probabilities[places]))
    return merged_over_ranks(state.world, best, partial(_best_of, count)), float(state.world.sum(total)[0])


def _best_of(count: int, first: _Candidates, second: _Candidates) -> _Candidates:
    indices, probabilities = map(np.concatenate, zip(first, second, strict=True))
    order = np.argsort(-probabilities, kind="stable")[:count]
    return _Candidates(indices[order], probabilities[order])


def _leaders(descending: Reals, tie: float) -> Reals:
    """For each probability, the largest one that it is tied with."""
    ends = np.searchsorted(-descending, -descending * (1 - tie), side="right").tolist()
    leaders, start = np.empty_like(descending), 0
    while start < len(ends):
        leaders[start : ends[start]] = descending[start]
        start = ends[start]
    return leaders


def _lowest_indices(state: QuantumState, count: int, least: float, most: float) -> Values:
    """Of the outcomes whose probabilities lie in this range."""

    def lowest_of(first: Values, second: Values) -> Values:
        if len(first) == count:
            second = second[second < first[-1]]
        return np.sort(np.concatenate([first, second]))[:count]

    lowest = as_values([], state.qubits)
    for block in state.local_outcomes():
        places = np.flatnonzero((block.probabilities >= least) & (block.probabilities <= most))
        lowest = lowest_of(lowest, block.indices_at(places))
    return merged_over_ranks(state.world, lowest, lowest_of)
