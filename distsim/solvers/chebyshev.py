"""exp(−iHt)ψ and exp(−Ht)ψ by Chebyshev's expansion (Tal-Ezer and Kosloff, 1984).

With H = centre + half_width · x, so that x has its spectrum in [−1, 1], and with τ = half_width · t:

    exp(−iτx) = Σ (2 − δₖ₀) Jₖ(τ) (−i)ᵏ Tₖ(x)          exp(−τx) = Σ (2 − δₖ₀) Iₖ(τ) (−1)ᵏ Tₖ(x)

Since |Tₖ| ≤ 1, the Bessel functions that are left out bound the error, before any work. Both series are Σ cₖφₖ with
φₖ₊₁ = Aφₖ ± φₖ₋₁, where A is −2ix or −2x. Clenshaw's recurrence bₖ = cₖψ + Abₖ₊₁ ± bₖ₊₂ adds them up in three vectors,
with no dot product, and its last step, with A/2, gives the sum.
"""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from functools import cached_property
from math import ceil, exp

import numpy as np

from distsim.methods.vectors import Vector, norm
from distsim.operators.observable import Observable, constant_of, sum_of_terms, without_constant
from distsim.operators.spectrum import spectrum_bounds
from distsim.operators.terms import PauliTerm

VECTORS = 3
# The τ of one expansion. In real time a longer one saves little, and in imaginary time it cancels exp(2τ) times
# the rounding error into its result.
_LONGEST_REAL, _LONGEST_IMAGINARY, _LONGEST_IMAGINARY_SINGLE = 500.0, 5.0, 1.5
# Rounding errors grow fastest for eigenvalues at the very ends of the interval.
_MARGIN = 1.005


@dataclass
class Expansion:
    """The time is cut into `steps` of the same series, of which `products_done` counts the work so far."""

    centre: float
    half_width: float
    steps: int
    coefficients: list[float]
    products_done: int = 0

    @property
    def products(self) -> int:
        return self.steps * (len(self.coefficients) - 1)


def expansion(hamiltonian: Observable, time: float, imaginary: bool, tolerance: float, single: bool) -> Expansion:
    """It needs no state, so a plan can count its products."""
    from scipy.special import ive, jv

    lowest, highest = spectrum_bounds(hamiltonian)
    centre, half_width = (lowest + highest) / 2, _MARGIN * (highest - lowest) / 2
    longest = (_LONGEST_IMAGINARY_SINGLE if single else _LONGEST_IMAGINARY) if imaginary else _LONGEST_REAL
    steps = ceil(abs(time) * half_width / longest)
    if not steps:
        return Expansion(centre, half_width, 0, [1.0, 0.0])
    tau = time * half_width / steps
    orders = np.arange(int(abs(tau) + 16 * abs(tau) ** (1 / 3)) + 32)
    coefficients = (ive if imaginary else jv)(orders, tau) * np.where(orders, 2, 1)
    # `ive` leaves out a factor exp(|τ|), so the result's norm can be as small as exp(−2|τ|).
    allowed = tolerance / (4 * steps) * (exp(-2 * abs(tau)) if imaginary else 1)
    left_out = np.cumsum(np.abs(coefficients[::-1]))[::-1]
    return Expansion(centre, half_width, steps, coefficients[: max((left_out > allowed).sum(), 2)].tolist())


class Evolution:
    """A `Solver`. Its vectors are ψ, and Clenshaw's last two. In imaginary time the result is normalised."""

    def __init__(
        self, hamiltonian: Observable, time: float, imaginary: bool, vectors: list[Vector], status: Expansion
    ) -> None:
        self._hamiltonian, self._time, self._imaginary = hamiltonian, time, imaginary
        self.vectors, self.status = vectors, status
        self.is_done = False

    @property
    def share_done(self) -> float:
        return self.status.products_done / max(self.status.products, 1)

    def advance(self) -> None:
        status = self.status
        if status.products_done < status.products:
            self._multiply()
        if status.products_done == status.products:
            if not self._imaginary:
                self.vectors[0].scale(cmath.exp(-1j * status.centre * self._time))
            self.is_done = True

    def _multiply(self) -> None:
        status, vectors = self.status, self.vectors
        vectors += [vectors[0].zeros_like() for _ in range(VECTORS - len(vectors))]
        for vector in vectors if self._imaginary else ():
            vector.expect_products(self._centred)
        (psi, last, before_last), coefficients = vectors, status.coefficients
        highest = len(coefficients) - 1
        order = highest - 1 - status.products_done % highest
        factor, keep = (-2, -1) if self._imaginary else (-2j, 1)
        if order == highest - 1:
            last.add(psi, coefficients[highest], keep=0)
            keep = 0
        before_last.add_product(
            self._centred, last, factor / status.half_width / (1 if order else 2), keep, (coefficients[order], psi)
        )
        vectors[:] = (psi, before_last, last) if order else (before_last, last, psi)
        if self._imaginary and not order:
            before_last.scale(1 / norm(before_last))
        status.products_done += 1

    @cached_property
    def _centred(self) -> Observable:
        """With one constant term, so that a large one does not take the others' digits."""
        constant = constant_of(self._hamiltonian) - self.status.centre
        return sum_of_terms([*without_constant(self._hamiltonian).terms, PauliTerm(constant, 0, 0)])
