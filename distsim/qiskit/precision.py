"""Means over as many shots as a precision takes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from distsim.api import Result
from distsim.engine.request import DEFAULT_SHOTS
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError
from distsim.jobs.dynamics import size_of
from distsim.kernels.store import Reals
from distsim.operators.observable import Observable, constant_of, without_constant

# The spread of the shots says nothing of an event that none of them met, and little of one that few did. So the error
# counts so many more shots, each as far from the mean as the observable allows. Agresti and Coull add two as well.
_UNSEEN_SHOTS = 2
# Aims a little beyond the precision, so that one more run is mostly the last.
_MARGIN = 1.02


def estimate(
    run: Callable[[int | None, int], Result], observables: Sequence[Observable], precision: float | None, seed: int
) -> tuple[Reals, Reals | None]:
    """The means, and their standard errors unless they are exact. `run` takes the shots and a seed.

    Each run tells how many shots the next should have. The first whose errors are all within the precision counts.
    """
    shots, result = DEFAULT_SHOTS, run(None, seed)
    while result.standard_errors is not None:
        means, seen = np.array(result.expectations), np.array(result.standard_errors)
        unseen = np.sqrt(_UNSEEN_SHOTS) * np.array(list(map(_farthest, observables, means))) / shots
        errors = np.hypot(seen, unseen)
        if not precision or errors.max() <= precision:
            return means, errors
        needed = shots * _growth(seen, unseen, float(precision))
        if needed > MAX_SHOTS:
            raise InputError(
                f"the precision {precision} takes about {needed:.2g} shots, and the limit is {MAX_SHOTS:,}"
            )
        shots, seed = min(ceil(_MARGIN * needed), MAX_SHOTS), seed + 1
        result = run(shots, seed)
    return np.array(result.expectations), None


def _farthest(observable: Observable, mean: float) -> float:
    """A bound on how far the value of one shot can be from the mean."""
    return float(abs(mean - constant_of(observable)) + size_of(without_constant(observable)))


def _growth(seen: Reals, unseen: Reals, precision: float) -> float:
    """The least factor g on the shots for which seen²/g + unseen²/g² ≤ precision² for every observable."""
    with np.errstate(over="ignore"):
        half = (seen / precision) ** 2 / 2
        return float((half + np.hypot(half, unseen / precision)).max())
