"""An exchange as trades between pairs of ranks."""

from __future__ import annotations

from typing import NamedTuple

from distsim.bits import mask_of
from distsim.planner.steps import Remap


class Trade(NamedTuple):
    """The amplitudes whose exchanged bits spell `value` go to `partner`, and the partner's take their places.

    A side that holds only zeros is not `sending`, and then the other is not `receiving`.
    """

    partner: int
    value: int
    sending: bool
    receiving: bool


def trades_of(remap: Remap, rank: int, slots: int) -> list[Trade]:
    """One for each other value of the exchanged bits, in an order in which partners meet. Idle ranks have none."""
    if rank >> slots:
        return []
    exchanged = list(zip(remap.positions, remap.slots, strict=True))
    rounds = [(rank, mask_of(bit for bit, slot in exchanged if (rank >> slot) & 1))]
    for bit, slot in exchanged:
        rounds += [(partner ^ (1 << slot), value ^ (1 << bit)) for partner, value in rounds]
    trades = [Trade(partner, value, not rank & remap.empty, not partner & remap.empty) for partner, value in rounds[1:]]
    return [trade for trade in trades if trade.sending or trade.receiving]
