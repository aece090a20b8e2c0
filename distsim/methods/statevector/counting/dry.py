"""Stand-ins for memory and for other ranks, on which the real engine runs a circuit and only counts."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.gates import Matrix
from distsim.circuit.operations import Reversible
from distsim.cluster.world import Array, World
from distsim.kernels.binding import Binder
from distsim.kernels.store import Digits, Indices, Multiplication, Reals, Store
from distsim.methods.interface import Work
from distsim.methods.statevector.counting.extrapolation import LEAST_GATES, Shape, shape_key
from distsim.methods.statevector.plans import Plans
from distsim.methods.statevector.slices import Action, Slice
from distsim.methods.statevector.state import StateVector
from distsim.operators.observable import Observable, constant_of
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import Batch, HardwareProfile, PauliStrings, Remap, Stage
from distsim.report import Stats


class DryWorld(World):
    """Rank 0 of a world whose other ranks always agree, at no cost. No rank sends more than rank 0."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.stats = Stats()

    def require_same(self, what: str, value: object) -> None:
        pass

    def sum(self, values: Array) -> Array:
        """Each rank adds up one share of the elements: it sends the other shares, and then passes on their sums."""
        self.stats.bytes_sent += 2 * values.nbytes * (self.size - 1) // self.size
        return super().sum(values)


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

    take = gather = read = copy_from = _no_amplitudes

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
    """A slice that counts. Its world's traffic goes into its statistics."""

    store: DryStore

    def __init__(self, world: DryWorld, store: DryStore, layout: Layout, stats: Stats) -> None:
        super().__init__(world, store, layout, stats)
        world.stats = stats

    def replay(self, steps: list[Action], gates: int, most: int) -> int:
        """Every period counts the same, so one stands for all."""
        before = self.counts()
        self._play(steps, min(most, 1))
        self.add_counts([(most - 1) * added for added in self.counts_since(before)])
        return most

    def partner_chunks(self, partner: int, start_flip: int = 0) -> Iterator[tuple[int, Store]]:
        """One chunk stands for all."""
        self.stats.exchanges += 1
        self.stats.bytes_sent += self.store.dtype.itemsize << self.store.bits
        yield 0, self.store

    def counts(self) -> list[int]:
        """All that the run has counted so far."""
        return [getattr(*tally) for tally in self._tallies()]

    def counts_since(self, before: Sequence[int]) -> list[int]:
        return [now - then for now, then in zip(self.counts(), before, strict=True)]

    def add_counts(self, counts: Sequence[int]) -> None:
        for tally, count in zip(self._tallies(), counts, strict=True):
            setattr(*tally, getattr(*tally) + count)

    def _tallies(self) -> list[tuple[object, str]]:
        of_work = "amplitudes_swept", "amplitudes_batched", "multiply_adds"
        return [*((self.stats, name) for name in self.stats.counts()), *((self.store.work, name) for name in of_work)]

    def _remap(self, remap: Remap) -> None:
        """Rank 0 sends a part to each other value of the traded bits. They may be too many to list."""
        traded = len(remap.positions)
        self.stats.bytes_sent += ((2**traded - 1) * self.store.dtype.itemsize) << (self.store.bits - traded)

    def permute_across_ranks(self, multiplication: Multiplication) -> Iterator[None]:
        """How many amplitudes change rank depends on the factor, so this counts the most that can."""
        self.stats.bytes_sent += (np.dtype(np.int64).itemsize + self.store.dtype.itemsize) << self.store.bits
        self.stats.exchanges += 1
        yield from ()


class DryStateVector(StateVector):
    """Looks like the maximally mixed state to the noise that asks."""

    part: DrySlice

    def __init__(self, part: DrySlice, plans: Plans) -> None:
        super().__init__(part, plans)
        self._shapes: dict[Hashable, Shape] = {}
        self._planned_gates = 0

    def bind(self, binder: Binder, point: Reals) -> None:
        """Gives the parameters of the gates that follow their values."""
        self._plans.binder, self._plans.point = binder, point

    def apply(self, gates: Sequence[Reversible]) -> Iterator[float]:
        part, work = self.part, self.part.store.work
        # The steps of a loop that is being recorded must be real ones.
        if work.most_planned_gates is None or len(gates) < LEAST_GATES or part.recorded is not None:
            yield from super().apply(gates)
            return
        shape = self._shapes.setdefault(shape_key(gates, part.layout), Shape(part.layout))
        if shape.is_known and self._planned_gates >= work.most_planned_gates:
            part.add_counts(shape.next_counts())
            part.layout, part.store.bits = shape.layout, len(shape.layout.local)
            work.extrapolated_gates += len(gates)
            yield 0.0
        else:
            before = part.counts()
            yield from super().apply(gates)
            shape.counts.append(part.counts_since(before))
            shape.layout = part.layout
            self._planned_gates += len(gates)

    def expectation(self, observable: Observable) -> float:
        self.weights(())
        return constant_of(observable)
