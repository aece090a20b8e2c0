"""Overlaps and fidelities, in the user's numbering."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from distsim.circuit.gates import Matrix
from distsim.engine.readings import density_matrix
from distsim.errors import InputError
from distsim.kernels.store import Amplitudes
from distsim.methods.interface import MixedState, Reader
from distsim.methods.statevector.readout.inner_product import Placed, inner_product
from distsim.methods.statevector.state import StateVector
from distsim.methods.values import scatter_bits
from distsim.program.idle import UserView

# Amplitudes fetched at a time.
_CHUNK = 2**18
_MOST_PER_RANK = 2**32
_NORM_TOLERANCE = 1e-5


def fidelity(view: UserView, other: UserView | Matrix) -> float:
    if not isinstance(other, UserView):
        if other.ndim == 1:
            return _fidelity_with_pure(view, other)
        return _fidelity_of_matrices(density_matrix(view, range(view.numbering.total)), other)
    for first, second in ((view, other), (other, view)):
        if not isinstance(second.state, MixedState):
            return _fidelity_with_pure(first, second)
    active = sorted({*view.numbering.active, *other.numbering.active})
    return _fidelity_of_matrices(density_matrix(view, active), density_matrix(other, active))


def _fidelity_with_pure(view: UserView, pure: UserView | Matrix) -> float:
    """⟨ψ|ρ|ψ⟩."""
    state, world = view.state, view.state.world
    if isinstance(state, MixedState):
        return state.fidelity_with(world.broadcast(_reader(pure, view)(0, 0 if world.rank else 1 << state.qubits)))
    return abs(overlap(view, pure)) ** 2


def overlap(bra: UserView, ket: UserView | Matrix) -> complex:
    """⟨bra|ket⟩ of two pure states in any layouts."""
    is_mixed = isinstance(ket.state, MixedState) if isinstance(ket, UserView) else ket.ndim == 2
    if is_mixed or isinstance(bra.state, MixedState):
        raise InputError("an overlap needs two pure states; with a density matrix, use `fidelity`")
    if isinstance(bra.state, StateVector):
        part, placed = bra.state.part, None
        if not isinstance(ket, UserView):
            placed = Placed.of_vector(ket, part.world.rank)
        elif isinstance(ket.state, StateVector):
            placed = Placed.of_slice(ket.state.part, ket.numbering.active)
        if placed:
            return inner_product(part.world, Placed.of_slice(part, bra.numbering.active), placed, part.store.threads)
    return _overlap_by_lookup(bra, ket)


def _overlap_by_lookup(bra: UserView, ket: UserView | Matrix) -> complex:
    """For paths, whose amplitudes lie in no array. Each rank asks for its share of both states, a chunk at a time."""
    world, size, read_ket = bra.state.world, 1 << bra.state.qubits, _reader(ket, bra)
    if size > _MOST_PER_RANK * world.size:
        raise InputError(f"an overlap reads all 2^{bra.state.qubits} amplitudes, and the limit is 2^32 on each rank")
    total = 0j
    for first in range(0, size, _CHUNK * world.size):
        start = min(first + _CHUNK * world.rank, size)
        count = min(_CHUNK, size - start)
        own = bra.state.amplitudes(np.arange(start, start + count)).astype(np.complex128)
        total += complex(np.vdot(own, read_ket(start, count)))
    return complex(*world.sum(np.array([total.real, total.imag])))


def _reader(pure: UserView | Matrix, view: UserView) -> Reader:
    """Reads `pure` by the indices of the view's state. Only those amplitudes count in which its idle qubits are 0."""
    numbering = view.numbering

    def read(start: int, count: int) -> Amplitudes:
        indices = np.arange(start, start + count)
        indices = scatter_bits(indices, numbering.active, numbering.total) if numbering.has_idle else indices
        return pure.amplitudes(indices) if isinstance(pure, UserView) else pure[indices]

    return read


def _fidelity_of_matrices(first: Matrix, second: Matrix) -> float:
    """Uhlmann's (Tr √(√ρ σ √ρ))², as the squared sum of the singular values of √ρ √σ."""
    return float(np.linalg.svd(_root(first) @ _root(second), compute_uv=False).sum() ** 2)


def checked_state_array(given: ArrayLike, qubits: int) -> Matrix:
    """A normalised vector or density matrix of so many qubits."""
    try:
        array = np.asarray(given, dtype=np.complex128, order="C")
    except (TypeError, ValueError):
        raise InputError(f"the other state must be a State or an array, not a {type(given).__name__}") from None
    if array.shape not in ((2**qubits,), (2**qubits, 2**qubits)):
        raise InputError(f"a state of {qubits} qubits has 2^{qubits} rows, and this has the shape {array.shape}")
    total = np.vdot(array, array).real if array.ndim == 1 else array.trace().real
    if not abs(total - 1) <= _NORM_TOLERANCE:
        raise InputError(f"the probabilities of the other state add up to {total:.6g}, not to 1")
    if array.ndim == 2 and not np.abs(array - array.conj().T).max() <= _NORM_TOLERANCE:
        raise InputError("the other state's density matrix is not Hermitian")
    return array


def _root(matrix: Matrix) -> Matrix:
    values, vectors = np.linalg.eigh(matrix)
    # The root of an eigenvalue that is only rounding would be far larger than rounding.
    roots = np.sqrt(np.where(values > len(values) * 1e-16, values, 0))
    return np.asarray((vectors * roots) @ vectors.conj().T)
