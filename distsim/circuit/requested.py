"""The results that a circuit's file asks for."""

from __future__ import annotations

from typing import NamedTuple

from distsim.operators.observable import Observable


class Requested(NamedTuple):
    """A run reports these `observables` and `amplitudes`, unless it is given others.

    Each of `variances` is the index of an observable whose square comes next.
    """

    observables: tuple[Observable, ...] = ()
    amplitudes: tuple[int, ...] = ()
    variances: tuple[int, ...] = ()
