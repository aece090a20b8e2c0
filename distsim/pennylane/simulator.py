"""What a device keeps between calls: its options, its random numbers and a few compiled circuits."""

from __future__ import annotations

import weakref
from typing import Any, cast

import numpy as np
from cachetools import LRUCache

from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.jobs.compiled import CompiledCircuit, compile
from distsim.locks import ProcessLock
from distsim.operators.observable import Observable
from distsim.options import RunOptions, checked_options
from distsim.pennylane.structure import Structure

KEPT_CIRCUITS = 8


class Simulator:
    """All ranks make one together, and then draw the same random numbers."""

    def __init__(self, options: RunOptions) -> None:
        world = get_world(options.get("comm"))
        with world.together():
            checked = checked_options(options)
            if checked["checkpoint"] is not None:
                raise InputError("distsim.qubit takes no checkpoint; save the parameters from your training loop")
        world.require_same("the seed", checked["seed"])
        # From NumPy's global generator, so that `numpy.random.seed` fixes the shots, as on PennyLane's own devices.
        seed = world.broadcast(int(np.random.randint(2**31))) if checked["seed"] is None else checked["seed"]
        self.options = cast(RunOptions, {**options, "seed": seed})
        self.method: str = checked["method"]
        self.is_single: bool = checked["precision"] == "single"
        self.has_noise: bool = checked["noise"] is not None
        self.random = np.random.default_rng(seed)
        self._start_cache()

    def _start_cache(self) -> None:
        self._lock = ProcessLock()
        self._kept: LRUCache[Any, CompiledCircuit] = LRUCache(KEPT_CIRCUITS)
        # Also at exit, when native plans that something still refers to would be reported as leaks.
        weakref.finalize(self, self._kept.clear)

    def __getstate__(self) -> dict[str, Any]:
        """A copy compiles its own circuits."""
        return {name: value for name, value in vars(self).items() if name not in ("_lock", "_kept")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_cache()

    def compiled(self, structure: Structure, observables: tuple[Observable, ...] = ()) -> CompiledCircuit:
        key = structure, observables
        with self._lock.held():
            found = self._kept.get(key)
            if found is None:
                start = structure.initial_state()
                found = self._kept[key] = compile(structure.circuit(), observables, initial_state=start, **self.options)
        return found

    def next_seed(self) -> int:
        return int(self.random.integers(2**63))
