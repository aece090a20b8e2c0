"""Joins what the ranks have found, each in its own share of the outcomes."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import TypeVar

from distsim.cluster.world import World

T = TypeVar("T")


def merged_over_ranks(world: World, own: T, merge: Callable[[T, T], T]) -> T:
    """One rank's part at a time, since the parts of a thousand ranks might not fit together."""
    return reduce(merge, (world.broadcast(own, root) for root in range(world.size)))
