"""Whole jobs in double precision: distsim beside the best setting of the best of Aer, Qulacs and Lightning.

    python benchmarks/jobs.py                                    all jobs that need no file
    python benchmarks/jobs.py --molecules H2O.txt N2.txt         and an energy and a Trotter step for each Hamiltonian
    python benchmarks/jobs.py --jobs vqe:10 noisy:14 --ranks 2   these alone, and again on ranks of one thread

No time is given unless the answers agree. The peers come with: pip install '.[bench]'
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from argparse import Namespace
from importlib import util
from pathlib import Path
from typing import Any

import numpy as np
from job_inputs import JOBS
from job_simulators import SIMULATORS
from measuring import Results, Row, at_least, cores, log_scale, parser_for, run_script, timing_text

import distsim

# How many times faster than the best peer we aim to be.
TARGETS = {
    **{"vqe:8": 4, "vqe:12": 6, "vqe:20": 10, "gradient:12": 5, "gradient:20": 8, "sweep:4": 1},
    **{"noisy:8": 2, "noisy:14": 8, "damped:14": 10, "density:12": 5},
    **{"syndrome:9": 5, "syndrome:15": 10, "shots:20": 2.5},
}
MOLECULE_TARGETS = {"energy:H2O": 5, "energy:N2": 25, "trotter:H2O": 2, "trotter:N2": 7}
_TIME_LIMIT = 3600


def arguments() -> Namespace:
    parser = parser_for(__doc__, "jobs")
    add = parser.add_argument
    add("--jobs", nargs="*", default=list(TARGETS), metavar="JOB:SIZE", help=f"a job is one of {', '.join(JOBS)}")
    add("--molecules", nargs="+", default=[], metavar="FILE", help="Hamiltonians, as OpenFermion prints them")
    add("--peers", nargs="+", choices=list(SIMULATORS)[1:], default=list(SIMULATORS)[1:])
    add("--ranks", type=at_least(2), help="also time distsim on so many ranks of one thread")
    args = parser.parse_args()
    args.jobs += [f"{job}:{file}" for job in ("energy", "trotter") for file in args.molecules]
    if unknown := [job for job in args.jobs if job.partition(":")[0] not in JOBS or ":" not in job]:
        parser.error(f"{unknown[0]!r} is no job; write one like vqe:12")
    args.threads = args.threads or len(cores())
    return args


def settings_of(simulator: str, name: str, size: str, args: Namespace, ranks: int | None = None) -> list[Row]:
    """Ranks cannot each stop repeating by their own clock, so they have no budget."""
    threads, budget = (1, float("inf")) if ranks else (args.threads, args.budget)
    request = json.dumps([simulator, name, size, args.seed, threads, args.repeats, budget])
    command = [sys.executable, str(Path(__file__).with_name("job_simulators.py")), request]
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks else []
    if ranks and not os.path.exists(launcher[0]):
        launcher[0] = "mpiexec"
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    done = subprocess.run([*launcher, *command], env=environment, capture_output=True, text=True, timeout=_TIME_LIMIT)
    if done.returncode:
        raise distsim.InputError(f"{simulator} failed on {name} {size}:\n{done.stderr}")
    found = json.loads(done.stdout.splitlines()[-1])
    return [{"simulator": simulator, "setting": setting, "ranks": ranks or 1, **row} for setting, row in found.items()]


def require_same_answers(rows: list[Row], shots: int, what: str) -> None:
    """Shares of shots may differ by five standard errors of the difference of two fair coins."""
    tolerance, expected = 5 * (0.5 / shots) ** 0.5 if shots else 1e-8, rows[0]["answer"]
    for row in rows:
        row["distance"] = distance = float(np.abs(np.subtract(row.pop("answer"), expected)).max())
        if not distance <= tolerance:
            raise distsim.InputError(f"{what}: {row['simulator']} ({row['setting']}) is {distance:.2g} from distsim")


def compare(name: str, size: str, peers: list[str], args: Namespace) -> Row:
    label = f"{name}:{Path(size).stem}"
    ours = settings_of("distsim", name, size, args)
    on_ranks = settings_of("distsim", name, size, args, args.ranks) if args.ranks else []
    theirs = [row for peer in peers for row in settings_of(peer, name, size, args)]
    require_same_answers([*ours, *on_ranks, *theirs], JOBS[name](size, args.seed).shots, label)
    row: Row = {
        "job": label,
        "settings": [*ours, *on_ranks, *theirs],
        "target": (TARGETS | MOLECULE_TARGETS).get(label),
    }
    if theirs:
        row["times_faster"] = _least(theirs) / _least(ours)
    if on_ranks:
        row["ranks_over_threads"] = _least(on_ranks) / _least(ours)
    return row


def _least(rows: list[Row]) -> float:
    return min(row["seconds"]["least"] for row in rows)


def show(row: Row) -> None:
    verdict = f"{row['times_faster']:.3g} times as fast as the best peer" if "times_faster" in row else "no peer ran it"
    if row["target"] and "times_faster" in row:
        verdict += f" (target {row['target']})" + "  MISSED" * (row["times_faster"] < row["target"])
    print(f"{row['job']}: {verdict}")
    for each in row["settings"]:
        ranks = f", {each['ranks']} ranks" * (each["ranks"] > 1)
        print(f"  {each['simulator'] + ', ' + each['setting'] + ranks:34}{timing_text(each['seconds'])}", flush=True)


def draw(figure: Any, rows: list[Row]) -> None:
    rows = [row for row in rows if "times_faster" in row][::-1]
    axes = figure.subplots()
    bars = axes.barh(
        [row["job"].replace(":", " ") for row in rows], [row["times_faster"] for row in rows], color="#0060a8"
    )
    axes.bar_label(bars, fmt="%.3g", padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xlabel("times as fast as the best peer")
    log_scale(axes.xaxis)


def main() -> None:
    args = arguments()
    peers = [name for name in args.peers if util.find_spec(SIMULATORS[name][0])]
    results = Results(args.output, seed=args.seed, threads=args.threads, peers=peers)
    for job in args.jobs:
        results.add(compare(*job.split(":", 1), peers, args))
        show(results.rows[-1])
    results.plot(draw)


if __name__ == "__main__":
    run_script(main)
