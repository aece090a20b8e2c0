"""A Pauli rotation that flips more qubits than one rank holds. It takes one exchange, with a single partner."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import cos, sin

import numpy as np

from distsim.bits import low_bits
from distsim.kernels.store import Store
from distsim.planner.ir.steps import CrossingRotation, PauliStrings
from distsim.planner.placement.pauli_tiles import for_two_states, group_strings

# `Slice.partner_chunks`.
PartnerChunks = Callable[[int, int], Iterator[tuple[int, Store]]]


def rotate_across_ranks(rotation: CrossingRotation, store: Store, chunks: PartnerChunks, rank: int) -> None:
    """ψ = cos φ · ψ + sin φ · Tψ, in place: each chunk changes only once it has been sent."""
    angle = float(rotation.angle)
    for strings, chunk, outer, start in _strings_on_chunks(rotation, store.bits, chunks, rank):
        store.scale(cos(angle), start, 1 << chunk.bits)
        store.add_paulis(strings, np.array([sin(angle)]), chunk, outer, start)


def overlap_across_ranks(rotation: CrossingRotation, bra: Store, ket_chunks: PartnerChunks, rank: int) -> float:
    """This rank's share of Re⟨bra|T|ket⟩."""
    parts = _strings_on_chunks(rotation, bra.bits, ket_chunks, rank)
    return sum(float(bra.pauli_overlaps(*part)[0]) for part in parts)


def _strings_on_chunks(
    rotation: CrossingRotation, bits: int, chunks: PartnerChunks, rank: int
) -> Iterator[tuple[PauliStrings, Store, int, int]]:
    """The string inside a chunk, each of the partner's chunks, the bits above it, and where T takes it."""
    partner = rank ^ (rotation.x >> bits)
    for start, chunk in chunks(partner, rotation.x):
        inside = rotation.x & low_bits(chunk.bits)
        xs, zs = np.array([[inside], [rotation.z]], dtype=np.uint64)
        [(strings, _)] = group_strings(
            xs, zs, np.array([rotation.imaginary]), chunk.bits, for_two_states(chunk.profile)
        )
        yield strings, chunk, ((partner << bits) | start) >> chunk.bits, start ^ (rotation.x & low_bits(bits)) ^ inside
