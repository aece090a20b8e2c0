"""Recovers the ladders, Toffoli gates and flips that a transpiler took apart. `merge` has seen to the pairs.

This takes a few microseconds for each node, so `rules` tries it only where it could save much more.
"""

from __future__ import annotations

from math import pi

from distsim.bits import bits_in
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Flip, Lowered, OneQubit, Parity, Pauli, Phase
from distsim.planner.ir.one_qubit import X, product
from distsim.planner.ir.phases import add_phase, is_plain_phase, tidy, without_narrow_parities
from distsim.planner.ir.selection import EVERY_QUBIT
from distsim.planner.rewrites.flips import recover_flips
from distsim.planner.rewrites.ladders import recover_ladders
from distsim.planner.rewrites.multiplexors import diagonalise_multiplexors
from distsim.planner.rewrites.timelines import Timelines


def recover(nodes: list[Lowered], layout: Layout) -> tuple[list[Lowered], Layout]:
    """Nodes with fewer rotations, and the layout with the flips that they leave owing."""
    timelines = Timelines(nodes)
    recover_ladders(timelines, nodes)
    qubits = sorted(timelines.on)
    found = [diagonalise_multiplexors(timelines, qubit) for qubit in qubits]
    # Either end of a CZ could be its target. Those of multiplexors are known, and rule out most wrong choices.
    for qubit, own in zip(qubits, found, strict=True):
        if own:
            recover_flips(timelines, qubit, containing=set(own))
    for qubit in qubits:
        recover_flips(timelines, qubit)
    if not timelines.changed:
        return nodes, layout
    leftovers = _Leftovers(without_narrow_parities(timelines.nodes()))
    return leftovers.out, layout._replace(flips=layout.flips ^ leftovers.inverted)


class _Leftovers:
    """Carries the Xs and phases that the rewrites leave as far as they can go, so that they cancel.

    The nodes so far equal those in `out`, then the `_angles` by the qubits that they read, then X on the `inverted`.
    """

    def __init__(self, nodes: list[Lowered]) -> None:
        self.out: list[Lowered] = []
        self.inverted = 0
        self._angles: dict[int, float] = {}
        for node in nodes:
            self._add(node)
        self._write_phases(list(self._angles))

    def _add(self, node: Lowered) -> None:
        if type(node) is Phase and not (node.reads & self.inverted) and is_plain_phase(node):
            self._hold(node.reads, float(node.angle))
        elif type(node) is Phase:
            terms: list[Lowered] = []
            add_phase(terms, node.reads, node.zeros ^ (node.reads & self.inverted), node.angle)
            for term in terms:
                self._hold(term.reads, float(term.angle)) if is_plain_phase(term) else self.out.append(term)
        elif type(node) is Parity:
            is_inverted = (node.reads & self.inverted).bit_count() % 2
            self.out += [Phase(0, node.angle), Parity(node.reads, -node.angle)] if is_inverted else [node]
        elif type(node) is OneQubit and node.entries == X:
            self.inverted ^= node.writes
        elif type(node) is Flip:
            self._add_flip(Flip(node.writes, node.reads, node.zeros ^ (node.reads & self.inverted)))
        else:
            self._add_other(node)

    def _add_flip(self, flip: Flip) -> None:
        # A Z on the target passes through, and leaves a sign where the flip acts.
        passes_z = abs(tidy(self._angles.get(flip.writes, 0.0))) == pi
        self._write_phases(
            [key for key in self._angles if (key & flip.writes) and not (passes_z and key == flip.writes)]
        )
        self.out.append(flip)
        if passes_z:
            self._add(Phase(flip.reads, pi, flip.zeros ^ (flip.reads & self.inverted)))

    def _add_other(self, node: Lowered) -> None:
        # Anything left for later could land inside a run of Pauli rotations, and cut it in two.
        writes = EVERY_QUBIT if type(node) is Pauli else node.writes
        owed = self.inverted & (node.reads | writes)
        self.inverted ^= owed
        self._write_phases([key for key in self._angles if key & (writes | owed)])
        if owed and type(node) is OneQubit:
            self.out.append(OneQubit(node.writes, product(node.entries, X)))
        else:
            self.out += [*(Flip(1 << qubit, 0, 0) for qubit in bits_in(owed)), node]

    def _hold(self, reads: int, angle: float) -> None:
        self._angles[reads] = self._angles.get(reads, 0.0) + angle

    def _write_phases(self, keys: list[int]) -> None:
        self.out += [Phase(key, angle) for key in keys if (angle := tidy(self._angles.pop(key)))]
