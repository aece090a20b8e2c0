"""Bounds on the spectrum of a sum of Pauli strings, without its matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from distsim.bits import bits_in, mask_of
from distsim.operators.observable import Observable
from distsim.operators.terms import PauliTerm

# The matrix of a cluster on so many qubits is diagonalised in about half a millisecond.
_CLUSTER_QUBITS = 6
# A term looks for room in so many of the latest clusters.
_OPEN_CLUSTERS = 4


@lru_cache(maxsize=8)
def spectrum_bounds(observable: Observable) -> tuple[float, float]:
    """No eigenvalue lies outside these, since the extremes of a sum are within the sums of its parts' extremes.

    The parts are clusters of neighbouring terms. For a spin chain that is a third tighter than term by term.
    """
    lowest = highest = 0.0
    for support, terms in _clusters(observable.terms):
        if len(terms) == 1 and support:
            values = np.array([-1, 1]) * abs(terms[0].coefficient)
        else:
            values = np.linalg.eigvalsh(_matrix(terms, bits_in(support)))
        lowest, highest = lowest + float(values[0]), highest + float(values[-1])
    return lowest, highest


def _clusters(terms: Sequence[PauliTerm]) -> list[tuple[int, list[PauliTerm]]]:
    """Each is the mask of its qubits, and its terms."""
    clusters: list[tuple[int, list[PauliTerm]]] = []
    alone = []
    for term in sorted(terms, key=lambda term: term.x | term.z):
        own = term.x | term.z
        if own.bit_count() > _CLUSTER_QUBITS:
            alone.append((own, [term]))
            continue
        for place in range(max(len(clusters) - _OPEN_CLUSTERS, 0), len(clusters)):
            support, members = clusters[place]
            if (support | own).bit_count() <= _CLUSTER_QUBITS:
                members.append(term)
                clusters[place] = support | own, members
                break
        else:
            clusters.append((own, [term]))
    return clusters + alone


def _matrix(terms: Sequence[PauliTerm], qubits: Sequence[int]) -> np.ndarray:
    columns = np.arange(1 << len(qubits))
    matrix = np.zeros((len(columns),) * 2, dtype=np.complex128)
    for coefficient, *masks in terms:
        x, z = (mask_of(place for place, qubit in enumerate(qubits) if mask >> qubit & 1) for mask in masks)
        # Y is iXZ.
        signs = 1 - 2.0 * (np.bitwise_count(columns & z) & 1)
        matrix[columns ^ x, columns] += coefficient * 1j ** ((x & z).bit_count() % 4) * signs
    return matrix
