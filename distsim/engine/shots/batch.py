"""A batch of parallel shots: runs them in slices of time, and gathers what all ranks have found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from distsim.engine.counts import add_counts, count_records
from distsim.engine.cursor import endless_loop
from distsim.engine.results import ShotResults
from distsim.engine.shots.recording import with_rows_of
from distsim.kernels.shots import _shots
from distsim.methods.interface import Resources
from distsim.program.program import Program

_SECONDS_BETWEEN_SAFE_POINTS = 0.2
# Where someone watches, the first safe point comes after one branch, and then the gaps grow by this factor.
_GROWTH, _MOST_BRANCHES = 1.25, 2.0**40


class ShotBatch:
    """`team` has this rank's share of the shots. `left` counts the unfinished ones of all ranks.

    All calls are collective.
    """

    def __init__(
        self,
        team: _shots.Team,
        shots: int,
        program: Program,
        observables: int,
        labels: Sequence[str],
        resources: Resources,
    ) -> None:
        self._team, self._program, self._observables, self._labels = team, program, observables, labels
        self._world, self._stats = resources.world, resources.stats
        self.left = shots
        self._gates = self._sweeps = 0
        self._is_stochastic, self._branches = False, 1.0

    def advance(self, is_watched: bool) -> None:
        """Runs to the next safe point. The statistics gain the gates and sweeps of all ranks."""
        left, is_endless = 0, False
        try:
            left = self._team.run(
                int(self._branches) if is_watched else int(_MOST_BRANCHES), _SECONDS_BETWEEN_SAFE_POINTS
            )
        except _shots.EndlessLoop:
            is_endless = True
        self._branches = min(self._branches * _GROWTH, _MOST_BRANCHES)
        sums = self._world.sum(np.array([left, is_endless, *self._team.tally()], dtype=np.int64)).tolist()
        self.left, is_endless, gates, sweeps, self._is_stochastic = sums
        if is_endless:
            raise endless_loop()
        self._stats.gates += gates - self._gates
        self._stats.sweeps += sweeps - self._sweeps
        self._gates, self._sweeps = gates, sweeps

    def unfinished(self) -> NDArray[np.uint32]:
        return np.sort(np.concatenate(self._world.allgather(self._team.unfinished())))

    def added_to(self, results: ShotResults) -> ShotResults:
        """New results, with those of the shots that have ended."""
        team = self._team
        parts = self._world.allgather((team.clbits(), team.repeats(), team.means()))
        clbits, repeats, means = map(np.concatenate, zip(*parts, strict=True))
        counts, averages = Counter(results.counts), results.averages.copy()
        if len(repeats):
            add_counts(counts, count_records(clbits.reshape(len(repeats), -1), repeats, self._program))
        if len(means):
            # In the order of the shots, so that the sums do not depend on which thread was first.
            rows = means.reshape(-1, 2 + self._observables)
            rows = rows[np.argsort(rows[:, 0])]
            averages.add_many(rows[:, 2:], rows[:, 1])
        records = with_rows_of(team, self._labels, results.records, self._world)
        is_stochastic = results.random or bool(self._is_stochastic)
        return replace(results, counts=counts, averages=averages, random=is_stochastic, records=records)
