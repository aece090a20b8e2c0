"""Arrays that every rank gets of a state, in the user's numbering. One that would not fit is refused."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from distsim.bits import masks_by_value
from distsim.circuit.gates import Matrix
from distsim.cluster.node.resources import free_memory_per_rank
from distsim.cluster.sizes import size_text
from distsim.errors import InputError
from distsim.kernels.store import Amplitudes
from distsim.program.idle import UserView

# Amplitudes fetched at a time.
_CHUNK = 2**18
SURELY_FREE_BYTES = 2**24


def probabilities(view: UserView, qubits: Sequence[int]) -> NDArray[np.float64]:
    require_room(view, f"the probabilities of {len(qubits)} qubits", 8 << len(qubits))
    weights = view.weights(qubits)
    weights /= weights.sum()
    return weights


def density_matrix(view: UserView, qubits: Sequence[int]) -> Matrix:
    # The ranks' sum takes a second copy.
    require_room(view, f"the entries of the density matrix of {len(qubits)} qubits", 2 * 16 * 4 ** len(qubits))
    active, positions = view.split(qubits)
    matrix = view.state.reduced_density(active)
    matrix /= matrix.trace().real
    if len(active) == len(qubits):
        return matrix
    whole = np.zeros((1 << len(qubits),) * 2, dtype=np.complex128)
    whole[np.ix_(*[masks_by_value(positions)] * 2)] = matrix
    return whole


def all_amplitudes(view: UserView) -> Amplitudes:
    qubits = view.numbering.total
    dtype, size = view.amplitudes(np.arange(0)).dtype, 1 << qubits
    require_room(view, f"the amplitudes of {qubits} qubits", dtype.itemsize * size)
    vector = np.empty(size, dtype=dtype)
    for start in range(0, size, _CHUNK):
        vector[start : start + _CHUNK] = view.shared_amplitudes(np.arange(start, min(start + _CHUNK, size)))
    return vector


def require_room(view: UserView, what: str, size: int) -> None:
    if size > SURELY_FREE_BYTES and size > (free := free_memory_per_rank(view.state.world)):
        raise InputError(
            f"{what} need {size_text(size)} on every rank, and {size_text(free)} is free.\n"
            "Ask for fewer with amplitudes() or probabilities(), or use sample(), expectation() or save()."
        )
