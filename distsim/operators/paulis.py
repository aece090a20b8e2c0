"""Sums of Pauli strings, as users write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from math import isfinite
from typing import Any, NamedTuple

from distsim.bits import bits_in
from distsim.circuit.checks import checked_indices
from distsim.errors import InputError

Observable = str | Iterable[tuple[float, Mapping[int, str]]]

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_TERM = re.compile(
    rf"\s*(?P<signs>(?:[-+]\s*)*)(?P<size>{_NUMBER})?(?P<paulis>(?:\s*(?:\*\s*)?[IXYZ][0-9]{{1,9}})*)\s*", re.I
)


class PauliTerm(NamedTuple):
    """X on the qubits of the mask `x` alone, Z on those of `z` alone, and Y on those of both."""

    coefficient: float
    x: int
    z: int


def pauli_terms(observable: Observable, qubits: int) -> list[PauliTerm]:
    """Reads "0.5*Z0 Z1 + X3", or the same as [(0.5, {0: "Z", 1: "Z"}), (1, {3: "X"})]."""
    if isinstance(observable, str):
        return [_term(size, paulis, qubits) for size, paulis in _parse(observable)]
    try:
        pairs = [(complex(size), list(paulis.items())) for size, paulis in observable]
    except (TypeError, ValueError, AttributeError):
        raise InputError('an observable is text like "0.5*Z0 Z1 + X3", or pairs like (0.5, {0: "Z", 1: "Z"})') from None
    return [_term(size, paulis, qubits) for size, paulis in pairs]


def as_observable(terms: Iterable[PauliTerm]) -> Observable:
    """The inverse of `pauli_terms`."""
    return [
        (size, {qubit: "IXZY"[(x >> qubit & 1) + 2 * (z >> qubit & 1)] for qubit in bits_in(x | z)})
        for size, x, z in terms
    ]


def several_observables(given: str | Iterable[Observable]) -> list[Observable]:
    """A list of observables, from such a list or from one observable in either form."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    items: list[Any] = list(given)
    is_pair = bool(items) and isinstance(items[0], tuple) and len(items[0]) == 2 and isinstance(items[0][1], Mapping)
    return [items] if is_pair else items


def _parse(text: str) -> list[tuple[float, list[tuple[int, str]]]]:
    terms: list[tuple[float, list[tuple[int, str]]]] = []
    plain, start = text.replace("−", "-"), 0
    while start < len(plain) or not terms:
        found = _TERM.match(plain, start)
        if not found or not (found["size"] or found["paulis"]) or terms and not found["signs"]:
            raise InputError(
                f"cannot read the observable {text!r} at character {start + 1}: "
                'write it like "0.5*Z0 Z1 + X3", with a qubit number after each I, X, Y or Z'
            )
        paulis = [(int(qubit), letter) for letter, qubit in re.findall(r"(?i)([IXYZ])([0-9]+)", found["paulis"])]
        terms.append(((-1) ** found["signs"].count("-") * float(found["size"] or 1), paulis))
        start = found.end()
    return terms


def _term(coefficient: complex, paulis: list[tuple[int, str]], qubits: int) -> PauliTerm:
    if coefficient.imag or not isfinite(coefficient.real):
        raise InputError(f"the coefficients of an observable must be real and finite, not {coefficient}")
    x = z = 0
    for qubit, (_, letter) in zip(checked_indices([qubit for qubit, _ in paulis], qubits), paulis, strict=True):
        if letter not in tuple("IXYZixyz"):
            raise InputError(f"a Pauli operator is I, X, Y or Z, not {letter!r}")
        x |= (letter in "XYxy") << qubit
        z |= (letter in "ZYzy") << qubit
    return PauliTerm(coefficient.real, x, z)
