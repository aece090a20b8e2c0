"""Shots that have gone the same way share one simulation. Where they part, some go on and the others wait."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsim.draws import Shots, as_array
from distsim.engine.cursor import Place
from distsim.engine.records import Row
from distsim.methods.interface import QuantumState


@dataclass
class Branch:
    """Shots that have gone the same way up to `place`.

    `memory` holds their classical bits. `events` counts their random events so far, which key the draws.
    `rows` are what they have read at records.
    """

    shots: Shots
    place: Place = ((0, 0),)
    memory: int = 0
    events: int = 0
    gates_done: int = 0
    rows: list[Row] = field(default_factory=list)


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

    @cached_property
    def budget(self) -> int:
        """The bytes that copies of the state may take on each rank."""
        return self._spare_bytes()

    @property
    def count(self) -> int:
        return sum(map(len, self.groups))

    @property
    def begun(self) -> list[Branch]:
        """The groups that will not start again."""
        return [saved.branch for saved in self._saved.values()]

    def push(self, branch: Branch, state: QuantumState) -> None:
        if copy := state.snapshot(self.budget - sum(saved.size for saved in self._saved.values())):
            self._saved[len(self.groups)] = _Saved(branch, *copy)
        self.groups.append(branch.shots)

    def pop(self) -> tuple[Branch, QuantumState | None]:
        """The newest group, and its state unless it must start again."""
        shots = self.groups.pop()
        saved = self._saved.pop(len(self.groups), None)
        return (saved.branch, saved.state) if saved else (Branch(shots), None)

    def take(self, most: int) -> Shots:
        """Up to so many shots of the newest groups, to be run from the start."""
        taken: list[Shots] = []
        while self.groups and most:
            shots = self.pop()[0].shots
            taken.append(shots[:most])
            if len(shots) > most:
                self.groups.append(shots[most:])
            most -= len(taken[-1])
        return np.concatenate([as_array(shots) for shots in taken])

    def single_out_first_shot(self) -> bool:
        """Makes shot 0 the newest group, alone, if it is waiting. Says whether it is."""
        for index, shots in enumerate(self.groups):
            if shots[0] == 0:
                self._saved.clear()
                self.groups[index : index + 1] = [shots[1:]] if len(shots) > 1 else []
                self.groups.append(shots[:1])
                return True
        return False
