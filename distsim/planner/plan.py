"""The planner's main loop: run all that the local qubits allow, exchange qubits between ranks, and repeat."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import cast

from distsim.circuit.operations import Reversible
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Node, Pauli
from distsim.planner.ir.steps import HardwareProfile
from distsim.planner.ir.steps import SafePoint as SafePoint
from distsim.planner.lowering.lower import lower
from distsim.planner.placement.batches import plan_batches
from distsim.planner.placement.exchanges import make_allocated as make_allocated
from distsim.planner.placement.exchanges import make_local as make_local
from distsim.planner.placement.exchanges import plan_exchange
from distsim.planner.placement.pauli_sweeps import plan_pauli_sweeps
from distsim.planner.placement.progress import Progress, Thresholds
from distsim.planner.placement.stages import plan_stages
from distsim.planner.rewrites.fuse import fuse
from distsim.planner.rewrites.recover import recover
from distsim.planner.rewrites.uncompute import skip_what_cancels

# The values of `Thresholds`, which says what they mean.
_SEARCH_BITS = 21
_SPREAD_EARLY_BITS = 18
_LEAST_STAGE_NODES = 64
# From this many local qubits up, the rotations that a search for cancellations saves cost more than the search.
_UNCOMPUTE_BITS = 18


def plan(gates: Sequence[Reversible], layout: Layout, profile: HardwareProfile) -> tuple[Layout, Iterator[SafePoint]]:
    """The layout with the gates' swaps and flips made, and the steps for the rest of their work, planned on demand."""
    lowered, layout = recover(*lower(gates, layout))
    if Pauli not in map(type, lowered):
        nodes = fuse(lowered)
        if layout.capacity >= _UNCOMPUTE_BITS:
            nodes = skip_what_cancels(nodes)
        return layout, plan_nodes(nodes, layout, profile)
    runs = groupby(lowered, lambda node: type(node) is Pauli)
    segments = [cast(list[Node], list(run)) if is_pauli else fuse(run) for is_pauli, run in runs]
    return layout, _plan_segments([segment for segment in segments if segment], layout, profile)


def _plan_segments(segments: list[list[Node]], layout: Layout, profile: HardwareProfile) -> Iterator[SafePoint]:
    """Gates and runs of Pauli rotations share no sweeps, so each segment is planned when the one before it is done."""
    later = [node for segment in segments for node in segment]
    total = len(later)
    for segment in segments:
        later = later[len(segment) :]
        for step, layout, left, _ in plan_nodes(segment, layout, profile):  # noqa: B020
            yield SafePoint(step, layout, left + later, (len(left) + len(later)) / total)


def plan_nodes(nodes: list[Node], layout: Layout, profile: HardwareProfile) -> Iterator[SafePoint]:
    """The steps that run fused nodes on an array that starts in `layout`."""
    progress = Progress(nodes, layout, profile, Thresholds(_SEARCH_BITS, _SPREAD_EARLY_BITS, _LEAST_STAGE_NODES))
    while progress.nodes:
        if type(progress.nodes[0]) is Pauli:
            yield from plan_pauli_sweeps(progress)
        elif profile.device_bits is None or layout.capacity <= profile.device_bits:
            yield from plan_stages(progress, finish=True)
        else:
            yield from plan_batches(progress, profile.device_bits)
        if progress.nodes:
            yield from plan_exchange(progress)
