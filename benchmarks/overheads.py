"""What distsim spends beside arithmetic: memory, ranks in place of threads, traffic, start-up and planning.

python benchmarks/overheads.py
python benchmarks/overheads.py --only memory --qubits 30
"""

from __future__ import annotations

import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from random import Random
from typing import Any

from measuring import Results, Row, at_least, cores, parser_for, peak_bytes, qubit_count, repeat, run_script, timed
from scaling import FAMILY_WORKLOADS, joined, launch

import distsim
from distsim.jobs.forecasts.forecast import forecast

MIB = 2**20
# Planning counts as linear if eight times the gates cost at most this much more for each.
_LINEAR = 1.5
_REPEATS = 3


def memory(args: Namespace) -> Iterator[Row]:
    more = f"--shots={args.shots}", "--repeats=1"
    points = [launch("qft", args.qubits, ranks, max(len(cores()) // ranks, 1), args, *more) for ranks in (1, 2)]
    for point in joined(points):
        what = f"MiB over the slice, {args.qubits} qubits and {args.shots:,} shots, {point['ranks']} rank(s)"
        yield {"what": what, "value": (point["peak_bytes"] - point["slice_bytes"]) / MIB, "target": 256, "from": point}


def ranks(args: Namespace) -> Iterator[Row]:
    if len(cores()) < 2:
        print("Skipping ranks against threads: there is one core.")
        return
    for workload in args.workloads:
        # The multiplier has ten times the gates of the others.
        qubits = max(args.qubits - 3, 9) if workload == "shor-qasm" else args.qubits
        # Alternately, since a shared machine can be slow for the whole of one launch.
        repeats = [
            joined([launch(workload, qubits, *shape, args) for shape in ((1, 2), (2, 1))]) for _ in range(_REPEATS)
        ]
        points = [point for pair in repeats for point in pair]
        on_threads, on_ranks = (min(pair[side]["seconds"]["least"] for pair in repeats) for side in (0, 1))
        what = f"time on 2 ranks over 2 threads, {workload} on {qubits} qubits"
        yield {"what": what, "value": on_ranks / on_threads, "target": 1.25, "from": points}


def traffic(args: Namespace) -> Iterator[Row]:
    point = launch("qft", args.qubits, 8, 1, args, "--repeats=1")
    what = f"slices sent by each of 8 ranks, qft on {args.qubits} qubits"
    yield {"what": what, "value": point["bytes_sent"] / point["slice_bytes"], "target": 2, "from": point}


def startup(args: Namespace) -> Iterator[Row]:
    seeds = iter(range(args.seed, args.seed + args.repeats))

    def run() -> float:
        command = [sys.executable, "-m", "distsim", "shor", "15", "--seed", str(next(seeds))]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]

    seconds = repeat(run, args.repeats, args.budget)
    yield {
        "what": "seconds for `distsim shor 15`, slowest seed",
        "value": seconds["most"],
        "target": 1,
        "from": seconds,
    }


def plan_random_gates(gates: int, args: Namespace) -> Row:
    """In a new process, so that its peak memory is this circuit's. No gate repeats, so no plan is used twice."""
    random, circuit, before = Random(args.seed), distsim.Circuit(args.qubits), peak_bytes()
    for _ in range(gates // 4):
        a, b, c = random.sample(range(args.qubits), 3)
        circuit.u(random.random(), random.random(), random.random(), a).cx(a, b).cp(random.random(), b, c).h(c)
    built = peak_bytes()
    seconds = repeat(lambda: timed(lambda: forecast(circuit))[0], args.repeats, args.budget)
    return {"gates": gates, "seconds": seconds, "circuit_bytes": built - before, "planning_bytes": peak_bytes() - built}


def planning(args: Namespace) -> Iterator[Row]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        points = [pool.submit(plan_random_gates, args.gates // share, args).result() for share in (8, 1)]
    costs = {
        "µs": lambda point: 1e6 * point["seconds"]["least"],
        "bytes": lambda point: point["circuit_bytes"] + point["planning_bytes"],
    }
    for unit, cost in costs.items():
        few, many = (cost(point) / point["gates"] for point in points)
        what = f"{unit} a gate to plan {args.gates:,} gates ({few:.0f} for an eighth of them)"
        yield {"what": what, "value": many, "target": max(round(_LINEAR * few), 1), "from": points}


CHECKS = {check.__name__: check for check in (startup, traffic, memory, ranks, planning)}


def draw(figure: Any, rows: list[Row]) -> None:
    figure.set_size_inches(10, 1.2 + 0.32 * len(rows))
    axes = figure.subplots()
    shares = [row["value"] / row["target"] for row in rows]
    bars = axes.barh([row["what"] for row in rows], shares, color=["C0" if row["met"] else "C3" for row in rows])
    axes.bar_label(bars, [f"{row['value']:.4g} of {row['target']:g}" for row in rows], padding=3)
    axes.axvline(1, color="black", lw=0.8, ls=":")
    axes.invert_yaxis()
    axes.set(xlabel="share of the most that is allowed", xlim=(0, 1.25 * max(1, *shares)))


def main() -> None:
    parser = parser_for(__doc__, "overheads", repeats=3)
    add = parser.add_argument
    add("--only", nargs="+", choices=list(CHECKS), default=list(CHECKS))
    add("--qubits", type=qubit_count, default=24)
    add("--workloads", nargs="+", choices=list(FAMILY_WORKLOADS), default=list(FAMILY_WORKLOADS))
    add("--shots", type=at_least(1), default=100_000)
    add("--gates", type=at_least(32), default=2_000_000, help="the most to plan")
    args = parser.parse_args()
    results = Results(args.output, seed=args.seed)
    for name in args.only:
        for row in CHECKS[name](args):
            results.add({"check": name, "met": row["value"] <= row["target"], **row})
            verdict = "" if results.rows[-1]["met"] else "  MISSED"
            print(f"{row['value']:8.4g}  {row['what']} (at most {row['target']:g}){verdict}", flush=True)
    results.plot(draw)


if __name__ == "__main__":
    run_script(main)
