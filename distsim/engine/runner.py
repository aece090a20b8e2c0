"""Runs a program for many shots. Shots with the same history so far share one simulation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.classical import write_bits
from distsim.circuit.operations import Gate, Measure, Noise, Reset, Reversible, Unitary
from distsim.draws import Shots, as_array, key_for, uniform, uniforms
from distsim.engine.counts import count_shots
from distsim.engine.cursor import Cursor, Place
from distsim.engine.periods import Periods
from distsim.engine.program import Program
from distsim.engine.sampling import BATCH
from distsim.methods.interface import Wavefunction
from distsim.noise.channels import Channel
from distsim.report import Stats

# Branching keeps a number for each shot, so it takes this many at a time.
_BRANCHING_SHOTS = 2**21
# Inside a circuit's stream of random numbers.
_EVENTS, _CLOSING = 0, 1


@dataclass
class Branch:
    """Shots that have gone the same way so far.

    `events` counts their random events, which key the draws. `strikes` counts those done of the `Noise` at `place`.
    """

    shots: Shots
    place: Place = ((0, 0),)
    memory: int = 0
    events: int = 0
    strikes: int = 0
    gates_done: int = 0


@dataclass
class Record:
    """All of a run but its amplitudes. Each group of `waiting` shots can be run from the start: its draws repeat."""

    waiting: list[Shots]
    current: Branch | None = None
    counts: Counter[str] = field(default_factory=Counter)
    observed: Any = None


@dataclass(frozen=True)
class Context:
    """What a runner needs of its session. `spare_bytes` is the budget for copies of the state at branches."""

    key: int
    stats: Stats
    new_state: Callable[[], Wavefunction]
    spare_bytes: Callable[[], int]
    at_safe_point: Callable[[Runner], None]


class Runner:
    """With no shots, it follows the history of shot 0 and samples nothing.

    `observe` is called once, on the state of shot 0 before the closing measurements.
    """

    def __init__(
        self, program: Program, shots: int, context: Context, observe: Callable[[Wavefunction], Any] | None = None
    ) -> None:
        self._program, self._shots, self._context, self._observe = program, shots, context, observe
        self._strikers = [channel for channel in program.channels if channel.kind != "readout"]
        total = max(shots, 1)
        step = _BRANCHING_SHOTS if program.branches else total
        self._record = Record([range(first, min(first + step, total)) for first in range(0, total, step)[::-1]])
        # Copies of the state from which waiting groups can go on, by their index.
        self._branches: dict[int, tuple[Branch, Wavefunction, int]] = {}
        self._budget: int | None = None
        self._gates_left, self._share_done = 0, 0.0
        self._restored: tuple[Sequence[Reversible], int] | None = None
        self.state: Wavefunction

    def record(self) -> Record:
        """At a safe point. The state's unfinished gates come before the current history's place."""
        return replace(self._record, current=self._here())

    @property
    def gates_left(self) -> int:
        """Of the window in hand, which the statistics count as done: by the share of its work that is left."""
        return self._gates_left

    def share_done(self) -> float:
        """Of all shots' gates. It never falls, though shots that are replayed start again."""
        total, gates, history = max(self._shots, 1), max(self._program.gates, 1), self._history
        begun = [(len(history.shots), history.gates_done - self._gates_left)]
        begun += [(len(branch.shots), branch.gates_done) for branch, _, _ in self._branches.values()]
        finished = total - len(history.shots) - sum(map(len, self._record.waiting))
        share = (finished + sum(shots * min(done / gates, 1) for shots, done in begun)) / total
        self._share_done = max(self._share_done, share)
        return self._share_done

    def restore(
        self, record: Record, state: Wavefunction | None, unfinished: Sequence[Reversible], gates_left: int
    ) -> None:
        """Makes `run` go on from a safe point of an earlier run."""
        self._record = replace(record, current=None)
        if record.current and state:
            self._take_up(record.current, state)
            self._restored = unfinished, gates_left

    def run(self) -> Record:
        if self._restored:
            unfinished, counted = self._restored
            self._pass(self.state.apply_unfinished(unfinished) if unfinished else (), counted)
            self._restored = None
            self._follow()
        waiting = self._record.waiting
        while waiting:
            shots = waiting.pop()
            # Freed first, so that two states are never held for one history.
            self.__dict__.pop("state", None)
            if len(waiting) in self._branches:
                self._take_up(*self._branches.pop(len(waiting))[:2])
            else:
                self._take_up(Branch(shots), self._context.new_state())
            self._follow()
        return self._record

    def _take_up(self, history: Branch, state: Wavefunction) -> None:
        self._history, self.state = history, state
        self._cursor = Cursor(self._program.body, history.place, history.memory)

    def _here(self) -> Branch:
        return replace(self._history, place=self._cursor.place, memory=self._cursor.memory)

    def _follow(self) -> None:
        with closing(Periods(self.state.recorder(), self._cursor)) as laps:
            self._run_body(laps)
        if self._observe and self._history.shots[0] == 0:
            if any(channel.kind == "damping" for channel in self._strikers):
                self._normalise()
            self._record.observed = self._observe(self.state)
        if self._shots:
            self._sample()

    def _run_body(self, laps: Periods) -> None:
        cursor, history = self._cursor, self._history
        self._window: list[Reversible] = []
        self._noise_gates = 0
        while self._window or not cursor.finished:
            while not self._window and (gates := laps.run_ahead(history.gates_done, history.events)):
                self._count_gates(gates)
                self._context.at_safe_point(self)
            operation = cursor.gather(self._window)
            if isinstance(operation, Noise):
                self._suffer(operation)
                if self._window:
                    continue
            self._flush()
            if isinstance(operation, (Measure, Reset)):
                self._measure(operation)
            elif isinstance(operation, Reversible):
                self.state.apply_wide(operation)
                self._count_gates(1)
                cursor.skip()
            self._context.at_safe_point(self)

    def _sample(self) -> None:
        """With a safe point after each batch, since millions of shots may take longer than the gates did."""
        history, key = self._history, key_for(self._context.key, _CLOSING)
        while True:
            batch, rest = history.shots[:BATCH], history.shots[BATCH:]
            self._record.counts.update(count_shots(self.state, self._program, self._cursor.memory, batch, key))
            if not len(rest):
                return
            history.shots = rest
            self._context.at_safe_point(self)

    def _count_gates(self, count: int) -> None:
        self._context.stats.gates += count
        self._history.gates_done += count

    def _flush(self) -> None:
        window, counted = self._window, len(self._window) - self._noise_gates
        self._window, self._noise_gates = [], 0
        self._count_gates(counted)
        self._pass(self.state.apply(window) if window else (), counted)

    def _pass(self, shares: Iterable[float], counted: int) -> None:
        for share_left in shares:
            self._gates_left = round(counted * share_left)
            self._context.at_safe_point(self)

    def _normalise(self) -> None:
        if self._program.qubits:
            scale = np.eye(2, dtype=np.complex128) / sqrt(self.state.weights(()).sum())
            for _ in self.state.apply([Unitary(scale, (0,))]):
                pass

    def _event_key(self) -> int:
        return key_for(self._context.key, _EVENTS, self._history.events)

    def _branch(self, choices: NDArray[Any]) -> int:
        """Keeps the shots that made one of the choices, and returns it. The others will face this event again."""
        while len(choices) > 1 and (choices != choices[0]).any():
            self._flush()
            # Halving the choices, and going on with the fewer shots, keeps at most log2(shots) groups waiting.
            made = np.unique(choices)
            kept = choices < made[len(made) // 2]
            kept ^= 2 * kept.sum() > len(kept)
            shots = as_array(self._history.shots)
            self._history.shots, choices = shots[kept], choices[kept]
            self._set_aside(shots[~kept])
        return int(choices[0])

    def _set_aside(self, shots: Shots) -> None:
        if self._budget is None:
            self._budget = self._context.spare_bytes()
        if copy := self.state.snapshot(self._budget - sum(size for _, _, size in self._branches.values())):
            self._branches[len(self._record.waiting)] = replace(self._here(), shots=shots), *copy
        self._record.waiting.append(shots)

    def _measure(self, operation: Measure | Reset) -> None:
        history, cursor, key, qubit = self._history, self._cursor, self._event_key(), operation.qubit
        value = self.state.known_value(qubit)
        if value is None:
            weights = self.state.weights([qubit])
            choices = (uniforms(key, history.shots) < weights[1] / weights.sum()).astype(np.int64)
        else:
            choices = np.full(len(history.shots), value)
        if isinstance(operation, Measure):
            for number, channel in enumerate(self._program.channels):
                if channel.kind == "readout":
                    choices ^= channel.choices(key_for(key, number), history.shots) << 1
        misread, found = divmod(self._branch(choices), 2)
        if value is None:
            self.state.collapse(qubit, found, 1 / sqrt(weights[found]))
        if isinstance(operation, Measure):
            cursor.memory = write_bits([operation.clbit], found ^ misread, cursor.memory)
        elif found:
            self._flip(qubit)
        history.events += 1
        cursor.skip()

    def _flip(self, qubit: int) -> None:
        for _ in self.state.apply([Gate("x", (qubit,))]):
            pass

    def _suffer(self, noise: Noise) -> None:
        history, strikers = self._history, self._strikers
        while history.strikes < len(noise.qubits) * len(strikers):
            number, place = divmod(history.strikes, len(noise.qubits))
            self._strike(strikers[number], noise.qubits[place])
            history.events += 1
            history.strikes += 1
        history.strikes = 0
        self._cursor.skip()

    def _strike(self, channel: Channel, qubit: int) -> None:
        key, shots = self._event_key(), self._history.shots
        spared = len(shots) == 1 and uniform(key, int(shots[0])) >= channel.probability
        choices = None if spared else channel.choices(key, shots)
        if channel.kind == "damping" and choices is not None and choices.any():
            self._flush()
            weights = self.state.weights([qubit])
            if self._branch(uniforms(key, shots) < channel.probability * weights[1] / weights.sum()):
                self.state.collapse(qubit, 1, 1 / sqrt(weights[1]))
                self._flip(qubit)
                return
            # Rescaled here, where the norm is known, it cannot dwindle away between decays.
            gates = channel.gates(0, key, qubit, 1 / sqrt(weights[0] + (1 - channel.probability) * weights[1]))
        else:
            gates = channel.gates(0 if choices is None else self._branch(choices), key, qubit)
        self._window += gates
        self._noise_gates += len(gates)
