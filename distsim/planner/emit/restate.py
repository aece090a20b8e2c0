"""Says what is left of a window of gates as ordinary operations, so that a checkpoint depends on no plan."""

from __future__ import annotations

from itertools import pairwise
from math import atan2

from distsim.bits import bits_in, gather_bits
from distsim.circuit.operations import Gate, PauliRotation, Reversible, Unitary
from distsim.operators.terms import pauli_letters
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Dense, Flip, Node, Parity, Pauli, Phase, Rotation, Swap


def restate(left: list[Node], layout: Layout) -> tuple[list[Reversible], Layout]:
    """Operations that finish the window, and the layout that they start from: no qubit renamed, and none inverted."""
    operations = [operation for node in left for operation in _operations(node)]
    operations += [Gate("x", (physical,)) for physical in bits_in(layout.flips)]
    carried = list(range(layout.qubits))
    for qubit, physical in enumerate(layout.physical):
        if (other := carried.index(physical)) != qubit:
            carried[qubit], carried[other] = physical, carried[qubit]
            operations.append(Gate("swap", (qubit, other)))
    return operations, layout._replace(physical=tuple(range(layout.qubits)), flips=0)


def _operations(node: Node) -> list[Reversible]:
    targets, controls = bits_in(node.writes), bits_in(node.reads)
    negated = gather_bits(node.zeros, controls)
    match node:
        case Phase():
            return [Gate("global_phase", (), (node.angle,), controls, negated)]
        case Parity():
            ladder = [Gate("x", (upper,), (), (lower,)) for lower, upper in pairwise(controls)]
            return [*ladder, Gate("p", controls[-1:], (node.angle,)), *ladder[::-1]]
        case Rotation() if controls:
            real_part = Gate("ry", targets, (2 * atan2(node.sine, node.cosine),), controls, negated)
            return [Gate("p", targets, (node.before,)), real_part, Gate("p", targets, (node.after,))]
        case Rotation():
            return [Gate("u", targets, (2 * atan2(node.sine, node.cosine), node.after, node.before))]
        case Pauli():
            letters = pauli_letters(node.writes, node.z)
            return [PauliRotation(node.angle, "".join(letters.values()), tuple(letters))]
        case Flip():
            return [Gate("x", targets, (), controls, negated)]
        case Dense():
            return [Unitary(node.matrix, node.targets, controls, negated)]
        case Swap():
            # Between two Xs, a swap exchanges 00 and 11.
            around: list[Reversible] = [] if node.ones.bit_count() == 1 else [Gate("x", targets[:1])]
            return [*around, Gate("swap", targets, (), controls, negated), *around]
