"""The planner's main loop: run all that the local qubits allow, exchange qubits between ranks, and repeat."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from distsim.circuit.operations import Reversible
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Node, Pauli, runs_by_kind
from distsim.planner.ir.steps import HardwareProfile, SafePoint
from distsim.planner.lowering.lower import lower
from distsim.planner.placement.batches import plan_batches
from distsim.planner.placement.exchanges import plan_exchange
from distsim.planner.placement.pauli_sweeps import plan_pauli_sweeps
from distsim.planner.placement.planning import Planning
from distsim.planner.placement.stages import plan_stages
from distsim.planner.rewrites.rules import rewrite


def plan(gates: Sequence[Reversible], layout: Layout, profile: HardwareProfile) -> tuple[Layout, Iterator[SafePoint]]:
    """The layout with the gates' swaps and flips made, and the steps for the rest of their work, planned on demand."""
    nodes, layout = rewrite(*lower(gates, layout), profile.thresholds)
    runs = runs_by_kind(nodes)
    return layout, _plan_runs(runs, layout, profile) if len(runs) > 1 else _plan_nodes(nodes, layout, profile)


def _plan_runs(runs: list[list[Node]], layout: Layout, profile: HardwareProfile) -> Iterator[SafePoint]:
    """Each run of gates or of Pauli rotations is planned when the one before it is done."""
    later = [node for run in runs for node in run]
    total = len(later)
    for run in runs:
        later = later[len(run) :]
        for step, layout, left, _ in _plan_nodes(run, layout, profile):  # noqa: B020
            yield SafePoint(step, layout, left + later, (len(left) + len(later)) / total)


def _plan_nodes(nodes: list[Node], layout: Layout, profile: HardwareProfile) -> Iterator[SafePoint]:
    """The steps that run fused nodes on an array that starts in `layout`."""
    planning = Planning(nodes, layout, profile)
    while planning.nodes:
        if type(planning.nodes[0]) is Pauli:
            yield from plan_pauli_sweeps(planning)
        elif profile.device_bits is None or layout.capacity <= profile.device_bits:
            yield from plan_stages(planning, finish=True)
        else:
            yield from plan_batches(planning, profile.device_bits)
        if planning.nodes:
            yield from plan_exchange(planning)
