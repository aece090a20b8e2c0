"""One rank's paths between segments: a table with a row of 64-bit words for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsim.kernels.paths import _paths

# A row of words for each of several bit strings. Bit q is bit q % 64 of word q // 64.
Words = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class PathTable:
    """The state Σ amplitude · |bits⟩ ⊗ (a₀|0⟩ + a₁|1⟩) ⊗ …, summed over the rows.

    The qubits in `pairs`, in ascending order, have two amplitudes (a₀, a₁) on each path, and the others have a bit.
    A row holds the bits (0 for a pair), the path's amplitude, and then the amplitudes of each pair. `ages` count the
    gates that each pair has taken, which bound its rounding. Unless `overlapping`, no two paths on any ranks have the
    same bits, so they are orthogonal.

    Rows are never changed in place, so copies of a state share them.
    """

    qubits: int
    rows: Words
    pairs: tuple[int, ...] = ()
    ages: tuple[int, ...] = ()
    overlapping: bool = False

    @classmethod
    def of_basis_states(cls, qubits: int, indices: NDArray[Any], amplitudes: NDArray[Any]) -> Self:
        """A path for each of the indices, which all differ."""
        numbers = amplitudes.astype(np.complex128).view(np.uint64).reshape(-1, 2)
        return cls(qubits, np.hstack([as_words(indices, qubits), numbers]))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def bits(self) -> Words:
        return self.rows[:, : words_for(self.qubits)]

    @property
    def amplitudes(self) -> NDArray[np.complex128]:
        return self._numbers[:, 0]

    @property
    def pair_amplitudes(self) -> NDArray[np.complex128]:
        """Entry [path, i, v] is the amplitude of the value v of the qubit pairs[i]."""
        return self._numbers[:, 1:].reshape(len(self), len(self.pairs), 2)

    @property
    def _numbers(self) -> NDArray[np.complex128]:
        return self.rows[:, words_for(self.qubits) :].view(np.complex128)

    def with_rows(self, rows: Words) -> Self:
        return type(self)(self.qubits, rows, self.pairs, self.ages, self.overlapping)

    def take(self, paths: NDArray[Any]) -> Self:
        """A copy of the paths with these numbers."""
        return self.with_rows(self.rows.take(paths, axis=0))

    def widened(self, qubits: int, places: Sequence[int]) -> Self:
        """The same state among more qubits, which are 0. Qubit i becomes places[i], and those ascend."""
        if qubits == self.qubits:
            return self
        words, source = words_for(self.qubits), {place: qubit for qubit, place in enumerate(places)}
        padded = np.hstack([self.bits, np.zeros((len(self), 1), np.uint64)])
        bits = read_bits(padded, [source.get(place, 64 * words) for place in range(qubits)])
        pairs = tuple(places[qubit] for qubit in self.pairs)
        return type(self)(qubits, np.hstack([bits, self.rows[:, words:]]), pairs, self.ages, self.overlapping)

    def projected(self, qubit: int, value: int, scale: float) -> Self:
        """The part of the state in which the qubit has this value, times `scale`. The qubit is a bit in it."""
        word, mask = qubit // 64, np.uint64(1 << (qubit % 64))
        if qubit not in self.pairs:
            kept = self.take(np.flatnonzero((self.rows[:, word] & mask) == mask * np.uint64(value)))
            kept.amplitudes[:] *= scale
            return kept
        place = self.pairs.index(qubit)
        factors, first = self.pair_amplitudes[:, place, value], row_words(self.qubits, place)
        present = np.flatnonzero(factors)
        rows = self.rows.take(present, axis=0)
        kept = replace(
            self,
            rows=np.hstack([rows[:, :first], rows[:, first + 4 :]]),
            pairs=self.pairs[:place] + self.pairs[place + 1 :],
            ages=self.ages[:place] + self.ages[place + 1 :],
        )
        kept.amplitudes[:] *= scale * factors[present]
        kept.rows[:, word] |= mask * np.uint64(value)
        return kept

    def constant_bits(self) -> list[int]:
        """The qubits that are the same bit on all of these paths."""
        varying = np.bitwise_or.reduce(self.bits ^ self.bits[:1]).tolist()
        bits = sorted(set(range(self.qubits)).difference(self.pairs))
        return [qubit for qubit in bits if not (varying[qubit // 64] >> (qubit % 64)) & 1]

    def count_after_forking(self, qubits: Sequence[int]) -> float:
        """How many paths these become if the pairs on the qubits are turned into bits."""
        forks = np.zeros(len(self), dtype=np.int32)
        for qubit in qubits:
            forks += self.pair_amplitudes[:, self.pairs.index(qubit)].all(axis=1)
        return float(np.exp2(np.minimum(forks, 900)).sum())


def words_for(bits: int) -> int:
    """The words of a bit string."""
    return max(-(-bits // 64), 1)


def row_words(qubits: int, pairs: int) -> int:
    """The words of a path."""
    return words_for(qubits) + 2 + 4 * pairs


def as_words(numbers: NDArray[Any], bits: int) -> Words:
    """Whole numbers of so many bits, NumPy's or Python's, as rows of words."""
    count = words_for(bits)
    if numbers.dtype == object:
        data = b"".join(int(number).to_bytes(8 * count, "little") for number in numbers)
        return np.frombuffer(data, "<u8").astype(np.uint64).reshape(-1, count)
    words = np.zeros((len(numbers), count), dtype=np.uint64)
    words[:, 0] = numbers
    return words


def words_of(number: int, bits: int) -> Words:
    """One number's words."""
    return np.frombuffer(number.to_bytes(8 * words_for(bits), "little"), "<u8").astype(np.uint64)


def read_bits(rows: Words, positions: Sequence[int]) -> Words:
    """Bit i of each result is bit positions[i] of the row."""
    values = np.empty((len(rows), words_for(len(positions))), dtype=np.uint64)
    _paths.read_bits(rows, positions, values)
    return values


def as_keys(words: Words) -> NDArray[Any]:
    """One element for each row, which NumPy can sort and compare."""
    contiguous = np.ascontiguousarray(words)
    return (contiguous if words.shape[1] == 1 else contiguous.view(f"S{8 * words.shape[1]}"))[:, 0]
