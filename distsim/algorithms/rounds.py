"""Runs searches that choose each Grover circuit from the outcome of the last.

A search is a generator. It yields the `Round` that it wants, and is sent the measured value. Repeats of a search
advance together, so that those that want the same circuit share one simulation, each with a shot of its own.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from math import ceil, log, sqrt
from typing import Any, NamedTuple

from distsim.algorithms.amplification import grover_circuit
from distsim.circuit import Circuit
from distsim.jobs.session import Session
from distsim.options import RunOptions
from distsim.report import Progress

MAX_SEARCHES = 10**6
# Boyer, Brassard, Høyer and Tapp's choice; anything between 1 and 4/3 keeps their bound.
_GROWTH = 6 / 5
# They show that a round at the cap succeeds with probability 1/4 or more, so all fail with at most 0.1%.
_ROUNDS_AT_CAP = 24
# Work is counted in iterations. A round also prepares its state and samples it.
_WORK_OF_A_ROUND = 2


class Round(NamedTuple):
    """Which oracle to apply and how often. `work_ahead` is that of the later rounds, should they all fail."""

    oracle: int
    iterations: int
    work_ahead: float


Search = Generator[Round, int, int | None]


@dataclass(frozen=True)
class SearchProgress(Progress):
    """`job_done` estimates the share of all rounds. Where a find ends the search, it supposes that none comes."""

    job_done: float
    may_end_early: bool


class SearchSession(Session):
    """Reports the progress of all rounds together, since that of one says nothing of the time left."""

    def __init__(self, kind: str, arguments: Mapping[str, Any], options: RunOptions) -> None:
        self.may_end_early = False
        self._work_done, self._work_in_hand, self._work_ahead = 0, 0, 0.0
        if callable(report := options.get("progress")):
            options = {**options, "progress": lambda progress: report(self._of_all_rounds(progress))}
        super().__init__(kind, arguments, options)

    def sample_round(self, circuit: Circuit, shots: int, work: int, work_ahead: float) -> dict[str, int]:
        """`sample`, for a round that is so much of the work."""
        self._work_done += self._work_in_hand
        self._work_in_hand, self._work_ahead = work, work_ahead
        return self.sample(circuit, shots)

    def _of_all_rounds(self, progress: Progress) -> Progress:
        if not self._work_in_hand:
            return progress
        done = self._work_done + progress.done * self._work_in_hand
        share = done / (self._work_done + self._work_in_hand + self._work_ahead)
        return SearchProgress(progress.circuit, progress.done, share, self.may_end_early)


@dataclass
class Outcome:
    """What one search found, and its cost: Grover iterations, and rounds, each of which checks one value."""

    found: int | None = None
    oracle_calls: int = 0
    rounds: int = 0


def run_searches(
    session: SearchSession, qubits: int, oracle: Callable[[int], Circuit], searches: Iterable[Search]
) -> list[Outcome]:
    """Runs the searches to their ends. `oracle` builds the circuit that a `Round` names."""
    outcomes = []
    waiting: dict[tuple[int, int], list[tuple[Search, Outcome, float]]] = defaultdict(list)

    def advance(search: Search, outcome: Outcome, measured: int | None) -> None:
        try:
            request = next(search) if measured is None else search.send(measured)
        except StopIteration as end:
            outcome.found = end.value
        else:
            outcome.oracle_calls += request.iterations
            outcome.rounds += 1
            waiting[request.oracle, request.iterations].append((search, outcome, request.work_ahead))

    for search in searches:
        outcomes.append(Outcome())
        advance(search, outcomes[-1], None)
    while waiting:
        this_round, waiting = waiting, defaultdict(list)
        works = {request: request[1] + _WORK_OF_A_ROUND for request in this_round}
        # Later rounds are taken to share their simulations as much as this one does.
        sharing = sum(works.values()) / sum(works[request] * len(group) for request, group in this_round.items())
        ahead = sum(works.values()) + sharing * sum(later for group in this_round.values() for *_, later in group)
        for (which, iterations), group in sorted(this_round.items()):
            ahead = max(ahead - (work := works[which, iterations]), 0)
            counts = session.sample_round(grover_circuit(oracle(which), iterations, qubits), len(group), work, ahead)
            values = [int(key, 2) for key in sorted(counts) for _ in range(counts[key])]
            for search, outcome, _ in group:
                # Counts have no order, so the shots are dealt at random.
                dealt = session.below(len(values))
                values[dealt], values[-1] = values[-1], values[dealt]
                advance(search, outcome, values.pop())
    return outcomes


def find_any(
    session: SearchSession, qubits: int, oracle: Circuit, is_solution: Callable[[int], bool], repeats: int
) -> list[Outcome]:
    """Searches for one of an unknown number of solutions, as in Boyer et al., arXiv quant-ph/9605034.

    If the first search gives up there is taken to be no solution, and it is not repeated.
    """

    def search() -> Search:
        m, cap, failures_at_cap = 1.0, sqrt(2**qubits), 0
        while failures_at_cap < _ROUNDS_AT_CAP:
            rounds_left = ceil(log(cap / m, _GROWTH)) + _ROUNDS_AT_CAP - failures_at_cap - 1
            value = yield Round(0, session.below(ceil(m)), work_of_rounds(rounds_left, m, _GROWTH, cap))
            if is_solution(value):
                return value
            failures_at_cap += m == cap
            m = min(_GROWTH * m, cap)
        return None

    session.may_end_early = True
    outcomes = run_searches(session, qubits, lambda _: oracle, [search()])
    if outcomes[0].found is not None:
        outcomes += run_searches(session, qubits, lambda _: oracle, (search() for _ in range(repeats - 1)))
    return outcomes


def work_of_rounds(rounds: int, m: float, growth: float, cap: float) -> float:
    """The mean work of so many rounds after one at m. Each runs m/2 iterations on average."""
    growing = min(rounds, int(log(cap / m, growth)))
    sum_of_m = m * growth * (growth**growing - 1) / (growth - 1) + (rounds - growing) * cap
    return sum_of_m / 2 + rounds * _WORK_OF_A_ROUND


def tally(outcomes: Iterable[Outcome], qubits: int) -> dict[str, int]:
    """What the searches found, as counts."""
    counts: dict[str, int] = defaultdict(int)
    for found in sorted(outcome.found for outcome in outcomes if outcome.found is not None):
        counts[f"{found:0{qubits}b}"] += 1
    return dict(counts)
