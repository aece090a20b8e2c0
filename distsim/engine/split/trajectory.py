"""The branch in hand: its state, its place in the circuit, and the gates that it has gathered but not yet run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distsim.circuit.operations import Reversible
from distsim.draws import as_array, key_for
from distsim.engine.cursor import Cursor, Window
from distsim.engine.split.branches import Branch, WaitingShots
from distsim.methods.interface import QuantumState
from distsim.noise.unravelling import Choices
from distsim.planner.lowering.sizes import is_narrow
from distsim.program.program import Program
from distsim.report import Stats

# The streams of random numbers inside a circuit's own.
EVENTS, TERMINAL = 0, 1


@dataclass(frozen=True)
class Context:
    """What a circuit needs of its job. `key` names its random numbers, and `spare_bytes` is the budget for copies."""

    key: int
    stats: Stats
    new_state: Callable[[], QuantumState]
    spare_bytes: Callable[[], int]
    at_safe_point: Callable[[], None]
    # Whether anything happens at a safe point.
    is_watched: bool = True
    # Those of earlier circuits on the same state, whose draws this one continues.
    events_before: int = 0


class Trajectory:
    """A safe point comes only while the window is empty. A checkpoint made inside an event repeats that event."""

    def __init__(
        self, program: Program, context: Context, waiting: WaitingShots, branch: Branch, state: QuantumState
    ) -> None:
        self.program, self.branch, self.state = program, branch, state
        self._context, self._waiting = context, waiting
        self.cursor = Cursor(program.body, branch.place, branch.memory)
        self.window = Window(state.window_gates)
        # Of the running window, which the statistics count as done: by the share of its work that is left.
        self.gates_left = 0
        self.is_stochastic = False

    def here(self) -> Branch:
        return replace(self.branch, place=self.cursor.place, memory=self.cursor.memory, rows=[*self.branch.rows])

    def count_gates(self, count: int) -> None:
        self._context.stats.gates += count
        self.branch.gates_done += count

    def flush(self) -> None:
        """Runs the window."""
        operations, gates = self.window.take()
        self.count_gates(gates)
        if operations:
            self.pass_safe_points(self.state.apply(operations), gates)

    def pass_safe_points(self, shares_left: Iterable[float], gates: int) -> None:
        for share in shares_left:
            self.gates_left = round(gates * share)
            self._context.at_safe_point()

    def apply_at_once(self, operation: Reversible) -> None:
        """With the window empty, and with no safe point."""
        if is_narrow(operation):
            for _ in self.state.apply([operation]):
                pass
        else:
            self.state.apply_wide(operation)

    def add_noise(self, operations: Sequence[Reversible]) -> None:
        """Puts operations that are none of the circuit's own gates after those gathered so far."""
        for operation in operations:
            if is_narrow(operation):
                self.window.add_noise(operation)
            else:
                self.flush()
                self.apply_at_once(operation)

    def event_key(self) -> int:
        """The key of the draws for the random event at the cursor."""
        return key_for(self._context.key, EVENTS, self._context.events_before + self.branch.events)

    def end_event(self) -> None:
        self.branch.events += 1
        self.cursor.skip()

    def follow_one(self, choices: Choices) -> int:
        """Keeps the shots that made one of the choices, and returns it. The others will face this event again."""
        while len(choices) > 1 and (choices != choices[0]).any():
            self.flush()
            # Halving the choices, and going on with the fewer shots, keeps at most log2(shots) groups waiting.
            made = np.unique(choices)
            kept = choices < made[len(made) // 2]
            if 2 * kept.sum() > len(kept):
                kept = ~kept
            shots = as_array(self.branch.shots)
            self.branch.shots, choices = shots[kept], choices[kept]
            self._waiting.push(replace(self.here(), shots=shots[~kept]), self.state)
        return int(choices[0])
