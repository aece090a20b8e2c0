"""Runs a job's circuits through the real planner, on states that only count."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import cast

from distsim.circuit.operations import Block, Operation, Record
from distsim.circuit.transforms import records_in, rewritten, walk
from distsim.draws import key_for
from distsim.engine.request import Request
from distsim.engine.runner import Runner
from distsim.engine.sampling import bytes_to_sample
from distsim.engine.settings import Settings
from distsim.engine.split.gradient import differentiate
from distsim.engine.split.trajectory import Context
from distsim.jobs.forecasts.rates import PLANNED_GATES
from distsim.jobs.forecasts.time_model import TimeModel
from distsim.jobs.session import CIRCUITS
from distsim.kernels.binding import Binder
from distsim.kernels.store import Reals
from distsim.methods.interface import QuantumState, Work
from distsim.methods.statevector.counting.dry import DryStateVector
from distsim.methods.table import METHODS
from distsim.operators.observable import Observable
from distsim.program.idle import UserView
from distsim.program.program import Program
from distsim.report import Progress, Stats
from distsim.thresholds import current_thresholds
from distsim.timing import Phase


class DryRun:
    """Each call adds one branch of a circuit to the `stats`, and its work to the model.

    Its states are `full` from the start if the job has an initial state. With `exact`, every gate is planned.
    """

    def __init__(
        self,
        settings: Settings,
        model: TimeModel,
        full: bool,
        exact: bool,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._settings, self._model, self._full = settings, model, full
        self._most_planned_gates, self._progress = None if exact else current_thresholds().most_planned_gates, progress
        self.stats = Stats()
        self._works: list[Work] = []

    @property
    def extrapolated_gates(self) -> int:
        return sum(work.extrapolated_gates for work in self._works)

    def run(self, program: Program, request: Request, ranks: int, repeats: int = 1) -> None:
        """On a state that is split over the `ranks`. The time is that of so many `repeats`."""
        state, work = self.forward(program, ranks)
        before = copy(work)
        if request.observables:
            UserView(state, program.numbering).expectations(request.observables)
        if request.shots and program.terminal:
            state.weights(())
            measured = map(program.numbering.in_state, sorted({measure.qubit for measure in program.terminal}))
            self.stats.bytes_sent += bytes_to_sample(state, list(measured), request.shots, ranks)
        self._model.add_work("sweeps", before, repeats)
        self._model.add_work("read_out", work.since(before), repeats)

    def gradient(
        self, program: Program, backward: Block, observable: Observable, binder: Binder, point: Reals, ranks: int
    ) -> None:
        """The `program` still has its parameters, as in a run, where they decide how gates are merged."""
        state, work = self.forward(program, ranks, (binder, point))
        differentiate(state.adjoint(binder, point), program.numbering.restricted(observable), backward, lambda _: None)
        self._model.add_work("sweeps", work)
        self._count_planning(backward)

    @contextmanager
    def repeated(self, phase: Phase, work: Work, repeats: int) -> Iterator[None]:
        """What the block counts on a state from `forward` counts so many times."""
        counts, before = self.stats.counts(), copy(work)
        yield
        for name, count in self.stats.counts().items():
            setattr(self.stats, name, counts[name] + repeats * (count - counts[name]))
        self._model.add_work(phase, work.since(before), repeats)

    def forward(
        self, program: Program, ranks: int, values: tuple[Binder, Reals] | None = None
    ) -> tuple[QuantumState, Work]:
        """The state after the program, and its work, which the model does not have yet."""

        def at_safe_point() -> None:
            if self._progress:
                self._progress(Progress(len(self._works) - 1, runner.share_done()))

        settings, method = self._settings, METHODS[program.method]
        state, work = method.dry_state(program.needs, ranks, settings.assumed_profile, self.stats, self._full)
        work.most_planned_gates = self._most_planned_gates
        self._works.append(work)
        if values:
            cast(DryStateVector, state).bind(*values)
        if program.records:
            body = rewritten(program.body, _without_arrays)
            program = replace(program, body=body, records=records_in(body))
        context = Context(key_for(settings.seed or 0, CIRCUITS, 0), self.stats, lambda: state, lambda: 0, at_safe_point)
        runner = Runner(program, Request(averaged_over=1), context)
        runner.run()
        self._count_planning(program.body)
        return state, work

    def _count_planning(self, body: Sequence[Operation]) -> None:
        """A loop's body is planned once."""
        self._model.add("planning", sum(1 for _ in walk(body)), PLANNED_GATES)


def _without_arrays(operation: Operation) -> Block:
    """A record whose rows grow with the state counts as one pass over it."""
    if isinstance(operation, Record) and operation.reading not in ("expect", "clbits"):
        return (Record(operation.label, "probabilities", ()),)
    return (operation,)
