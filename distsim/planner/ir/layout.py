"""Where each qubit is stored."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from distsim.bits import bits_in, low_bits, mask_of
from distsim.planner.ir.nodes import MAX_DENSE_QUBITS

# Masks are 64 bits wide, and one bit stands for all the unallocated qubits.
MAX_QUBITS = 62


class Layout(NamedTuple):
    """The user's qubit q is the physical qubit `physical[q]`, inverted if that one's bit of `flips` is set.

    A physical qubit is one of:

    - local: `local[i]` is bit i of the index into a rank's array. At most `capacity` qubits are local.
    - global: `slots[j]` is bit j of the rank's number.
    - unallocated: known to be 0, and not stored. Each such qubit halves the memory in use and the cost of a sweep.

    An empty slot (None) is 0 too, so ranks with that bit set hold only zeros, as do the ranks past the last slot.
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

    def holding(self, allocated: Sequence[int]) -> Layout:
        """This layout with these physical qubits in order, from the lowest local bit up through the slots."""
        slots: list[int | None] = [*allocated[self.capacity :]]
        slots += [None] * (len(self.slots) - len(slots))
        return self._replace(local=tuple(allocated[: self.capacity]), slots=tuple(slots))

    @property
    def qubits(self) -> int:
        """The number of qubits, allocated or not."""
        return len(self.physical)

    @property
    def ranks(self) -> int:
        """How many ranks the state is split over: a power of two. Any further ranks are spare."""
        return 1 << len(self.slots)

    @property
    def room(self) -> int:
        """How many more qubits can become local."""
        return self.capacity - len(self.local)

    @property
    def global_mask(self) -> int:
        """The physical qubits that are bits of the rank."""
        return mask_of([qubit for qubit in self.slots if qubit is not None])

    @property
    def unallocated_mask(self) -> int:
        """The physical qubits that are not stored."""
        return low_bits(self.qubits) & ~(mask_of(self.local) | self.global_mask)

    def positions(self) -> list[int]:
        """Each physical qubit's bit in `(rank << len(local)) | index`. Unallocated ones get bits that are always 0."""
        unallocated = iter(bits_in(self.unallocated_mask))
        order = [*self.local, *(next(unallocated) if qubit is None else qubit for qubit in self.slots), *unallocated]
        return sorted(range(self.qubits), key=order.__getitem__)

    def holds_amplitudes(self, rank: int) -> bool:
        """Whether the rank's array can be other than zero."""
        filled_slots = mask_of(slot for slot, qubit in enumerate(self.slots) if qubit is not None)
        return not (rank & ~filled_slots)
