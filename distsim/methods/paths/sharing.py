"""Moves paths between ranks. Every call is collective."""

from __future__ import annotations

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.draws import uniforms
from distsim.kernels.paths import _paths
from distsim.kernels.paths.table import PathTable, Words, words_of
from distsim.kernels.store import Indices
from distsim.methods.interface import Resources
from distsim.timing import phase


class Census(NamedTuple):
    """How many paths all ranks have together, and the rank with most."""

    total: int
    most: int


class Sharing:
    def __init__(self, resources: Resources, qubits: int) -> None:
        self.world, self._stats, self._qubits = resources.world, resources.stats, qubits

    def census(self, paths: PathTable) -> Census:
        counts = self.world.allgather(len(paths))
        return Census(sum(counts), max(counts))

    def deal(self, paths: PathTable, ignoring: int = 0) -> PathTable:
        """Brings paths to one rank if their bits agree, apart from those in the mask."""
        if self.world.size == 1:
            return paths
        order, counts = self.by_owner(paths.rows, ignoring)
        return paths.with_rows(self.exchange(paths.rows.take(order, axis=0), counts)[0])

    def even_out(self, paths: PathTable, census: Census) -> PathTable:
        """Gives the ranks equal shares, unless they nearly have them."""
        ranks = self.world.size
        if census.most <= 1.25 * census.total / ranks + _paths.BUNDLE_PATHS:
            return paths
        counts = np.diff(np.arange(ranks + 1) * len(paths) // ranks)
        return paths.with_rows(self.exchange(paths.rows, np.roll(counts, self.world.rank))[0])

    def sample(self, paths: PathTable, census: Census, size: int) -> PathTable:
        """About so many of all ranks' paths, drawn with replacement. Every rank gets the same."""
        own = -(-size * len(paths) // census.total)
        chosen = (uniforms(self.world.rank, range(own)) * len(paths)).astype(np.int64)
        return paths.with_rows(np.concatenate(self.world.allgather(paths.rows.take(chosen, axis=0))))

    def by_owner(self, rows: Words, ignoring: int = 0) -> tuple[Indices, Indices]:
        """The order that sorts rows by the rank that a hash of their bits picks, and how many each rank gets."""
        ranks, owners = self.world.size, np.empty(len(rows), dtype=np.int64)
        _paths.find_shares(rows, (~words_of(ignoring, self._qubits)).tolist(), ranks, owners)
        return owners.astype(np.min_scalar_type(ranks)).argsort(kind="stable"), np.bincount(owners, minlength=ranks)

    def exchange(self, rows: NDArray[Any], counts: Indices) -> tuple[NDArray[Any], Indices]:
        """`World.alltoallv`, counted in the statistics."""
        if self.world.size == 1:
            return rows, counts
        started = perf_counter()
        with phase("exchanges"):
            received = self.world.alltoallv(rows, counts)
        self._stats.exchanges += 1
        self._stats.exchange_seconds += perf_counter() - started
        return received
