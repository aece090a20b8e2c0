"""Where each qubit is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from distsim.bits import bits_in, mask_of
from distsim.planner.nodes import MAX_DENSE_QUBITS

# Masks are 64 bits wide, and one bit stands for the wires that are absent.
MAX_QUBITS = 62


class Layout(NamedTuple):
    """Qubit q is carried by wire `physical[q]`, inverted if that wire's bit of `flips` is set.

    A wire is bit i of the index into a rank's array (`local[i]`), bit j of the rank (`slots[j]`), or absent: known to
    be 0, and not stored. An empty slot (None) is 0 too, so ranks with that bit set hold zeros, as do the ranks past
    the last slot. At most `capacity` wires are local.
    """

    capacity: int
    local: tuple[int, ...]
    slots: tuple[int | None, ...]
    physical: tuple[int, ...]
    flips: int = 0

    @classmethod
    def empty(cls, qubits: int, ranks: int, widest: int = 0) -> Layout:
        """The state 0…0. Ranks are left idle where the `widest` matrix could not otherwise be local."""
        capacity = max(qubits - ranks.bit_length() + 1, min(qubits, max(widest, MAX_DENSE_QUBITS)))
        return cls(capacity, (), (None,) * (qubits - capacity), tuple(range(qubits)))

    def holding(self, present: Sequence[int]) -> Layout:
        """This layout with the `present` wires in order from the lowest local bit up through the slots."""
        spread: list[int | None] = [*present[self.capacity :]]
        spread += [None] * (len(self.slots) - len(spread))
        return self._replace(local=tuple(present[: self.capacity]), slots=tuple(spread))

    @property
    def qubits(self) -> int:
        return len(self.physical)

    @property
    def global_mask(self) -> int:
        return mask_of(wire for wire in self.slots if wire is not None)

    @property
    def unallocated_mask(self) -> int:
        return (1 << self.qubits) - 1 & ~mask_of(self.local) & ~self.global_mask

    def positions(self) -> list[int]:
        """The bit of each wire in `rank << len(local) | index`. Absent wires get those where only zeros lie."""
        absent = iter(bits_in(self.unallocated_mask))
        order = [*self.local, *(next(absent) if wire is None else wire for wire in self.slots), *absent]
        return sorted(range(self.qubits), key=order.__getitem__)

    def holds_amplitudes(self, rank: int) -> bool:
        return not rank & ~mask_of(bit for bit, wire in enumerate(self.slots) if wire is not None)
