"""Takes the paths of all ranks through steps, a segment at a time. Every call is collective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsim.bits import mask_of
from distsim.draws import uniforms
from distsim.kernels.cpu.device import instruction_set
from distsim.kernels.paths import _paths
from distsim.kernels.paths.table import PathTable, row_words
from distsim.methods.interface import Resources
from distsim.methods.paths.room import Room
from distsim.methods.paths.segments import Route, next_route
from distsim.methods.paths.sharing import Census, Sharing
from distsim.thresholds import current_thresholds

_DENSE_GROWTH = 256
# Forks made in one go, before the ranks even out their shares.
_FORKS_AT_ONCE = 4
# From so many paths on, a growing state is worth the look ahead of `_require_room_ahead`.
_SCOUTED_PATHS = 2**14


class _Arrival(NamedTuple):
    """One rank's `Outcome` (src/segment.hpp), with its number of paths."""

    paths: int
    ages: dict[int, int]
    key_bits: list[int]
    wanted_forks: list[int]
    overlapping: bool
    dropped_weight: float


class Stepper:
    """`paths` are this rank's, and the `census` is of all ranks."""

    def __init__(self, paths: PathTable, resources: Resources, room: Room) -> None:
        self._resources, self._world, self._room = resources, resources.world, room
        self._instruction_set = instruction_set()
        self.sharing = Sharing(resources, paths.qubits)
        self.hold(paths)

    def hold(self, paths: PathTable) -> None:
        self.paths, self.census = paths, self.sharing.census(paths)

    def advance(self, steps: _paths.Steps, start: int) -> tuple[int, float]:
        """Runs one segment. Returns the next step (`start` again if paths had to fork first) and the weight dropped."""
        route = next_route(self.paths, self.census, self.sharing, steps, start)
        before = self.census.total
        end, arrivals = self._run(steps, start, route)
        if end == start:
            self._fork([qubit for arrival in arrivals for qubit in arrival.wanted_forks])
        if self.census.total > max(2 * before, _SCOUTED_PATHS):
            self._require_room_ahead(steps, end)
        return end, sum(arrival.dropped_weight for arrival in arrivals)

    def _fork(self, qubits: Sequence[int]) -> None:
        """For a gate that forks more than a bundle can hold: all ranks share the new paths as they come."""
        paths = self.paths
        qubits = sorted(set(qubits) & set(paths.pairs))
        total = self._world.sum(np.array([paths.count_after_forking(qubits)]))[0]
        self._room.require(total, paths.qubits, len(paths.pairs) - len(qubits))
        for first in range(0, len(qubits), _FORKS_AT_ONCE):
            forks = [qubit for qubit in qubits[first : first + _FORKS_AT_ONCE] if qubit in self.paths.pairs]
            self._run(_paths.Steps(paths.qubits), 0, Route(0, None), forks)

    def _run(
        self, steps: _paths.Steps, start: int, route: Route, forks: Sequence[int] = ()
    ) -> tuple[int, list[_Arrival]]:
        """Returns the step that the paths have reached, and what they have come to on each rank."""
        if route.changed is None:
            self.paths = self.sharing.even_out(self.paths, self.census)
        elif not self.census.most == self.census.total <= _paths.BUNDLE_PATHS:
            self.paths = self.sharing.deal(self.paths, ignoring=mask_of(route.changed))
        segment = self._segment(self.paths, steps, start, route, forks)
        # A rank that got further than the others goes again, and stops where they did.
        reached = segment.run(route.end)
        end = self._world.minimum(-1 if reached is None else reached)
        if reached != end and end >= 0:
            reached = segment.run(end)
        arrivals = self._arrivals(segment, fits=reached == end)
        if disputed := _disputed(arrivals):
            arrivals = self._arrivals(segment, fits=segment.fork(disputed))
        # Paths that were not sorted into families have not been compared, and may still overlap.
        may_overlap = self.paths.overlapping and route.changed is None
        self.census = Census(sum(each.paths for each in arrivals), max(each.paths for each in arrivals))
        self.paths = self._table_after(segment, arrivals, may_overlap)
        self._resources.stats.sweeps += 1
        return end, arrivals

    def _arrivals(self, segment: _paths.Segment, fits: bool) -> list[_Arrival]:
        arrivals = self._world.allgather(_arrival(segment) if fits else None)
        if None in arrivals:
            self._room.refuse()
        return [arrival for arrival in arrivals if arrival]

    def _segment(
        self, paths: PathTable, steps: _paths.Steps, start: int, route: Route, forks: Sequence[int] = ()
    ) -> _paths.Segment:
        return _paths.Segment(
            paths.rows,
            paths.pairs,
            paths.ages,
            paths.overlapping,
            steps,
            start,
            forks,
            route.changed,
            self._merging_bytes() / max(self.census.total, 1),
            self._room.bytes_per_rank,
            self._instruction_set,
            self._resources.threads,
        )

    def _merging_bytes(self) -> float:
        """A state that would fit even with every amplitude present may grow further in order to merge."""
        qubits, least = self.paths.qubits, current_thresholds().merging_bytes
        if qubits < 64 and self._room.holds(2**qubits, qubits):
            return max(least, _DENSE_GROWTH * self.census.total * 8 * self.paths.rows.shape[1])
        return least

    def _table_after(self, segment: _paths.Segment, arrivals: Sequence[_Arrival], overlapping: bool) -> PathTable:
        """A qubit that is still a pair in any bundle becomes one in all."""
        qubits, ages = self.paths.qubits, dict[int, int]()
        for arrival in arrivals:
            ages |= {qubit: max(age, ages.get(qubit, 0)) for qubit, age in arrival.ages.items()}
        overlapping = overlapping or any(each.overlapping for each in arrivals) or bool(_disputed(arrivals))
        pairs = tuple(sorted(ages))
        self._room.require(self.census.most * self._world.size, qubits, len(pairs))
        rows = np.empty((segment.count(), row_words(qubits, len(pairs))), dtype=np.uint64)
        segment.write(pairs, rows)
        return PathTable(qubits, rows, pairs, tuple(ages[qubit] for qubit in pairs), overlapping)

    def _require_room_ahead(self, steps: _paths.Steps, start: int) -> None:
        """Refuses a state that is bound to outgrow memory, before it has filled it.

        Until the next gate that can merge them, paths only fork. So a sample of them, thinned whenever it has
        grown, estimates their number there (Knuth, "Estimating the efficiency of backtrack programs", 1975).
        """
        scouts, estimate = self.sharing.sample(self.paths, self.census, _paths.BUNDLE_PATHS), float(self.census.total)
        end = steps.first_merge(start, scouts.constant_bits())
        while start < end and len(scouts):
            scouts = scouts.take((uniforms(start, range(_paths.BUNDLE_PATHS)) * len(scouts)).astype(np.int64))
            # Some are drawn twice, and must not merge.
            scouts = replace(scouts, overlapping=False)
            segment = self._segment(scouts, steps, start, Route(end, None))
            reached = segment.run(end)
            if reached is None or reached == start:
                return
            ages = segment.outcome().ages
            rows = np.empty((segment.count(), row_words(scouts.qubits, len(ages))), dtype=np.uint64)
            segment.write(sorted(ages), rows)
            scouts = PathTable(scouts.qubits, rows, tuple(ages), tuple(ages.values()))
            start, estimate = reached, estimate * len(scouts) / _paths.BUNDLE_PATHS
            self._room.require(estimate, scouts.qubits, 0, margin=2)


def _disputed(arrivals: Sequence[_Arrival]) -> list[int]:
    """The qubits that are pairs in one bundle, while another needs their bits to tell its paths apart."""
    pairs = {qubit for arrival in arrivals for qubit in arrival.ages}
    return sorted({qubit for arrival in arrivals for qubit in pairs.intersection(arrival.key_bits)})


def _arrival(segment: _paths.Segment) -> _Arrival:
    found = segment.outcome()
    return _Arrival(
        segment.count(), found.ages, found.key_bits, found.wanted_forks, found.overlapping, found.dropped_weight
    )
