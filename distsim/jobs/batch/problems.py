"""What `distsim evolve` and `distsim ground` are asked to solve."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from distsim.circuit import Circuit
from distsim.engine.strategy import assumed_method
from distsim.errors import InputError
from distsim.jobs import dynamics
from distsim.jobs.ground import checked_search, require_levels, searched_qubits
from distsim.methods.interface import no_amplitudes
from distsim.noise.model import NoiseModel
from distsim.operators.observable import Observable
from distsim.program.prepare import prepare
from distsim.program.program import Program, Use
from distsim.solvers import chebyshev, lanczos

# The key of a stored job's arguments that names its kind of problem.
_KIND = "problem"


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    """It starts from the state that the `circuit` makes. If that is read from a `saved_start`, the circuit is empty."""

    kind: ClassVar[str]
    circuit: Circuit
    saved_start: str | None
    hamiltonian: Observable
    expect: Sequence[Observable]
    save_state: str | None
    tolerance: float | None

    @property
    @abstractmethod
    def vectors(self) -> int:
        """How many of the state's size the solver holds."""

    @property
    @abstractmethod
    def qubits_in_use(self) -> Collection[int]:
        """Those that the solver needs in the state, even if the start leaves them idle."""

    @abstractmethod
    def checked_tolerance(self, method: str, precision: str) -> float:
        """That of one call of the solver, after every check that needs no state."""

    def program(self, method: str, noise: NoiseModel | None) -> Program:
        """That of the start, with room for the solver."""
        initial = range(self.circuit.num_qubits) if self.saved_start else self.qubits_in_use
        program = prepare(self.circuit, noise, assumed_method(method), Use(initial))
        return replace(program, needs=program.needs._replace(buffers=self.vectors))

    def stored(self) -> dict[str, Any]:
        """As the arguments of a checkpoint's job."""
        observables = {"hamiltonian": self.hamiltonian.to_list(), "expect": [each.to_list() for each in self.expect]}
        return {_KIND: self.kind, **vars(self), **observables}


@dataclass(frozen=True, kw_only=True)
class EvolutionProblem(Problem):
    """The `time` and the `tolerance` are those of all `steps` together."""

    kind = "evolve"
    time: float
    steps: int
    imaginary: bool

    @property
    def vectors(self) -> int:
        return chebyshev.VECTORS

    @property
    def qubits_in_use(self) -> Collection[int]:
        return dynamics.flipped_qubits(self.hamiltonian)

    def checked_tolerance(self, method: str, precision: str) -> float:
        dynamics.require_operators(assumed_method(method), "evolve")
        if self.save_state and assumed_method(method).mixed:
            raise no_amplitudes()
        dynamics.checked_time(self.time, self.hamiltonian)
        least = dynamics.rounding(precision == "single")
        # The errors of the steps add up.
        whole = dynamics.checked_tolerance(self.tolerance, dynamics.EVOLUTION_TOLERANCE, least * self.steps, precision)
        return max(whole / self.steps, least)


@dataclass(frozen=True, kw_only=True)
class GroundProblem(Problem):
    kind = "ground"
    levels: int
    max_products: int

    @property
    def vectors(self) -> int:
        return lanczos.vectors_for(self.levels)

    @property
    def qubits_in_use(self) -> Collection[int]:
        return searched_qubits(self.hamiltonian, self.levels, self.circuit.num_qubits)

    def checked_tolerance(self, method: str, precision: str) -> float:
        require_levels(self.levels, self.circuit.num_qubits)
        return checked_search(self.tolerance, self.hamiltonian, self.levels, method, precision)


def stored_problem(arguments: Mapping[str, Any]) -> Problem | None:
    """The one that a checkpoint's job holds, if it holds one."""
    if _KIND not in arguments:
        return None
    fields = dict(arguments)
    name = fields.pop(_KIND)
    fields |= {"hamiltonian": Observable(fields["hamiltonian"]), "expect": list(map(Observable, fields["expect"]))}
    for kind in (EvolutionProblem, GroundProblem):
        if kind.kind == name:
            return kind(**fields)
    raise InputError(f"the checkpoint holds a {name!r} job, which this release of distsim does not know")
