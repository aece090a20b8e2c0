"""The parts of O†O, whose mean is the squared norm of Oψ."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from distsim.bits import mask_of
from distsim.errors import InputError
from distsim.operators.observable import Observable, restricted, sum_of_terms
from distsim.operators.terms import ComplexTerm, PauliTerm, product_of_terms

_MOST_TERMS = 2000


class ComplexSum(NamedTuple):
    """real + i · imaginary."""

    real: Observable
    imaginary: Observable


def sectors(observable: Observable, active: Sequence[int]) -> list[ComplexSum]:
    """For a state whose other qubits are 0: the operators on the `active` qubits, one for each way to flip the others.

    Different flips give orthogonal results, so the squared norm of Oψ is the sum of theirs.
    """
    kept = mask_of(active)
    parts: dict[int, tuple[list[PauliTerm], list[PauliTerm]]] = defaultdict(lambda: ([], []))
    for size, x, z in observable.terms:
        # Y|0⟩ = i|1⟩.
        power = (x & z & ~kept).bit_count() % 4
        parts[x & ~kept][power % 2].append(PauliTerm(size if power < 2 else -size, x & kept, z & kept))
    return [ComplexSum(*(restricted(sum_of_terms(terms), active) for terms in pair)) for pair in parts.values()]


def multiplied_out(operator: ComplexSum) -> Observable:
    """O†O as a sum of Pauli strings."""
    terms: list[ComplexTerm] = [*operator.real.terms, *((1j * size, x, z) for size, x, z in operator.imaginary.terms)]
    if len(terms) > _MOST_TERMS:
        raise InputError(
            f"this method squares an observable term by term, and takes up to {_MOST_TERMS:,} terms, not "
            f"{len(terms):,}; the method 'statevector' has no such limit"
        )
    sums: dict[tuple[int, int], float] = defaultdict(float)
    for left, left_x, left_z in terms:
        adjoint = left.conjugate(), left_x, left_z
        for right in terms:
            product, x, z = product_of_terms(adjoint, right)
            sums[x, z] += product.real
    return sum_of_terms(PauliTerm(size, x, z) for (x, z), size in sums.items() if size)
