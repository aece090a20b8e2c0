"""Search for marked values or satisfying assignments with Grover's algorithm.

The number of iterations is by default the optimal one. A formula has an unknown number of solutions, so without
--iterations it is searched in rounds of growing length, until one measures a solution. Variable 1 is qubit 0, the
rightmost bit.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from distsim.algorithms.amplification import grover_circuit, optimal_iterations
from distsim.algorithms.grover import GroverResult, checked_shots, grover, pose
from distsim.cli.command import Answer, Workload
from distsim.cli.options import add_run_options, run_options
from distsim.cli.output import counted, histogram
from distsim.cli.plots import plot_counts
from distsim.cli.values import basis_state, integer, numerals, path, positive
from distsim.errors import InputError

EXAMPLES = """
distsim grover --qubits 10 --marked 5,17
distsim grover --qubits 8 --below 3 --iterations 4 --plot grover.png
distsim grover --cnf formula.cnf --shots 20
"""
RESULTS = (GroverResult,)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--qubits", type=positive, metavar="N", help="the width of the search register, for --marked and --below")
    oracle = parser.add_mutually_exclusive_group(required=True).add_argument
    oracle("--marked", type=numerals, action="extend", metavar="V,W", help="search for these values or bit strings")
    oracle("--below", type=numerals, metavar="K", help="search for the values below K")
    oracle("--cnf", type=path, metavar="F", help="search for an assignment that satisfies a DIMACS CNF file")
    add("--iterations", type=integer, metavar="K", help="apply the oracle and the diffuser K times")
    add("--shots", type=positive, metavar="N", help="samples to draw (default: 1,024), or searches in rounds (1)")
    add_run_options(parser)


def execute(args: Namespace) -> Answer:
    with run_options(args) as options:
        return answer(grover(**_problem(args), iterations=args.iterations, shots=args.shots, **options))


def workload(args: Namespace) -> Workload:
    problem = pose(**_problem(args))
    iterations = problem.iterations(args.iterations)
    shots, note = checked_shots(args.shots, adaptive=iterations is None), ""
    if iterations is None:
        iterations, shots = optimal_iterations(problem.qubits, 1), 1
        note = "the iterations that suit one solution; a search in rounds takes some 20 times as many if there is none"
    return Workload(grover_circuit(problem.build(), iterations, problem.qubits), shots, note, is_sparse=False)


def answer(result: GroverResult) -> Answer:
    solutions = set(result.solutions)
    marked = {key for key in result.counts if int(key, 2) in solutions}
    lines = histogram(result.counts, lambda key: f"{key} ({int(key, 2)}){' *' * (key in marked)}")
    if result.iterations is not None:
        summary = f"{counted(result.iterations, 'iteration')}: {result.successes:,} of {counted(result.shots, 'shot')}"
        summary += f" gave a solution ({result.successes / result.shots:.1%})"
    elif solutions:
        summary = f"adaptive search: {result.successes:,} of {counted(result.shots, 'shot')} gave a solution"
        summary += f", in {counted(result.oracle_calls, 'oracle call')}"
    else:
        summary = f"no solution was found in {counted(result.oracle_calls, 'oracle call')}"
    lines.append(summary + "; * marks the solutions" * bool(marked))

    names = ("counts", "solutions", "successes", "shots", "iterations", "oracle_calls")
    data = {name: getattr(result, name) for name in names}
    # Where the user names the solutions and the iterations, the counts are the answer even if they miss.
    found = bool(solutions) or (result.iterations is not None and bool(result.num_marked))
    return Answer(lines, data, result, found, lambda file: plot_counts(file, result.counts, summary, marked))


def _problem(args: Namespace) -> dict[str, Any]:
    if args.qubits is None and args.cnf is None:
        raise InputError("--marked and --below need --qubits N, the width of the search register")
    if args.below and len(args.below) > 1:
        raise InputError(f"--below takes one value, not {len(args.below)}")

    def value(flag: str, word: str) -> int:
        return basis_state(flag, word, args.qubits, padded_decimals=True)

    marked = args.marked and [value("--marked", word) for word in args.marked]
    below = args.below and value("--below", *args.below)
    return {"qubits": args.qubits, "marked": marked, "below": below, "cnf": args.cnf}
