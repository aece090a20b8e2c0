"""The sum over paths: only the basis states that have an amplitude, spread over ranks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from itertools import groupby
from operator import attrgetter
from time import perf_counter
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.operations import Reversible
from distsim.cluster.world import World
from distsim.draws import uniforms
from distsim.errors import InputError
from distsim.kernels.paths import _paths
from distsim.kernels.paths.legs import Leg, legs_of
from distsim.kernels.store import Amplitudes, Indices, amplitude_type
from distsim.methods.interface import Reader, Wavefunction
from distsim.methods.statevector.slices import CHUNK
from distsim.operators.observable import Observable
from distsim.report import Stats

# On each rank. Somewhat over 2²², so that 22 qubits' worth for each rank fits although the shares are uneven.
MAX_PATHS = 5_000_000
# Basis states times gates, on each rank. Only dense states count: their state vector fits, and is far quicker.
MAX_DENSE_WORK = 1_000_000_000
_DENSE_SHARE = 1 / 16
# An initial state comes as all of its amplitudes, which must be looked through.
MAX_INITIAL_QUBITS = 28


class PathSum(Wavefunction):
    """No basis state occurs twice, on any rank. Amplitudes are in double precision, and rounded as they are read."""

    def __init__(self, qubits: int, world: World, threads: int, single: bool, stats: Stats) -> None:
        self.qubits, self.world = qubits, world
        self._threads, self._dtype, self._stats = threads, amplitude_type(single), stats
        # The paths of the rank with most, and the work so far. Both are the same on all ranks.
        self._most, self._dense_work = 1, 0

    def set_to_zeros(self) -> None:
        """Makes a new one 0…0, which is one path on rank 0."""
        first = np.zeros(int(self.world.rank == 0), dtype=np.int64)
        self._keep(_as_rows(first, first + 1))

    def set_to(self, read: Reader) -> None:
        if self.qubits > MAX_INITIAL_QUBITS:
            raise InputError(
                f"a sum over paths takes an initial state of at most {MAX_INITIAL_QUBITS} qubits, not {self.qubits}.\n"
                "Put the gates that make it at the start of the circuit, or use --method statevector."
            )
        size, world, parts = 1 << self.qubits, self.world, []
        for first in range(0, size, CHUNK * world.size):
            start = min(first + CHUNK * world.rank, size)
            amplitudes = read(start % size, min(CHUNK, size - start))
            present = np.flatnonzero(amplitudes)
            parts.append(_as_rows(start + present, amplitudes[present]))
            self._hold(sum(map(len, parts)))
        self._keep(np.concatenate(parts))

    def apply(self, gates: Sequence[Reversible]) -> Iterator[float]:
        legs = legs_of(gates)
        left = sum(len(leg.steps) for leg in legs)
        for done, leg in enumerate(legs, 1):
            left -= len(leg.steps)
            self._count_work(len(leg.steps), left)
            self._follow(leg)
            yield 1 - done / len(legs)

    def apply_wide(self, operation: Reversible) -> None:
        for _ in self.apply([operation]):
            pass

    def collapse(self, qubit: int, value: int, scale: float) -> None:
        kept = self._basis >> qubit & 1 == value
        self._keep(_as_rows(self._basis[kept], self._amplitudes[kept] * scale))
        self._hold(len(self._rows))

    def marginals(self, qubits: Sequence[int], given: Sequence[int], values: Indices) -> NDArray[np.float64]:
        wanted, order = np.unique(values, return_inverse=True)
        found, rows = _find(self._register(given), wanted)
        bins = rows << len(qubits) | self._register(qubits)[found]
        sums = np.bincount(bins, abs(self._amplitudes[found]) ** 2, len(wanted) << len(qubits))
        return self.world.sum(sums.astype(np.float64).reshape(len(wanted), 1 << len(qubits))[order])

    def amplitudes(self, indices: Indices) -> Amplitudes:
        return self._look_up(indices).astype(self._dtype)

    def expectation(self, observable: Observable) -> float:
        self._settle()
        total, flips = 0j, attrgetter("x")
        for x, group in groupby(sorted(observable.terms, key=flips), flips):
            products = self._amplitudes * (self._look_up(self._basis ^ x) if x else self._amplitudes).conj()
            for coefficient, _, z in group:
                odd = np.bitwise_count(self._basis & z) & 1
                # Y is iXZ.
                total += coefficient * 1j ** ((x & z).bit_count() % 4) * np.where(odd, -products, products).sum()
        return float(self.world.sum(np.array([total.real]))[0])

    def snapshot(self, budget: int) -> tuple[Self, int] | None:
        size = self.world.maximum(self._rows.nbytes)
        return (copy(self), size) if size <= budget else None

    def _keep(self, rows: Indices, settled: bool = False) -> None:
        """Rows are never changed in place, so copies of the state share them."""
        self._rows, self._settled = rows, settled
        self._basis, self._amplitudes = rows[:, 0], rows.view(np.float64)[:, 1:].view(np.complex128)[:, 0]

    def _follow(self, leg: Leg) -> None:
        if leg.forks:
            apart = (1 << self.qubits) - 1 & ~leg.changed
            self._deal(apart)
            rows = _paths.follow(self._rows, leg.steps, apart, MAX_PATHS, self._threads)
            self._hold(MAX_PATHS + 1 if rows is None else len(rows))
        else:
            rows = _paths.follow(self._rows, leg.steps, (1 << self.qubits) - 1, len(self._rows), self._threads)
        assert rows is not None
        self._keep(rows)
        self._stats.sweeps += 1

    def _hold(self, paths: int) -> None:
        self._most = self.world.maximum(paths)
        if self._most > MAX_PATHS:
            _refuse(f"{MAX_PATHS:,} basis states at once")

    def _count_work(self, steps: int, later_steps: int) -> None:
        if self._most * self.world.size >= _DENSE_SHARE * 2**self.qubits:
            # Many states are dense only in passing, so later steps count once this one has stayed so for a while.
            ahead = later_steps if 5 * self._dense_work > MAX_DENSE_WORK else 0
            if self._dense_work + self._most * (steps + ahead) > MAX_DENSE_WORK:
                _refuse(f"{MAX_DENSE_WORK:,} steps (basis states times gates) through a dense state")
            self._dense_work += self._most * steps

    def _deal(self, mask: int) -> None:
        """Brings the paths that agree on the bits of the mask to one rank."""
        if self.world.size > 1:
            order, counts = self._by_owner(self._basis & mask)
            self._keep(self._exchange(self._rows.take(order, axis=0), counts)[0])

    def _settle(self) -> None:
        """Puts each path where it can be looked up: on the owner of its basis state, in order."""
        if not self._settled:
            self._deal(-1)
            self._keep(self._rows.take(self._basis.argsort(), axis=0), settled=True)

    def _look_up(self, indices: Indices) -> NDArray[np.complex128]:
        self._settle()
        order, counts = self._by_owner(indices)
        asked, counts = self._exchange(indices[order], counts)
        found, places = _find(asked, self._basis)
        answers = np.zeros(len(asked), dtype=np.complex128)
        answers[found] = self._amplitudes[places]
        result = np.empty(len(indices), dtype=np.complex128)
        result[order] = self._exchange(answers, counts)[0]
        return result

    def _by_owner(self, keys: NDArray[Any]) -> tuple[Indices, Indices]:
        """The order that sorts keys by the rank that their hash picks, and how many each rank gets."""
        ranks = self.world.size
        owners = (uniforms(0, keys) * ranks).astype(np.min_scalar_type(ranks))
        return owners.argsort(kind="stable"), np.bincount(owners, minlength=ranks)

    def _exchange(self, rows: NDArray[Any], counts: Indices) -> tuple[NDArray[Any], Indices]:
        if self.world.size == 1:
            return rows, counts
        started = perf_counter()
        received = self.world.alltoallv(rows, counts)
        self._stats.exchanges += 1
        self._stats.bytes_sent += rows[:1].nbytes * (len(rows) - int(counts[self.world.rank]))
        self._stats.exchange_seconds += perf_counter() - started
        return received

    def _register(self, qubits: Sequence[int]) -> Indices:
        """The value of the qubits on each path."""
        values = np.empty(len(self._rows), dtype=np.int64)
        _paths.read_register(self._rows, list(qubits), values)
        return values


def _refuse(limit: str) -> NoReturn:
    raise InputError(
        f"the sum over paths needs more than {limit} on a rank, which is the limit.\n"
        "It suits circuits whose states stay sparse; for this one use the state vector (--method statevector)."
    )


def _as_rows(basis: Indices, amplitudes: NDArray[Any]) -> Indices:
    """Paths as the kernel has them: a basis state, then the bits of its amplitude."""
    return np.column_stack([basis, amplitudes.astype(np.complex128).view(np.int64).reshape(-1, 2)])


def _find(keys: Indices, ascending: Indices) -> tuple[Indices, Indices]:
    """Which keys occur in `ascending`, and where."""
    if not len(ascending):
        return ascending, ascending
    near = np.flatnonzero((keys >= ascending[0]) & (keys <= ascending[-1]))
    places = ascending.searchsorted(keys[near])
    found = ascending[places] == keys[near]
    return near[found], places[found]
