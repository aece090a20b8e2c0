"""The checkpoints of a user's own script, which is resumed by being run again.

Each call that it makes of its simulation goes into a journal. Calls up to the stored state then get their answers from
there, without work, and later ones run.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict
from typing import Any, NamedTuple, TypeVar, cast
from weakref import WeakValueDictionary

from distsim.checkpoint.contents import Account, Call, Job, Running
from distsim.checkpoint.files import quoted
from distsim.checkpoint.manager import CheckpointManager, InHand
from distsim.checkpoint.reading import Restored
from distsim.checkpoint.schema import document
from distsim.cluster.sizes import size_text
from distsim.engine.results import ShotResults
from distsim.engine.runner import RunStatus
from distsim.engine.split.branches import Branch
from distsim.errors import InputError, Stopped
from distsim.methods.interface import InitialState
from distsim.methods.vectors import Vector
from distsim.program.idle import UserView
from distsim.program.program import Program
from distsim.solvers.solver import Solver
from distsim.thresholds import current_thresholds

T = TypeVar("T")


class StoredSolver(NamedTuple):
    vectors: list[Vector]
    status: dict[str, Any]


class ScriptCheckpoints(CheckpointManager):
    """`held` is the simulation's state. Its owner keeps that up to date, and sets None if it is spoilt.

    While a `solver` runs, its vectors are stored in the state's place.
    """

    def open(self, job: Job, seed: int, every: float | None, initial: InitialState | None) -> None:
        self.held: UserView | None = None
        self.is_open = self._has_news = False
        self._calls_made = 0
        self.solver: Solver | None = None
        self._stored_solver: StoredSolver | None = None
        # Read from the folder, and not yet asked for again by the script.
        self._stored_copies: dict[int, UserView] = {}
        self._copies: WeakValueDictionary[int, UserView] = WeakValueDictionary()
        self._copies_on_disk: set[int] = set()
        super().open(job, seed, every, initial)
        self.is_open = True

    def __del__(self) -> None:
        """Frees the folder of a simulation that was never closed. Only the main thread can give the signals back."""
        with suppress(AttributeError, ValueError):
            self._held.close()

    def close(self, failure: BaseException | None) -> None:
        if not self.is_open:
            return
        self.is_open, calls = False, self.account.calls
        try:
            if failure is None and self._calls_made < len(calls):
                failure = self._changed_script(f"the journal goes on with `{calls[self._calls_made].name}`")
                raise failure
            # A fault late in a script must not cost its work, and the mended script must not meet the call that failed.
            is_on_all_ranks = isinstance(failure, InputError if self._world.size > 1 else Exception)
            if is_on_all_ranks and self._has_news and self.held:
                del calls[len(calls) - (calls[-1].refusal is not None) :]
                self._write()
        finally:
            try:
                super().close(failure)
            finally:
                self.held = None

    def answer(self, name: str, arguments: object, find: Callable[[], T], size: int) -> T:
        """What `find` gives, or gave before. The time before a new call is a safe point."""
        if size > (most := current_thresholds().most_answer_bytes):
            raise InputError(
                f"the answer of `{name}` would take {size_text(size)}, and a simulation with a checkpoint keeps each "
                f"answer, up to {size_text(most)}. Ask for less, use `save`, or ask a `copy` after closing."
            )
        call, calls = Call(name, document.digest(arguments)), self.account.calls
        if self._calls_made == len(calls):
            self._pass_safe_point()
            calls.append(call)
        known = calls[self._calls_made]
        if (known.name, known.digest) != (call.name, call.digest):
            stored = "it with other arguments" if known.name == name else f"`{known.name}`"
            raise self._changed_script(f"this is `{name}`, and the journal has {stored}")
        if not known.has_ended:
            return self._carry_out(known, find)
        self._calls_made += 1
        if known.refusal is not None:
            raise InputError(known.refusal)
        return cast(T, deepcopy(known.answer))

    def stored_copy(self, number: int) -> UserView | None:
        """None if the script had let go of it by the time of the checkpoint."""
        return self._stored_copies.pop(number, None)

    def take_solver(self) -> StoredSolver | None:
        """The one that the checkpoint holds half done, for the call that ran it."""
        stored, self._stored_solver = self._stored_solver, None
        return stored

    def watch_copy(self, number: int, view: UserView) -> None:
        """Checkpoints hold it for as long as the script does."""
        self._copies[number] = view

    def _pass_safe_point(self) -> None:
        # Not before any work is done, or a script that is always signalled while it replays would never advance.
        if self._worked:
            try:
                self.at_safe_point()
            except Stopped as stop:
                self.close(stop)
                raise

    def _carry_out(self, call: Call, find: Callable[[], T]) -> T:
        try:
            answer = find()
        except InputError as refusal:
            # The script may catch it and go on.
            call.has_ended, call.refusal = True, str(refusal)
            self._calls_made += 1
            raise
        except BaseException:
            self.account.calls.pop()
            raise
        call.has_ended, call.answer = True, deepcopy(answer)
        self._calls_made += 1
        self._worked = self._has_news = True
        return answer

    def _changed_script(self, difference: str) -> InputError:
        return InputError(
            f"the script has changed since it wrote the checkpoint in {quoted(self._path)}: after "
            f"{self._calls_made - 1:,} like call(s), {difference}.\nRestore the script, or name another folder."
        )

    def _take_up(self, restored: Restored) -> None:
        super()._take_up(restored)
        self._stored_copies = {number: copy.at_rest()[0] for number, copy in restored.copies.items()}
        self._copies_on_disk = set(restored.copies)
        if restored.states and (self.account.calls[-1].has_ended or self.account.solver):
            views = restored.at_rest()
            self.held, status, self.account.solver = views[0], self.account.solver, None
            self._stored_solver = StoredSolver([view.state.as_vector() for view in views], status) if status else None
            self.program = self._state = self.account.running = None

    def _keep(self, results: ShotResults) -> None:
        """The call that ran the circuit keeps what matters."""

    def _finish(self) -> None:
        """A script is never finished, since it may be run again with more steps."""
        self._result_is_kept = not self._has_news or self._write()

    def _in_hand(self) -> InHand:
        if self._runner or not self.held:
            return super()._in_hand()
        vectors = self.solver.vectors if self.solver else ()
        states = [self.held.state.with_vector(vector) for vector in vectors] or [self.held.state]
        return *self._at_rest(UserView(states[0], self.held.numbering), len(states)), states

    def _at_rest(self, view: UserView, vectors: int = 1) -> tuple[Program, Running]:
        """A state between circuits is stored as one at the end of an empty circuit."""
        assert self.account.choice is not None
        status = RunStatus([], Branch(range(1)), ShotResults())
        program = Program(self.account.choice.method, view.numbering, view.state.needs._replace(buffers=vectors))
        return program, Running(status, view.state.pause())

    def _write(self) -> bool:
        own = dict(self._copies)
        # Ranks collect their garbage at different moments, and a script cannot use a copy that one has lost.
        held = set(own).intersection(*self._world.allgather(list(own)))
        with self._stopwatch.running("checkpoints"):
            for number in sorted(held - self._copies_on_disk):
                program, running = self._at_rest(own[number])
                if not self._writer.write_copy(number, Account(running=running), program, own[number].state):
                    return False
                self._copies_on_disk.add(number)
            self.account.solver = asdict(self.solver.status) if self.solver else None
            older, self.account.copies = self.account.copies, sorted(held)
            if not super()._write():
                self.account.copies = older
                return False
            self._writer.discard_copies_but({*older, *held})
        self._has_news = False
        return True
