"""Pauli rotations from observables: one term, or a product formula for a whole Hamiltonian."""

from __future__ import annotations

from collections.abc import Sequence

from distsim.circuit.operations import Block, Gate, PauliRotation, Repeat, Reversible
from distsim.circuit.parameters import Angle
from distsim.errors import InputError, whole_number
from distsim.operators.terms import PauliTerm

# Each further two orders make a step five times as long.
MAX_ORDER = 8


def rotation_about(term: PauliTerm, angle: Angle) -> Reversible:
    """exp(−i · angle · term / 2)."""
    letters = term.letters
    if not letters:
        return Gate("global_phase", (), (-angle * term.coefficient / 2,))
    return PauliRotation(angle * term.coefficient, "".join(letters.values()), tuple(letters))


def product_formula(terms: Sequence[PauliTerm], time: Angle, steps: int, order: int) -> Block:
    """Approximates exp(−iHt) by `steps` steps of Lie and Trotter's formula (order 1) or Suzuki's (even orders)."""
    steps = whole_number("the number of steps", steps, 1)
    order = whole_number("the order of a product formula", order, 1, MAX_ORDER)
    if order > 1 and order % 2:
        raise InputError(f"the order of a product formula must be 1 or even, not {order}")
    step = tuple(rotation_about(term, time * (2 * share / steps)) for term, share in _shares(terms, order))
    return step if steps == 1 else (Repeat(steps, step),)


def _shares(terms: Sequence[PauliTerm], order: int) -> list[tuple[PauliTerm, float]]:
    """The terms in the order applied, each with the share of a step for which it acts."""
    if order == 1 or len(terms) < 2:
        return [(term, 1.0) for term in terms]
    if order == 2:
        outward = [(term, 0.5) for term in terms[:-1]]
        return [*outward, (terms[-1], 1.0), *reversed(outward)]
    # Suzuki (1991): five steps of the order below, the middle one backwards in time.
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    lower = _shares(terms, order - 2)
    return [(term, part * share) for part in (outer, outer, 1 - 4 * outer, outer, outer) for term, share in lower]
