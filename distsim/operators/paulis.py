"""Observables as plain lists of terms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from distsim.operators.observable import ObservableLike, checked_observable, checked_observables
from distsim.operators.terms import PauliTerm as PauliTerm

Observable = ObservableLike


def pauli_terms(observable: ObservableLike, qubits: int) -> list[PauliTerm]:
    return list(checked_observable(observable, qubits).terms)


def as_observable(terms: Iterable[PauliTerm]) -> Any:
    return [(term.coefficient, term.letters) for term in terms]


def several_observables(given: Any) -> list[Any]:
    return checked_observables(given, 2**30)
