"""A split state as a `Vector`."""

from __future__ import annotations

from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from distsim.draws import uniforms
from distsim.kernels.store import Condition, Digits
from distsim.methods.statevector.pauli_sums import add_product, allocate_flipped
from distsim.methods.statevector.plans import Plans
from distsim.methods.statevector.slices import Slice
from distsim.operators.observable import Observable
from distsim.planner.ir.steps import HardwareProfile, PauliStrings
from distsim.planner.placement.pauli_tiles import for_two_states, group_strings
from distsim.thresholds import current_thresholds


class SplitVector:
    def __init__(self, part: Slice, plans: Plans) -> None:
        self.part, self._plans, self.world = part, plans, part.world

    def make_room_for(self, operator: Observable) -> None:
        allocate_flipped(self.part, [operator])

    def zeros_like(self) -> Self:
        return type(self)(self.part.zeros_like(), self._plans)

    def fill_at_random(self, key: int) -> None:
        store, at = self.part.store, self.part.addressing
        count = min(current_thresholds().fetched_amplitudes, 1 << store.bits)
        for start in range(0, 1 << store.bits, count) if at.holds_amplitudes else ():
            store.write(start, (uniforms(key, at.indices(start, count)) - 0.5).astype(store.dtype))

    def scale(self, factor: complex) -> None:
        store = self.part.store
        if factor == 0:
            store.resize(store.bits, keep=0)
        elif factor != 1:
            store.apply_diagonal(Digits([0] * store.bits, 0), np.array([factor], dtype=np.complex128), Condition())
        self.part.stats.sweeps += factor != 1

    def add(self, other: Self, weight: complex, keep: float = 1) -> None:
        self.scale(keep)
        weights = np.array([weight.real, weight.imag])
        self.part.store.add_paulis(self._one_and_i, weights, other.part.store, self.world.rank)
        self.part.stats.sweeps += 1

    def add_product(
        self, operator: Observable, ket: Self, factor: complex, keep: float = 1, plus: tuple[float, Self] | None = None
    ) -> None:
        if plus:
            self.add(plus[1], plus[0], keep)
        else:
            self.scale(keep)
        part = self.part
        planned = self._plans.of_sum(operator, part.layout, part.store.profile, bool(factor.imag))
        for _ in add_product(part, planned, ket.part, factor.imag or factor.real):
            pass

    def dot(self, ket: Self) -> complex:
        self.part.stats.sweeps += 1
        real, of_i = self.world.sum(self.part.store.pauli_overlaps(self._one_and_i, ket.part.store, self.world.rank))
        return complex(real, -of_i)

    @property
    def _one_and_i(self) -> PauliStrings:
        return _one_and_i(self.part.store.bits, self.part.store.profile)


@lru_cache(maxsize=8)
def _one_and_i(bits: int, profile: HardwareProfile) -> PauliStrings:
    """Sums and dot products are those of these two Pauli strings, which every device runs."""
    masks: NDArray[np.uint64] = np.zeros(2, dtype=np.uint64)
    [(strings, _)] = group_strings(masks, masks, np.array([False, True]), bits, for_two_states(profile))
    return strings
