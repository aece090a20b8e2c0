"""Amplitudes and expectation values of a sum of product states, with no pair expanded. Every call is collective."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from distsim.bits import mask_of
from distsim.kernels.paths.table import PathTable, Words, as_words, words_of
from distsim.methods.paths.lookup import Lookup
from distsim.methods.paths.sharing import Sharing
from distsim.methods.values import Values
from distsim.operators.terms import PauliTerm, numbers_by_flips

# Temporary arrays hold about so many numbers.
BATCH_NUMBERS = 2**19


class IndexedPaths:
    """Paths that can be looked up by their bits: each is on the rank that its bits pick."""

    def __init__(self, paths: PathTable, sharing: Sharing) -> None:
        self._sharing = sharing
        self.paths = sharing.deal(paths)
        self.lookup = Lookup(self.paths.bits)
        self._batch = batch_size(paths)
        self._pair_mask = mask_of(paths.pairs)

    def amplitudes(self, indices: Values) -> NDArray[np.complex128]:
        """At this rank's own choice of indices."""
        words, sharing = as_words(indices, self.paths.qubits), self._sharing
        if sharing.world.size == 1:
            return self._own_amplitudes(words)
        order, counts = sharing.by_owner(self._without_pairs(words))
        asked, counts = sharing.exchange(words.take(order, axis=0), counts)
        amplitudes = np.empty(len(indices), dtype=np.complex128)
        amplitudes[order] = sharing.exchange(self._own_amplitudes(asked), counts)[0]
        return amplitudes

    def held_amplitudes(self, indices: Values) -> NDArray[np.complex128]:
        """At indices whose bits are those of this rank's own paths. It is not collective."""
        return self._own_amplitudes(as_words(indices, self.paths.qubits))

    def _own_amplitudes(self, indices: Words) -> NDArray[np.complex128]:
        """Each path with the bits of an index gives its amplitude, times the one that each pair has for the index."""
        paths, sums = self.paths, np.zeros(len(indices), dtype=np.complex128)
        for asked, found in self.lookup.matches(self._without_pairs(indices), BATCH_NUMBERS):
            products = paths.amplitudes[found]
            for place, qubit in enumerate(paths.pairs):
                values = (indices[asked, qubit // 64] >> np.uint64(qubit % 64)) & np.uint64(1)
                products *= paths.pair_amplitudes[:, place][found, values.view(np.int64)]
            np.add.at(sums, asked, products)
        return sums

    def shares_of_terms(self, terms: Sequence[PauliTerm], at_safe_point: Callable[[], None]) -> NDArray[np.float64]:
        """For each term P, Σ ⟨bra|P|ket⟩ over this rank's paths, and the kets whose bits P takes to theirs."""
        shares = np.zeros(len(terms))
        for x, numbers in numbers_by_flips(terms).items():
            same_flips = [terms[number] for number in numbers]
            flipped, bit_flips = self.paths, words_of(x & ~self._pair_mask, self.paths.qubits)
            if bit_flips.any():
                flipped = flipped.with_rows(flipped.rows.copy())
                flipped.bits[:] ^= bit_flips
                flipped = self._sharing.deal(flipped)
            if flipped is self.paths and not self.lookup.has_repeats:
                for first in range(0, len(flipped), self._batch):
                    some = flipped.with_rows(flipped.rows[first : first + self._batch])
                    shares[numbers] += _matrix_elements(some, some, some.bits, same_flips)
            else:
                for kets, bras in self.lookup.matches(flipped.bits, self._batch):
                    ket = flipped.take(kets)
                    shares[numbers] += _matrix_elements(self.paths.take(bras), ket, ket.bits ^ bit_flips, same_flips)
            at_safe_point()
        return shares

    def _without_pairs(self, words: Words) -> Words:
        return words & ~words_of(self._pair_mask, self.paths.qubits) if self._pair_mask else words


def batch_size(paths: PathTable) -> int:
    """How many paths to work on at a time."""
    return max(BATCH_NUMBERS // paths.rows.shape[1], 1)


def _matrix_elements(bras: PathTable, kets: PathTable, ket_bits: Words, terms: Sequence[PauliTerm]) -> list[float]:
    """Re Σ ⟨bras[i]|P|kets[i]⟩ for each of the terms, which all flip the same qubits. On a pair it is a sum of two."""
    x, sums = terms[0].x, []
    amplitudes = kets.amplitudes * bras.amplitudes.conj()
    if kets.pairs:
        is_flipped = np.array([(x >> qubit) & 1 for qubit in kets.pairs], dtype=bool)[:, None]
        facing = np.where(is_flipped, bras.pair_amplitudes[:, :, ::-1], bras.pair_amplitudes)
        on_pairs = kets.pair_amplitudes * facing.conj()
    for coefficient, _, z in terms:
        odd = np.bitwise_count(np.bitwise_xor.reduce(ket_bits & words_of(z, kets.qubits), axis=1)) & 1
        products = np.where(odd, -amplitudes, amplitudes)
        if kets.pairs:
            signs = np.array([1 - 2 * ((z >> qubit) & 1) for qubit in kets.pairs])
            products *= (on_pairs[:, :, 0] + signs * on_pairs[:, :, 1]).prod(axis=1)
        # Y is iXZ.
        sums.append(coefficient * (1j ** ((x & z).bit_count() % 4) * products.sum()).real)
    return sums
