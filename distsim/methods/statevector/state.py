"""The state vector, spread over ranks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.operations import Reversible
from distsim.kernels.store import Amplitudes, Condition, Digits, Indices
from distsim.methods.interface import Wavefunction
from distsim.methods.statevector.expectation import expectation
from distsim.methods.statevector.slices import CHUNK, Slice
from distsim.methods.statevector.wide import apply_wide
from distsim.operators.paulis import PauliTerm
from distsim.planner.cache import PlanCache
from distsim.planner.layout import Layout
from distsim.planner.nodes import Node
from distsim.planner.restate import restate

# Gives `count` amplitudes in index order from `start`. All ranks call it equally often, some for none.
Reader = Callable[[int, int], Amplitudes]


class InitialState(NamedTuple):
    qubits: int
    read: Reader


class StateVector(Wavefunction):
    def __init__(self, part: Slice, plans: PlanCache) -> None:
        self.part, self._plans = part, plans
        self.qubits, self.world = part.layout.qubits, part.world
        self._left: list[Node] = []

    def set_to_zeros(self) -> None:
        """Makes a new one 0…0, which is one amplitude on rank 0."""
        self.part.store.write(0, np.array([self.world.rank == 0], dtype=self.part.store.dtype))

    def set_to(self, read: Reader) -> None:
        part, size = self.part, 1 << self.part.layout.capacity
        part.layout = part.layout.holding(range(self.qubits))
        holds = part.layout.holds_amplitudes(self.world.rank)
        part.store.resize(part.layout.capacity, keep=size * holds)
        for start in range(0, size, CHUNK):
            part.store.write(start, read((self.world.rank * size + start) * holds, min(CHUNK, size) * holds))

    def unfinished(self) -> tuple[list[Reversible], Layout]:
        """At a safe point: the gates that `apply` has yet to run, and the layout of the array before them."""
        return restate(self._left, self.part.layout)

    def apply(self, gates: Sequence[Reversible]) -> Iterator[float]:
        part = self.part
        part.layout, points = self._plans.plan(gates, part.layout, part.store.profile)
        for point in points:
            part.run(point)
            self._left = point.left
            yield point.share_left

    def apply_wide(self, operation: Reversible) -> None:
        apply_wide(self.part, operation)

    def collapse(self, qubit: int, value: int, scale: float) -> None:
        part, layout, at = self.part, self.part.layout, self.part.addressing
        wire, position = layout.physical[qubit], at.positions[qubit]
        if position < at.bits:
            # The wire leaves the array, which halves the cost of all that follows until it is needed again.
            part.store.drop_bit(position, value ^ layout.flips >> wire & 1, scale)
            local = list(layout.local)
            local[position] = local[-1]
            part.layout = layout._replace(local=tuple(local[:-1]), flips=layout.flips & ~(1 << wire) | value << wire)
        else:
            factor = scale if at.local_condition([qubit], 1 - value) else 0
            part.store.apply_diagonal(Digits((), 0), np.array([factor], dtype=np.complex128), Condition())
        part.stats.sweeps += 1

    def known_value(self, qubit: int) -> int | None:
        at = self.part.addressing
        return at.flips_of([qubit]) if qubit in at.unallocated else None

    def marginals(self, qubits: Sequence[int], given: Sequence[int], values: Indices) -> NDArray[np.float64]:
        at = self.part.addressing
        fixed, addresses = at.mask(given), at.addresses(given, values)
        here = addresses >> at.bits == at.rank & fixed >> at.bits
        sums = np.zeros((len(values), 1 << len(qubits)))
        if here.any():
            sums[here] = self.part.store.sum_probabilities(
                at.digits(qubits), sums.shape[1], fixed & at.index_mask, addresses[here] & at.index_mask
            )
        self.part.stats.sweeps += not given
        return self.world.sum(sums)

    def amplitudes(self, indices: Indices) -> Amplitudes:
        return self.part.fetch(self.part.addressing.addresses(range(self.qubits), indices))

    def expectation(self, terms: Sequence[PauliTerm]) -> float:
        return expectation(self.part, terms)

    def snapshot(self, budget: int) -> tuple[Self, int] | None:
        part = self.part
        size = part.store.dtype.itemsize << part.store.capacity
        if size > budget:
            return None
        store = part.store.blank(part.store.capacity)
        store.copy_from(part.store)
        return type(self)(Slice(part.world, store, part.layout, part.stats), self._plans), size
