"""Rewrites phases: as products of bits, and as they look from outside a pair of equal controlled flips."""

from __future__ import annotations

from distsim.bits import bits_in
from distsim.planner.nodes import FLIP, PARITY, PHASE, Node

# Rewriting a phase as products of bits can double the terms for each wire, so wider ones are left as they are.
_MAX_REWRITTEN_WIRES = 4
_CANCEL_LOOKBACK = 512


def add_phase(nodes: list[Node], reads: int, zeros: int, angle: float) -> None:
    if zeros and reads.bit_count() <= _MAX_REWRITTEN_WIRES:
        # As products of bits, phases merge and cancel: [x = 0] is 1 − x.
        bit = zeros & -zeros
        add_phase(nodes, reads ^ bit, zeros ^ bit, angle)
        add_phase(nodes, reads, zeros ^ bit, -angle)
    elif angle:
        nodes.append((0, reads, PHASE, zeros, angle))


def cancel_flip(nodes: list[Node], bit: int, reads: int, zeros: int) -> bool:
    """In place of adding a flip, removes an equal one and rewrites the phases after it, if nothing else is between.

    Other flips of the same wire may be: they commute with it.
    """
    one_control = not reads & reads - 1
    for index in range(len(nodes) - 1, max(len(nodes) - _CANCEL_LOOKBACK, 0) - 1, -1):
        writes, its_reads, kind, its_zeros, _ = nodes[index]
        if not writes:
            too_wide = its_reads & bit and (its_reads | reads).bit_count() > _MAX_REWRITTEN_WIRES
            if too_wide and not (one_control and kind == PARITY):
                return False
        elif writes & reads or its_reads & bit or writes & bit and kind != FLIP:
            return False
        elif writes == bit and its_reads == reads and its_zeros == zeros:
            between = nodes[index + 1 :]
            del nodes[index:]
            for node in between:
                if node[1] & bit:
                    _add_conjugated(nodes, node, bit, reads, zeros)
                else:
                    nodes.append(node)
            return True
    return False


def _add_conjugated(nodes: list[Node], phase: Node, bit: int, reads: int, zeros: int) -> None:
    _, its_reads, kind, its_zeros, angle = phase
    if not reads & reads - 1 and (kind == PARITY or its_reads == bit):
        # The control joins the parity, or leaves it. A negated one also inverts it.
        if zeros:
            add_phase(nodes, 0, 0, angle)
        nodes.append((0, its_reads ^ reads, PARITY, 0, -angle if zeros else angle))
    elif kind == PARITY:
        for term in _as_products(phase):
            if term[1] & bit:
                _add_conjugated(nodes, term, bit, reads, zeros)
            else:
                nodes.append(term)
    else:
        nodes.append(phase)
        # Where the controls hold, x becomes x + (1 − 2x).
        if not (its_zeros ^ zeros) & its_reads & reads:
            add_phase(nodes, (its_reads | reads) ^ bit, (its_zeros | zeros) & ~bit, angle)
            add_phase(nodes, its_reads | reads, its_zeros | zeros, -2 * angle)


def without_narrow_parities(nodes: list[Node]) -> list[Node]:
    """As products they merge with other phases, where a parity takes a pass of its own."""
    out: list[Node] = []
    for node in nodes:
        if node[2] == PARITY and node[1].bit_count() <= _MAX_REWRITTEN_WIRES:
            out += _as_products(node)
        else:
            out.append(node)
    return out


def _as_products(parity: Node) -> list[Node]:
    """x ⊕ y is x + y − 2xy."""
    terms: list[Node] = []
    for wire in bits_in(parity[1]):
        terms += [(0, term[1] | 1 << wire, PHASE, 0, -2 * term[4]) for term in terms]
        terms.append((0, 1 << wire, PHASE, 0, parity[4]))
    return terms
