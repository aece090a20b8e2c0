"""The reduced density matrix of some qubits of a split state.

Once those qubits are local, a rank's array is a matrix A with a row for each of their values, and ρ is the sum of AA†
over the ranks. BLAS takes A a few columns at a time, in double precision and on the host.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from distsim.bits import bits_outside, mask_of, masks_by_value
from distsim.circuit.gates import Matrix
from distsim.kernels.cpu import _core
from distsim.kernels.store import Amplitudes, Subcube
from distsim.methods.blas import blas_threads
from distsim.methods.statevector.slices import Slice
from distsim.planner.placement.exchanges import make_local
from distsim.thresholds import current_thresholds

# With fewer than 2^this columns at a time, a product would wait for memory.
_LEAST_COLUMN_BITS = 6
# Up to so many qubits, a few more matrices take no memory to speak of.
_FEW_QUBITS = 8


def reduced_triangle(part: Slice, qubits: Sequence[int]) -> Matrix:
    """ρ on and above its diagonal, and zeros below, in Fortran's order. All ranks get the same bits."""
    factor = _Factor(part, qubits)
    with blas_threads(part.store.threads):
        return factor.block(len(qubits), 0, 0)


def reduced_density(part: Slice, qubits: Sequence[int]) -> Matrix:
    """ρ, with the first qubit least significant."""
    matrix = reduced_triangle(part, qubits)
    for start, end in _strips(len(matrix)):
        matrix[start:end, :end] += np.triu(matrix[:end, start:end], 1 - start).conj().T
    # The transpose is in C's order, and is ρ's conjugate.
    return np.conjugate(matrix, out=matrix).T


def reduced_purity(part: Slice, qubits: Sequence[int]) -> float:
    """Tr ρ² / (Tr ρ)², from one block of ρ at a time."""
    factor = _Factor(part, qubits)
    bits = min(len(qubits), _chunk_bits() // 2)
    squares = trace = 0.0
    with blas_threads(part.store.threads):
        for row, column in combinations_with_replacement(range(1 << (len(qubits) - bits)), 2):
            block = factor.block(bits, row, column)
            # Each entry above the diagonal stands for the one below too.
            squares += 2 * float((block.real**2 + block.imag**2).sum())
            if row == column:
                diagonal = block.diagonal().real
                squares -= float((diagonal**2).sum())
                trace += float(diagonal.sum())
    return part.world.broadcast(squares / trace**2)


class _Factor:
    """This rank's A. To make one may change the layout."""

    def __init__(self, part: Slice, qubits: Sequence[int]) -> None:
        self._world, layout = part.world, part.layout
        wanted = mask_of(layout.physical[qubit] for qubit in qubits)
        self._gather: Callable[[Subcube], Amplitudes] | None
        if len(qubits) <= layout.capacity:
            part.run_all(make_local(wanted, layout))
            self._gather = part.store.gather if part.layout.holds_amplitudes(part.world.rank) else None
            bits = len(part.layout.local)
        else:
            self._gather, bits = _whole_state_on_root(part), layout.qubits
        at = part.addressing
        self._rows = [at.positions[qubit] for qubit in qubits]
        self._columns = bits_outside(at.mask(qubits), bits)
        self._flips = at.flips & at.mask(qubits)
        part.stats.sweeps += 1

    def block(self, bits: int, row: int, column: int) -> Matrix:
        """One of the blocks of ρ that have 2^bits rows. One on the diagonal has zeros below that."""
        if self._gather:
            left, right = (self._first_of_block(bits, number) for number in (row, column))
            at_a_time = max(_chunk_bits() - bits, _LEAST_COLUMN_BITS)
            matrix = self._product(bits, left, right, self._columns[:at_a_time], self._columns[at_a_time:])
        else:
            matrix = np.zeros((1 << bits, 1 << bits), dtype=np.complex128, order="F")
        if self._world.size > 1:
            for start, end in _strips(len(matrix)):
                strip = matrix[: end if row == column else None, start:end].T
                strip[...] = self._world.sum(strip)
        return matrix

    def _first_of_block(self, bits: int, number: int) -> int:
        return self._flips ^ mask_of(bit for place, bit in enumerate(self._rows[bits:]) if (number >> place) & 1)

    def _product(self, bits: int, left: int, right: int, inner: list[int], outer: list[int]) -> Matrix:
        """LR†, for the rows of A from two indices on. The `inner` bits number a chunk's columns, `outer` the chunks."""
        from scipy.linalg.blas import zgemm, zherk

        if outer and bits <= _FEW_QUBITS:
            # Added in pairs, since the rounding of one long sum would pass for an eigenvalue.
            halves = (self._product(bits, left ^ bit, right ^ bit, inner, outer[:-1]) for bit in (0, 1 << outer[-1]))
            return np.add(*halves)
        matrix = np.zeros((1 << bits, 1 << bits), dtype=np.complex128, order="F")
        for offset in masks_by_value(outer):
            chunk = self._chunk(bits, inner, left ^ offset)
            if left == right:
                matrix = zherk(1, chunk, beta=1, c=matrix, overwrite_c=True)
            else:
                other = self._chunk(bits, inner, right ^ offset)
                matrix = zgemm(1, chunk, other, beta=1, c=matrix, trans_b=2, overwrite_c=True)
        return matrix

    def _chunk(self, bits: int, columns: list[int], first: int) -> Matrix:
        assert self._gather
        amplitudes = self._gather(Subcube([*self._rows[:bits], *columns], first))
        return amplitudes.astype(np.complex128, copy=False).reshape(-1, 1 << bits).T


def _whole_state_on_root(part: Slice) -> Callable[[Subcube], Amplitudes] | None:
    """For more qubits than fit in a rank's array. Their ρ is then larger than the state, unless slices are tiny."""
    layout, size = part.layout, 1 << part.store.bits
    slices = part.world.gather(part.store.read(0, size * layout.holds_amplitudes(part.world.rank)))
    if not slices:
        return None
    whole = np.zeros(1 << layout.qubits, dtype=part.store.dtype)
    for rank, amplitudes in enumerate(slices):
        whole[rank * size :][: len(amplitudes)] = amplitudes
    return partial(_gathered, whole)


def _gathered(array: Amplitudes, subcube: Subcube) -> Amplitudes:
    found = np.empty(1 << len(subcube.positions), dtype=array.dtype)
    _core.gather(array, subcube, 1, found)
    return found


def _strips(size: int) -> Iterator[tuple[int, int]]:
    """Ranges of a square matrix's columns, each small enough to copy."""
    step = max((1 << _chunk_bits()) // size, 1)
    return ((start, min(start + step, size)) for start in range(0, size, step))


def _chunk_bits() -> int:
    return current_thresholds().fetched_amplitudes.bit_length() - 1
