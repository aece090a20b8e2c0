"""The probabilities of a block of basis states, in a form that every method can give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from distsim.kernels.store import Amplitudes, Indices, Reals
from distsim.methods.values import Values


class Outcomes(NamedTuple):
    """probabilities[r, c] is that of the index rows[r] ^ columns[c]. So the sign of a Z string is a product too."""

    rows: Values
    columns: Values
    probabilities: Reals

    def indices_at(self, places: Indices) -> Values:
        """For places in the flattened probabilities."""
        rows, columns = np.divmod(places, len(self.columns))
        return self.rows[rows] ^ self.columns[columns]


def squared_sizes(amplitudes: Amplitudes) -> Reals:
    """In double precision."""
    return np.square(amplitudes.real, dtype=np.float64) + np.square(amplitudes.imag, dtype=np.float64)
