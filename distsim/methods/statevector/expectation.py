"""Expectations of Pauli strings on a spread state, with no copy of it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from distsim.bits import bits_in
from distsim.kernels.store import Amplitudes
from distsim.methods.statevector.slices import Slice
from distsim.operators.paulis import PauliTerm

_TILE_BITS, _RUN_BITS, _CHUNK_BITS = 13, 5, 16

# ⟨ψ|X^x Z^z|ψ⟩ over addresses, and what it is multiplied by.
_Term = tuple[int, int, complex]


def expectation(part: Slice, terms: Sequence[PauliTerm]) -> float:
    at = part.addressing
    local: list[_Term] = []
    remote: dict[int, list[_Term]] = defaultdict(list)
    chunk_bits = min(at.bits, _CHUNK_BITS)
    for coefficient, x_qubits, z_qubits in terms:
        x, z = at.mask(bits_in(x_qubits)), at.mask(bits_in(z_qubits))
        # Y is iXZ.
        weight = coefficient * 1j ** ((x & z).bit_count() % 4) * _sign(z & (at.flips ^ at.rank << at.bits))
        if not x >> at.bits:
            local.append((x, z & at.index_mask, weight))
        elif not x >> at.bits + len(part.layout.slots):
            remote[x >> chunk_bits << chunk_bits].append((x, z, weight))

    total, sweeps = _sum_terms(part, local, at.bits)
    part.stats.sweeps += sweeps
    chunk, inside = 1 << chunk_bits, (1 << chunk_bits) - 1
    for far, group in remote.items():
        other = np.empty(chunk, dtype=part.store.dtype)
        for start in range(0, 1 << at.bits, chunk):
            part.world.sendrecv(part.store.read(start ^ far & at.index_mask, chunk), other, at.rank ^ far >> at.bits)
            here = [(x & inside, z & inside, weight * _sign(z & start)) for x, z, weight in group]
            total += _sum_terms(part, here, chunk_bits, start, other)[0]
        part.stats.sweeps += 1
        part.stats.bytes_sent += other.itemsize << at.bits
    return float(part.world.sum(np.array([total.real]))[0])


def _sign(bits: int) -> int:
    return 1 - 2 * (bits.bit_count() & 1)


def _sum_terms(
    part: Slice, terms: list[_Term], bits: int, start: int = 0, other: Amplitudes | None = None
) -> tuple[complex, int]:
    """This rank's share of the terms' sum, and how many sweeps it took."""
    total, sweeps, size = 0j, 0, min(bits, _TILE_BITS)
    terms = sorted(terms, key=lambda term: term[0])
    while terms:
        # Terms share a sweep if their flips differ from the first one's only inside a tile.
        tile, now, later = (1 << min(bits, _RUN_BITS)) - 1, [], []
        for term in terms:
            wider = tile | term[0] ^ terms[0][0]
            if wider.bit_count() <= size:
                tile = wider
                now.append(term)
            else:
                later.append(term)
        while tile.bit_count() < size:
            tile |= tile + 1
        xs, zs, weights = zip(*now, strict=True)
        total += complex(part.store.sum_paulis(tile, xs, zs, start, other).dot(weights))
        terms, sweeps = later, sweeps + 1
    return total, sweeps
