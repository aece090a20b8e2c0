"""What is asked of a circuit."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from distsim.operators.observable import Observable, qubits_acted_on
from distsim.program.idle import UserView
from distsim.program.program import Program, Use

DEFAULT_SHOTS = 1024


@dataclass(frozen=True)
class Request:
    """`shots` are sampled, and the `observables` and the circuit's records are averaged over them. Any may be none.

    `observe` is called once, on the state of shot 0 before the terminal measurements. If it `is_for_gradient`, its
    backward pass uses the state up.
    """

    shots: int = 0
    observables: Sequence[Observable] = ()
    observe: Callable[[UserView], Any] | None = None
    is_for_gradient: bool = False
    # The shots that means are taken over, where none are sampled and they can differ.
    averaged_over: int = DEFAULT_SHOTS
    keeps_records: bool = True
    # Whether the means will be wanted for many values of the parameters.
    at_many_points: bool = False
    # Whether the caller knows that few basis states will ever have weight.
    is_sparse: bool = False

    def use(self, initial: Collection[int], binds: bool) -> Use:
        """For a start with amplitudes on the `initial` qubits."""
        read = None if self.observe else tuple({q for each in self.observables for q in qubits_acted_on(each)})
        return Use(initial, read, bool(self.shots), binds, self.keeps_records)

    def trajectories(self, program: Program) -> int:
        """How many shots to follow."""
        is_averaged = self.observables or program.records
        keeps_each = any(record.keeps == "each" for record in program.records)
        return self.shots or (self.averaged_over if keeps_each or (is_averaged and program.branches) else 1)
