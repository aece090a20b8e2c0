"""Shor's order finding at gate level, and Grover's search, in seconds and in plain passes over the state.

    python benchmarks/algorithms.py
    python benchmarks/algorithms.py --numbers 57 119 --qubits 15 16

The times include building the circuit, planning, allocation and drawing one shot.
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from math import asin, cos, sin, sqrt
from random import Random
from typing import Any

from families import MODULI, random_base
from measuring import (
    Results,
    Row,
    at_least,
    cores,
    log_scale,
    parser_for,
    plain_pass,
    plot_timings,
    repeat,
    require_agreement,
    run_script,
    timed,
    timing_text,
)

import distsim
from distsim.algorithms import grover_circuit, marked_oracle, optimal_iterations, order_finding

# In plain passes: one order finding for 2045, and one of Grover's iterations.
SHOR_TARGETS, GROVER_TARGET = {2045: 8000}, 2
GROVER_SIZES = range(15, 22)


def measure(what: str, build: Callable[[], distsim.Circuit], expected: dict[int, complex], args: Namespace) -> Row:
    row: Row = {}

    def simulate() -> distsim.State:
        state = distsim.simulate(build(), seed=args.seed, threads=args.threads, precision=args.precision)
        state.sample(1)
        return state

    def run() -> float:
        seconds, state = timed(simulate)
        distance = require_agreement(what, state.amplitudes(expected), list(expected.values()), args.precision)
        stats = state.report.stats
        row.update(qubits=state.num_qubits, gates=stats.gates, sweeps=stats.sweeps, distance=distance)
        return seconds

    seconds = repeat(run, args.repeats, args.budget)
    unit = plain_pass(row["qubits"], args.threads, args.precision)
    return {**row, "seconds": seconds, "plain_pass": unit, "passes": seconds["least"] / unit["least"]}


def shor(number: int, args: Namespace) -> Row:
    base = random_base(Random(args.seed), number)
    # With the same seed, permutation arithmetic measures the same bits, and ends in the same state but for work qubits.
    twin = distsim.simulate(order_finding(number, base, arithmetic="permutation"), seed=args.seed).to_numpy()
    expected = {value << (number.bit_length() + 2): amplitude for value, amplitude in enumerate(twin.tolist())}
    row = measure(f"gates and permutations for {number}", lambda: order_finding(number, base), expected, args)
    return {"algorithm": "shor", "number": number, "base": base, **row, "target": SHOR_TARGETS.get(number)}


def grover(qubits: int, args: Namespace) -> Row:
    marked, iterations = Random(args.seed).getrandbits(qubits), optimal_iterations(qubits, 1)
    angle = (2 * iterations + 1) * asin(2 ** (-qubits / 2))
    expected = {marked ^ (1 << bit): complex(cos(angle) / sqrt(2**qubits - 1)) for bit in range(qubits)}
    row = measure(
        f"Grover's search on {qubits} qubits and its closed form",
        lambda: grover_circuit(marked_oracle(qubits, [marked]), iterations),
        {**expected, marked: sin(angle)},
        args,
    )
    row["passes"] /= iterations
    return {
        "algorithm": "grover",
        "iterations": iterations,
        **row,
        "target": GROVER_TARGET if qubits >= GROVER_SIZES[0] else None,
    }


def row_text(row: Row) -> str:
    is_shor = row["algorithm"] == "shor"
    what = f"shor {row['number']}, {row['gates']:,} gates" if is_shor else f"grover, {row['iterations']:,} iterations"
    passes = f"{row['passes']:,.0f} passes" if is_shor else f"{row['passes']:.2f} passes each"
    text = f"{what:28}{row['qubits']:3} qubits  {timing_text(row['seconds']):29}"
    text += f"{passes} (a pass takes {1000 * row['plain_pass']['least']:.3g} ms)"
    if row["target"]:
        text += f", target {row['target']:,}" + ("  MISSED" if row["passes"] > row["target"] else "")
    return text


def draw(figure: Any, rows: list[Row]) -> None:
    figure.set_size_inches(9, 6)
    titles = {"shor": ("One order finding", "plain passes"), "grover": ("Grover's search", "plain passes an iteration")}
    for (above, below), (algorithm, (title, unit)) in zip(figure.subplots(2, 2).T, titles.items(), strict=True):
        mine = [row for row in rows if row["algorithm"] == algorithm]
        qubits = [row["qubits"] for row in mine]
        plot_timings(above, qubits, [row["seconds"] for row in mine])
        below.plot(qubits, [row["passes"] for row in mine], "o-", ms=4, label="measured")
        if aimed := [(row["qubits"], row["target"]) for row in mine if row["target"]]:
            below.plot(*zip(*aimed, strict=True), "k_", ms=14, label="target, at most")
        above.set(title=title, ylabel="seconds")
        below.set(ylabel=unit, ylim=(0, 1.1 * below.get_ylim()[1]))
        below.legend()
        if mine:
            log_scale(above.yaxis)
        for axes in above, below:
            axes.set_xticks(qubits, [f"{row['qubits']}\n{row.get('number', '')}".strip() for row in mine])
            axes.set_xlabel("qubits, and the number" if algorithm == "shor" else "qubits")


def main() -> None:
    parser = parser_for(__doc__, "algorithms")
    add = parser.add_argument
    add("--numbers", nargs="*", type=at_least(3), default=list(MODULI.values()), help="for order finding")
    add("--qubits", nargs="*", type=at_least(2), default=GROVER_SIZES, help="for Grover's search")
    add("--precision", choices=["double", "single"], default="double")
    args = parser.parse_args()
    args.threads = args.threads or len(cores())
    results = Results(args.output, seed=args.seed, threads=args.threads, precision=args.precision)
    for algorithm, sizes in (grover, args.qubits), (shor, args.numbers):
        for size in sizes:
            results.add(algorithm(size, args))
            print(row_text(results.rows[-1]), flush=True)
    results.plot(draw)


if __name__ == "__main__":
    run_script(main)
