"""Factor a number with Shor's algorithm.

An n-bit number takes 2n+3 qubits, simulated gate by gate. Even numbers, primes and perfect powers need no circuit.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import asdict
from typing import Any

from distsim.algorithms.shor import DEFAULT_ATTEMPTS, Attempt, Factorization, Shortcut, Task, factor
from distsim.circuit import Circuit
from distsim.cli.attempts import product, step_lines
from distsim.cli.command import Answer, Workload
from distsim.cli.options import add_run_options, run_options
from distsim.cli.output import counted
from distsim.cli.plots import plot_phases
from distsim.cli.values import integer, positive

EXAMPLES = """
distsim shor 15
mpiexec -n 2 distsim shor 2045
distsim shor 21 --base 2 --counting-qubits 6 --shots 1000 --plot peaks.png
distsim shor 1022117 --arithmetic permutation
"""
RESULTS = (Factorization,)

_ARITHMETIC = {"gates": "gate-level arithmetic", "permutation": "permutation arithmetic, not gate-level"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("number", type=integer, metavar="N", help="the number to factor")
    add_factoring_options(parser)


def add_factoring_options(parser: ArgumentParser) -> None:
    """Those that `shor` and `rsa` share."""
    add = parser.add_argument
    add("--base", type=integer, metavar="A", help="the base whose order is found (default: a new one each attempt)")
    add(
        "--attempts",
        type=positive,
        default=DEFAULT_ATTEMPTS,
        metavar="K",
        help="the most order findings to run (default: %(default)s)",
    )
    add(
        "--arithmetic",
        choices=tuple(_ARITHMETIC),
        default="gates",
        help="multiply with Beauregard's gates (default), or by one permutation, on n+1 qubits",
    )
    add("--counting-qubits", type=positive, metavar="L", help="use L controls and a full inverse QFT, not one reused")
    add("--shots", type=positive, metavar="N", help="sample the first order finding N times, and show the counts")
    add_run_options(parser)


def factoring_arguments(args: Namespace) -> dict[str, Any]:
    """The same options, as keyword arguments of `factor`."""
    return {name: getattr(args, name) for name in ("base", "attempts", "arithmetic", "counting_qubits", "shots")}


def advice(args: Namespace) -> str | None:
    """A hint at a method that would finish much sooner, if there is one."""
    return Task(args.number, **factoring_arguments(args)).advice(args.method)


def execute(args: Namespace) -> Answer:
    with run_options(args, advice(args)) as options:
        return answer(factor(args.number, **factoring_arguments(args), **options))


def workload(args: Namespace) -> Workload:
    task = Task(args.number, **factoring_arguments(args))
    circuit = task.widest_circuit(args.method if task.is_sparse or args.method != "automatic" else None)
    if circuit is None:
        return Workload(Circuit(0), 0, f"{args.number} needs no circuit")
    note = f"one order finding with {_ARITHMETIC[args.arithmetic]}; factoring may take several"
    return Workload(circuit, args.shots or 1, note, advice(args) or "", is_sparse=task.is_sparse)


def answer(result: Factorization) -> Answer:
    attempts = result.attempts
    lines = step_lines(result)
    if attempts:
        lines.append(f"{counted(len(attempts), 'attempt')} with {_ARITHMETIC[result.arithmetic]}")
    lines.append(_conclusion(result))

    data: dict[str, Any] = {
        "number": result.number,
        "factors": result.factors,
        "arithmetic": result.arithmetic,
        "attempts": [asdict(attempt) for attempt in attempts],
        "shortcuts": [asdict(step) for step in result.steps if isinstance(step, Shortcut)],
    }
    if result.counts is not None:
        data |= {"counts": result.counts, "successes": result.successes}
    return Answer(lines, data, result, bool(result.factors), lambda file: _draw(file, result))


def _conclusion(result: Factorization) -> str:
    if result.factors == [result.number]:
        return f"{result.number} is prime"
    if result.factors:
        return f"{result.number} = {product(result.factors)}"
    last = result.steps[-1]
    if isinstance(last, Attempt) and last.failure and last.order is not None:
        return f"{result.number} was not factored: base {last.base} cannot split {last.modulus}; try another base"
    return f"{result.number} was not factored: the attempts ran out"


def _draw(file: str, result: Factorization) -> None:
    """Draws the shots or, without any, what the last base measured."""
    if not result.attempts:
        plot_phases(file, {}, 0, None, f"{result.number} needed no circuit")
        return
    shown = result.attempts[0 if result.counts else -1]
    alike = [attempt for attempt in result.attempts if (attempt.modulus, attempt.base) == (shown.modulus, shown.base)]
    if result.counts:
        counts = {int(key, 2): count for key, count in result.counts.items()}
    else:
        counts = dict(Counter(attempt.measured for attempt in alike))
    title = f"Order finding for base {shown.base} mod {shown.modulus} ({_ARITHMETIC[result.arithmetic]})"
    plot_phases(file, counts, shown.bits, alike[-1].order, title)
