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
from distsim.planner.nodes import NOISE, Flip, Lowered, OneQubit, Phase
from distsim.planner.one_qubit import IDENTITY, X, adjoint, as_nodes, diagonalising, product
from distsim.planner.phases import is_plain_phase, product_angles, tidy
from distsim.planner.timelines import Timelines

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
    while start < len(timeline):
        for stretch in reversed(list(_stretches(timelines, qubit, start))):
            if new := _rewrite(timelines, stretch, bit):
                found += [node for node in new if node.reads & bit]
                start = timeline.index([node for node in new if (node.reads | node.writes) & bit][-1]) - 1
                break
        # The next one starts after the next node with controls.
        while start < len(timeline) and not (timeline[start].reads & ~bit):
            start += 1
        start += 1
    return found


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
    gates = [_gate_where(ones, stretch.nodes, bit) for ones in masks]
    differences = [product(adjoint(gates[0]), gate) for gate in gates]
    basis = diagonalising(differences)
    if abs(product(gates[0], adjoint(basis))[0]) < NOISE:
        # The other order of the basis leaves no X between these phases and the next.
        basis = product(X, basis)
    diagonals = [product(basis, product(gate, adjoint(basis))) for gate in differences]
    if any(abs(diagonal[2]) >= NOISE for diagonal in diagonals):
        return None
    angles = product_angles([phase(diagonal[entry]) for entry in (0, 3) for diagonal in diagonals])
    terms = zip(masks + [mask | bit for mask in masks], map(tidy, angles), strict=True)
    phases: list[Lowered] = [Phase(reads, angle) for reads, angle in terms if angle]
    new = as_nodes(bit, basis) + phases + as_nodes(bit, product(gates[0], adjoint(basis)))
    for node in stretch.nodes:
        if all(timelines.version(control, node) == version for control, version in stretch.versions.items()):
            timelines.replace(stretch.nodes, new, at=node)
            return new
    return None


def _gate_where(ones: int, nodes: list[Lowered], bit: int) -> Entries:
    """What the nodes do to their target where the controls in `ones` are 1 and the others 0."""
    gate = IDENTITY
    for node in nodes:
        if type(node) is OneQubit:
            gate = product(node.entries, gate)
        elif (node.reads & ~(ones | bit)) == node.zeros:
            gate = product((1, 0, 0, rect(1, float(node.angle))) if type(node) is Phase else X, gate)
    return gate
