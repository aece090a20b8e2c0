"""Minimum and maximum finding.

This is Dürr and Høyer's algorithm (arXiv quant-ph/9607014) as corrected by Baritompa, Bulger and Wood in "Grover's
quantum algorithm applied to global optimization".
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import lru_cache
from math import ceil, isfinite, log, log2, sqrt
from numbers import Integral, Real
from typing import Any, Literal, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsim.algorithms.amplification import qubits_for
from distsim.algorithms.oracles import predicate_oracle
from distsim.algorithms.rounds import (
    MAX_SEARCHES,
    Outcome,
    Round,
    Search,
    SearchSession,
    run_searches,
    tally,
    work_of_rounds,
)
from distsim.circuit import Circuit
from distsim.errors import InputError, whole_number
from distsim.options import RunOptions
from distsim.report import Report

DEFAULT_GROWTH = 1.34
GROWTH_RANGE = (1.01, 100)
MAX_PATIENCE = 10**6

Schedule = Literal["reset", "growing"]


@dataclass(frozen=True, kw_only=True)
class Extremum(Report):
    """The best of the `searches`, each of which has the index that it `found`, its `oracle_calls` and its `rounds`.

    `counts` tallies those indices as bit strings, and `oracle_calls` is their sum.
    """

    index: int
    value: float
    counts: dict[str, int]
    oracle_calls: int
    searches: list[Outcome]
    patience: int


def find_minimum(
    values: ArrayLike,
    *,
    growth: float = DEFAULT_GROWTH,
    patience: int | None = None,
    threshold: float | None = None,
    schedule: Schedule = "reset",
    shots: int = 1,
    **options: Unpack[RunOptions],
) -> Extremum:
    """Finds the least of the values by quantum search, `shots` times over.

    Each round runs a random number of Grover iterations, limited by m, on the values below the best so far. With
    the "reset" schedule a failure multiplies m by `growth` and a success returns it to 1; with "growing" every round
    multiplies it. A search ends at a value of `threshold` or less, or after `patience` failures in a row. With the
    default patience, under 1% of searches miss.

    >>> least = find_minimum([7, 3, 9, 1, 4], seed=1)
    >>> least.index, least.value
    (3, 1)
    """
    numbers = _checked_numbers(values)
    strategy = Strategy(growth, patience, threshold, schedule, shots)
    with SearchSession("minimum", {"values": numbers.tolist(), **asdict(strategy)}, options) as session:
        outcomes, index = strategy.run(session, numbers, maximum=False)
        return Extremum(
            index=index,
            value=numbers.item(index),
            counts=tally(outcomes, qubits_for(len(numbers))),
            oracle_calls=sum(outcome.oracle_calls for outcome in outcomes),
            searches=outcomes,
            patience=strategy.patience_for(len(numbers)),
            **session.report(),
        )


@dataclass
class Strategy:
    """The arguments of `find_minimum` that steer the search, checked."""

    growth: float
    patience: int | None
    threshold: float | None
    schedule: Schedule
    shots: int

    def __post_init__(self) -> None:
        least, most = GROWTH_RANGE
        self.growth = _checked_number("the growth", self.growth)
        if not least <= self.growth <= most:
            raise InputError(f"the growth must be from {least} to {most}, not {self.growth}")
        if self.patience is not None:
            self.patience = whole_number("the patience", self.patience, 1, MAX_PATIENCE)
        if self.threshold is not None:
            self.threshold = _checked_number("the threshold", self.threshold)
        if self.schedule not in get_args(Schedule):
            raise InputError(f"the schedule must be 'reset' or 'growing', not {self.schedule!r}")
        self.shots = whole_number("the number of shots", self.shots, 1, MAX_SEARCHES)

    def patience_for(self, rows: int) -> int:
        """The failures in a row that end a search of so many rows."""
        return self.patience or default_patience(rows, self.growth)

    def run(self, session: SearchSession, values: NDArray[Any], *, maximum: bool) -> tuple[list[Outcome], int]:
        """The outcome of each search, and the best index that any of them found."""
        rows, qubits = len(values), qubits_for(len(values))
        patience, cap = self.patience_for(rows), sqrt(2**qubits)

        def beats(value: Any, other: Any) -> Any:
            return value > other if maximum else value < other

        @lru_cache(maxsize=2)
        def oracle(best: int) -> Circuit:
            return predicate_oracle(qubits, beats(values, values[best]))

        def search() -> Search:
            best, m, failures = session.below(rows), 1.0, 0
            while failures < patience and (self.threshold is None or beats(self.threshold, values.item(best))):
                iterations = session.below(ceil(m)) + (self.schedule == "growing")
                row = yield Round(best, iterations, work_of_rounds(patience - failures - 1, m, self.growth, cap))
                m = min(self.growth * m, cap)
                failures += 1
                # The indices that pad the table to a power of two are never marked.
                if row < rows and beats(values[row], values[best]):
                    best, failures = row, 0
                    if self.schedule == "reset":
                        m = 1.0
            return best

        outcomes = run_searches(session, qubits, oracle, (search() for _ in range(self.shots)))
        found = [outcome.found for outcome in outcomes if outcome.found is not None]
        return outcomes, (max if maximum else min)(found, key=values.item)


def default_patience(rows: int, growth: float) -> int:
    """The rounds that m takes to reach √N, and enough more that under 1% of searches miss.

    A round at the cap fails about half the time. Faster growth leaves fewer chances on the way up, so it needs more.
    """
    return ceil(log(sqrt(2 ** qubits_for(rows)), growth)) + 6 + ceil(2 * log2(growth))


def _checked_number(what: str, value: object) -> float:
    if isinstance(value, Integral):
        return int(value)
    if not isinstance(value, Real) or not isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def _checked_numbers(values: ArrayLike) -> NDArray[Any]:
    items = np.asarray(values, dtype=object)
    if items.ndim != 1 or len(items) == 0:
        raise InputError(f"the values must be a flat list of one or more numbers, not of shape {items.shape}")
    return exact_array([_checked_number(f"value {index}", item) for index, item in enumerate(items)])


def exact_array(numbers: list[float]) -> NDArray[Any]:
    """An array in which integers past 2⁵³, which a float would round, stay distinct."""
    too_long = any(isinstance(number, int) and abs(number) > 2**53 for number in numbers)
    return np.array(numbers, dtype=object if too_long else None)
