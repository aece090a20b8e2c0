"""A job's hold on its checkpoint folder: it takes up what is there, and decides when to write and when to stop."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from time import perf_counter
from typing import Any, NoReturn

from distsim.checkpoint.contents import Account, Job, JournalEntry, Running
from distsim.checkpoint.files import quoted, warn
from distsim.checkpoint.folder import Folder, checkpoint_numbers, discard, why_not_shared
from distsim.checkpoint.initial import InitialCopy
from distsim.checkpoint.reading import Restored, Resuming, folder_path, restore
from distsim.checkpoint.writing import START, Writer
from distsim.cluster import signals
from distsim.engine.results import ShotResults
from distsim.engine.runner import Runner
from distsim.errors import InputError, Stopped
from distsim.kernels.store import Amplitudes, amplitude_type
from distsim.methods.interface import InitialState, QuantumState
from distsim.methods.table import Methods
from distsim.methods.values import Values
from distsim.program.idle import UserView
from distsim.program.program import Program
from distsim.thresholds import current_thresholds
from distsim.timing import Stopwatch

_GO_ON, _WRITE, _STOP = range(3)
# The running circuit, how far it is, and the states to write shards of, which share a layout.
InHand = tuple[Program | None, Running | None, list[QuantumState]]


@dataclass(frozen=True)
class _Watched(UserView):
    """A state with a safe point before each reading, since saving it can take longer than a time limit allows."""

    at_safe_point: Callable[[], None]

    def amplitudes(self, indices: Values) -> Amplitudes:
        self.at_safe_point()
        return super().amplitudes(indices)


class CheckpointManager:
    """`open` it, then for each circuit `recall` it or else `run` it, and `close` it. All of that is collective."""

    def __init__(self, methods: Methods, folder: str | os.PathLike[str], started: float, stopwatch: Stopwatch) -> None:
        self._methods, self._stopwatch = methods, stopwatch
        world, stats = methods.resources.world, methods.resources.stats
        self._world, self._given, self._stats, self._started = world, folder, stats, started
        self._path = folder_path(world, folder)
        self._held = ExitStack()
        self._folder: Folder | None = None
        self.account = Account(stats=stats)
        self.resumed_at: int | None = None
        # The running circuit, and its state until a runner takes that over.
        self.program: Program | None = None
        self._state: QuantumState | None = None
        self._runner: Runner | None = None
        self._worked = self._result_is_kept = self._is_in_backward_pass = False
        self._due, self._retry = inf, -inf

    def open(self, job: Job, seed: int, every: float | None, initial: InitialState | None) -> None:
        """Continues the job if the folder holds it, and else begins it, with `seed` if it has none of its own."""
        world, path = self._world, self._path
        with self._stopwatch.running("checkpoints"), ExitStack() as held:
            self._request_ends_here = held.enter_context(signals.catching())
            with world.together():
                if world.rank == 0:
                    self._folder = Folder(path)
                    held.callback(self._folder.release)
            restored = self._restore(job)
            self.job = restored.job if restored else replace(job, options=job.options | {"seed": seed})
            self.initial = InitialCopy(world, path, amplitude_type(self.job.options["precision"] == "single"))
            held.callback(self.initial.close)
            if restored and initial:
                self.initial.require_same(initial, self.job.initial_qubits or ())
            if restored:
                self._take_up(restored)
            self._claim()
            self._writer = Writer(world, self._folder, self.job, restored.number if restored else None)
            if every is not None:
                self.account.checkpoint_every = every
            if not restored:
                if initial:
                    self.initial.write(initial)
                self._write()
            self._wind_clock()
            self._held = held.pop_all()

    def close(self, failure: BaseException | None) -> None:
        with self._held:
            self._runner = self._state = None
            if failure is None and not self.account.finished:
                self._finish()
            elif isinstance(failure, InputError) and self.resumed_at is None:
                self._writer.withdraw()
            # A script would go on to its next job and meet the time limit there. Run again, it gets this result back.
            late = failure is None and self._result_is_kept
            if late and self._world.maximum(self._request_ends_here and signals.stop_requested()):
                self._stop()

    def knows(self, circuit: int) -> bool:
        """Whether the circuit was begun before, so that it needs no new room."""
        return circuit < len(self.account.journal)

    @property
    def has_observed(self) -> bool:
        running, journal = self.account.running, self.account.journal
        found = [entry.results for entry in journal] + ([running.status.results] if running else [])
        return any(results and results.observed is not None for results in found)

    def recall(self, circuit: int, shots: int, draws: int) -> ShotResults | None:
        """The results of a circuit that has ended. The time before a new circuit is a safe point."""
        journal = self.account.journal
        if not self.knows(circuit):
            # Not before any work is done, or a job that is always signalled while it replays would never advance.
            if self._worked:
                self.at_safe_point()
            journal.append(JournalEntry(shots, draws))
            return None
        entry = journal[circuit]
        if (entry.shots, entry.draws) != (shots, draws):
            raise InputError(
                f"this release of distsim takes another course through the job in {quoted(self._path)}, from circuit "
                f"{circuit + 1:,} on. Continue it with the release that began it."
            )
        return entry.results

    def run(self, runner: Runner) -> ShotResults:
        """Runs a circuit, from where the checkpoint left it if it was running there."""
        account, program = self.account, runner.program
        self.program, self._runner = program, runner
        if running := account.running:
            unfinished = running.paused.unfinished if running.paused else ()
            runner.restore(running.status, self._state, unfinished, running.gates_left)
        account.running = self._state = None
        account.qubits = max(account.qubits, program.numbering.total)
        account.active_qubits = max(account.active_qubits, program.needs.qubits)
        results = runner.run()
        self._keep(results)
        self.program, self._runner, self._worked = None, None, True
        return results

    def guarded(self, observe: Callable[[UserView], Any]) -> Callable[[UserView], Any]:
        """An `observe` that keeps the state if a stop is asked for meanwhile, or if it fails, as on a full disk."""
        return partial(self._observe, observe)

    @contextmanager
    def in_backward_pass(self) -> Iterator[None]:
        """While a gradient uses the state up, there is nothing to keep. A stop relies on a checkpoint from before."""
        self._write()
        self._is_in_backward_pass = True
        try:
            yield
        finally:
            self._is_in_backward_pass = False

    def at_safe_point(self) -> None:
        if self.account.finished:
            return
        if self._is_in_backward_pass:
            self._stop_if_asked()
            return
        # Ranks get a signal at different moments, and their clocks differ, so they follow the most urgent.
        now = perf_counter()
        wish = _STOP if signals.stop_requested() and now >= self._retry else _WRITE if now >= self._due else _GO_ON
        if wish := self._world.maximum(wish):
            written = self._write()
            if wish == _WRITE and written:
                # A signal that came during the write needs no second one.
                self._stop_if_asked()
            if wish == _WRITE:
                self._wind_clock()
            elif written:
                self._stop()
            else:
                seconds = current_thresholds().retry_seconds
                self._retry = perf_counter() + seconds
                if self._world.rank == 0:
                    warn(f"the stop will be tried again in {seconds:g} s. SIGINT ends the run with no checkpoint.")

    def _keep(self, results: ShotResults) -> None:
        if not isinstance(results.observed, UserView):
            self.account.journal[-1].results = results
        elif not self.account.finished:
            # The job's result is its state, so its last checkpoint is one of this circuit at its end.
            self._finish()

    def _stop_if_asked(self) -> None:
        if self._world.maximum(signals.stop_requested()):
            self._stop()

    def _stop(self) -> NoReturn:
        self._writer.mark_stopped()
        raise Stopped(os.fsdecode(self._given))

    def _observe(self, observe: Callable[[UserView], Any], view: UserView) -> Any:
        # The state no longer changes, so one checkpoint of it is as good as the next.
        due, self._due = self._due, inf
        watched = _Watched(view.state, view.numbering, self.at_safe_point)
        try:
            seen = observe(watched)
        except InputError:
            self._write()
            raise
        self._due = due
        return view if seen is watched else seen

    def _finish(self) -> None:
        self.account.finished = True
        self._result_is_kept = self._write()

    def _restore(self, job: Job) -> Restored | None:
        """A folder that some rank does not see is refused as that, and not as damaged. It can serve a finished job."""
        not_shared = why_not_shared(self._world, self._path)
        try:
            restored = restore(self._world, self._path, self._methods, lambda stored: self._require_same(stored, job))
        except InputError as error:
            raise not_shared or error from None
        if not_shared and not (restored and restored.account.finished):
            raise not_shared
        return restored

    def _require_same(self, stored: Job, given: Job) -> None:
        with self._world.together():
            if self._world.rank == 0:
                # A later release may give a driver more arguments, so `resume` vouches for those that it has read.
                if not isinstance(self._given, Resuming):
                    stored.require_same_task(given, self._path)
                stored.require_same_options(given, self._path)

    def _take_up(self, restored: Restored) -> None:
        self._methods.resources.count_on_from(restored.account.stats)
        for name, seconds in restored.account.times.items():
            self._stopwatch.seconds[name] += seconds
        self.account = replace(restored.account, stats=self._stats)
        self.program, self._state, self.resumed_at = restored.program, None, self.account.gates_done
        if restored.states:
            self._state = restored.states[0]
        self._result_is_kept = self.account.finished

    def _claim(self) -> None:
        """A finished job needs only to read its folder."""
        world, folder = self._world, self._folder
        with world.together():
            if folder and folder.unwritable and not self.account.finished:
                raise InputError(folder.unwritable)
        discard(world, folder.tidy() if folder and not folder.unwritable else [])
        self._number = world.on_root(lambda: max(checkpoint_numbers(self._path), default=START - 1) + 1)

    def _wind_clock(self) -> None:
        every = self.account.checkpoint_every
        self._due = inf if every is None else perf_counter() + every

    def _write(self) -> bool:
        with self._stopwatch.running("checkpoints"):
            account = replace(
                self.account,
                seconds=self.account.seconds + perf_counter() - self._started,
                stats=self._methods.resources.busiest_stats(),
                times=dict(self._stopwatch.seconds),
            )
            program, account.running, states = self._in_hand()
            account.vectors = len(states)
            self._number += 1
            return self._writer.write(self._number - 1, account, program, states)

    def _in_hand(self) -> InHand:
        if not (runner := self._runner):
            return None, None, []
        status = runner.status()
        if isinstance(status.results.observed, UserView):
            status.results.observed = None
        if status.current is None:
            return self.program, Running(status), []
        if paused := runner.trajectory.state.pause():
            return self.program, Running(status, paused, runner.trajectory.gates_left), [runner.trajectory.state]
        return (
            self.program,
            Running(replace(status, current=None, waiting=[*status.waiting, status.current.shots])),
            [],
        )
