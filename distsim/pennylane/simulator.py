"""What a device keeps between calls: its options, its random numbers and a few compiled circuits."""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np
import pennylane as qml

from distsim.cluster.world import get_world
from distsim.engine.strategy import assumed_method, exact_method
from distsim.errors import InputError
from distsim.jobs.cache import CompiledCache
from distsim.jobs.compiled import CompiledCircuit, compile
from distsim.operators.observable import Observable
from distsim.options import RunOptions, checked_options
from distsim.pennylane.gates import RULES, innermost
from distsim.pennylane.structure import Structure


class Physics(NamedTuple):
    """The options that decide what a tape without shots must be turned into."""

    method: str
    has_noise: bool

    @property
    def gives_gradients(self) -> bool:
        return not self.has_noise and assumed_method(self.method).gives_gradients

    def is_noisy(self, tape: Any) -> bool:
        gates = map(innermost, tape.operations)
        return self.has_noise or any(
            type(gate) not in RULES and isinstance(gate, qml.operation.Channel) for gate in gates
        )

    def is_mixed(self, tape: Any) -> bool:
        """Whether its exact results will come from a density matrix."""
        return assumed_method(exact_method(self.method, self.is_noisy(tape))).mixed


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
        self.physics = Physics(checked["method"], checked["noise"] is not None)
        self.is_single: bool = checked["precision"] == "single"
        self.random = np.random.default_rng(seed)
        self._cache = CompiledCache(options.get("comm"))

    def compiled(
        self, structure: Structure, observables: tuple[Observable, ...] = (), is_exact: bool = True
    ) -> CompiledCircuit:
        def make() -> CompiledCircuit:
            is_noisy = self.physics.has_noise or any(step.kind == "kraus" for step in structure.steps)
            options = cast(
                RunOptions, {**self.options, "method": exact_method(self.physics.method, is_exact and is_noisy)}
            )
            return compile(structure.circuit(), observables, initial_state=structure.initial_state(), **options)

        return self._cache.get((structure, observables, is_exact), make)

    def next_seed(self) -> int:
        return int(self.random.integers(2**63))
