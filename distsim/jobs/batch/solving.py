"""Solves a `Problem` on a simulation, whose checkpoints store the problem too."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Unpack, cast

from distsim.checkpoint.reading import Resuming
from distsim.checkpoint.state_file import require_writable, state_path, warn_if_gone
from distsim.cluster.world import get_world
from distsim.engine.strategy import assumed_method
from distsim.jobs import dynamics
from distsim.jobs.batch.problems import EvolutionProblem, GroundProblem, Problem
from distsim.jobs.ground import GroundSearch
from distsim.kernels.store import amplitude_type
from distsim.options import RunOptions, checked_options
from distsim.report import Progress, Report


@dataclass(frozen=True, kw_only=True)
class TimeSeries(Report):
    """The `series` has a row for each of the `step_times`, with the mean of each observable."""

    step_times: list[float]
    series: list[list[float]]
    imaginary: bool
    one_trajectory: bool


@dataclass(frozen=True, kw_only=True)
class Levels(Report):
    """As a `GroundState`, with the `expectations` of its state in place of the state."""

    energies: list[float]
    residual: float
    tolerance: float
    converged: bool
    products: int
    expectations: list[float]


def solve(problem: Problem, **options: Unpack[RunOptions]) -> TimeSeries | Levels:
    with get_world(options.get("comm")).together():
        given = checked_options(options)
        tolerance = problem.checked_tolerance(given["method"], given["precision"])
    with _Solving(problem, cast(RunOptions, {**options, "method": assumed_method(given["method"]).name})) as simulation:
        if isinstance(problem, EvolutionProblem):
            return simulation.time_series(problem, tolerance)
        return simulation.levels(cast(GroundProblem, problem), tolerance)


class _Solving(GroundSearch):
    def __init__(self, problem: Problem, options: RunOptions) -> None:
        self._problem, self._job_arguments = problem, problem.stored()
        # Where the running call begins in the whole job, and its share. The start counts for nothing.
        self._done_before = self._share_of_call = 0.0
        if show := options.get("progress"):
            options["progress"] = lambda call: show(Progress(0, self._done_before + self._share_of_call * call.done))
        # A checkpoint has its own copy of a saved start.
        saved = None if isinstance(options.get("checkpoint"), Resuming) else problem.saved_start
        super().__init__(saved or problem.circuit, **options)

    def time_series(self, problem: EvolutionProblem, tolerance: float) -> TimeSeries:
        steps, series = problem.steps, []
        for step in range(steps):
            self._done_before, self._share_of_call = step / steps, 1 / steps
            self.evolve(problem.hamiltonian, problem.time / steps, imaginary=problem.imaginary, tolerance=tolerance)
            series.append(self._means())
        self._save_if_asked()
        return TimeSeries(
            step_times=[problem.time * (step / steps) for step in range(1, steps + 1)],
            series=series,
            imaginary=problem.imaginary,
            one_trajectory=self.one_trajectory,
            **vars(self.report),
        )

    def levels(self, problem: GroundProblem, tolerance: float) -> Levels:
        self._share_of_call = 1.0
        found = self.lowest_levels(problem.hamiltonian, problem.levels, tolerance, problem.max_products)
        expectations = self._means()
        self._save_if_asked()
        return Levels(
            energies=found.energies,
            residual=found.residual,
            tolerance=tolerance,
            converged=found.converged,
            products=found.products,
            expectations=expectations,
            **vars(self.report),
        )

    def _choose(self, qubits: int) -> None:
        """Refuses before the start's circuit runs what would fail after it."""
        super()._choose(qubits)
        session, problem = self._session, self._problem
        calls = self._journal.account.calls if self._journal else []
        if not calls:
            with dynamics.explaining_vectors(problem.vectors):
                session.method.reserve(problem.program(session.method.name, session.settings.noise).needs)
        if problem.save_state:
            world, path = session.world, state_path(session.world, problem.save_state)
            if any(call.name == "save" and call.has_ended for call in calls):
                warn_if_gone(world, path)
            else:
                require_writable(world, path, qubits, amplitude_type(session.settings.single))

    def _means(self) -> list[float]:
        return self.expectation(list(self._problem.expect)).tolist() if self._problem.expect else []

    def _save_if_asked(self) -> None:
        if self._problem.save_state:
            self.save(self._problem.save_state)
