"""Runs a program for many shots: one branch at a time on all ranks and threads, or else dealt out to them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from distsim.circuit.operations import Measure, Noise, Reset, Reversible
from distsim.draws import Shots, key_for
from distsim.engine.counts import add_counts, count_shots
from distsim.engine.results import Averages, Request, ShotResults
from distsim.engine.sampling import BATCH
from distsim.engine.shots.batch import Deal
from distsim.engine.shots.route import Dealer
from distsim.engine.split.branches import Branch, WaitingShots
from distsim.engine.split.measurement import measure
from distsim.engine.split.noise import apply_noise, restore_norm
from distsim.engine.split.periods import Periods
from distsim.engine.split.trajectory import TERMINAL, Context, Trajectory
from distsim.methods.interface import QuantumState
from distsim.operators.observable import Observable
from distsim.program.idle import UserView
from distsim.program.prepare import Program

# Branching keeps a number for each shot, so it takes this many at a time.
_BRANCHING_SHOTS = 2**21


@dataclass
class RunStatus:
    """All of a run but its amplitudes. The groups of `waiting` shots can be run from the start.

    Runs begun by release 0.1.0 kept the expectations of the `first_shot_only`, so they cannot give a mean.
    """

    waiting: list[Shots]
    current: Branch | None
    results: ShotResults
    first_shot_only: bool = False


class Runner:
    """`run` it once. At each safe point on the way, it can give a `record` from which another runner goes on.

    With a `dealer`, it hands over whatever shots that takes.
    """

    def __init__(self, program: Program, request: Request, context: Context, dealer: Dealer | None = None) -> None:
        self.program, self._request, self._context = program, request, context
        self._dealer = dealer
        self._deal: Deal | None = None
        self._total = total = request.trajectories(program.branches)
        size = _BRANCHING_SHOTS if program.branches else total
        groups: list[Shots] = [range(first, min(first + size, total)) for first in reversed(range(0, total, size))]
        self._waiting = WaitingShots(groups, context.spare_bytes)
        self._results, self._first_shot_only = ShotResults(), False
        self._unfinished: Sequence[Reversible] | None = None
        self._share_done = 0.0
        self.trajectory: Trajectory

    def run(self) -> ShotResults:
        if self._unfinished is not None:
            self._finish_restored_window(self._unfinished)
            self._run_body()
            self._read_out()
        waiting, dealer, branches_run = self._waiting, None if self._first_shot_only else self._dealer, 0
        while waiting.groups:
            # The last state is freed first, so that two are never held for one branch.
            self.__dict__.pop("trajectory", None)
            if dealer and dealer.takes(waiting.count, branches_run, waiting.budget) and not self._owes_a_state():
                self._run_deal(dealer.deal(waiting.take(dealer.most_shots), waiting.budget))
            else:
                self._take_up(*waiting.pop())
                self._run_body()
                self._read_out()
                branches_run += 1
        return self._results

    def _owes_a_state(self) -> bool:
        """Whether `observe` has yet to see shot 0, which then comes next. A dealt shot leaves no state to look at."""
        return self._request.observe is not None and self._waiting.single_out_first_shot()

    def _run_deal(self, deal: Deal) -> None:
        self._deal = deal
        while deal.left:
            deal.advance(self._context.is_watched)
            self._context.at_safe_point()
        self._results, self._deal = deal.added_to(self._results), None

    def _run_body(self) -> None:
        """Takes the branch in hand to the terminal measurements. Shots that go another way are set aside."""
        trajectory, at_safe_point = self.trajectory, self._context.at_safe_point
        cursor, window, branch = trajectory.cursor, trajectory.window, trajectory.branch
        with closing(Periods(trajectory.state.recorder(), cursor)) as periods:
            while window.operations or not cursor.finished:
                # A loop whose steps are known by now runs ahead without planning.
                while not window.operations and (gates := periods.run_ahead(branch.gates_done, branch.events)):
                    trajectory.count_gates(gates)
                    at_safe_point()

                # Gates are gathered until the window is full, or until something that is no narrow gate.
                operation = cursor.gather(window)
                if isinstance(operation, Noise):
                    apply_noise(trajectory, operation)
                    if window.operations:
                        continue

                trajectory.flush()
                if isinstance(operation, (Measure, Reset)):
                    measure(trajectory, operation)
                elif isinstance(operation, Reversible):
                    for _ in trajectory.state.apply_wide_in_parts(operation):
                        at_safe_point()
                    trajectory.count_gates(1)
                    cursor.skip()
                at_safe_point()

    def _read_out(self) -> None:
        """Adds the branch in hand to the results, with a safe point after each batch of its shots."""
        trajectory, request, results = self.trajectory, self._request, self._results
        branch, view = trajectory.branch, UserView(trajectory.state, self.program.numbering)
        self._note_trajectory()
        values = self._observe(view)
        key = key_for(self._context.key, TERMINAL)
        while True:
            batch, rest = branch.shots[:BATCH], branch.shots[BATCH:]
            if request.shots:
                add_counts(results.counts, count_shots(view, self.program, trajectory.cursor.memory, batch, key))
            if values and not self._first_shot_only:
                results.averages.add(values, len(batch))
            if not len(rest):
                return
            branch.shots = rest
            self._context.at_safe_point()

    def _observe(self, view: UserView) -> list[float]:
        """The expectations in the branch in hand. The branch of shot 0 is also shown to the request's `observe`."""
        request, results, has_first_shot = self._request, self._results, self.trajectory.branch.shots[0] == 0
        observables = request.observables if has_first_shot or not self._first_shot_only else ()
        if observables or (request.observe and has_first_shot):
            restore_norm(self.trajectory)
        values = [self._expectation(view, observable) for observable in observables]
        if request.observe and has_first_shot:
            results.observed = request.observe(view)
        if values and self._first_shot_only:
            results.averages = Averages(1, values, [0.0] * len(values))
        return values

    def _expectation(self, view: UserView, observable: Observable) -> float:
        total = 0.0
        for part in view.state.expectation_in_parts(view.numbering.restricted(observable)):
            total += part
            self._context.at_safe_point()
        return total

    def _note_trajectory(self) -> None:
        results = self._results
        results.random = results.random or self.trajectory.is_stochastic
        results.dropped_weight = max(results.dropped_weight, self.trajectory.state.dropped_weight)

    def _take_up(self, branch: Branch, state: QuantumState | None) -> None:
        state = state or self._context.new_state()
        self.trajectory = Trajectory(self.program, self._context, self._waiting, branch, state)

    def share_done(self) -> float:
        """Of all shots' gates. It never falls, though shots that have no saved state start again."""
        if self._deal:
            in_hand, done = self._deal.left, 0
        else:
            branch = self.trajectory.branch
            in_hand, done = len(branch.shots), branch.gates_done - self.trajectory.gates_left
        begun = [(in_hand, done), *((len(other.shots), other.gates_done) for other in self._waiting.begun)]
        finished, gates = self._total - in_hand - self._waiting.count, max(self.program.gates, 1)
        share = (finished + sum(shots * min(done / gates, 1) for shots, done in begun)) / self._total
        self._share_done = max(self._share_done, share)
        return self._share_done

    def record(self) -> RunStatus:
        """At a safe point, on all ranks. The state's unfinished gates come before the current branch's place."""
        if deal := self._deal:
            unfinished: list[Shots] = [deal.unfinished()] if deal.left else []
            return RunStatus([*self._waiting.groups, *unfinished], None, deal.added_to(self._results))
        self._note_trajectory()
        return RunStatus(self._waiting.groups, self.trajectory.here(), replace(self._results), self._first_shot_only)

    def restore(
        self, record: RunStatus, state: QuantumState | None, unfinished: Sequence[Reversible], gates_left: int
    ) -> None:
        """Makes `run` go on from a safe point of an earlier run."""
        self._waiting.groups = record.waiting
        self._results, self._first_shot_only = record.results, record.first_shot_only
        if record.first_shot_only:
            self._total = max(self._request.shots, 1)
        if record.results.random is None:
            self._results.random = self.program.branches
        if record.current and state:
            self._take_up(record.current, state)
            self._unfinished, self.trajectory.gates_left = unfinished, gates_left

    def _finish_restored_window(self, operations: Sequence[Reversible]) -> None:
        trajectory, self._unfinished = self.trajectory, None
        if operations:
            trajectory.pass_safe_points(trajectory.state.apply_unfinished(operations), trajectory.gates_left)
        trajectory.gates_left = 0
