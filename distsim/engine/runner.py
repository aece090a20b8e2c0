"""Runs a program for many shots: one branch at a time on a split state, or else on the shot-parallel route."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from distsim.circuit.operations import Reversible
from distsim.draws import Shots, key_for
from distsim.engine.counts import add_counts, count_shots
from distsim.engine.records import Records
from distsim.engine.request import Request
from distsim.engine.results import Averages, ShotResults
from distsim.engine.shots.batch import ShotBatch
from distsim.engine.shots.route import ShotParallel
from distsim.engine.split.branches import Branch, WaitingShots
from distsim.engine.split.noise import restore_norm
from distsim.engine.split.trajectory import TERMINAL, Context, Trajectory
from distsim.engine.split.walk import run_body
from distsim.methods.interface import QuantumState
from distsim.program.idle import UserView
from distsim.program.program import Program
from distsim.thresholds import current_thresholds
from distsim.timing import phase

# Branching keeps a number for each shot, so it takes this many at a time.
_BRANCHING_SHOTS = 2**21


@dataclass
class RunStatus:
    """All of a run but its amplitudes. The groups of `waiting` shots can be run from the start.

    Checkpoints of version 1 kept the expectations of the `first_shot_only`, so they cannot give a mean.
    """

    waiting: list[Shots]
    current: Branch | None
    results: ShotResults
    first_shot_only: bool = False


class Runner:
    """`run` it once. At each safe point on the way, it can give a `status` from which another runner goes on.

    With a `shot_parallel` route, that takes all shots but one whose state is to be observed.
    """

    def __init__(
        self, program: Program, request: Request, context: Context, shot_parallel: ShotParallel | None = None
    ) -> None:
        self.program, self._request, self._context = program, request, context
        self._shot_parallel = shot_parallel
        self._batch: ShotBatch | None = None
        self._total = total = request.trajectories(program)
        size = _BRANCHING_SHOTS if program.branches else total
        groups: list[Shots] = [range(first, min(first + size, total)) for first in reversed(range(0, total, size))]
        self._waiting = WaitingShots(groups, context.spare_bytes)
        self._results = ShotResults(records=Records({record.label: record for record in program.records}))
        self._first_shot_only = False
        self._unfinished: Sequence[Reversible] | None = None
        self._share_done = 0.0
        self._trajectory: Trajectory | None = None

    @property
    def trajectory(self) -> Trajectory:
        """The branch in hand, or the last one."""
        assert self._trajectory is not None
        return self._trajectory

    def run(self) -> ShotResults:
        if self._unfinished is not None:
            self._finish_branch()
        waiting, shot_parallel = self._waiting, None if self._first_shot_only else self._shot_parallel
        while waiting.groups:
            # The last state is freed first, so that two are never held for one branch.
            self._trajectory = None
            if shot_parallel and not self._owes_a_state():
                self._run_batch(shot_parallel.batch(waiting.take(shot_parallel.most_shots), waiting.budget))
            else:
                self._take_up(*waiting.pop())
                self._finish_branch()
        return self._results

    def _owes_a_state(self) -> bool:
        """Whether `observe` has yet to see shot 0, which then comes next. A parallel shot leaves no state."""
        return self._request.observe is not None and self._waiting.single_out_first_shot()

    def _run_batch(self, batch: ShotBatch) -> None:
        self._batch = batch
        while batch.left:
            with phase("sweeps"):
                batch.advance(self._context.is_watched)
            self._context.at_safe_point()
        with phase("read_out"):
            self._results, self._batch = batch.added_to(self._results), None

    def _finish_branch(self) -> None:
        with phase("sweeps"):
            if self._unfinished is not None:
                self._finish_restored_window(self._unfinished)
            run_body(self.trajectory, self._context.at_safe_point)
        with phase("read_out"):
            self._read_out()

    def _read_out(self) -> None:
        """Adds the branch in hand to the results, with a safe point after each batch of its shots."""
        trajectory, request, results = self.trajectory, self._request, self._results
        branch, view = trajectory.branch, UserView(trajectory.state, self.program.numbering)
        self._note_trajectory()
        values = self._observe(view)
        key, size = key_for(self._context.key, TERMINAL), current_thresholds().sample_batch
        while True:
            batch, rest = branch.shots[:size], branch.shots[size:]
            if request.shots:
                add_counts(results.counts, count_shots(view, self.program, trajectory.cursor.memory, batch, key))
            if values and not self._first_shot_only:
                results.averages.add(values, len(batch))
            if branch.rows:
                results.records.add_branch(branch.rows, batch)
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
        values: list[float] = (
            view.expectations(observables, self._context.at_safe_point).tolist() if observables else []
        )
        if request.observe and has_first_shot:
            results.observed = request.observe(view)
        if values and self._first_shot_only:
            results.averages = Averages(1, values, [0.0] * len(values))
        return values

    def _note_trajectory(self) -> None:
        results = self._results
        results.random = results.random or self.trajectory.is_stochastic
        results.dropped_weight = max(results.dropped_weight, self.trajectory.state.dropped_weight)

    def _take_up(self, branch: Branch, state: QuantumState | None) -> None:
        with phase("allocation"):
            state = state or self._context.new_state()
        self._trajectory = Trajectory(self.program, self._context, self._waiting, branch, state)

    def share_done(self) -> float:
        """Of all shots' gates. It never falls, though shots that have no saved state start again."""
        if self._batch:
            in_hand, done = self._batch.left, 0
        else:
            branch = self.trajectory.branch
            in_hand, done = len(branch.shots), branch.gates_done - self.trajectory.gates_left
        begun = [(in_hand, done), *((len(other.shots), other.gates_done) for other in self._waiting.begun)]
        finished, gates = self._total - in_hand - self._waiting.count, max(self.program.gates, 1)
        share = (finished + sum(shots * min(done / gates, 1) for shots, done in begun)) / self._total
        self._share_done = max(self._share_done, share)
        return self._share_done

    def status(self) -> RunStatus:
        """At a safe point, on all ranks. The state's unfinished gates come before the current branch's place."""
        if batch := self._batch:
            unfinished: list[Shots] = [batch.unfinished()] if batch.left else []
            return RunStatus([*self._waiting.groups, *unfinished], None, batch.added_to(self._results))
        self._note_trajectory()
        return RunStatus(self._waiting.groups, self.trajectory.here(), replace(self._results), self._first_shot_only)

    def restore(
        self, status: RunStatus, state: QuantumState | None, unfinished: Sequence[Reversible], gates_left: int
    ) -> None:
        """Makes `run` go on from a safe point of an earlier run."""
        self._waiting.groups = status.waiting
        self._results, self._first_shot_only = status.results, status.first_shot_only
        if status.first_shot_only:
            self._total = max(self._request.shots, 1)
        if status.results.random is None:
            self._results.random = self.program.branches
        if status.current and state:
            self._take_up(status.current, state)
            self._unfinished, self.trajectory.gates_left = unfinished, gates_left

    def _finish_restored_window(self, operations: Sequence[Reversible]) -> None:
        trajectory, self._unfinished = self.trajectory, None
        if operations:
            trajectory.pass_safe_points(trajectory.state.apply_unfinished(operations), trajectory.gates_left)
        trajectory.gates_left = 0
