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

from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.kernels.paths.table import PathTable, Words, as_keys, as_words, read_bits
from distsim.kernels.store import Indices
from distsim.methods.paths.lookup import Lookup
from distsim.methods.paths.readout import BATCH_NUMBERS, batch_size
from distsim.methods.values import Values, gather_bits, scatter_bits
from distsim.thresholds import current_thresholds

# A pair whose probabilities differ less than this between paths, relatively, is independent of all other qubits.
_SAME_PROBABILITY = 2.0**-46
# From so many pairs on, the sum of their products is quicker as a product of matrices.
_MATRIX_PAIRS = 8


class _Terms(NamedTuple):
    """factors[t, i, v] is what the value v of pair i gives to term t. `rows` start with the bits."""

    rows: Words
    weights: NDArray[Any]
    factors: NDArray[Any]


class _Register(NamedTuple):
    """Some qubits as a number, sorted into bits and pairs. `pairs` are their numbers among the table's pairs."""

    width: int
    bit_places: list[int]
    bit_qubits: list[int]
    pair_places: list[int]
    pairs: list[int]

    def value_of_bits(self, rows: Words) -> Indices:
        """The register's value on each path, with 0 for the pairs. It must fit in a word."""
        packed = read_bits(rows, self.bit_qubits)[:, 0].view(np.int64)
        return scatter_bits(packed, self.bit_places, self.width) if self.pairs and self.bit_places else packed


class Distribution:
    """`overlaps` finds the paths with the same bits, if there are any. They must then be on the same rank."""

    def __init__(self, paths: PathTable, overlaps: Lookup | None, world: World) -> None:
        self._paths, self._overlaps, self._world = paths, overlaps, world
        self._place_of = {qubit: place for place, qubit in enumerate(paths.pairs)}
        most_work = current_thresholds().most_overlap_work
        if overlaps and (terms := world.maximum(overlaps.count_self_matches())) * len(paths.pairs) > most_work:
            raise InputError(
                f"the paths overlap in {terms:,} ways on a rank, and with {len(paths.pairs):,} qubits in superposition "
                f"the limit is {most_work // len(paths.pairs):,}.\nMeasure after the inverse Fourier transform, "
                "ask for amplitudes, or use --method statevector."
            )

    def marginals(
        self, qubits: Sequence[int], given: Sequence[int], values: Values, *, rescaled: bool = False
    ) -> NDArray[np.float64]:
        """As `QuantumState.marginals`. If `rescaled`, each row has a scale of its own, against underflow."""
        # An independent qubit only multiplies the table, so it need not be expanded on every path.
        asks_pairs = sum(qubit in self._place_of for qubit in qubits)
        independent = self._independent if asks_pairs > 1 or (rescaled and given) else {}
        linked = [place for place, qubit in enumerate(qubits) if qubit not in independent]
        asked = self._register([qubits[place] for place in linked])
        if given:
            kept = [place for place, qubit in enumerate(given) if not (rescaled and qubit in independent)]
            wanted = read_bits(as_words(values, len(given)), kept)
            _, distinct, rows = np.unique(as_keys(wanted), return_index=True, return_inverse=True)
            sums = self._sums_given(asked, self._register([given[place] for place in kept]), wanted[distinct], rescaled)
        else:
            sums, rows = self._sums(asked), np.zeros(len(values), dtype=np.intp)
        # Terms that cancel can leave a sum just below zero.
        table = np.maximum(self._world.sum(sums), 0).reshape(-1, 1 << len(linked))[rows]
        if len(linked) < len(qubits):
            outcomes = np.arange(1 << len(qubits))
            table = table[:, gather_bits(outcomes, linked)]
            for place, qubit in enumerate(qubits):
                if qubit in independent:
                    table *= independent[qubit][(outcomes >> place) & 1]
        if rescaled and not table.any(axis=1).all():
            raise InputError(f"a sample of over {len(given):,} qubits is too improbable for doubles; measure fewer")
        return table

    def _sums(self, asked: _Register) -> NDArray[np.float64]:
        """This rank's weight on each value of the register."""
        sums = np.zeros(1 << asked.width)
        for rows, weights, factors in self._terms(asked.pairs):
            _add_products(sums, asked.value_of_bits(rows), asked, weights, factors[:, asked.pairs])
        return sums

    def _sums_given(self, asked: _Register, given: _Register, values: Words, rescaled: bool) -> NDArray[np.float64]:
        """The same, for one value of `given` after another. A term counts for each value that has its bits."""
        sums = np.zeros(len(values) << asked.width)
        by_bits = Lookup(read_bits(values, given.bit_places))
        on_pairs = _unpacked(read_bits(values, given.pair_places), len(given.pairs))
        scales = np.maximum(self._extremes[1][given.pairs], 1e-300) if rescaled and given.pairs else 1.0
        batch = max(BATCH_NUMBERS // (1 + len(given.pairs) + len(asked.pairs)), 1)
        for rows, weights, factors in self._terms(asked.pairs + given.pairs):
            given_factors, asked_factors = factors[:, given.pairs] / scales, factors[:, asked.pairs]
            for terms, hit in by_bits.matches(read_bits(rows, given.bit_qubits), batch):
                matched = weights[terms]
                if given.pairs:
                    both = given_factors[terms]
                    matched *= np.where(on_pairs[hit], both[:, :, 1], both[:, :, 0]).prod(axis=1)
                starts = (hit << asked.width) + asked.value_of_bits(rows.take(terms, axis=0))
                _add_products(sums, starts, asked, matched, asked_factors[terms])
        return sums

    def _register(self, qubits: Sequence[int]) -> _Register:
        bits = [place for place, qubit in enumerate(qubits) if qubit not in self._place_of]
        pairs = [place for place, qubit in enumerate(qubits) if qubit in self._place_of]
        return _Register(
            len(qubits), bits, [qubits[place] for place in bits], pairs, [self._place_of[qubits[at]] for at in pairs]
        )

    def _terms(self, kept_pairs: Sequence[int]) -> Iterator[_Terms]:
        """A batch at a time, already summed over all but the kept pairs."""
        others = sorted(set(range(len(self._place_of))).difference(kept_pairs))
        for rows, weights, factors in self._unsummed_terms():
            yield _Terms(rows, weights * factors[:, others].sum(axis=2).prod(axis=1) if others else weights, factors)

    def _unsummed_terms(self) -> Iterator[_Terms]:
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
    sums: NDArray[np.float64], starts: Indices, register: _Register, weights: NDArray[Any], factors: NDArray[Any]
) -> None:
    """Adds weights[t] · Π factors[t, i, vᵢ] to sums[starts[t] + v], for every value v of the register's pairs."""
    pairs = len(register.pairs)
    if not pairs:
        np.add.at(sums, starts, weights.real)
        return
    offsets = np.zeros(1, dtype=np.int64)
    for place in register.pair_places:
        offsets = np.concatenate([offsets, offsets + (1 << place)])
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
