"""Shots that have gone the same way share one simulation. Where they part, some go on and the others wait."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from distsim.draws import Shots
from distsim.engine.cursor import Place
from distsim.methods.interface import QuantumState


@dataclass
class Branch:
    """Shots that have gone the same way up to `place`.

    `memory` holds their classical bits. `events` counts their random events so far, which key the draws.
    """

    shots: Shots
    place: Place = ((0, 0),)
    memory: int = 0
    events: int = 0
    gates_done: int = 0


class _Saved(NamedTuple):
    branch: Branch
    state: QuantumState
    size: int


class WaitingShots:
    """A stack of `groups` of shots.

    Any group can be run from the start, since its draws come out the same again. While memory lasts, it keeps a copy
    of the state at which it was set aside instead.
    """

    def __init__(self, groups: list[Shots], spare_bytes: Callable[[], int]) -> None:
        self.groups, self._spare_bytes = groups, spare_bytes
        self._saved: dict[int, _Saved] = {}
        self._budget: int | None = None

    @property
    def begun(self) -> list[Branch]:
        """The groups that will not start again."""
        return [saved.branch for saved in self._saved.values()]

    def push(self, branch: Branch, state: QuantumState) -> None:
        if self._budget is None:
            self._budget = self._spare_bytes()
        if copy := state.snapshot(self._budget - sum(saved.size for saved in self._saved.values())):
            self._saved[len(self.groups)] = _Saved(branch, *copy)
        self.groups.append(branch.shots)

    def pop(self) -> tuple[Branch, QuantumState | None]:
        """The newest group, and its state unless it must start again."""
        shots = self.groups.pop()
        saved = self._saved.pop(len(self.groups), None)
        return (saved.branch, saved.state) if saved else (Branch(shots), None)
