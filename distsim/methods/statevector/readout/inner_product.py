"""⟨bra|ket⟩ of two split states in any layouts, with neither changed nor copied.

A rank holds the basis states that differ from one, its origin, only in the local qubits. So what one rank's bra and
another's ket have in common is a subcube of each array, along the qubits that are local in both states, or nothing.
The ket's subcube goes to the bra's rank a chunk at a time, and no amplitude travels more than once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distsim.bits import has_bit, mask_of, masks_by_value
from distsim.cluster.world import World
from distsim.kernels.cpu import _core
from distsim.kernels.cpu.store import CpuStore
from distsim.kernels.store import Amplitudes, Store, Subcube
from distsim.methods.statevector.slices import Slice
from distsim.thresholds import current_thresholds
from distsim.timing import phase


class Placed(NamedTuple):
    """Where a state's amplitudes lie, in a numbering of qubits that both states share.

    `local` gives each local qubit's bit of an index into `amplitudes`. `origins` gives the basis state at index 0 of
    each rank that holds any.
    """

    amplitudes: Store | Amplitudes
    local: dict[int, int]
    origins: dict[int, int]

    @classmethod
    def of_slice(cls, part: Slice, numbers: Sequence[int]) -> Placed:
        """The state's qubit q is numbers[q]. Any others are 0."""
        layout, at = part.layout, part.addressing
        number_at = dict(zip(at.positions, numbers, strict=True))
        origins = {
            rank: mask_of(number for bit, number in number_at.items() if has_bit(at.flips ^ (rank << at.bits), bit))
            for rank in range(layout.ranks)
            if layout.holds_amplitudes(rank)
        }
        return cls(part.store, {number_at[bit]: bit for bit in range(at.bits)}, origins)

    @classmethod
    def of_vector(cls, vector: Amplitudes, rank: int) -> Placed:
        """Every rank has all of it, and so needs none of another's."""
        return cls(vector, {qubit: qubit for qubit in range(len(vector).bit_length() - 1)}, {rank: 0})

    @property
    def is_on_host(self) -> bool:
        return isinstance(self.amplitudes, CpuStore | np.ndarray)

    def subcubes(self, inner: Sequence[int], outer: Sequence[int], difference: int) -> Iterator[Subcube]:
        """Those along the `inner` qubits, for each value of the `outer`, from the origin with `difference` inverted."""
        first = mask_of(bit for qubit, bit in self.local.items() if has_bit(difference, qubit))
        positions = [self.local[qubit] for qubit in inner]
        return (Subcube(positions, first ^ offset) for offset in masks_by_value(self.local[qubit] for qubit in outer))

    def on_host(self, subcube: Subcube) -> tuple[Amplitudes, Subcube]:
        """An array that has these amplitudes, and where they lie in it."""
        if isinstance(self.amplitudes, np.ndarray):
            return self.amplitudes, subcube
        if isinstance(self.amplitudes, CpuStore):
            return self.amplitudes.array, subcube
        return _whole(self.amplitudes.gather(subcube))


def inner_product(world: World, bra: Placed, ket: Placed, threads: int) -> complex:
    """All ranks get the same bits."""
    # The lowest bits of both arrays come first, so that a chunk is long runs in each.
    shared = sorted(bra.local.keys() & ket.local.keys(), key=lambda q: (min(bra.local[q], ket.local[q]), q))
    in_bra, in_ket = mask_of(bra.local), mask_of(ket.local)

    def difference(bra_rank: int, ket_rank: int) -> int | None:
        """Between their origins, if the two have basis states in common."""
        if bra_rank not in bra.origins or ket_rank not in ket.origins:
            return None
        qubits = bra.origins[bra_rank] ^ ket.origins[ket_rank]
        return None if qubits & ~(in_bra | in_ket) else qubits

    total, rank = 0j, world.rank
    chunk_bits = current_thresholds().fetched_amplitudes.bit_length() - 1
    if (own := difference(rank, rank)) is not None:
        bits = len(shared) if bra.is_on_host and ket.is_on_host else chunk_bits
        cut = shared[:bits], shared[bits:]
        for of_bra, of_ket in zip(bra.subcubes(*cut, own & ~in_ket), ket.subcubes(*cut, own), strict=True):
            total += _core.inner_product(*bra.on_host(of_bra), *ket.on_host(of_ket), threads)

    if isinstance(store := ket.amplitudes, Store):
        cut = shared[:chunk_bits], shared[chunk_bits:]
        # In this order partners meet.
        for partner in sorted({*bra.origins, *ket.origins} - {rank}, key=lambda partner: partner ^ rank):
            sent, received = difference(partner, rank), difference(rank, partner)
            if sent is None and received is None:
                continue
            incoming = np.empty(0 if received is None else 1 << len(cut[0]), dtype=store.dtype)
            chunks = bra.subcubes(*cut, (received or 0) & ~in_ket), ket.subcubes(*cut, sent or 0)
            for of_bra, of_ket in zip(*chunks, strict=True):
                with phase("exchanges"):
                    world.sendrecv(incoming[:0] if sent is None else store.gather(of_ket), incoming, partner)
                if received is not None:
                    total += _core.inner_product(*bra.on_host(of_bra), *_whole(incoming), threads)
    return complex(*world.sum(np.array([total.real, total.imag])))


def _whole(array: Amplitudes) -> tuple[Amplitudes, Subcube]:
    return array, Subcube(list(range(len(array).bit_length() - 1)))
