"""What a `Problem` would need on any number of ranks: its start, and one product as often as the solver takes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack

from distsim.cluster.world import get_world
from distsim.engine.settings import shared_settings
from distsim.errors import whole_number
from distsim.jobs import dynamics
from distsim.jobs.batch.problems import EvolutionProblem, Problem
from distsim.jobs.forecasts.dry_run import DryRun
from distsim.jobs.forecasts.forecast import machine_like_this, with_totals
from distsim.jobs.forecasts.rates import RatesLike, rates_for
from distsim.jobs.forecasts.time_model import TimeModel
from distsim.methods.table import METHODS
from distsim.options import RunOptions
from distsim.program.idle import UserView
from distsim.report import Forecast
from distsim.solvers import chebyshev


@dataclass(frozen=True, kw_only=True)
class SolverForecast(Forecast):
    """Where the number of `products` cannot be known, the counts and times are those of the start and one product."""

    vectors: int
    products: int | None


def forecast_problem(
    problem: Problem, ranks: int, rates: RatesLike | None, exact: bool, **options: Unpack[RunOptions]
) -> Forecast:
    world = get_world(options.get("comm"))
    settings = shared_settings(world, "plan", options)
    ranks = whole_number("the number of ranks", ranks, 1, 2**40)
    tolerance = problem.checked_tolerance(settings.method, settings.precision)
    program = problem.program(settings.method, settings.noise)
    model = TimeModel(world.on_root(lambda: rates_for(settings, rates)), settings)
    evolution = problem if isinstance(problem, EvolutionProblem) else None
    # A search gives every basis state some weight.
    dry = DryRun(settings, model, bool(problem.saved_start) or not evolution, exact, options.get("progress"))
    state, work = dry.forward(program, ranks)
    view = UserView(state, program.numbering)
    operator = dynamics.generator(view, problem.hamiltonian, bool(evolution and evolution.imaginary))
    vector = state.as_vector()
    vector.make_room_for(operator)
    model.add_work("sweeps", work)

    steps, products = 1, None
    if evolution:
        steps = evolution.steps
        series = chebyshev.expansion(operator, evolution.time / steps, evolution.imaginary, tolerance, settings.single)
        products = steps * series.products
    with dry.repeated("sweeps", work, 1 if products is None else products):
        keep = 1 if evolution and not evolution.imaginary else -1
        vector.zeros_like().add_product(operator, vector, 1, keep, (1, vector) if evolution else None)
    if problem.expect:
        with dry.repeated("read_out", work, steps):
            view.expectations(problem.expect)

    known = SolverForecast(
        qubits=program.numbering.total,
        active_qubits=program.needs.qubits,
        ranks=ranks,
        precision=settings.precision,
        threads=machine_like_this(world, settings, ranks, True).threads,
        method=program.method,
        route="split",
        route_reason="The solver's vectors are split over the ranks as one state is.",
        vectors=problem.vectors,
        products=products,
    )
    size, stored = (METHODS[program.method].bytes_per_rank(program.needs, n, settings.single) or 0 for n in (ranks, 1))
    return with_totals(known, dry, model, [size], stored)


def problem_memory(problem: Problem, **options: Unpack[RunOptions]) -> Callable[[int], int | None]:
    """Gives the bytes of the solver's vectors on each of so many ranks."""
    settings = shared_settings(get_world(options.get("comm")), "plan", options)
    problem.checked_tolerance(settings.method, settings.precision)
    program = problem.program(settings.method, settings.noise)
    return lambda ranks: METHODS[program.method].bytes_per_rank(program.needs, ranks, settings.single)
