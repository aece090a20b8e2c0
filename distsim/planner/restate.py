"""Says what is left of a window as ordinary operations, so that a safe point depends on no plan."""

from __future__ import annotations

from itertools import pairwise
from math import atan2

from distsim.bits import bits_in, mask_of
from distsim.circuit.operations import Gate, Reversible, Unitary
from distsim.planner.layout import Layout
from distsim.planner.nodes import DENSE, FLIP, PARITY, PHASE, TURN, Node


def restate(left: list[Node], layout: Layout) -> tuple[list[Reversible], Layout]:
    """Operations that finish the window, and the layout that they start from: qubit q on wire q, none flipped."""
    operations = [operation for node in left for operation in _operations(node)]
    operations += [Gate("x", (wire,)) for wire in bits_in(layout.flips)]
    carried = list(range(layout.qubits))
    for qubit, wire in enumerate(layout.physical):
        if (other := carried.index(wire)) != qubit:
            carried[qubit], carried[other] = wire, carried[qubit]
            operations.append(Gate("swap", (qubit, other)))
    return operations, layout._replace(physical=tuple(range(layout.qubits)), flips=0)


def _operations(node: Node) -> list[Reversible]:
    writes, reads, kind, zeros, data = node
    targets, controls = bits_in(writes), bits_in(reads)
    negated = mask_of(place for place, wire in enumerate(controls) if zeros >> wire & 1)
    if kind == PHASE:
        return [Gate("global_phase", (), (data,), controls, negated)]
    if kind == PARITY:
        ladder = [Gate("x", (upper,), (), (lower,)) for lower, upper in pairwise(controls)]
        return [*ladder, Gate("p", controls[-1:], (data,)), *ladder[::-1]]
    if kind == TURN:
        cosine, sine, before, after = data
        return [Gate("u", targets, (2 * atan2(sine, cosine), after, before))]
    if kind == FLIP:
        return [Gate("x", targets, (), controls, negated)]
    if kind == DENSE:
        return [Unitary(data[1], data[0], controls, negated)]
    # Between two Xs, a swap trades 00 and 11.
    around: list[Reversible] = [] if data.bit_count() == 1 else [Gate("x", targets[:1])]
    return [*around, Gate("swap", targets, (), controls, negated), *around]
