"""Keeps one outcome of some qubits, as a measurement that was bound to give it."""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt

import numpy as np

from distsim.bits import has_bit
from distsim.errors import InputError
from distsim.methods.interface import MixedState
from distsim.methods.values import as_values
from distsim.program.idle import UserView, is_idle

# Rounding leaves about so many units in the last place of an amplitude that should be zero.
_ROUNDING_ULPS = 16


def project(view: UserView, qubits: Sequence[int], outcome: int, single: bool) -> float:
    """Returns the outcome's probability. An impossible one is refused before the state changes."""
    probability, state = _probability(view, qubits, outcome, single), view.state
    for place, qubit in enumerate(map(view.numbering.in_state, qubits)):
        if not is_idle(qubit) and state.known_value(qubit) is None:
            value = int(has_bit(outcome, place))
            state.collapse(qubit, value, 1 / sqrt(state.weights([qubit])[value]))
    return probability


def _probability(view: UserView, qubits: Sequence[int], outcome: int, single: bool) -> float:
    """A product over the qubits, each given those before it. So a rare outcome is told from what rounding leaves."""
    rounding = _ROUNDING_ULPS * float(np.finfo(np.float32 if single else np.float64).eps)
    # A density matrix holds probabilities themselves, and a pure state their roots.
    negligible = rounding if isinstance(view.state, MixedState) else rounding**2
    probability, given, values = 1.0, list[int](), 0
    for place, qubit in enumerate(qubits):
        value, in_state = int(has_bit(outcome, place)), view.numbering.in_state(qubit)
        share = 1.0 - value
        if not is_idle(in_state):
            weights = view.state.conditionals([in_state], given, as_values([values], len(given)))[0]
            share = float(weights[value] / weights.sum())
            given, values = [*given, in_state], values | value << len(given)
        if share <= negligible:
            raise InputError(
                f"the outcome {outcome:#0{len(qubits) + 2}b} of the qubits {list(qubits)} is impossible: qubit {qubit} "
                f"is {value} with the probability {share:.2g}{', given those before it' if place else ''}, and "
                f"rounding can leave {negligible:.2g}"
            )
        probability *= share
    return probability
