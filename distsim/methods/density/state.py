"""A density matrix, spread over ranks as the state vector that `doubling` describes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Self

import numpy as np
from numpy.typing import NDArray

from distsim.bits import mask_of, masks_by_value
from distsim.circuit.gates import Matrix
from distsim.circuit.operations import Reversible
from distsim.kernels.store import Amplitudes, Indices, Reals
from distsim.methods.interface import MixedState, Needs, Paused, Recorder, ShardWriter, no_amplitudes
from distsim.methods.outcomes import Outcomes
from distsim.methods.statevector.state import StateVector
from distsim.methods.values import Values, as_values, gather_bits
from distsim.methods.vectors import Vector
from distsim.operators.observable import Observable, sum_of_terms
from distsim.operators.terms import PauliTerm, numbers_by_flips
from distsim.planner.lowering.sizes import is_narrow

# Gives the operations on the vector for a window of gates and channels, and the number of qubits.
Doubler = Callable[[tuple[Reversible, ...], int], Sequence[Reversible]]


class DensityMatrix(MixedState):
    """What reads it gets the sum over the values of its classical bits. At the end of a circuit those are all 0."""

    # Each becomes several operations on the vector.
    window_gates = 4096

    def __init__(self, qubits: int, vector: StateVector, doubled: Doubler) -> None:
        self.qubits, self.world = qubits, vector.world
        self.vector, self._doubled = vector, doubled
        # The operations on the vector that come after those which it is running.
        self._later: Sequence[Reversible] = ()
        self._known_diagonal: NDArray[np.float64] | None = None

    @property
    def needs(self) -> Needs:
        return Needs(self.qubits, classical=self.vector.qubits - 2 * self.qubits)

    def apply(self, gates: Sequence[Reversible]) -> Iterator[float]:
        return self.apply_unfinished(self._doubled(tuple(gates), self.qubits))

    def apply_wide(self, operation: Reversible) -> None:
        for _ in self.apply([operation]):
            pass

    def apply_unfinished(self, operations: Sequence[Reversible]) -> Iterator[float]:
        """These act on the vector: narrow ones a run at a time, and wide ones singly."""
        self._known_diagonal, done = None, 0
        for narrow, group in groupby(operations, is_narrow):
            for run in [list(group)] if narrow else [[each] for each in group]:
                done += len(run)
                self._later = operations[done:]
                if not narrow:
                    self.vector.apply_wide(run[0])
                for share in self.vector.apply(run) if narrow else [0.0]:
                    yield (len(self._later) + share * len(run)) / len(operations)

    def collapse(self, qubit: int, value: int, scale: float) -> None:
        self._known_diagonal = None
        self.vector.collapse(qubit, value, scale)
        self.vector.collapse(qubit + self.qubits, value, scale)

    def known_value(self, qubit: int) -> int | None:
        return self.vector.known_value(qubit)

    def marginals(self, qubits: Sequence[int], given: Sequence[int], values: Values) -> NDArray[np.float64]:
        if self._known_diagonal is None:
            self._known_diagonal = self._diagonal()
        bins = gather_bits(np.arange(1 << self.qubits), [*qubits, *given])
        sums = np.bincount(bins, self._known_diagonal, 1 << (len(qubits) + len(given)))
        return np.asarray(sums.reshape(-1, 1 << len(qubits))[as_values(values, len(given))], dtype=np.float64)

    def amplitudes(self, indices: Values) -> Amplitudes:
        raise no_amplitudes()

    def local_outcomes(self) -> Iterator[Outcomes]:
        rows = self._own_rows()
        probabilities = np.maximum(self._entries(rows, rows).real, 0)
        return iter([Outcomes(rows, np.zeros(1, dtype=np.int64), probabilities[:, None])])

    def shares_of_terms(self, observable: Observable, at_safe_point: Callable[[], None]) -> Reals:
        """Tr(ρP) is Σ ρ[i, i ^ x] · ⟨i ^ x|P|i⟩, so the terms with one mask x read the same 2ⁿ entries."""
        rows, shares = self._own_rows(), np.zeros(len(observable))
        for x, numbers in numbers_by_flips(observable.terms).items():
            entries = self._entries(rows, rows ^ x)
            for number in numbers:
                coefficient, _, z = observable.terms[number]
                trace = np.where(np.bitwise_count(rows & z) & 1, -entries, entries).sum()
                # Y is iXZ.
                shares[number] = coefficient * (1j ** ((x & z).bit_count() % 4) * trace).real
            at_safe_point()
        return shares

    def reduced_density(self, qubits: Sequence[int]) -> Matrix:
        rows, size = self._own_rows(), 1 << len(qubits)
        own, values = gather_bits(rows, qubits), np.arange(size)
        others = rows & ~mask_of(qubits)
        matrix = np.zeros((size, size), dtype=np.complex128)
        for value, bits in zip(values, masks_by_value(qubits), strict=True):
            entries = self._entries(rows, others | bits)
            matrix[:, value] = np.bincount(own, entries.real, size) + 1j * np.bincount(own, entries.imag, size)
        return self.world.sum(matrix)

    def as_vector(self) -> Vector:
        return self.vector.as_vector()

    def with_vector(self, vector: Vector) -> Self:
        return type(self)(self.qubits, self.vector.with_vector(vector), self._doubled)

    def sides(self, operator: Observable) -> list[Observable]:
        """ρ · O takes the transpose of O to the columns, and a transpose negates each Y."""
        shift = self.qubits
        transposed = (
            PauliTerm(size * (-1) ** (x & z).bit_count(), x << shift, z << shift) for size, x, z in operator.terms
        )
        return [operator, sum_of_terms(transposed)]

    def purity(self) -> float:
        return float(self.vector.weights(()).sum())

    def fidelity_with(self, vector: Amplitudes) -> float:
        rows, total = self._own_rows(), 0j
        bra = vector[rows].conj()
        for column in np.flatnonzero(vector).tolist():
            total += bra.dot(self._entries(rows, np.full(len(rows), column))) * vector[column]
        return float(self.world.sum(np.array([total.real]))[0])

    def snapshot(self, budget: int) -> tuple[Self, int] | None:
        copy = self.vector.snapshot(budget)
        return copy and (type(self)(self.qubits, copy[0], self._doubled), copy[1])

    def pause(self) -> Paused:
        unfinished, description = self.vector.pause()
        return Paused([*unfinished, *self._later], description)

    def write_shards(self, shards: ShardWriter) -> None:
        self.vector.write_shards(shards)

    def recorder(self) -> Recorder:
        return self.vector.recorder()

    def _own_rows(self) -> Indices:
        """The rows that this rank reads, wherever their entries lie."""
        return np.arange(self.world.rank, 1 << self.qubits, self.world.size, dtype=np.int64)

    def _entries(self, rows: Indices, columns: Indices) -> Matrix:
        indices, entries = rows | (columns << self.qubits), np.zeros(len(rows), dtype=np.complex128)
        classical = range(2 * self.qubits, self.vector.qubits)
        for bits in masks_by_value([bit for bit in classical if self.vector.known_value(bit) != 0]):
            entries += self.vector.amplitudes(indices | bits)
        return entries

    def _diagonal(self) -> NDArray[np.float64]:
        """On all ranks. Rounding can leave a probability just below 0, which counts as 0."""
        rows, diagonal = self._own_rows(), np.zeros(1 << self.qubits)
        diagonal[rows] = np.maximum(self._entries(rows, rows).real, 0)
        return self.world.sum(diagonal)
