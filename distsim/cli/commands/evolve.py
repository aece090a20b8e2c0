"""Evolve a state exactly under a Hamiltonian, and record means along the way.

The state becomes exp(-iHt) times the start, which is 0...0 unless --from says otherwise. Each --expect is recorded
after each step, and not at time 0. It takes the memory of three states. Qubit 0 is the rightmost bit.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any, cast

from distsim.cli.batch.arguments import add_problem_arguments, read_problem_arguments
from distsim.cli.batch.results import add_output
from distsim.cli.batch.series import observable_names, require_few_rows, series_lines
from distsim.cli.command import Answer, Workload
from distsim.cli.options import add_run_options, run_options
from distsim.cli.plots import plot_series
from distsim.cli.values import finite, positive
from distsim.errors import InputError
from distsim.jobs.batch.problems import EvolutionProblem
from distsim.jobs.batch.solving import TimeSeries, solve

EXAMPLES = """
distsim evolve "Z0 Z1 + 0.5*X0 + 0.5*X1" --time 2 --steps 20 --expect Z0 --plot quench.png
mpiexec -n 4 distsim evolve ising.txt --from 01010101 --time 10 --steps 100 --expect "Z0 Z4" --output quench.h5
"""
RESULTS = (TimeSeries,)


def add_arguments(parser: ArgumentParser) -> None:
    add_problem_arguments(parser, "start from these bits, or from the state of a circuit, or from a saved state")
    add = parser.add_argument
    add("--time", type=finite, required=True, metavar="T", help="the time of all steps together")
    add("--steps", type=positive, default=1, metavar="K", help="how often to record (default: 1, at the end)")
    add("--imaginary", action="store_true", help="apply exp(-Ht) instead, and normalise")
    add("--tolerance", type=finite, metavar="E", help="the most error of the last state (default: 1e-10 if it can be)")
    add_output(parser)
    add_run_options(parser)


def execute(args: Namespace) -> Answer:
    with run_options(args) as options:
        return answer(cast(TimeSeries, solve(_problem(args), **options)), args.expect)


def workload(args: Namespace) -> Workload:
    problem = _problem(args)
    return Workload(problem.circuit, problem=problem)


def answer(result: TimeSeries, words: Sequence[str] = ()) -> Answer:
    """`words` are those of --expect."""
    axis, names = "imaginary time" if result.imaginary else "time", observable_names(words, len(result.series[0]))
    data: dict[str, Any] = {"step_times": result.step_times, "series": result.series}
    if result.one_trajectory:
        data["one_trajectory"] = True
    shown = axis, result.step_times, names, result.series
    lines = series_lines(*shown) if names else ["no means were recorded, since there was no --expect"]
    return Answer(lines, data, result, draw=lambda file: plot_series(file, *shown), observable_words=words)


def _problem(args: Namespace) -> EvolutionProblem:
    if args.plot and not args.expect:
        raise InputError("--plot draws the series of --expect, and none was given")
    require_few_rows("--steps", args.steps)
    return EvolutionProblem(**read_problem_arguments(args), time=args.time, steps=args.steps, imaginary=args.imaginary)
