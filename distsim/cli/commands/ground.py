"""Find the lowest levels of a Hamiltonian, by Lanczos's method.

A degenerate level is listed as often as it occurs. --expect and --save-state describe the lowest. It takes the memory
of two states more than there are levels. If the search does not converge, the exit status is 1.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import cast

from distsim.cli.batch.arguments import add_problem_arguments, read_problem_arguments
from distsim.cli.batch.results import add_output
from distsim.cli.command import Answer, Workload
from distsim.cli.options import add_run_options, run_options
from distsim.cli.output import counted, table
from distsim.cli.plots import plot_levels
from distsim.cli.values import finite, positive
from distsim.errors import InputError, whole_number
from distsim.jobs.batch.problems import GroundProblem
from distsim.jobs.batch.solving import Levels, solve
from distsim.jobs.ground import MOST_PRODUCTS

EXAMPLES = """
distsim ground "X0 X1 + Y0 Y1 + Z0 Z1" --levels 4 --plot levels.png
mpiexec -n 4 distsim ground molecule.txt --from 00001111 --save-state ground.h5 --output levels.csv
"""
RESULTS = (Levels,)


def add_arguments(parser: ArgumentParser) -> None:
    add_problem_arguments(parser, "a first guess, which also gives the width: bits, a circuit or a saved state")
    add = parser.add_argument
    add("--levels", type=positive, default=1, metavar="K", help="how many to find (default: 1)")
    add("--tolerance", type=finite, metavar="E", help="the largest residual (default: 1e-8 if it can be)")
    give_up = f"give a level up after N products with the Hamiltonian (default: {MOST_PRODUCTS:,})"
    add("--max-products", type=positive, default=MOST_PRODUCTS, metavar="N", help=give_up)
    add_output(parser)
    add_run_options(parser)


def execute(args: Namespace) -> Answer:
    with run_options(args) as options:
        return answer(cast(Levels, solve(_problem(args), **options)), args.expect)


def workload(args: Namespace) -> Workload:
    problem = _problem(args)
    note = "the start and one product with the Hamiltonian; how many a search takes is not known ahead"
    return Workload(problem.circuit, note=note, problem=problem)


def answer(result: Levels, words: Sequence[str] = ()) -> Answer:
    """`words` are those of --expect."""
    residual = f"{result.residual:.2g} after {counted(result.products, 'product')}"
    rows = [(f"level {level}", f"{energy:+z.12g}") for level, energy in enumerate(result.energies)]
    rows += [(f"expectation {number}", f"{mean:+z.10g}") for number, mean in enumerate(result.expectations, 1)]
    data = {name: getattr(result, name) for name in ("energies", "residual", "converged", "products")}
    if result.expectations:
        data["expectations"] = result.expectations
    failure = (
        f"the search did not converge: the residual is {residual}, and the tolerance {result.tolerance:.2g}. "
        "Raise --max-products or --tolerance."
    )
    title = f"residual {residual}" + ("" if result.converged else ": not converged")
    return Answer(
        table([*rows, ("residual", residual)]),
        data,
        result,
        found=result.converged,
        draw=lambda file: plot_levels(file, result.energies, title),
        notes=() if result.converged else [failure],
        observable_words=words,
    )


def _problem(args: Namespace) -> GroundProblem:
    if args.noise:
        raise InputError("a ground state has no noise; leave out --noise")
    most = whole_number("--max-products", args.max_products, 2)
    return GroundProblem(**read_problem_arguments(args), levels=args.levels, max_products=most)
