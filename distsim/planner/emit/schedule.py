"""Orders the nodes of one stage into passes over a tile.

A phase needs no pass of its own. It commutes with everything until a gate targets one of its qubits, so it is kept
pending until then, merging with others, and is applied at the start of that gate's pass. Rotations of different
qubits share a pass, called a butterfly. So `h(0) cp(0, 1) h(1) cp(1, 2) h(2)` is one pass.
"""

from __future__ import annotations

from cmath import rect
from collections.abc import Iterable
from itertools import islice, takewhile

from distsim.bits import bits_in, has_bit, mask_of, masks_by_value
from distsim.circuit.parameters import ParameterExpression
from distsim.planner.emit.passes import (
    ZEROS_SHIFT,
    Butterfly,
    DensePass,
    ParityPass,
    Pass,
    PermutePass,
    PhasePass,
    Terms,
    TransposePass,
    condition_key,
    qubits_read,
)
from distsim.planner.ir.nodes import Dense, Flip, Node, Parity, Phase, Rotation, Swap, targets_of
from distsim.planner.ir.phases import tidy
from distsim.planner.ir.selection import EVERY_QUBIT, Limit, first_come, split
from distsim.planner.lowering.parametric import is_variable

# How many passes back a rotation looks for a butterfly to join.
_LOOKBACK = 12
# How many nodes ahead a permutation looks for others to share its pass of phases.
_LOOKAHEAD = 40


class Schedule:
    """The `passes` for earlier `phases` and then `nodes`, on a tile of physical qubits.

    The tile's first `lane_bits` qubits start in the `lanes`: they number the amplitudes within one SIMD vector. Only
    a flip can target such a qubit, so the lanes are traded for other qubits whenever that is all that blocks progress.
    """

    def __init__(self, phases: list[Node], nodes: list[Node], tile: list[int], lane_bits: int, radix_bits: int) -> None:
        self.passes: list[Pass] = []
        self.lanes = tile[:lane_bits]
        self._radix_bits = radix_bits
        self._pending: Terms = {}
        self._add(phases)
        while True:
            in_lanes = mask_of(self.lanes)
            now, nodes = split(nodes, mask_of(tile), lanes=in_lanes) if in_lanes else (nodes, [])
            self._add(now)
            if not nodes:
                return
            wanted = first_come(nodes, in_lanes, [Limit(EVERY_QUBIT, len(tile) - lane_bits)], for_lanes=True)
            self._move_to_lanes([qubit for qubit in tile if not has_bit(wanted, qubit)][:lane_bits])

    def leftover_phases(self) -> list[Node]:
        """The phases that no pass has needed, for a later stage."""
        return [Phase(key & EVERY_QUBIT, angle, key >> ZEROS_SHIFT) for key, angle in self._pending.items() if angle]

    def finish_phases(self) -> None:
        """Gives the pending phases a pass, so that none is left over."""
        self._add_phase_pass({key: angle for key, angle in self._pending.items() if angle})
        self._pending.clear()

    def _move_to_lanes(self, qubits: list[int]) -> None:
        self.passes.append(TransposePass(targets=qubits, reads=mask_of(self.lanes + qubits)))
        self.lanes = qubits

    def _add(self, nodes: list[Node]) -> None:
        pending = self._pending
        nodes = _rotations_first(nodes)
        for index, node in enumerate(nodes):
            if type(node) is Phase:
                key = condition_key(node.reads, node.zeros) if node.zeros else node.reads
                pending[key] = pending.get(key, 0.0) + node.angle
            elif type(node) is Rotation:
                pending[node.writes] = pending.get(node.writes, 0.0) + node.before
                self._add_rotation(node, self._take_where_zero(node) if node.reads else self._take_phases(node.writes))
                pending[node.writes] = node.after
            elif type(node) is Parity:
                self.passes.append(ParityPass(reads=node.reads, condition=node.reads, angle=node.angle))
            elif type(node) is Dense:
                self._add_dense(node)
            else:
                assert isinstance(node, (Flip, Swap))
                self._add_permutation(node, nodes[index + 1 : index + _LOOKAHEAD])

    def _take_phases(self, qubits: int) -> Terms:
        """Removes and returns the pending phases that read any of the qubits."""
        pending, due = self._pending, {}
        for key in list(pending):
            if (key & qubits) and (angle := pending.pop(key)):
                due[key] = angle
        return due

    def _take_where_zero(self, rotation: Rotation) -> Terms:
        """The phases that are due before a rotation with a control at 0. Where that is 1, they stay pending."""
        pending, control, due = self._pending, rotation.reads, Terms()
        at_zero = condition_key(control, control)
        for key in [key for key in pending if (key & rotation.writes) and (key & at_zero) != control]:
            if not (angle := pending.pop(key)):
                continue
            due[key & ~at_zero] = due.get(key & ~at_zero, 0.0) + angle
            if not (key & control):
                # These cancel, so what rounding leaves of them must not pile up as work.
                pending[key | control] = tidy(float(pending.get(key | control, 0.0) + angle))
        return due

    def _add_phase_pass(self, terms: Terms) -> None:
        if terms:
            self.passes.append(PhasePass(reads=qubits_read(terms), terms=terms))

    def _add_permutation(self, node: Flip | Swap, following: Iterable[Node]) -> None:
        """If phases must come first, their pass also takes those that the next permutations would wait for."""
        if terms := self._take_phases(node.writes):
            permutations = takewhile(lambda later: type(later) in (Flip, Swap, Phase), following)
            self._add_phase_pass(terms | self._take_phases(targets_of(permutations)))
        self.passes.append(
            PermutePass(
                targets=list(bits_in(node.writes)),
                writes=node.writes,
                reads=node.reads,
                condition=condition_key(node.reads, node.zeros),
                ones=node.ones if type(node) is Swap else 0,
            )
        )

    def _add_dense(self, node: Dense) -> None:
        """A matrix with no controls takes in the constant phases that read only its own targets."""
        terms, matrix = self._take_phases(node.writes), node.matrix
        keys = [key for key, angle in terms.items() if not (node.reads or key & ~node.writes or is_variable(angle))]
        if keys:
            own = {key: float(terms.pop(key)) for key in keys}
            columns = masks_by_value(node.targets)
            angles = [sum(angle for key, angle in own.items() if (column & key) == key) for column in columns]
            matrix = matrix * [rect(1, angle) for angle in angles]
        self._add_phase_pass(terms)
        self.passes.append(
            DensePass(
                targets=list(node.targets),
                writes=node.writes,
                reads=node.reads,
                condition=condition_key(node.reads, node.zeros),
                matrix=matrix,
            )
        )

    def _add_rotation(self, rotation: Rotation, terms: Terms) -> None:
        """`terms` are the phases that must come before it."""
        bit, reads = rotation.writes, qubits_read(terms) | rotation.reads
        butterfly = self._earliest_butterfly(rotation, reads, terms)
        if butterfly is None:
            butterfly = Butterfly(condition=condition_key(rotation.reads, rotation.zeros))
            self.passes.append(butterfly)
        if reads & butterfly.writes:
            for key, angle in terms.items():
                (butterfly.inner if key & butterfly.writes else butterfly.terms)[key] = angle
        else:
            butterfly.terms.update(terms)
        butterfly.targets.append(bit.bit_length() - 1)
        butterfly.rotations.append(rotation)
        butterfly.has_variables |= rotation.variable is not None
        butterfly.writes |= bit
        butterfly.reads |= reads

    def _earliest_butterfly(self, rotation: Rotation, reads: int, terms: Terms) -> Butterfly | None:
        """The earliest butterfly with room that the rotation, and its `terms`, can move back to."""
        bit, is_constant, found = rotation.writes, rotation.variable is None, None
        condition = condition_key(rotation.reads, rotation.zeros)
        for earlier in islice(reversed(self.passes), _LOOKBACK):
            writes = earlier.writes
            if writes & bit:
                break
            if (
                type(earlier) is Butterfly
                and len(earlier.targets) < self._radix_bits
                and earlier.condition == condition
            ):
                if writes & reads:
                    fits = is_constant and not earlier.has_variables and _can_be_inner(terms, writes, bit)
                else:
                    fits = is_constant or not earlier.inner
                found = earlier if fits else found
            if (writes & reads) or (earlier.reads & bit):
                break
        return found


def _rotations_first(nodes: list[Node]) -> list[Node]:
    """Moves each other node ahead of the latest flips where it can, so that those flips come together."""
    ordered: list[Node] = []
    flips: list[Node] = []
    written = touched = 0
    for node in nodes:
        if type(node) is Flip:
            flips.append(node)
            written |= node.writes
            touched |= node.writes | node.reads
            continue
        if flips and ((node.reads & written) or (node.writes & touched)):
            ordered += flips
            flips, written, touched = [], 0, 0
        ordered.append(node)
    return ordered + flips


def _can_be_inner(terms: Terms, earlier_targets: int, target: int) -> bool:
    """Between two rotations, a butterfly can only apply constant phases that read nothing but its own targets."""
    outside = ~(earlier_targets | target)
    for key, angle in terms.items():
        if (key & earlier_targets) and ((key & outside) or isinstance(angle, ParameterExpression)):
            return False
    return True
