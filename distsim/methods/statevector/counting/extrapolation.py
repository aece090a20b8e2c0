"""Lets the forecast of a very long circuit plan each shape of window a few times, and not every time.

Windows have the same shape if they have the same gates on the same qubits, whatever their angles: the multiplications
of Shor's algorithm, or the layers of an ansatz. Their counts are alike but need not be equal, since each starts from
another layout. So a forecast says how many gates it has extrapolated.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from distsim.circuit.operations import Gate, Reversible
from distsim.planner.ir.layout import Layout

# Shorter windows are always planned. The mean of a shape is taken over at least so many plans.
LEAST_GATES, _LEAST_PLANS = 1024, 3


@dataclass
class Shape:
    """What each planned window of one shape added to the counts, and the layout that the last one left."""

    layout: Layout
    counts: list[list[int]] = field(default_factory=list)
    extrapolated: int = 0

    @property
    def is_known(self) -> bool:
        return len(self.counts) >= _LEAST_PLANS

    def next_counts(self) -> list[int]:
        """The mean, rounded so that the errors of many windows do not add up."""
        plans, before = len(self.counts), self.extrapolated
        self.extrapolated += 1
        totals = map(sum, zip(*self.counts, strict=True))
        return [total * (before + 1) // plans - total * before // plans for total in totals]


def shape_key(gates: Sequence[Reversible], layout: Layout) -> Hashable:
    """A window costs less while qubits are unallocated, so those are part of its shape."""
    places = [(gate.name, gate.targets, gate.controls) if type(gate) is Gate else gate for gate in gates]
    return hash(tuple(places)), len(places), layout.unallocated_mask
