"""Finds stretches of nodes that are phases on up to four qubits, between two gates on one of them.

While a few other qubits only control it, all that happens to a qubit is a multiplexor: one gate for each value of the
controls. If those gates differ only by rotations about one axis, the multiplexor is diagonal in the basis of that
axis. So a Toffoli gate, spelt as four CZs among five rotations, comes out as H · CCZ · H.
"""

from __future__ import annotations

from cmath import phase, rect
from collections.abc import Iterator
from typing import NamedTuple

from distsim.bits import bits_in, mask_of, masks_by_value
from distsim.circuit.gates import Entries
from distsim.planner.ir.nodes import NOISE, Flip, Lowered, OneQubit, Phase
from distsim.planner.ir.one_qubit import IDENTITY, X, adjoint, as_nodes, diagonalising, product
from distsim.planner.ir.phases import is_plain_phase, product_angles, tidy
from distsim.planner.rewrites.timelines import Timelines

_MOST_CONTROLS = 3
_LONGEST_STRETCH = 48


class _Stretch(NamedTuple):
    """Nodes on one qubit. `versions` has that of each control that they read."""

    nodes: list[Lowered]
    versions: dict[int, int]


def diagonalise_multiplexors(timelines: Timelines, qubit: int) -> list[Lowered]:
    """Rewrites those whose target is the qubit, and returns their phases that read it."""
    bit, timeline, start = 1 << qubit, timelines.on[qubit], 0
    found: list[Lowered] = []
    seen = read_again = 0
    for node in timeline:
        read_again |= seen & node.reads
        seen |= node.reads & ~bit
    while (controlled := _next_with_controls(timeline, start, bit)) is not None:
        # A node whose controls never return might as well stay outside.
        stretches = list(_stretches(timelines, qubit, start)) if timeline[controlled].reads & read_again else []
        for stretch in reversed(stretches):
            if new := _rewrite(timelines, stretch, bit):
                found += [node for node in new if node.reads & bit]
                last = timeline.index([node for node in new if (node.reads | node.writes) & bit][-1])
                if (controlled := _next_with_controls(timeline, max(last - 1, 0), bit)) is None:
                    return found
                break
        start = controlled + 1
    return found


def _next_with_controls(timeline: list[Lowered], start: int, bit: int) -> int | None:
    for index in range(start, len(timeline)):
        if timeline[index].reads & ~bit:
            return index
    return None


def _stretches(timelines: Timelines, qubit: int, start: int) -> Iterator[_Stretch]:
    """Ever longer multiplexors from `start`. A gate can only vanish if one control is read on both sides of it."""
    bit = 1 << qubit
    nodes: list[Lowered] = []
    versions: dict[int, int] = {}
    read_before_a_gate, is_candidate = 0, False
    for node in timelines.on[qubit][start : start + _LONGEST_STRETCH]:
        if type(node) is OneQubit:
            read_before_a_gate = mask_of(versions)
        elif not (is_plain_phase(node) or (type(node) is Flip and node.writes == bit)):
            break
        elif controls := node.reads & ~bit:
            if is_candidate:
                yield _Stretch(nodes.copy(), versions.copy())
            for control in bits_in(controls):
                version = timelines.version(control, node)
                if versions.setdefault(control, version) != version or len(versions) > _MOST_CONTROLS:
                    return
            is_candidate = bool(controls & read_before_a_gate)
        nodes.append(node)
    if is_candidate:
        yield _Stretch(nodes, versions)


def _rewrite(timelines: Timelines, stretch: _Stretch, bit: int) -> list[Lowered] | None:
    """Replaces the stretch if it is diagonal in some basis, and returns its new nodes."""
    masks = masks_by_value(stretch.versions)
    gates = _gates_by_value(stretch.nodes, masks, bit)
    first_undone = adjoint(gates[0])
    differences = [product(first_undone, gate) for gate in gates]
    basis = diagonalising(differences)
    if abs(product(gates[0], adjoint(basis))[0]) < NOISE:
        # The other order of the basis leaves no X between these phases and the next.
        basis = product(X, basis)
    basis_undone, diagonals = adjoint(basis), []
    for difference in differences:
        diagonals.append(product(basis, product(difference, basis_undone)))
        if abs(diagonals[-1][2]) >= NOISE:
            return None
    angles = product_angles([phase(diagonal[entry]) for entry in (0, 3) for diagonal in diagonals])
    terms = zip(masks + [mask | bit for mask in masks], map(tidy, angles), strict=True)
    phases: list[Lowered] = [Phase(reads, angle) for reads, angle in terms if angle]
    new = as_nodes(bit, basis) + phases + as_nodes(bit, product(gates[0], basis_undone))
    for node in stretch.nodes:
        if all(timelines.version(control, node) == version for control, version in stretch.versions.items()):
            timelines.replace(stretch.nodes, new, at=node)
            return new
    return None


def _gates_by_value(nodes: list[Lowered], masks: list[int], bit: int) -> list[Entries]:
    """What the nodes do to their target where the controls in each mask are 1 and the others 0."""
    gates = [IDENTITY]
    for node in nodes:
        controls = node.reads & ~bit
        # The masks take up the controls in the order met, and until then both values of one have the same gate.
        while controls & ~masks[len(gates) - 1]:
            gates += gates
        if type(node) is OneQubit:
            gates = [product(node.entries, gate) for gate in gates]
            continue
        factor = rect(1, float(node.angle)) if type(node) is Phase else None
        for value, (a, b, c, d) in enumerate(gates):
            if (controls & ~masks[value]) == node.zeros:
                gates[value] = (c, d, a, b) if factor is None else (a, b, factor * c, factor * d)
    return gates
