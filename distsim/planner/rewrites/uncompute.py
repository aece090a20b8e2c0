"""Halves the arithmetic of compute, flip, uncompute: U, then a flip of a qubit that U leaves alone, then U's inverse.

Reversible arithmetic makes every comparison so. Where the flipped qubit is |+⟩ the flip does nothing, so U and its
inverse cancel. Where it is |−⟩ the flip is a sign. So the qubit is turned to the basis in which |−⟩ is 0 and |+⟩ is 1,
and the rotations of U and of its inverse run only where it is 0. Their phases stay as they are, and cancel elsewhere.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import astuple, replace
from math import pi, sqrt
from typing import NamedTuple, cast

from distsim.planner.ir.nodes import NOISE, Flip, Lowered, Node, Parity, Phase, Rotation
from distsim.planner.ir.phases import add_phase, is_plain_phase, tidy
from distsim.planner.lowering.parametric import is_variable

_HALF = sqrt(0.5)


class _Mirror(NamedTuple):
    """The nodes from `first` to `last` are U, a flip and U's inverse, but for phases."""

    first: int
    last: int


def skip_what_cancels(nodes: list[Node], least_pairs: int) -> list[Node]:
    """Nodes with the same product, whose rotations around a flip act only where they do not cancel."""
    out: list[Node] = []
    done = 0
    for index, flip in enumerate(nodes):
        if type(flip) is not Flip or not (mirror := _mirror_around(nodes, index, done, least_pairs)):
            continue
        # A derivative needs every amplitude at the same scale, and a conditional rotation changes only some.
        if not done and any(map(_has_variable, nodes)):
            return nodes
        before, after = nodes[mirror.first : index], nodes[index + 1 : mirror.last + 1]
        target = flip.writes
        out += nodes[done : mirror.first] + [node for node in before if node.reads & target]
        _turn_minus_to_zero(out, target)
        out += _where_zero(before, target)
        add_phase(cast(list[Lowered], out), flip.reads | target, flip.zeros | target, pi)
        out += _where_zero(after, target)
        out.append(_turn_back(target))
        out += [node for node in after if node.reads & target]
        done = mirror.last + 1
    return out + nodes[done:]


def _mirror_around(nodes: list[Node], index: int, earliest: int, least_pairs: int) -> _Mirror | None:
    """Pairs off rotations from the flip at `index` outwards, for as long as all between them would cancel."""
    target = nodes[index].writes
    # Without the flip, the nodes passed so far come to these phases: an angle for each product of qubits.
    phases: dict[int, float] = defaultdict(float)
    # A phase that reads the target must move out of the mirror, and cannot cross a rotation of its other qubits.
    pinned = pairs = 0
    first = last = index
    while True:
        left, right = first - 1, last + 1
        while left >= earliest and is_plain_phase(nodes[left]):
            left -= 1
        while right < len(nodes) and is_plain_phase(nodes[right]):
            right += 1
        if left < earliest or right == len(nodes):
            break
        computes, uncomputes = nodes[left], nodes[right]
        if type(computes) is not Rotation or type(uncomputes) is not Rotation or computes.writes != uncomputes.writes:
            break
        for phase in cast(list[Phase], nodes[left + 1 : first] + nodes[last + 1 : right]):
            if phase.reads & target:
                pinned |= phase.reads
            else:
                phases[phase.reads] += cast(float, phase.angle)
        if computes.writes & (pinned | target) or not _cancel(computes, uncomputes, phases):
            break
        first, last, pairs = left, right, pairs + 1
    return _Mirror(first, last) if pairs >= least_pairs else None


def _cancel(first: Rotation, second: Rotation, phases: dict[int, float]) -> bool:
    """Whether the real parts of two rotations cancel around the `phases`, which then take in those of the two.

    For a real rotation R, R · Z · R is Z. So the qubit must have a phase of π between them, and be in no other.
    """
    qubit = first.writes
    between = phases.pop(qubit, 0.0) + float(first.after) + float(second.before)
    others = [phases.pop(reads) for reads in list(phases) if reads & qubit]
    phases[qubit] = pi + float(first.before) + float(second.after)
    are_equal = abs(first.cosine - second.cosine) < NOISE and abs(first.sine - second.sine) < NOISE
    return are_equal and tidy(between) == pi and not any(map(tidy, others))


def _has_variable(node: Node) -> bool:
    if type(node) is Rotation:
        return node.variable is not None
    return isinstance(node, (Phase, Parity)) and is_variable(node.angle)


def _where_zero(nodes: list[Node], qubit: int) -> list[Node]:
    """The nodes that do not read the qubit, with their real rotations made only where it is 0."""
    kept = [node for node in nodes if not (node.reads & qubit)]
    return [replace(node, reads=qubit, zeros=qubit) if type(node) is Rotation else node for node in kept]


def _turn_back(qubit: int) -> Rotation:
    return Rotation(qubit, _HALF, _HALF, pi, pi)


def _turn_minus_to_zero(nodes: list[Node], qubit: int) -> None:
    """Appends the change of basis, or removes its inverse if that was the last node to touch the qubit."""
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        if (node.writes | node.reads) & qubit:
            if type(node) is Rotation and astuple(node) == astuple(_turn_back(qubit)):
                del nodes[index]
                return
            break
    nodes.append(Rotation(qubit, _HALF, _HALF, 0.0, 0.0))
