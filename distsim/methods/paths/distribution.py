"""The probabilities of measurements on a sum of product states. Every call is collective.

|ψ(x)|² is a sum of terms, one for each two paths with the same bits: unless paths overlap, one for each path. A term is
a product itself, of a weight and of a factor for each pair. So summing over a qubit is adding its two factors.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.bits import masks_by_value
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.kernels.paths.table import PathTable, Words, as_words, read_bits
from distsim.kernels.store import Indices
from distsim.methods.paths.lookup import Lookup
from distsim.methods.paths.readout import BATCH_NUMBERS, batch_size
from distsim.methods.values import Values, gather_bits

# Terms times pairs on a rank: minutes for each reading.
MAX_OVERLAP_WORK = 2**34
# A pair whose probabilities differ less than this between paths, relatively, is independent of all other qubits.
_SAME_PROBABILITY = 2.0**-46
# From so many pairs on, the sum of their products is quicker as a product of matrices.
_MATRIX_PAIRS = 8


class _Terms(NamedTuple):
    """factors[t, i, v] is what the value v of pair i gives to term t. `rows` start with the bits."""

    rows: Words
    weights: NDArray[Any]
    factors: NDArray[Any]


class Distribution:
    """`overlaps` finds the paths with the same bits, if there are any. They must then be on the same rank."""

    def __init__(self, paths: PathTable, overlaps: Lookup | None, world: World) -> None:
        self._paths, self._overlaps, self._world = paths, overlaps, world
        self._place_of = {qubit: place for place, qubit in enumerate(paths.pairs)}
        if overlaps and (terms := world.maximum(overlaps.count_self_matches())) * len(paths.pairs) > MAX_OVERLAP_WORK:
            raise InputError(
                f"the paths overlap in {terms:,} ways on a rank, and with {len(paths.pairs):,} qubits in superposition "
                f"the limit is {MAX_OVERLAP_WORK // len(paths.pairs):,}.\nMeasure after the inverse Fourier transform, "
                "ask for amplitudes, or use --method statevector."
            )

    def marginals(
        self, qubits: Sequence[int], given: Sequence[int], values: Values, *, rescaled: bool = False
    ) -> NDArray[np.float64]:
        """As `QuantumState.marginals`. If `rescaled`, each row has a scale of its own, against underflow."""
        independent = self._independent if rescaled or sum(qubit in self._place_of for qubit in qubits) > 1 else {}
        linked = [place for place, qubit in enumerate(qubits) if qubit not in independent]
        conditions = [place for place, qubit in enumerate(given) if not (rescaled and qubit in independent)]
        table = self._summed(
            [qubits[place] for place in linked],
            [given[place] for place in conditions],
            read_bits(as_words(values, len(given)), conditions),
            rescaled,
        )
        if len(linked) < len(qubits):
            outcomes = np.arange(1 << len(qubits))
            table = table[:, gather_bits(outcomes, linked)]
            for place in set(range(len(qubits))) - set(linked):
                table *= independent[qubits[place]][(outcomes >> place) & 1]
        if rescaled and not table.any(axis=1).all():
            raise InputError(f"a sample of over {len(given):,} qubits is too improbable for doubles; measure fewer")
        return table

    def _summed(self, qubits: list[int], given: list[int], values: Words, rescaled: bool) -> NDArray[np.float64]:
        (asked_bits, asked_pairs), (given_bits, given_pairs) = self._split(qubits), self._split(given)
        asked_places = [self._place_of[qubits[place]] for place in asked_pairs]
        given_places = [self._place_of[given[place]] for place in given_pairs]
        others = sorted(set(range(len(self._place_of))).difference(asked_places, given_places))
        rows_by_bits = Lookup(read_bits(values, given_bits)) if len(values) > 1 or given else None
        pair_values = _unpacked(read_bits(values, given_pairs), len(given_pairs))
        scales = self._extremes[1][given_places] if rescaled and given_places else 1.0
        bin_of_bits, bin_of_pairs = np.array(masks_by_value(asked_bits)), np.array(masks_by_value(asked_pairs))
        sums = np.zeros(len(values) << len(qubits))
        batch = max(BATCH_NUMBERS // (len(given_pairs) + (1 << min(len(asked_pairs), _MATRIX_PAIRS))), 1)

        for rows, weights, factors in self._terms():
            if others:
                weights = weights * factors[:, others].sum(axis=2).prod(axis=1)
            given_factors, asked_factors = (
                factors[:, given_places] / np.maximum(scales, 1e-300),
                factors[:, asked_places],
            )
            bins = bin_of_bits[read_bits(rows, [qubits[place] for place in asked_bits])[:, 0].view(np.int64)]
            if rows_by_bits is None:
                _add_products(sums, bins, bin_of_pairs, weights, asked_factors)
                continue
            for terms, hit in rows_by_bits.matches(read_bits(rows, [given[place] for place in given_bits]), batch):
                matched = weights[terms]
                if given_pairs:
                    both = given_factors[terms]
                    matched *= np.where(pair_values[hit], both[:, :, 1], both[:, :, 0]).prod(axis=1)
                _add_products(sums, (hit << len(qubits)) + bins[terms], bin_of_pairs, matched, asked_factors[terms])
        # Terms that cancel can leave a sum just below zero.
        return np.maximum(self._world.sum(sums), 0).reshape(len(values), 1 << len(qubits))

    def _split(self, qubits: Sequence[int]) -> tuple[list[int], list[int]]:
        """The places in the list of the qubits that are bits, and of those that are pairs."""
        bits = [place for place, qubit in enumerate(qubits) if qubit not in self._place_of]
        return bits, [place for place, qubit in enumerate(qubits) if qubit in self._place_of]

    def _terms(self) -> Iterator[_Terms]:
        paths, batch = self._paths, batch_size(self._paths)
        if self._overlaps:
            for left, right in self._overlaps.matches(paths.bits, batch):
                ket, bra = paths.take(left), paths.take(right)
                weights, factors = (
                    ket.amplitudes * bra.amplitudes.conj(),
                    ket.pair_amplitudes * bra.pair_amplitudes.conj(),
                )
                yield _Terms(ket.rows, weights, factors)
        else:
            for first in range(0, len(paths), batch):
                some = paths.with_rows(paths.rows[first : first + batch])
                yield _Terms(some.rows, _squared(some.amplitudes), _squared(some.pair_amplitudes))

    @cached_property
    def _extremes(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The least and the greatest probability [pair, value] on any path."""
        paths, batch = self._paths, batch_size(self._paths)
        least, greatest = np.ones((len(paths.pairs), 2)), np.zeros((len(paths.pairs), 2))
        for first in range(0, len(paths), batch):
            squares = _squared(paths.pair_amplitudes[first : first + batch])
            shares = squares / np.maximum(squares.sum(axis=2, keepdims=True), 1e-300)
            least, greatest = np.minimum(least, shares.min(axis=0)), np.maximum(greatest, shares.max(axis=0))
        everywhere = np.array(self._world.allgather((least, greatest)))
        return everywhere[:, 0].min(axis=0), everywhere[:, 1].max(axis=0)

    @cached_property
    def _independent(self) -> dict[int, NDArray[np.float64]]:
        """The probabilities of 0 and 1 for each qubit that has the same on all paths, as a Fourier register does."""
        if self._overlaps or not self._paths.pairs:
            return {}
        least, greatest = self._extremes
        same = greatest - least <= _SAME_PROBABILITY * greatest
        return {
            qubit: (least[place] + greatest[place]) / 2 for qubit, place in self._place_of.items() if all(same[place])
        }


def _add_products(
    sums: NDArray[np.float64], starts: Indices, offsets: Indices, weights: NDArray[Any], factors: NDArray[Any]
) -> None:
    """Adds weights[t] · Π factors[t, i, bit i of v] to sums[starts[t] + offsets[v]], for all t and v."""
    pairs = factors.shape[1]
    if pairs <= _MATRIX_PAIRS:
        batch = BATCH_NUMBERS >> pairs
        for some in (slice(first, first + batch) for first in range(0, len(starts), batch)):
            products = _products(weights[some], factors[some]).real
            np.add.at(sums, (starts[some, None] + offsets).ravel(), products.ravel())
        return
    order, half = starts.argsort(), pairs // 2
    for terms in np.split(order, np.flatnonzero(np.diff(starts[order])) + 1):
        low, high = (
            _products(weights[terms], factors[terms, :half]),
            _products(np.ones(len(terms)), factors[terms, half:]),
        )
        sums[starts[terms[0]] + offsets] += (high.T @ low).real.ravel()


def _products(weights: NDArray[Any], factors: NDArray[Any]) -> NDArray[Any]:
    """Entry [t, v] is weights[t] · Π factors[t, i, bit i of v]."""
    products = weights[:, None]
    for place in range(factors.shape[1]):
        products = (factors[:, place, :, None] * products[:, None, :]).reshape(len(weights), -1)
    return products


def _squared(numbers: NDArray[np.complex128]) -> NDArray[np.float64]:
    return numbers.real**2 + numbers.imag**2


def _unpacked(words: Words, bits: int) -> NDArray[np.uint8]:
    return np.unpackbits(words.astype("<u8").view(np.uint8), axis=1, count=bits, bitorder="little")
