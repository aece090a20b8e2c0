"""The density matrix as a simulation method. It leaves memory, devices and shards to the state vector."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.checks import MAX_CHANNEL_QUBITS
from distsim.errors import InputError
from distsim.kernels.store import Amplitudes
from distsim.methods.density.doubling import doubled
from distsim.methods.density.state import DensityMatrix
from distsim.methods.interface import (
    Method,
    Needs,
    ProfileFor,
    QuantumState,
    Reader,
    Resources,
    ShardReader,
    TooWideError,
    Work,
)
from distsim.methods.statevector.method import StateVectorMethod
from distsim.methods.values import Values
from distsim.operators.observable import Observable
from distsim.report import Stats

# Loops and branches meet the same windows again, and the planner knows operations by their identity.
_REMEMBERED_WINDOWS = 32
# The widest standard gate, whose conjugate runs as a matrix.
_WIDEST_GATE = 4


class DensityMethod(Method):
    """Exact for noise, at the memory of a state vector on twice as many qubits."""

    name = "density"
    max_qubits = StateVectorMethod.max_qubits // 2
    devices = StateVectorMethod.devices
    mixed = takes_operators = True

    def __init__(self, resources: Resources) -> None:
        super().__init__(resources)
        self._vectors = StateVectorMethod(resources)
        self._doubled = lru_cache(_REMEMBERED_WINDOWS)(doubled)

    def reserve(self, needs: Needs) -> int:
        with self._explaining_size(needs):
            return self._vectors.reserve(_vector_needs(needs))

    @contextmanager
    def _explaining_size(self, needs: Needs) -> Iterator[None]:
        vector = _vector_needs(needs)
        try:
            self._vectors.require_width(vector.qubits)
            yield
        except InputError as error:
            bits = f", with {needs.classical} bit(s) for its conditions," if needs.classical else ""
            raise InputError(
                f"the density matrix of {needs.qubits} qubits{bits} is as large as a state of {vector.qubits}, and "
                f"{error}\n{_advice(needs.qubits)}"
            ) from None

    def new_state(self, needs: Needs, start: Reader | None) -> DensityMatrix:
        projector = self._projector(start, needs.qubits) if start else None
        return DensityMatrix(needs.qubits, self._vectors.new_state(_vector_needs(needs), projector), self._doubled)

    def copied(self, state: QuantumState, needs: Needs, places: Sequence[int]) -> DensityMatrix | None:
        if not isinstance(state, DensityMatrix):
            return None
        needs, places = _around(state, needs, places)
        with self._explaining_size(needs):
            vector = self._vectors.copied(state.vector, _vector_needs(needs), places)
        return DensityMatrix(needs.qubits, vector, self._doubled) if vector else None

    def grown(self, state: QuantumState, needs: Needs, places: Sequence[int]) -> DensityMatrix:
        assert isinstance(state, DensityMatrix)
        needs, places = _around(state, needs, places)
        with self._explaining_size(needs):
            vector = self._vectors.grown(state.vector, _vector_needs(needs), places)
        return state if vector is state.vector else DensityMatrix(needs.qubits, vector, self._doubled)

    def read_state(self, needs: Needs, description: Mapping[str, Any], shards: ShardReader) -> DensityMatrix:
        vector = self._vectors.read_state(_vector_needs(needs), description, shards)
        return DensityMatrix(needs.qubits, vector, self._doubled)

    @classmethod
    def require_width(cls, qubits: int) -> None:
        if qubits > cls.max_qubits:
            raise TooWideError(
                f"{qubits:,} qubits are too many: no cluster holds their density matrix, and the limit is "
                f"{cls.max_qubits}.\n{_advice(qubits)}"
            )

    @classmethod
    def bytes_per_rank(cls, needs: Needs, ranks: int, single: bool) -> int:
        return StateVectorMethod.bytes_per_rank(_vector_needs(needs), ranks, single)

    @classmethod
    def dry_state(
        cls, needs: Needs, ranks: int, profile: ProfileFor, stats: Stats, full: bool = False
    ) -> tuple[DensityMatrix, Work]:
        StateVectorMethod.require_width(_vector_needs(needs).qubits)
        vector, work = StateVectorMethod.dry_state(_vector_needs(needs), ranks, profile, stats, full)
        return _DryDensityMatrix(needs.qubits, vector, lru_cache(_REMEMBERED_WINDOWS)(doubled)), work

    def _projector(self, read: Reader, qubits: int) -> Reader:
        """The entries of |ψ⟩⟨ψ|. Every rank holds all of ψ, which is small beside its share of the matrix."""
        world, size = self.resources.world, 1 << qubits
        psi = world.broadcast(np.array(read(0, 0 if world.rank else size)))

        def read_entries(start: int, count: int) -> Amplitudes:
            columns, rows = np.divmod(np.arange(start, start + count), size)
            # Past the last column lie the values of the classical bits other than 0.
            return np.asarray(np.where(columns < size, psi[rows] * psi[columns % size].conj(), 0))

        return read_entries


class _DryDensityMatrix(DensityMatrix):
    """Every outcome of a measurement looks equally likely."""

    def marginals(self, qubits: Any, given: Any, values: Values) -> NDArray[np.float64]:
        return np.ones((len(values), 1 << len(qubits)))

    def shares_of_terms(self, observable: Observable, at_safe_point: Callable[[], None]) -> NDArray[np.float64]:
        """Means read only 2ⁿ of the 4ⁿ entries, which counts for nothing."""
        return np.zeros(len(observable))


def _vector_needs(needs: Needs) -> Needs:
    widest = max(needs.widest, 2 * min(needs.widest, MAX_CHANNEL_QUBITS), _WIDEST_GATE)
    return Needs(2 * needs.qubits + needs.classical, needs.buffers, widest)


def _around(state: DensityMatrix, needs: Needs, places: Sequence[int]) -> tuple[Needs, list[int]]:
    """Needs that keep the state's classical bits, and the new places of its vector's qubits."""
    held = state.needs.classical
    columns, bits = [needs.qubits + place for place in places], range(2 * needs.qubits, 2 * needs.qubits + held)
    return needs._replace(classical=max(needs.classical, held)), [*places, *columns, *bits]


def _advice(qubits: int) -> str:
    return f"Or sample trajectories with --method statevector, which takes the same noise in 2^{qubits} amplitudes."
