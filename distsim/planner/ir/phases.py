"""Rewrites phases: as products of bits, and as they look from outside a pair of equal controlled flips.

`Phase(reads, angle)` adds angle · x · y · … to each amplitude's phase, for the bits x, y, … of `reads`. In that form,
phases on the same qubits merge by adding their angles. Every rewrite here is linear in the angle.
"""

from __future__ import annotations

from itertools import islice
from math import pi, remainder, tau
from typing import TypeGuard

from distsim.bits import bits_in, lowest_bit
from distsim.planner.ir.nodes import NOISE, Angle, Flip, Lowered, Parity, Pauli, Phase

# Rewriting a phase as products of bits can double the terms for each qubit, so wider ones are left as they are.
_MAX_REWRITTEN_QUBITS = 4
_CANCEL_LOOKBACK = 512


def is_plain_phase(node: Lowered) -> TypeGuard[Phase]:
    """Whether the node is a constant angle times a product of bits."""
    return type(node) is Phase and not node.zeros and isinstance(node.angle, float)


def tidy(angle: float) -> float:
    """The angle from −π to π, and exactly 0 or π if only noise keeps it from that."""
    angle = remainder(angle, tau)
    return 0.0 if abs(angle) < NOISE else pi if pi - abs(angle) < NOISE else angle


def product_angles(table: list[float]) -> list[float]:
    """From an angle for each value of some bits, the angle on each product of them that adds up to that."""
    angles = table.copy()
    for place in range(len(table).bit_length() - 1):
        bit = 1 << place
        for value in range(len(angles)):
            if value & bit:
                angles[value] -= angles[value ^ bit]
    return angles


def add_phase(nodes: list[Lowered], reads: int, zeros: int, angle: Angle) -> None:
    """Appends a phase, as products of bits if it is narrow enough: the condition x = 0 is the factor 1 − x."""
    if zeros and reads.bit_count() <= _MAX_REWRITTEN_QUBITS:
        bit = lowest_bit(zeros)
        add_phase(nodes, reads ^ bit, zeros ^ bit, angle)
        add_phase(nodes, reads, zeros ^ bit, -angle)
    elif angle:
        nodes.append(Phase(reads, angle, zeros))


def cancel_flip(nodes: list[Lowered], flip: Flip) -> bool:
    """Tries to cancel a new flip against an equal one in `nodes`, and returns whether it did.

    Only phases, and nodes that commute with the flip, may lie between the two. The phases are rewritten: for example
    `cx(0, 1) · p(θ, 1) · cx(0, 1)` becomes a phase θ on the parity of qubits 0 and 1.
    """
    index = _cancelling_flip(nodes, flip)
    if index is None:
        return False
    between = nodes[index + 1 :]
    del nodes[index:]
    for node in between:
        if node.reads & flip.writes:
            assert isinstance(node, (Phase, Parity))
            _add_conjugated(nodes, node, flip)
        else:
            nodes.append(node)
    return True


def _cancelling_flip(nodes: list[Lowered], flip: Flip) -> int | None:
    """The index of the latest equal flip, unless a node that cannot be rewritten comes after it."""
    target, controls = flip.writes, flip.reads
    one_control = controls.bit_count() == 1
    touched = target | controls
    for back, node in enumerate(islice(reversed(nodes), _CANCEL_LOOKBACK), 1):
        writes, reads = node.writes, node.reads
        if not ((writes & touched) or (reads & target)) and type(node) is not Pauli:
            continue
        if not writes:
            too_wide = (reads & target) and (reads | controls).bit_count() > _MAX_REWRITTEN_QUBITS
            if type(node) is Pauli or (too_wide and not (one_control and type(node) is Parity)):
                return None
        elif (writes & controls) or (reads & target) or ((writes & target) and type(node) is not Flip):
            return None
        elif writes == target and reads == controls and node.zeros == flip.zeros:
            return len(nodes) - back
    return None


def _add_conjugated(nodes: list[Lowered], phase: Phase | Parity, flip: Flip) -> None:
    """Appends flip · phase · flip, for a phase that reads the flip's target."""
    target, angle = flip.writes, phase.angle
    if flip.reads.bit_count() == 1 and (type(phase) is Parity or phase.reads == target):
        # The control joins the parity, or leaves it. A negated one also inverts it.
        if flip.zeros:
            add_phase(nodes, 0, 0, angle)
        nodes.append(Parity(phase.reads ^ flip.reads, -angle if flip.zeros else angle))
    elif type(phase) is Parity:
        for term in _as_products(phase):
            if term.reads & target:
                _add_conjugated(nodes, term, flip)
            else:
                nodes.append(term)
    else:
        nodes.append(phase)
        conditions_conflict = (phase.zeros ^ flip.zeros) & phase.reads & flip.reads
        if not conditions_conflict:
            # Where the controls hold, the target's bit x becomes x + (1 − 2x).
            reads, zeros = phase.reads | flip.reads, phase.zeros | flip.zeros
            add_phase(nodes, reads ^ target, zeros & ~target, angle)
            add_phase(nodes, reads, zeros, -2 * angle)


def without_narrow_parities(nodes: list[Lowered]) -> list[Lowered]:
    """Rewrites parities of few qubits as products. Those merge with other phases, where a parity takes a pass."""
    if Parity not in map(type, nodes):
        return nodes
    out: list[Lowered] = []
    for node in nodes:
        if type(node) is Parity and node.reads.bit_count() <= _MAX_REWRITTEN_QUBITS:
            out += _as_products(node)
        else:
            out.append(node)
    return out


def _as_products(parity: Parity) -> list[Phase]:
    """x ⊕ y is x + y − 2xy."""
    terms: list[Phase] = []
    for qubit in bits_in(parity.reads):
        bit = 1 << qubit
        terms += [Phase(term.reads | bit, -2 * term.angle) for term in terms]
        terms.append(Phase(bit, parity.angle))
    return terms
