"""Several observables as one set of Pauli strings, so that their means share the sweeps of one sum."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from distsim.errors import InputError
from distsim.operators.observable import Observable, ObservableLike, is_one_observable, sum_of_terms
from distsim.operators.terms import PauliTerm


class ObservableList:
    """The distinct `strings`, each with the coefficient 1, and a sparse matrix of the observables' coefficients.

    Entry e says that observable rows[e] has weights[e] times string columns[e].
    """

    def __init__(self, observables: Sequence[Observable]) -> None:
        terms = [term for observable in observables for term in observable.terms]
        number_of: dict[tuple[int, int], int] = {}
        self.count = len(observables)
        self.rows = np.repeat(np.arange(self.count), [len(observable) for observable in observables])
        self.columns = np.array([number_of.setdefault((x, z), len(number_of)) for _, x, z in terms], dtype=np.int64)
        self.weights = np.array([term.coefficient for term in terms], dtype=np.float64)
        self.strings = sum_of_terms(PauliTerm(1.0, x, z) for x, z in number_of)

    def means(self, of_strings: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mean of each observable, from that of each string."""
        return np.bincount(self.rows, self.weights * of_strings[self.columns], self.count).astype(np.float64)

    def entries_of(
        self, numbers: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        """The rows, columns and weights of the matrix for these strings alone, in this order."""
        places = np.full(len(self.strings), -1)
        places[numbers] = np.arange(len(numbers))
        kept = places[self.columns] >= 0
        return self.rows[kept], places[self.columns[kept]], self.weights[kept]


def one_or_several(given: ObservableLike | Iterable[ObservableLike]) -> Observable | list[Observable]:
    """One observable if `Observable` takes the whole, as it does a list of terms or an empty one. Otherwise a list."""
    given = list(given) if isinstance(given, Iterator) else given
    try:
        return Observable(given)
    except InputError:
        if isinstance(given, Mapping) or is_one_observable(given):
            raise
    return [Observable(each) for each in given]
