"""The entropy of the outcomes, and the linear cross-entropy of samples against them."""

from __future__ import annotations

import numpy as np

from distsim.bits import mask_of
from distsim.kernels.store import Reals
from distsim.methods.interface import MixedState, QuantumState
from distsim.methods.outcomes import squared_sizes
from distsim.methods.values import Values, gather_bits
from distsim.program.idle import UserView
from distsim.thresholds import current_thresholds


def shannon_entropy(state: QuantumState) -> float:
    """−Σ p log₂ p."""
    sums = np.zeros(2)
    for block in state.local_outcomes():
        probabilities = block.probabilities.ravel()
        logarithms = np.log2(np.maximum(probabilities, np.finfo(np.float64).tiny))
        sums += probabilities.sum(), (probabilities * logarithms).sum()
    total, weighted = state.world.sum(sums)
    return max(0.0, float(np.log2(total) - weighted / total))


def linear_xeb(view: UserView, indices: Values, counts: Reals) -> float:
    """2ⁿ times the mean probability of the samples, less 1. All ranks give the same samples."""
    numbering = view.numbering
    possible = np.flatnonzero((indices & ~mask_of(numbering.active)) == 0)
    total = _total_probability(view.state, gather_bits(indices[possible], numbering.active), counts[possible])
    with np.errstate(over="ignore"):
        return float(np.ldexp(total / counts.sum(), numbering.total)) - 1


def _total_probability(state: QuantumState, indices: Values, counts: Reals) -> float:
    if isinstance(state, MixedState):
        return float((state.marginals((), range(state.qubits), indices)[:, 0] * counts).sum())
    world, total = state.world, np.zeros(1)
    step = current_thresholds().fetched_amplitudes * world.size
    for first in range(0, len(indices), step):
        own = slice(first + world.rank, first + step, world.size)
        total += (squared_sizes(state.amplitudes(indices[own])) * counts[own]).sum()
    return float(world.sum(total)[0])
