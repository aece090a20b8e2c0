"""What a `Simulation` does with a Hamiltonian: the checks of its arguments, and the solvers as part of a job."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import isfinite, sqrt
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from distsim.bits import bits_in
from distsim.errors import InputError
from distsim.jobs.session import Session
from distsim.methods.interface import Method, MixedState, QuantumState
from distsim.methods.vectors import Vector, norm
from distsim.operators.observable import Observable
from distsim.program.idle import Numbering, UserView
from distsim.solvers.solver import Solver

if TYPE_CHECKING:
    from distsim.checkpoint.script import ScriptCheckpoints

EVOLUTION_TOLERANCE = 1e-10
# Rounding leaves about so many units in the last place of a vector that has been through many products.
_ROUNDING_ULPS = 8
# Past this t · ‖H‖, the rounding of the time itself moves the phases.
_LONGEST_EVOLUTION = 1e12


def rounding(single: bool) -> float:
    """The least error of a state of norm 1 that may be asked for."""
    return _ROUNDING_ULPS * float(np.finfo(np.float32 if single else np.float64).eps)


def size_of(operator: Observable) -> float:
    """A bound on its norm, and the scale of the rounding errors in a product with it."""
    return sum(abs(term.coefficient) for term in operator.terms)


def checked_tolerance(given: object, default: float, least: float, precision: str) -> float:
    """With none given, the default, or what the precision allows."""
    if given is None:
        return max(default, least)
    if not (isinstance(given, Real) and isfinite(given) and float(given) > 0):
        raise InputError(f"the tolerance must be a number above 0, not {given!r}")
    if float(given) < least:
        raise InputError(f"a tolerance of {given:g} is below what {precision} precision allows here, {least:.2g}")
    return float(given)


def checked_time(time: object, hamiltonian: Observable) -> float:
    time = time.item() if isinstance(time, np.ndarray) and not time.ndim else time
    if not (isinstance(time, Real) and isfinite(time)):
        hint = "; for imaginary time, give its size and imaginary=True" if isinstance(time, complex) else ""
        raise InputError(f"the time must be a finite real number, not {time!r}{hint}")
    if abs(float(time)) * size_of(hamiltonian) > _LONGEST_EVOLUTION:
        raise InputError(
            f"the time {time:g} is too long: times the sum of the coefficients' sizes, {size_of(hamiltonian):g}, it "
            f"must be at most {_LONGEST_EVOLUTION:g}"
        )
    return float(time)


def require_operators(method: Method | type[Method], call: str) -> None:
    if not method.takes_operators:
        raise InputError(
            f"the method {method.name!r} cannot multiply its state by a Hamiltonian, as `{call}` does. Use the "
            "method 'statevector', or a product formula from `Circuit.evolve`."
        )


def flipped_qubits(operator: Observable) -> set[int]:
    """Those that it can take out of 0. Any other idle qubit stays idle."""
    return {qubit for term in operator.terms for qubit in bits_in(term.x)}


def with_room(method: Method, view: UserView, qubits: Iterable[int], vectors: int) -> UserView:
    """The state on these qubits too, once it is clear that so many vectors fit."""
    numbering = Numbering(view.numbering.total, tuple(sorted({*view.numbering.active, *qubits})))
    method.require_width(len(numbering.active))
    needs = view.state.needs._replace(qubits=len(numbering.active), buffers=vectors)
    with explaining_vectors(vectors):
        state = method.grown(view.state, needs, list(map(numbering.in_state, view.numbering.active)))
    return UserView(state, numbering)


@contextmanager
def explaining_vectors(vectors: int) -> Iterator[None]:
    """For a block that refuses what does not fit."""
    try:
        yield
    except InputError as error:
        raise InputError(f"this takes {vectors} vectors of the state's size, and so {error}") from None


def generator(view: UserView, hamiltonian: Observable, imaginary: bool) -> Observable:
    """What the state's vector evolves by. For a density matrix that is Hρ − ρH, or in imaginary time Hρ + ρH."""
    left, *right = view.state.sides(view.numbering.restricted(hamiltonian))
    return left if not right else left + right[0] if imaginary else left - right[0]


def normalised(state: QuantumState) -> float:
    """Returns the norm that the state had; for a density matrix, the root of its trace."""
    total = float(state.weights(()).sum())
    state.as_vector().scale(1 / total if isinstance(state, MixedState) else 1 / sqrt(total))
    return sqrt(total)


def multiplied(view: UserView, operator: Observable, single: bool) -> Vector:
    """A new vector with the product, unless that is zero."""
    sides, own = view.state.sides(view.numbering.restricted(operator)), view.state.as_vector()
    for side in sides:
        own.make_room_for(side)
    product = own
    for side in sides:
        factor, product = product, own.zeros_like()
        product.add_product(side, factor, 1)
    if not (size := norm(product)) > rounding(single) * size_of(operator) ** len(sides) * norm(own):
        raise InputError(f"the operator takes the state to zero, within rounding: the product has the norm {size:.2g}")
    return product


def solve(session: Session, solver: Solver, journal: ScriptCheckpoints | None) -> None:
    """With progress and a safe point after each product."""
    if journal:
        journal.solver = solver
    shown = 0.0
    try:
        with session.stopwatch.running("sweeps"):
            while not solver.is_done:
                solver.advance()
                session.show_progress(shown := max(shown, solver.share_done))
                # One that is done has only to be entered in the journal.
                if journal and not solver.is_done:
                    journal.at_safe_point()
    finally:
        if journal:
            journal.solver = None
