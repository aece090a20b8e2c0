"""What it costs to ask for all ZZ correlators one by one in a list, over asking for their sum as one observable.

    python benchmarks/correlators.py

Each row is a ratio of two times that are taken in turns, after their answers have been compared. The correlators have
random weights, so that two means in each other's places would change the answer.
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
from measuring import Results, parser_for, qubit_count, run_script
from stepping import Pair, compare, kicked_ising

import distsim
from distsim import Circuit, Observable, Parameter

TARGET = 1.5
# Few enough qubits for the route "points".
POINT_QUBITS, POINTS = 14, 32

# Given a list of observables or one, makes the call that is timed.
Asker = Callable[[Any], Callable[[], Any]]


def list_and_sum(where: str, qubits: int, ask: Asker, rng: np.random.Generator) -> Pair:
    strings = [Observable(f"Z{a} Z{b}") for a, b in combinations(range(qubits), 2)]
    weights = rng.normal(size=len(strings))
    total = sum((weight * string for weight, string in zip(weights.tolist(), strings, strict=True)), Observable(()))
    of_list, name = ask(strings), f"{len(strings)} correlators on {qubits} qubits {where}, over their sum"
    return Pair(name, lambda: np.dot(of_list(), weights), [ask(total)], TARGET)


def pairs(args: Namespace) -> Iterator[Pair]:
    rng, options = np.random.default_rng(args.seed), {"threads": args.threads}
    circuit = kicked_ising(args.qubits, rng).repeat(2)
    state = distsim.simulate(circuit, **options)
    yield list_and_sum("of a State", args.qubits, lambda given: lambda: state.expectation(given), rng)

    def in_run(given: Any) -> Callable[[], Any]:
        return lambda: distsim.run(circuit, expect=given, **options).expectations

    yield list_and_sum("in a run", args.qubits, in_run, rng)

    def in_record(given: Any) -> Callable[[], Any]:
        recording = circuit.copy().record("zz", expect=given)
        return lambda: distsim.simulate(recording, **options).records["zz"][0]

    yield list_and_sum("in a record", args.qubits, in_record, rng)

    qubits, points = min(args.qubits, POINT_QUBITS), rng.uniform(0, 1, (POINTS, 1))
    small = Circuit(qubits).ry(Parameter("a"), 0).append(kicked_ising(qubits, rng).repeat(2))

    def at_points(given: Any) -> Callable[[], Any]:
        compiled = distsim.compile(small, given, **options)
        return lambda: compiled.expectation(points)

    yield list_and_sum(f"at {POINTS} points", qubits, at_points, rng)


def main() -> None:
    parser = parser_for(__doc__, "correlators", repeats=5)
    parser.add_argument("--qubits", type=qubit_count, default=24)
    args = parser.parse_args()
    results = Results(args.output, seed=args.seed, qubits=args.qubits)
    for pair in pairs(args):
        results.add(compare(pair, args))


if __name__ == "__main__":
    run_script(main)
