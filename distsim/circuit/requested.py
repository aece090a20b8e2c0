"""The results that a circuit's file asks for."""

from __future__ import annotations

from typing import Literal, NamedTuple

from distsim.operators.observable import Observable

# Qubit 0 is rightmost in Qiskit's bit strings, and leftmost in qsim's.
BitOrder = Literal["qiskit", "qsim"]


class Requested(NamedTuple):
    """A run reports these `observables` and `amplitudes`, unless it is given others.

    Each of `variances` is the index of an observable whose square comes next. `bit_order` is that of the lists
    of bit strings that go with the file.
    """

    observables: tuple[Observable, ...] = ()
    amplitudes: tuple[int, ...] = ()
    variances: tuple[int, ...] = ()
    bit_order: BitOrder = "qiskit"
