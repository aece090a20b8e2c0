"""The planner's main loop: run all that the local qubits allow, exchange qubits between ranks, and repeat."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from distsim.circuit.operations import Reversible
from distsim.planner.batches import plan_batches
from distsim.planner.exchanges import make_allocated as make_allocated
from distsim.planner.exchanges import make_local as make_local
from distsim.planner.exchanges import plan_exchange
from distsim.planner.fuse import fuse
from distsim.planner.layout import Layout
from distsim.planner.lower import lower
from distsim.planner.nodes import Node
from distsim.planner.progress import Progress, Thresholds
from distsim.planner.stages import plan_stages
from distsim.planner.steps import HardwareProfile
from distsim.planner.steps import SafePoint as SafePoint

# The values of `Thresholds`, which says what they mean.
_SEARCH_BITS = 21
_SPREAD_EARLY_BITS = 18
_LEAST_STAGE_NODES = 64


def plan(gates: Sequence[Reversible], layout: Layout, profile: HardwareProfile) -> tuple[Layout, Iterator[SafePoint]]:
    """The layout with the gates' swaps and flips made, and the steps for the rest of their work, planned on demand."""
    lowered, layout = lower(gates, layout)
    return layout, plan_nodes(fuse(lowered), layout, profile)


def plan_nodes(nodes: list[Node], layout: Layout, profile: HardwareProfile) -> Iterator[SafePoint]:
    """The steps that run fused nodes on an array that starts in `layout`."""
    progress = Progress(nodes, layout, profile, Thresholds(_SEARCH_BITS, _SPREAD_EARLY_BITS, _LEAST_STAGE_NODES))
    while progress.nodes:
        if profile.device_bits is None or layout.capacity <= profile.device_bits:
            yield from plan_stages(progress, finish=True)
        else:
            yield from plan_batches(progress, profile.device_bits)
        if progress.nodes:
            yield from plan_exchange(progress)
