"""`ground_state`, and what it gives."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

from distsim.circuit import Circuit
from distsim.cluster.world import get_world
from distsim.draws import key_for
from distsim.errors import InputError, whole_number
from distsim.jobs import dynamics
from distsim.jobs.initial import InitialStateLike
from distsim.jobs.notes import note_no_convergence
from distsim.jobs.simulation import Simulation
from distsim.jobs.state import State
from distsim.operators.observable import (
    Observable,
    ObservableLike,
    constant_of,
    qubits_acted_on,
    sum_of_terms,
    without_constant,
)
from distsim.operators.terms import PauliTerm
from distsim.options import RunOptions, checked_options
from distsim.report import Report
from distsim.solvers import lanczos

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

TOLERANCE = 1e-8
MOST_PRODUCTS = 10_000


@dataclass(frozen=True, kw_only=True)
class GroundState(Report):
    """What `ground_state` found.

    Attributes:
        energies: Of the lowest levels, ascending, with a degenerate one as often as it occurs.
        residual: The largest |Hψ − Eψ| among them, as computed from their states.
        converged: Whether that is within the tolerance.
        products: How often the Hamiltonian was applied.
        state: That of the lowest level.
    """

    energies: list[float]
    residual: float
    converged: bool
    products: int
    state: State

    @property
    def energy(self) -> float:
        """The lowest."""
        return self.energies[0]


def ground_state(
    hamiltonian: ObservableLike,
    start: int | Circuit | QuantumCircuit | InitialStateLike | None = None,
    levels: int = 1,
    *,
    tolerance: float | None = None,
    max_products: int = MOST_PRODUCTS,
    **options: Unpack[RunOptions],
) -> GroundState:
    """The lowest levels of a Hamiltonian, by Lanczos's method. It takes the memory of `levels` + 2 states.

    `start` is as for a `Simulation`, and gives the width and a first guess. That gets a random admixture, so the lowest
    of all states is found, whatever its symmetry. `tolerance` bounds the residual, and is 10⁻⁸ or what the precision
    allows. A level that has not reached it after `max_products` with the Hamiltonian is given with a warning.

    >>> found = ground_state("X0 X1 + Y0 Y1 + Z0 Z1", levels=2)
    >>> [round(energy, 6) for energy in found.energies], round(found.state.expectation("Z0 Z1"), 6)
    ([-3.0, 1.0], -1.0)
    """
    with get_world(options.get("comm")).together():
        checked, given = Observable(hamiltonian), checked_options(options)
        levels, max_products = whole_number("levels", levels, 1), whole_number("max_products", max_products, 2)
        error = checked_search(tolerance, checked, levels, given["method"], given["precision"])
    options["method"] = "statevector"
    with GroundSearch(checked.num_qubits if start is None else start, **options) as search:
        found = search.lowest_levels(checked, levels, error, max_products)
        if not found.converged:
            note_no_convergence(found.residual, error, found.products)
        return found


def checked_search(tolerance: float | None, hamiltonian: Observable, levels: int, method: str, precision: str) -> float:
    """Gives the tolerance. The constant term is no part of the products, so it adds no rounding."""
    if method in ("paths", "density"):
        raise InputError(f"the method {method!r} finds no ground states; use the method 'statevector'")
    size = dynamics.size_of(without_constant(hamiltonian))
    least = dynamics.rounding(precision == "single") * size * levels**0.5
    # In small units, such as joules, any vector would meet the usual tolerance.
    return dynamics.checked_tolerance(tolerance, TOLERANCE * min(size or 1, 1), least, precision)


def require_levels(levels: int, qubits: int) -> None:
    if (levels - 1).bit_length() > qubits:
        raise InputError(f"{qubits} qubit(s) have {2**qubits:,} levels, not {levels:,}")


def searched_qubits(hamiltonian: Observable, levels: int, qubits: int) -> Collection[int]:
    """A qubit that the Hamiltonian leaves alone doubles every level, which only the lowest cannot tell."""
    return range(qubits) if levels > 1 else qubits_acted_on(hamiltonian)


class GroundSearch(Simulation):
    """A simulation with one more call, so that its start, its options and its checkpoints are those of any other."""

    def lowest_levels(self, hamiltonian: Observable, levels: int, tolerance: float, most_products: int) -> GroundState:
        checked = self._checked_operator(hamiltonian, "ground_state")
        asked = levels, tolerance, most_products
        self._world.require_same("the levels and the tolerance", asked)
        require_levels(levels, self.num_qubits)
        energies, residual, products = self._answer(
            "ground_state", (checked.terms, asked), lambda: self._search(checked, *asked)
        )
        return GroundState(
            energies=energies,
            residual=residual,
            converged=residual <= tolerance,
            products=products,
            state=State(self._world, self._view, self._key, self.report),
            **vars(self.report),
        )

    def _search(
        self, hamiltonian: Observable, levels: int, tolerance: float, most_products: int
    ) -> tuple[list[float], float, int]:
        if stored := self._journal.take_solver() if self._journal else None:
            view, vectors, status = self._view, stored.vectors, lanczos.Search(**stored.status)
        else:
            view = self._with_room(searched_qubits(hamiltonian, levels, self.num_qubits), lanczos.vectors_for(levels))
            vectors, status = [view.state.as_vector()], lanczos.Search()
            # A random vector has weight on every basis state.
            vectors[0].make_room_for(sum_of_terms([PauliTerm(1.0, (1 << view.state.qubits) - 1, 0)]))
        operator, key = view.numbering.restricted(without_constant(hamiltonian)), key_for(self._key, 0, 0)
        self._solve(lanczos.Lanczos(operator, levels, tolerance, most_products, key, vectors, status), "a search")
        self._hold_vector(vectors[status.energies.index(min(status.energies))])
        constant = constant_of(hamiltonian)
        return sorted(constant + energy for energy in status.energies), max(status.residuals), status.products
