"""Grover's search for marked values, values below a bound, a predicate's values or a formula's solutions."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Unpack

from numpy.typing import ArrayLike

from distsim.algorithms import oracles
from distsim.algorithms.amplification import grover_circuit, optimal_iterations, qubits_for
from distsim.algorithms.rounds import MAX_SEARCHES, SearchSession, find_any, tally
from distsim.circuit import Circuit
from distsim.cluster.world import get_world
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError, whole_number
from distsim.formats.cnf import read_cnf
from distsim.formats.text import Path
from distsim.options import RunOptions
from distsim.report import Report

DEFAULT_SHOTS = 1024
MAX_QUBITS = 62

Formula = Path | Iterable[Sequence[int]]


@dataclass(frozen=True, kw_only=True)
class GroverResult(Report):
    """`counts` are keyed by the search register, and `solutions` are those of its values that are marked.

    `iterations` is None for an adaptive search, whose counts hold what each repeat found. `successes` is how many
    shots gave a solution, and `oracle_calls` is summed over shots. `num_marked` is how many solutions exist, or
    None for a formula.
    """

    counts: dict[str, int]
    solutions: list[int]
    successes: int
    shots: int
    iterations: int | None
    oracle_calls: int
    num_marked: int | None


def grover(
    qubits: int | None = None,
    *,
    marked: Iterable[int] | None = None,
    below: int | None = None,
    where: oracles.Predicate | ArrayLike | None = None,
    cnf: Formula | None = None,
    iterations: int | Literal["adaptive"] | None = None,
    shots: int | None = None,
    **options: Unpack[RunOptions],
) -> GroverResult:
    """Searches the values of `qubits` qubits for those named by exactly one of the next four arguments.

    `where` is a function of the value or a boolean array. `cnf` is a DIMACS file or a list of clauses. An array and
    a formula imply `qubits`.

    `iterations` is by default the optimal number. A formula's number of solutions is unknown, so its default is
    "adaptive": rounds of a random, growing length, until one measures a solution or the search gives up. `shots`
    is 1,024 by default, or 1 for an adaptive search, which it repeats.

    >>> grover(6, marked=[5, 17], shots=100, seed=1).solutions
    [5, 17]
    >>> grover(cnf=[[1], [-2], [2, 3]], seed=1).solutions
    [5]
    """
    problem = pose(qubits, marked, below, where, cnf, options.get("comm"))
    fixed = problem.iterations(iterations)
    shots = checked_shots(shots, adaptive=fixed is None)

    arguments = {"qubits": problem.qubits, **problem.data, "iterations": "adaptive" if fixed is None else fixed}
    with SearchSession("grover", arguments | {"shots": shots}, options) as session:
        session.require_room(problem.qubits)
        oracle = problem.build()
        if fixed is None:
            outcomes = find_any(session, problem.qubits, oracle, problem.is_solution, shots)
            counts, shots = tally(outcomes, problem.qubits), len(outcomes)
            oracle_calls = sum(outcome.oracle_calls for outcome in outcomes)
        else:
            counts = session.sample(grover_circuit(oracle, fixed, problem.qubits), shots)
            oracle_calls = fixed * shots
        hits = {int(key, 2): count for key, count in counts.items() if problem.is_solution(int(key, 2))}
        return GroverResult(
            counts=counts,
            solutions=sorted(hits),
            successes=sum(hits.values()),
            shots=shots,
            iterations=fixed,
            oracle_calls=oracle_calls,
            num_marked=problem.num_marked,
            **session.report(),
        )


def checked_shots(shots: int | None, *, adaptive: bool) -> int:
    """The shots asked for, or the default for this kind of search."""
    default, most = (1, MAX_SEARCHES) if adaptive else (DEFAULT_SHOTS, MAX_SHOTS)
    return whole_number("the number of shots", default if shots is None else shots, 1, most)


@dataclass(frozen=True)
class Problem:
    """What is searched for. `data` is the argument of `grover` that says so, in a form that a checkpoint can hold."""

    qubits: int
    data: dict[str, Any]
    build: Callable[[], Circuit]
    is_solution: Callable[[int], bool]
    num_marked: int | None

    def iterations(self, asked: int | Literal["adaptive"] | None) -> int | None:
        """How many iterations to run, or None for an adaptive search."""
        if asked == "adaptive":
            return None
        if asked is not None:
            return whole_number("the number of iterations", asked)
        return None if self.num_marked is None else optimal_iterations(self.qubits, self.num_marked)


def pose(
    qubits: int | None,
    marked: Iterable[int] | None = None,
    below: int | None = None,
    where: oracles.Predicate | ArrayLike | None = None,
    cnf: Formula | None = None,
    comm: Any = None,
) -> Problem:
    """Checks the arguments of `grover` that say what to search for."""
    if sum(kind is not None for kind in (marked, below, where, cnf)) != 1:
        raise InputError("say what to search for with exactly one of marked, below, where and cnf")
    if cnf is not None:
        return _pose_formula(qubits, cnf, comm)
    if where is not None:
        if qubits is None and not callable(where):
            qubits = qubits_for(len(oracles.as_mask(oracles.MAX_PREDICATE_QUBITS, where)))
        n = _width("qubits for a predicate", qubits, oracles.MAX_PREDICATE_QUBITS)
        mask = oracles.as_mask(n, where)
        return Problem(
            n,
            {"where": mask},
            lambda: oracles.predicate_oracle(n, mask),
            lambda value: value < len(mask) and bool(mask[value]),
            int(mask.sum()),
        )
    n = _width("qubits", qubits, MAX_QUBITS)
    if below is not None:
        bound = whole_number(f"a bound on {n} qubits", below, 0, 2**n)
        return Problem(n, {"below": bound}, lambda: oracles.below_oracle(n, bound), lambda value: value < bound, bound)
    assert marked is not None
    values = oracles.checked_values(n, marked)
    return Problem(
        n, {"marked": values}, lambda: oracles.marked_oracle(n, values), set(values).__contains__, len(values)
    )


def _pose_formula(qubits: int | None, cnf: Formula, comm: Any) -> Problem:
    if isinstance(cnf, str | os.PathLike):
        path = cnf
        declared, clauses = get_world(comm).on_root(lambda: read_cnf(path))
        if qubits not in (None, declared):
            raise InputError(f"the formula has {declared} variables, which does not match {qubits} qubits")
        qubits = declared
    else:
        clauses = oracles.checked_clauses(MAX_QUBITS, cnf)
        if qubits is None:
            qubits = max((abs(literal) for clause in clauses for literal in clause), default=1)
    n = _width("variables", qubits, MAX_QUBITS)
    return Problem(
        n,
        {"cnf": clauses},
        lambda: oracles.cnf_oracle(n, clauses),
        lambda value: oracles.satisfies(value, clauses),
        None,
    )


def _width(noun: str, qubits: int | None, most: int) -> int:
    if qubits is None:
        raise InputError("the number of qubits to search is missing")
    return whole_number(f"the number of {noun}", qubits, 1, most)
