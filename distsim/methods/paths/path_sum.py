"""The sum over paths as the engine sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.operations import Reversible
from distsim.kernels.paths.lowering import lower
from distsim.kernels.paths.table import PathTable
from distsim.kernels.store import Amplitudes, amplitude_type
from distsim.methods.interface import Paused, QuantumState, Resources, ShardWriter
from distsim.methods.outcomes import Outcomes
from distsim.methods.paths.distribution import Distribution
from distsim.methods.paths.expansion import local_outcomes
from distsim.methods.paths.readout import IndexedPaths
from distsim.methods.paths.room import Room
from distsim.methods.paths.stepper import Stepper
from distsim.methods.values import Values
from distsim.operators.observable import Observable
from distsim.timing import phase

_SHARD_BYTES = 2**26


class PathSum(QuantumState):
    """Arithmetic is in double precision, and amplitudes are rounded as they are read."""

    # A window that ended inside a Fourier transform would leave a pair for each of its qubits in every row.
    window_gates = 2**18

    def __init__(self, paths: PathTable, resources: Resources, room: Room, dropped_weight: float = 0.0) -> None:
        self.qubits, self.world = paths.qubits, resources.world
        self.dropped_weight = dropped_weight
        self._dtype = amplitude_type(resources.single)
        self._stepper = Stepper(paths, resources, room)
        # The operations of the current `apply`, and how many of them are done.
        self._operations: Sequence[Reversible] = ()
        self._done = 0
        self._index: IndexedPaths | None = None
        self._distribution: Distribution | None = None
        self._just_measured: tuple[int, int] | None = None

    @property
    def count(self) -> int:
        """The number of paths on all ranks."""
        return self._stepper.census.total

    @property
    def paths(self) -> PathTable:
        """This rank's."""
        return self._stepper.paths

    def apply(self, gates: Sequence[Reversible]) -> Iterator[float]:
        with phase("planning"):
            self._operations, steps, dropped_weight = lower(gates, self.qubits)
        self._done = 0
        self.dropped_weight += dropped_weight
        while self._done < len(steps):
            self._forget_readings()
            self._done, dropped_weight = self._stepper.advance(steps, self._done)
            self.dropped_weight += dropped_weight
            yield 1 - self._done / len(steps)

    def apply_wide(self, operation: Reversible) -> None:
        for _ in self.apply([operation]):
            pass

    def collapse(self, qubit: int, value: int, scale: float) -> None:
        self._forget_readings()
        self._stepper.hold(self._stepper.paths.projected(qubit, value, scale))
        self._just_measured = qubit, value

    def known_value(self, qubit: int) -> int | None:
        return self._just_measured[1] if self._just_measured and self._just_measured[0] == qubit else None

    def marginals(self, qubits: Sequence[int], given: Sequence[int], values: Values) -> NDArray[np.float64]:
        return self._probabilities().marginals(qubits, given, values)

    def conditionals(self, qubits: Sequence[int], given: Sequence[int], values: Values) -> NDArray[np.float64]:
        return self._probabilities().marginals(qubits, given, values, rescaled=True)

    def amplitudes(self, indices: Values) -> Amplitudes:
        return self._indexed().amplitudes(indices).astype(self._dtype)

    def local_outcomes(self) -> Iterator[Outcomes]:
        return local_outcomes(self._indexed(), self.world)

    def shares_of_terms(self, observable: Observable, at_safe_point: Callable[[], None]) -> NDArray[np.float64]:
        return self._indexed().shares_of_terms(observable.terms, at_safe_point)

    def snapshot(self, budget: int) -> tuple[Self, int] | None:
        size = self.world.maximum(self._stepper.paths.rows.nbytes)
        if size > budget:
            return None
        twin = copy(self)
        twin._stepper = copy(self._stepper)
        twin._forget_readings()
        return twin, size

    def pause(self) -> Paused:
        paths = self._stepper.paths
        description = {
            "pairs": list(paths.pairs),
            "ages": list(paths.ages),
            "overlapping": paths.overlapping,
            "paths": self.count,
            "dropped_weight": self.dropped_weight,
        }
        return Paused(self._operations[self._done :], description)

    def write_shards(self, shards: ShardWriter) -> None:
        rows = self._stepper.paths.rows
        per_shard = max(_SHARD_BYTES // (8 * rows.shape[1]), 1)
        for first in range(0, len(rows), per_shard):
            shards.write_arrays({"paths": rows[first : first + per_shard]})

    def _forget_readings(self) -> None:
        """What is known of the state, or was prepared for reading it, holds only until it changes."""
        self._index = self._distribution = self._just_measured = None

    def _indexed(self) -> IndexedPaths:
        if self._index is None:
            self._distribution = None
            self._index = index = IndexedPaths(self._stepper.paths, self._stepper.sharing)
            overlapping = index.paths.overlapping and bool(self.world.maximum(index.lookup.has_repeats))
            self._stepper.hold(replace(index.paths, overlapping=overlapping))
        return self._index

    def _probabilities(self) -> Distribution:
        if self._distribution is None:
            overlaps = self._indexed().lookup if self._stepper.paths.overlapping else None
            paths = self._stepper.paths
            self._distribution = Distribution(paths, overlaps if paths.overlapping else None, self.world)
        return self._distribution
