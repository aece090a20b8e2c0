"""What running a circuit needs of a state, whichever method holds it. Every method is collective."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.operations import Reversible
from distsim.cluster.world import World
from distsim.kernels.store import Amplitudes, Indices
from distsim.operators.paulis import PauliTerm


class Wavefunction(ABC):
    """Qubits and indices are the user's own. A new one is 0…0."""

    qubits: int
    world: World

    @abstractmethod
    def apply(self, gates: Sequence[Reversible]) -> Iterator[float]:
        """Applies narrow gates. It pauses at each safe point, with the share of the work that is left."""

    @abstractmethod
    def apply_wide(self, operation: Reversible) -> None: ...

    @abstractmethod
    def collapse(self, qubit: int, value: int, scale: float) -> None:
        """Keeps the amplitudes where the qubit has this value, times `scale`."""

    @abstractmethod
    def marginals(self, qubits: Sequence[int], given: Sequence[int], values: Indices) -> NDArray[np.float64]:
        """Entry [r, v] is Σ|amplitude|² where `given` spell values[r] and `qubits` spell v."""

    @abstractmethod
    def amplitudes(self, indices: Indices) -> Amplitudes:
        """The amplitudes at this rank's own choice of indices."""

    @abstractmethod
    def expectation(self, terms: Sequence[PauliTerm]) -> float: ...

    @abstractmethod
    def snapshot(self, budget: int) -> tuple[Self, int] | None:
        """A copy and its size in bytes on a rank, unless that is over the budget."""

    def known_value(self, qubit: int) -> int | None:
        """The qubit's value, if that is known without a look at the amplitudes."""
        return None

    def weights(self, qubits: Sequence[int]) -> NDArray[np.float64]:
        """Σ|amplitude|² for each value of a few qubits."""
        row: NDArray[np.float64] = self.marginals(qubits, (), np.zeros(1, dtype=np.int64))[0]
        return row
