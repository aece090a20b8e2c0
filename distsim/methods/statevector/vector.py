"""A split state as a `Vector`."""

from __future__ import annotations

from math import sqrt
from typing import Self

import numpy as np

from distsim.draws import uniforms
from distsim.kernels.store import Condition, Digits, Reals, powers_of_i
from distsim.methods.statevector.pauli_sums import Terms, add_product, allocate_flipped
from distsim.methods.statevector.plans import Plans
from distsim.methods.statevector.slices import Slice
from distsim.operators.observable import Observable
from distsim.thresholds import current_thresholds


class SplitVector:
    def __init__(self, part: Slice, plans: Plans) -> None:
        self.part, self._plans, self.world = part, plans, part.world

    def make_room_for(self, operator: Observable) -> None:
        allocate_flipped(self.part, [operator])

    def zeros_like(self) -> Self:
        return type(self)(self.part.zeros_like(), self._plans)

    def expect_products(self, operator: Observable) -> None:
        planned = self._plans.of_sum(operator, self.part.layout, self.part.store.profile, False)
        # An exchange takes whole amplitudes.
        if not planned.remote and not any(terms.strings.imaginary.any() for terms in planned.local):
            self.part.store.pack_if_real()

    def fill_at_random(self, key: int) -> None:
        store, at = self.part.store, self.part.addressing
        count = min(current_thresholds().fetched_amplitudes, 1 << store.bits)
        for start in range(0, 1 << store.bits, count) if at.holds_amplitudes else ():
            store.write(start, (uniforms(key, at.indices(start, count)) - 0.5).astype(store.dtype))

    def scale(self, factor: complex) -> None:
        store = self.part.store
        if factor.imag:
            store.apply_diagonal(Digits([0] * store.bits, 0), np.array([factor], dtype=np.complex128), Condition())
            self.part.stats.sweeps += 1
        else:
            self._combine(self._multiple([]), self, keep=factor.real)

    def add(self, other: Self, weight: complex, keep: float = 1, plus: tuple[float, Self] | None = None) -> None:
        self._combine(self._multiple([weight.real, weight.imag] if weight.imag else [weight.real]), other, keep, plus)

    def add_and_norm(self, other: Self, weight: float) -> float:
        sums = self._combine(self._multiple([]), other, plus=(weight, other), with_sums=True)
        return sqrt(self.world.sum(sums)[1])

    def add_product(
        self, operator: Observable, ket: Self, factor: complex, keep: float = 1, plus: tuple[float, Self] | None = None
    ) -> None:
        self._add_product(operator, ket, factor, keep, plus, with_sums=False)

    def add_product_and_dot(self, operator: Observable, ket: Self, factor: float, keep: float) -> float:
        return float(self.world.sum(self._add_product(operator, ket, factor, keep, None, with_sums=True))[0])

    def _add_product(
        self,
        operator: Observable,
        ket: Self,
        factor: complex,
        keep: float,
        plus: tuple[float, Self] | None,
        with_sums: bool,
    ) -> Reals:
        """`keep` rides on the first local sweep, and `plus` and the sums on the last. Exchanges come between."""
        part, size = self.part, factor.imag or factor.real
        planned = self._plans.of_sum(operator, part.layout, part.store.profile, bool(factor.imag))
        sweeps = [terms._replace(weights=size * terms.weights) for terms in planned.local]
        while len(sweeps) < (2 if planned.remote else 1):
            sweeps.append(self._multiple([]))
        for terms in sweeps[:-1]:
            self._combine(terms, ket, keep)
            keep = 1
        for _ in add_product(part, planned._replace(local=[]), ket.part, size):
            pass
        return self._combine(sweeps[-1], ket, keep, plus, with_sums)

    def _combine(
        self, terms: Terms, ket: Self, keep: float = 1, plus: tuple[float, Self] | None = None, with_sums: bool = False
    ) -> Reals:
        if not (len(terms.strings) or keep != 1 or plus or with_sums):
            return np.zeros(2)
        self.part.stats.sweeps += 1
        store, third = self.part.store, (plus[0], plus[1].part.store) if plus else None
        return store.combine(terms.strings, terms.weights, ket.part.store, self.world.rank, keep, third, with_sums)

    def _multiple(self, parts: list[float]) -> Terms:
        """The identity times a number, given its real and imaginary parts as far as it has any."""
        store = self.part.store
        return Terms(
            powers_of_i(len(parts), store.bits, store.profile), np.array(parts, dtype=np.float64), np.arange(len(parts))
        )

    def dot(self, ket: Self) -> complex:
        self.part.stats.sweeps += 1
        own = self.part.store.dot(ket.part.store)
        return complex(*self.world.sum(np.array([own.real, own.imag])))
