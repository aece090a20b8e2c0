"""Plans a run of Pauli rotations, in their order, as sweeps of their own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from distsim.bits import bits_in, mask_of, move_bits
from distsim.circuit.parameters import Angle, ParameterExpression
from distsim.planner.ir.nodes import Pauli
from distsim.planner.ir.steps import CrossingRotation, PauliRotations, SafePoint
from distsim.planner.placement.exchanges import make_allocated, plan_exchange
from distsim.planner.placement.pauli_tiles import TileBasis
from distsim.planner.placement.planning import Planning


def plan_pauli_sweeps(planning: Planning) -> Iterator[SafePoint]:
    """For nodes that are all of the kind `Pauli`."""
    while planning.nodes:
        flipped = planning.nodes[0].writes
        if flipped.bit_count() > planning.layout.capacity:
            yield from planning.follow(make_allocated(flipped, planning.layout))
            yield _crossing_rotation(planning)
        elif flipped & ~mask_of(planning.layout.local):
            yield from plan_exchange(planning)
        else:
            yield _sweep(planning)


def _sweep(planning: Planning) -> SafePoint:
    """Takes rotations until one needs a qubit that is not local, or a larger tile."""
    layout, positions = planning.layout, planning.layout.positions()
    not_local, basis = ~mask_of(layout.local), TileBasis(len(layout.local), planning.profile)
    x_of: dict[int, int] = {}
    taken: list[Pauli] = []
    for node in cast(list[Pauli], planning.nodes):
        if node.writes & not_local or len(taken) == planning.most_stage_nodes:
            break
        if node.writes not in x_of:
            x = mask_of([positions[qubit] for qubit in bits_in(node.writes)])
            if outside := basis.outside(x):
                if basis.is_full:
                    break
                basis.add(outside)
            x_of[node.writes] = x
        taken.append(node)

    imaginary, angles = zip(*map(_as_exponential, taken), strict=True)
    xs = np.array([x_of[node.writes] for node in taken], dtype=np.uint64)
    strings = basis.strings(xs, move_bits([node.z for node in taken], positions), np.array(imaginary))
    variables = {place: angle for place, angle in enumerate(angles) if isinstance(angle, ParameterExpression)}
    constants = np.array([0.0 if place in variables else angle for place, angle in enumerate(angles)])
    planning.nodes = planning.nodes[len(taken) :]
    return planning.safe_point(PauliRotations(strings, constants, variables))


def _crossing_rotation(planning: Planning) -> SafePoint:
    node, planning.nodes = cast(Pauli, planning.nodes[0]), planning.nodes[1:]
    x, z = move_bits([node.writes, node.z], planning.layout.positions()).tolist()
    return planning.safe_point(CrossingRotation(x, z, *_as_exponential(node)))


def _as_exponential(node: Pauli) -> tuple[bool, Angle]:
    """m and φ, for the rotation as exp(φ · i^m · XˣZᶻ). Since Y = iXZ, −iP has one factor i fewer than P has Ys."""
    power = ((node.writes & node.z).bit_count() - 1) % 4
    return power % 2 == 1, node.angle * (0.5 if power < 2 else -0.5)
