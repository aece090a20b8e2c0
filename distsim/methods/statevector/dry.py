"""Stand-ins for memory and for other ranks, on which the real engine runs a circuit and only counts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.gates import Matrix
from distsim.cluster.world import World
from distsim.kernels.store import Digits, Indices, Multiplication, Reals, Store
from distsim.methods.interface import Work
from distsim.methods.statevector.slices import Action, Slice
from distsim.methods.statevector.state import StateVector
from distsim.operators.observable import Observable
from distsim.planner.steps import Batch, HardwareProfile, PauliStrings, Stage


class DryWorld(World):
    """Rank 0 of a world whose other ranks always agree. No rank sends more than rank 0."""

    def __init__(self, size: int) -> None:
        self.size = size

    def require_same(self, what: str, value: object) -> None:
        pass


class DryStore(Store):
    """Holds nothing, so that every outcome of a measurement looks equally likely."""

    def __init__(self, capacity: int, profile: HardwareProfile) -> None:
        super().__init__(capacity, profile)
        self.work = Work(streams=profile.device_bits is not None)

    def run_stage(self, stage: Stage, outer: int) -> None:
        self.bits = stage.bits
        self._count(stage)

    def run_batch(self, batch: Batch, outer: int) -> None:
        for stage in batch.stages:
            self._count(stage)
        self.work.amplitudes_batched += len(batch.stages) << self.bits

    def _count(self, stage: Stage) -> None:
        self.work.multiply_adds += stage.multiply_adds() << self.bits
        self._sweep()

    def _sweep(self, *_: Any, **__: Any) -> None:
        self.work.amplitudes_swept += 1 << self.bits

    def _nothing(self, *_: Any, **__: Any) -> None:
        pass

    apply_diagonal = apply_matrix = subtract_from = permute = _sweep
    trade = write = scale = _nothing

    def resize(self, bits: int, keep: int) -> None:
        self.bits = bits

    def drop_bit(self, position: int, value: int, scale: float) -> None:
        self._sweep()
        self.bits -= 1

    def sum_probabilities(self, digits: Digits, bins: int, fixed: int, values: Indices) -> NDArray[np.float64]:
        self.work.amplitudes_swept += len(values) << (self.bits - fixed.bit_count())
        return np.ones((len(values), bins))

    def sum_amplitudes(self, digits: Digits, bins: int) -> Matrix:
        self._sweep()
        return np.zeros(bins, dtype=np.complex128)

    def _no_amplitudes(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a dry run has no amplitudes to read")

    take = read = copy_from = _no_amplitudes

    def blank(self, capacity: int) -> DryStore:
        twin = DryStore(capacity, self.profile)
        twin.work = self.work
        return twin

    def _count_strings(self, strings: PauliStrings, *_: Any, **__: Any) -> Any:
        self.work.multiply_adds += strings.multiply_adds() << self.bits
        self._sweep()
        return np.zeros(len(strings))

    rotate_paulis = pauli_overlaps = add_paulis = _count_strings

    def rotate_paulis_adjoint(self, strings: PauliStrings, angles: Reals, ket: Self, outer: int) -> Any:
        self._count_strings(strings)
        return ket._count_strings(strings)

    def run_stage_adjoint(self, stage: Stage, wanted: NDArray[np.bool_], ket: Self, outer: int) -> Reals:
        self.run_stage(stage, outer)
        ket.run_stage(stage, outer)
        return np.zeros(len(wanted))


class DrySlice(Slice):
    store: DryStore

    def replay(self, steps: list[Action], gates: int, most: int) -> int:
        """Every period counts the same, so one stands for all."""
        tallies: list[tuple[object, str]] = [(self.stats, name) for name in self.stats.counts()]
        tallies += [(self.store.work, name) for name in ("amplitudes_swept", "amplitudes_batched", "multiply_adds")]
        before = [getattr(*tally) for tally in tallies]
        self._play(steps, min(most, 1))
        for tally, count in zip(tallies, before, strict=True):
            setattr(*tally, count + most * (getattr(*tally) - count))
        return most

    def partner_chunks(self, partner: int, start_flip: int = 0) -> Iterator[tuple[int, Store]]:
        """One chunk stands for all."""
        self.stats.exchanges += 1
        self.stats.bytes_sent += self.store.dtype.itemsize << self.store.bits
        yield 0, self.store

    def permute_across_ranks(self, multiplication: Multiplication) -> None:
        """How many amplitudes change rank depends on the factor, so this counts the most that can."""
        self.stats.bytes_sent += (np.dtype(np.int64).itemsize + self.store.dtype.itemsize) << self.store.bits
        self.stats.exchanges += 1


class DryStateVector(StateVector):
    """Looks like the maximally mixed state to the noise that asks."""

    def expectation(self, observable: Observable) -> float:
        self.weights(())
        return sum(term.coefficient for term in observable.terms if not term.x | term.z)
