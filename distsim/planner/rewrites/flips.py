"""Finds the controlled flips that are spelt as H · CZ · H or H · CCZ · H, with any phases around the Hadamards.

A flip only moves amplitudes, can target a qubit in the vector lanes, and keeps zeros exact.
"""

from __future__ import annotations

from cmath import rect
from collections.abc import Iterator
from math import pi
from typing import NamedTuple

from distsim.bits import bits_in
from distsim.planner.ir.nodes import Flip, Lowered, OneQubit, Phase
from distsim.planner.ir.one_qubit import as_nodes, axis_of_z, mixes, mixes_evenly, product
from distsim.planner.ir.phases import is_plain_phase, tidy
from distsim.planner.rewrites.timelines import Timelines

# Any number of CZs between two rotations cost no more than those, but each flip is a pass of its own.
_MOST_FLIPS = 3

# The controls that a phase reads, each with its version.
_Controls = frozenset[tuple[int, int]]


class _Sandwich(NamedTuple):
    """Only `phases` on a qubit, between two gates on it. The `earlier` phases wait for the first."""

    earlier: list[Phase]
    first: OneQubit
    phases: list[Phase]
    last: OneQubit


def recover_flips(timelines: Timelines, qubit: int, containing: set[Lowered] | None = None) -> None:
    """Rewrites those whose target is the qubit: all, or only those `containing` one of some phases."""
    used = None
    for sandwich in list(_sandwiches(timelines.on[qubit], 1 << qubit)):
        wanted = containing is None or not containing.isdisjoint(sandwich.phases)
        if wanted and sandwich.first is not used and _rewrite(timelines, sandwich):
            used = sandwich.last


def _sandwiches(timeline: list[Lowered], bit: int) -> Iterator[_Sandwich]:
    first: OneQubit | None = None
    earlier: list[Phase] = []
    phases: list[Phase] = []
    for node in timeline:
        if is_plain_phase(node):
            phases.append(node)
        elif type(node) is OneQubit and mixes_evenly(node.entries):
            if first:
                yield _Sandwich(earlier, first, phases, node)
            earlier, first, phases = phases, node, []
        else:
            first, phases = None, [] if node.writes & bit else phases


def _signs(timelines: Timelines, phases: list[Phase], bit: int) -> dict[_Controls, Phase] | None:
    """If the phases with controls add up to CZs and CCZs: the controls of each, and the latest phase that has them."""
    angles: dict[_Controls, float] = {}
    latest: dict[_Controls, Phase] = {}
    for node in phases:
        if controls := frozenset((qubit, timelines.version(qubit, node)) for qubit in bits_in(node.reads & ~bit)):
            angles[controls] = angles.get(controls, 0.0) + float(node.angle)
            latest[controls] = node
    if any(tidy(angle) not in (0, pi) for angle in angles.values()):
        return None
    return {controls: node for controls, node in latest.items() if tidy(angles[controls])}


def _rewrite(timelines: Timelines, sandwich: _Sandwich) -> bool:
    """Writes the sandwich as flips, if both of its gates then vanish."""
    earlier, first, phases, last = sandwich
    bit = first.writes
    if (signs := _signs(timelines, phases, bit)) is None:
        return False
    own_angle = sum(float(node.angle) for node in phases if node.reads == bit)
    conditions, inverted = _as_conditions(list(signs))
    rest = product(last.entries, product((1, 0, 0, rect(1, own_angle + pi * inverted)), first.entries))
    if mixes(rest) or len(conditions) > _MOST_FLIPS:
        return False
    if _signs(timelines, [node for node in earlier if node in timelines], bit) is None:
        # These ride along with a rotation, but before a flip they would need a pass of their own.
        return False

    axis = axis_of_z(first.entries)
    flips = {signs[controls]: Flip(bit, signs[controls].reads & ~bit, zeros) for controls, zeros in conditions.items()}
    timelines.replace([first], [Phase(bit, -axis)], at=first)
    for node in phases:
        timelines.replace([node], [flips[node]] if node in flips else [], at=node)
    timelines.replace([last], [Phase(bit, axis), *as_nodes(bit, rest)], at=last)
    return True


def _as_conditions(signs: list[_Controls]) -> tuple[dict[_Controls, int], bool]:
    """Fewer conditions whose exclusive-or is that of the products `signs`, or its inverse if the flag says so.

    Each comes with the mask of its controls that must be 0: a·b ⊕ a is a·(1 − b).
    """
    conditions = dict.fromkeys(signs, 0)
    inverted = False
    for controls in signs:
        if len(controls) == 2:
            for control in controls:
                if (other := controls - {control}) in conditions:
                    del conditions[other]
                    conditions[controls] |= 1 << control[0]
            inverted ^= conditions[controls].bit_count() == 2
    return conditions, inverted
