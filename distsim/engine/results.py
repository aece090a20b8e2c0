"""What the shots of a circuit have found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.engine.records import Records


@dataclass
class Averages:
    """The mean of each observable over `shots` shots, and the sum of the squared distances from it."""

    shots: int = 0
    means: list[float] = field(default_factory=list)
    squares: list[float] = field(default_factory=list)

    def add(self, values: Sequence[float], shots: int) -> None:
        """Counts so many shots with these values. This is Welford's update, which does not cancel digits."""
        if not self.shots:
            self.shots, self.means, self.squares = shots, list(values), [0.0] * len(values)
            return
        share = shots / (self.shots + shots)
        for number, value in enumerate(values):
            distance = value - self.means[number]
            self.means[number] += share * distance
            self.squares[number] += self.shots * share * distance**2
        self.shots += shots

    def add_many(self, values: NDArray[np.float64], shots: NDArray[np.float64]) -> None:
        """Like `add`, for each row of values and its number of shots."""
        means = values[0] + np.average(values - values[0], axis=0, weights=shots)
        self.add(means.tolist(), int(shots.sum()))
        self.squares = (self.squares + shots @ (values - means) ** 2).tolist()

    def copy(self) -> Averages:
        return Averages(self.shots, list(self.means), list(self.squares))

    def standard_errors(self) -> list[float]:
        """Of the means. It takes two shots or more."""
        return [sqrt(squares / (self.shots - 1) / self.shots) for squares in self.squares]


@dataclass
class ShotResults:
    """The results of the shots that have ended.

    `random` says whether any of them met a random event before its end. A checkpoint of version 1 does not say, and
    gives None. `dropped_weight` is the most that the method treated as zero in any one.
    """

    counts: Counter[str] = field(default_factory=Counter)
    averages: Averages = field(default_factory=Averages)
    observed: Any = None
    random: bool | None = False
    dropped_weight: float = 0.0
    records: Records = field(default_factory=Records)
