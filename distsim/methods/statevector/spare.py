"""The array of a spare rank: one past those that a state is split over, which are a power of two."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.gates import Matrix
from distsim.kernels.store import Amplitudes, Digits, Indices, Reals, Store, Subcube
from distsim.planner.ir.steps import PauliStrings, Stage


class SpareStore(Store):
    """Zeros, in no memory. Every operation is linear and leaves them zeros, so it does no work and trades with nobody.

    With it a spare rank runs the same code as the others, meets them in every collective, and gets every result.
    """

    def _stay_zero(self, *_: object, **__: object) -> None:
        pass

    apply_diagonal = apply_matrix = subtract_from = permute = rotate_paulis = add_paulis = _stay_zero
    run_batch = trade = trade_copy = write = scale = _stay_zero

    def run_stage(self, stage: Stage, outer: int) -> None:
        self.bits = stage.bits

    def resize(self, bits: int, keep: int) -> None:
        self.bits = bits

    def drop_bit(self, position: int, value: int, scale: float) -> None:
        self.bits -= 1

    def sum_probabilities(self, digits: Digits, bins: int, fixed: int, values: Indices) -> Reals:
        return np.zeros((len(values), bins))

    def sum_amplitudes(self, digits: Digits, bins: int) -> Matrix:
        return np.zeros(bins, dtype=np.complex128)

    def pauli_overlaps(self, strings: PauliStrings, ket: Self, outer: int, start: int = 0) -> Reals:
        return np.zeros(len(strings))

    def rotate_paulis_adjoint(self, strings: PauliStrings, angles: Reals, ket: Self, outer: int) -> Reals:
        return np.zeros(len(strings))

    def run_stage_adjoint(self, stage: Stage, wanted: NDArray[np.bool_], ket: Self, outer: int) -> Reals:
        self.bits = ket.bits = stage.bits
        return np.zeros(len(wanted))

    def take(self, indices: Indices) -> Amplitudes:
        return np.zeros(len(indices), dtype=self.dtype)

    def gather(self, subcube: Subcube) -> Amplitudes:
        return np.zeros(1 << len(subcube.positions), dtype=self.dtype)

    def read(self, start: int, count: int) -> Amplitudes:
        return np.zeros(max(min(count, (1 << self.bits) - start), 0), dtype=self.dtype)

    def blank(self, capacity: int) -> SpareStore:
        return SpareStore(capacity, self.profile)

    def copy_from(self, other: Store) -> None:
        self.bits = other.bits
