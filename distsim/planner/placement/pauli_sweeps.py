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
from distsim.planner.placement.progress import Progress


def plan_pauli_sweeps(progress: Progress) -> Iterator[SafePoint]:
    """For nodes that are all of the kind `Pauli`."""
    while progress.nodes:
        flipped = progress.nodes[0].writes
        if flipped.bit_count() > progress.layout.capacity:
            yield from progress.follow(make_allocated(flipped, progress.layout))
            yield _crossing_rotation(progress)
        elif flipped & ~mask_of(progress.layout.local):
            yield from plan_exchange(progress)
        else:
            yield _sweep(progress)


def _sweep(progress: Progress) -> SafePoint:
    """Takes rotations until one needs a qubit that is not local, or a larger tile."""
    layout, positions = progress.layout, progress.layout.positions()
    not_local, basis = ~mask_of(layout.local), TileBasis(len(layout.local), progress.profile)
    x_of: dict[int, int] = {}
    taken: list[Pauli] = []
    for node in cast(list[Pauli], progress.nodes):
        if node.writes & not_local or len(taken) == progress.most_stage_nodes:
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
    progress.nodes = progress.nodes[len(taken) :]
    return progress.safe_point(PauliRotations(strings, constants, variables))


def _crossing_rotation(progress: Progress) -> SafePoint:
    node, progress.nodes = cast(Pauli, progress.nodes[0]), progress.nodes[1:]
    x, z = move_bits([node.writes, node.z], progress.layout.positions()).tolist()
    return progress.safe_point(CrossingRotation(x, z, *_as_exponential(node)))


def _as_exponential(node: Pauli) -> tuple[bool, Angle]:
    """m and φ, for the rotation as exp(φ · i^m · XˣZᶻ). Since Y = iXZ, −iP has one factor i fewer than P has Ys."""
    power = ((node.writes & node.z).bit_count() - 1) % 4
    return power % 2 == 1, node.angle * (0.5 if power < 2 else -0.5)
