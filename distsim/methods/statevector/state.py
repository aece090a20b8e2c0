"""The state vector, spread over ranks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.gates import Matrix
from distsim.circuit.operations import Reversible
from distsim.errors import InputError
from distsim.kernels.binding import Binder
from distsim.kernels.store import Amplitudes, Indices, Reals
from distsim.methods.interface import Paused, QuantumState, Reader, ShardReader, ShardWriter
from distsim.methods.outcomes import Outcomes, squared_sizes
from distsim.methods.statevector.collapse import collapse
from distsim.methods.statevector.gradient import AdjointStates
from distsim.methods.statevector.pauli_sums import squared_norm_of_product, term_means
from distsim.methods.statevector.plans import Plans
from distsim.methods.statevector.readout.conditionals import scattered_conditionals, share_sent
from distsim.methods.statevector.readout.reduced import reduced_density
from distsim.methods.statevector.slices import Slice, SliceRecorder
from distsim.methods.statevector.vector import SplitVector
from distsim.methods.statevector.wide import apply_wide, apply_wide_in_parts
from distsim.methods.values import Values, as_values
from distsim.methods.vectors import Vector
from distsim.operators.observable import Observable
from distsim.operators.squares import ComplexSum
from distsim.planner.emit.restate import restate
from distsim.planner.ir.nodes import Node
from distsim.thresholds import current_thresholds


class StateVector(QuantumState):
    """All amplitudes, of which `part` is this rank's share."""

    def __init__(self, part: Slice, plans: Plans) -> None:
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
        chunk = min(current_thresholds().fetched_amplitudes, size)
        for start in range(0, size, chunk):
            part.store.write(start, read((self.world.rank * size + start) * holds, chunk * holds))

    def pause(self) -> Paused:
        """`stored` names the qubit at each bit of an index into the joined shards. The other qubits are 0."""
        unfinished, layout = restate(self._left, self.part.layout)
        stored = [*layout.local, *(qubit for qubit in layout.slots if qubit is not None)]
        return Paused(unfinished, {"stored": stored})

    def write_shards(self, shards: ShardWriter) -> None:
        if self.part.layout.holds_amplitudes(self.world.rank):
            shards.write_store(self.part.store)

    def read_shards(self, description: Mapping[str, Any], shards: ShardReader) -> None:
        """Fills a new one. Joined in order the shards are one array, which any number of ranks can cut anew."""
        part, rank, stored = self.part, self.world.rank, description["stored"]
        part.layout = part.layout.holding(stored)
        bits, holds = len(part.layout.local), part.layout.holds_amplitudes(rank)
        part.store.resize(bits, keep=holds << bits)
        with self.world.together():
            if holds:
                shards.read_store(part.store, rank << bits, 1 << len(stored))

    def recorder(self) -> SliceRecorder:
        return SliceRecorder(self.part)

    def apply(self, gates: Sequence[Reversible]) -> Iterator[float]:
        part = self.part
        part.layout, points = self._plans.of_gates(gates, part.layout, part.store.profile)
        for point in part.run_plan(points):
            self._left = point.left
            yield point.share_left

    def apply_wide(self, operation: Reversible) -> None:
        apply_wide(self.part, operation)

    def apply_wide_in_parts(self, operation: Reversible) -> Iterator[None]:
        return apply_wide_in_parts(self.part, operation)

    def collapse(self, qubit: int, value: int, scale: float) -> None:
        collapse(self.part, qubit, value, scale)

    def known_value(self, qubit: int) -> int | None:
        at = self.part.addressing
        return at.flips_of([qubit]) if qubit in at.unallocated else None

    def marginals(self, qubits: Sequence[int], given: Sequence[int], values: Values) -> NDArray[np.float64]:
        at = self.part.addressing
        fixed, addresses = at.mask(given), at.addresses(given, as_values(values, len(given)))
        here = (addresses >> at.bits) == (at.rank & (fixed >> at.bits))
        sums = np.zeros((len(values), 1 << len(qubits)))
        if here.any():
            sums[here] = self.part.store.sum_probabilities(
                at.digits(qubits), sums.shape[1], fixed & at.index_mask, addresses[here] & at.index_mask
            )
        self.part.stats.sweeps += not given
        return self.world.sum(sums)

    def scattered_conditionals(
        self, qubits: Sequence[int], given: Sequence[int], values: Values
    ) -> tuple[Indices, Reals]:
        return scattered_conditionals(self.part, qubits, given, values)

    def share_sent(self, qubits: Sequence[int], given: Sequence[int]) -> float:
        return share_sent(self.part, qubits, given)

    def amplitudes(self, indices: Values) -> Amplitudes:
        return self.part.fetch(self.part.addressing.addresses(range(self.qubits), as_values(indices, self.qubits)))

    def local_chunks(self) -> Iterator[tuple[Indices, Amplitudes]]:
        return ((indices, amplitudes.copy()) for indices, amplitudes in self._chunks())

    def local_outcomes(self) -> Iterator[Outcomes]:
        for indices, amplitudes in self._chunks():
            # The index is an affine function of the address, so a chunk of addresses is a product of rows and columns.
            width = 1 << len(indices).bit_length() // 2
            yield Outcomes(indices[::width], indices[:width] ^ indices[0], squared_sizes(amplitudes).reshape(-1, width))

    def _chunks(self) -> Iterator[tuple[Indices, Amplitudes]]:
        """The amplitudes may be a view of the state."""
        at, layout = self.part.addressing, self.part.layout
        size = min(current_thresholds().fetched_amplitudes, 1 << at.bits)
        for start in range(0, at.holds_amplitudes << at.bits, size):
            if self.part.layout != layout:
                raise InputError("a call inside the loop over `local_chunks` moved the amplitudes; make it afterwards")
            yield at.indices(start, size), self.part.store.read(start, size)

    def shares_of_terms(self, observable: Observable, at_safe_point: Callable[[], None]) -> Reals:
        part, shares = self.part, np.zeros(len(observable))
        for numbers, means in term_means(self._plans.of_sum(observable, part.layout, part.store.profile), part):
            shares[numbers] += means
            at_safe_point()
        return shares

    def mean_square(self, operator: ComplexSum) -> float:
        return squared_norm_of_product(operator, self.part)

    def adjoint(self, binder: Binder, point: Reals) -> AdjointStates:
        return AdjointStates(self.part, self._plans, binder, point)

    def as_vector(self) -> SplitVector:
        return SplitVector(self.part, self._plans)

    def with_vector(self, vector: Vector) -> Self:
        assert isinstance(vector, SplitVector)
        return type(self)(vector.part, self._plans)

    def reduced_density(self, qubits: Sequence[int]) -> Matrix:
        return reduced_density(self.part, qubits)

    def snapshot(self, budget: int) -> tuple[Self, int] | None:
        part = self.part
        size = part.store.dtype.itemsize << part.store.capacity
        if size > budget:
            return None
        store = part.second_store()
        store.copy_from(part.store)
        return type(self)(Slice(part.world, store, part.layout, part.stats), self._plans), size
