"""Translates the user's qubits and indices into one rank's bits."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from distsim.bits import bits_in, mask_of
from distsim.kernels.store import Condition, Digits, Indices
from distsim.planner.ir.layout import Layout

_TABLE_BITS = 11


class Addressing:
    """An address is `(rank << bits) | index`. Qubit q is its bit `positions[q]`, inverted if `flips` has that bit."""

    def __init__(self, layout: Layout, rank: int) -> None:
        of_physical, unallocated = layout.positions(), layout.unallocated_mask
        self.rank, self.bits = rank, len(layout.local)
        self.index_mask = (1 << self.bits) - 1
        self.positions = [of_physical[physical] for physical in layout.physical]
        self.flips = mask_of(of_physical[physical] for physical in bits_in(layout.flips))
        self.unallocated = frozenset(
            qubit for qubit, physical in enumerate(layout.physical) if (unallocated >> physical) & 1
        )
        self.holds_amplitudes = layout.holds_amplitudes(rank)

    def mask(self, qubits: Sequence[int]) -> int:
        return mask_of(self.positions[qubit] for qubit in qubits)

    def flips_of(self, qubits: Sequence[int]) -> int:
        return mask_of(place for place, qubit in enumerate(qubits) if (self.flips >> self.positions[qubit]) & 1)

    def digits(self, qubits: Sequence[int]) -> Digits:
        """The value of the qubits, for each index of this rank."""
        weights, base = [0] * self.bits, self.flips_of(qubits)
        for place, qubit in enumerate(qubits):
            position = self.positions[qubit]
            if position < self.bits:
                weights[position] = 1 << place
            else:
                base ^= ((self.rank >> (position - self.bits)) & 1) << place
        return Digits(weights, base)

    def indices(self, start: int, count: int) -> Indices:
        """The basis index of each amplitude in a range of this rank's array: a power of two, from a multiple of it."""
        weights, base = self.digits(range(len(self.positions)))
        found = np.empty(count, dtype=np.int64)
        found[0] = base ^ sum(weights[bit] for bit in bits_in(start))
        for bit in range(count.bit_length() - 1):
            np.bitwise_xor(found[: 1 << bit], weights[bit], out=found[1 << bit : 2 << bit])
        return found

    def condition(self, controls: Sequence[int], negated: int) -> Condition:
        """The controls, as a condition on addresses."""
        zeros = self.mask([qubit for place, qubit in enumerate(controls) if (negated >> place) & 1])
        zeros ^= self.flips & self.mask(controls)
        return Condition(self.mask(controls) ^ zeros, zeros)

    def local_condition(self, controls: Sequence[int], negated: int) -> Condition | None:
        """The controls, as a condition on this rank's indices; None if they hold for none."""
        ones, zeros = self.condition(controls, negated)
        if ((ones >> self.bits) & ~self.rank) or ((zeros >> self.bits) & self.rank):
            return None
        return Condition(ones & self.index_mask, zeros & self.index_mask)

    def addresses(self, qubits: Sequence[int], values: Indices) -> Indices:
        """For each value, the address bits that make the qubits spell it."""
        found = np.full(len(values), self.flips & self.mask(qubits), dtype=np.int64)
        for low in range(0, len(qubits), _TABLE_BITS):
            table = _spread(tuple(self.positions[qubit] for qubit in qubits[low : low + _TABLE_BITS]))
            found ^= table[(values >> low) & (len(table) - 1)]
        return found


@lru_cache(maxsize=32)
def addressing(layout: Layout, rank: int) -> Addressing:
    return Addressing(layout, rank)


@lru_cache(maxsize=32)
def _spread(positions: tuple[int, ...]) -> Indices:
    table = np.zeros(1, dtype=np.int64)
    for position in positions:
        table = np.concatenate([table, table | (1 << position)])
    return table
