"""Finds the ladders of CXs around a phase that are spelt in CZs and Hadamards, and makes each one parity.

On its target, a rung of a ladder is CZ · H · phases · H · CZ. Moved inside the Hadamards, the two CZs are equal flips,
and those only add their control to the parities between them. So the rungs go one by one, from the innermost out.
"""

from __future__ import annotations

from cmath import rect
from collections.abc import Iterable, Iterator
from math import pi
from typing import NamedTuple, TypeGuard

from distsim.bits import bits_in, mask_of
from distsim.planner.ir.nodes import Lowered, OneQubit, Parity, Phase
from distsim.planner.ir.one_qubit import adjoint, as_nodes, axis_of_z, mixes_evenly, product
from distsim.planner.ir.phases import is_plain_phase, tidy
from distsim.planner.rewrites.timelines import Timelines


class _Rung(NamedTuple):
    """The phases `inside` two Hadamards on a qubit, and the pair of CZs around them with each of its `controls`."""

    first: OneQubit
    inside: list[Lowered]
    last: OneQubit
    controls: dict[int, tuple[Lowered, Lowered]]


def recover_ladders(timelines: Timelines, nodes: Iterable[Lowered]) -> None:
    """Rewrites the ladders among these nodes, which are all those of the timelines."""
    waiting = list(_inside_equal_czs(timelines, nodes))
    while waiting:
        qubit, node = waiting.pop()
        if node in timelines and (rung := _rung_around(timelines, qubit, node)):
            waiting += [(other, new) for new in _rewrite(timelines, rung) for other in bits_in(new.reads)]


def _inside_equal_czs(timelines: Timelines, nodes: Iterable[Lowered]) -> Iterator[tuple[int, Lowered]]:
    """The phases that a rung may be around, each with its target: that is written twice between two equal CZs."""
    latest: dict[int, Lowered] = {}
    for closing in filter(_is_cz, nodes):
        opening, latest[closing.reads] = latest.get(closing.reads), closing
        if opening is None:
            continue
        writes = {q: timelines.version(q, closing) - timelines.version(q, opening) for q in bits_in(closing.reads)}
        target = max(writes, key=writes.__getitem__)
        if sorted(writes.values()) == [0, 2] and (first := timelines.until_written(target, opening, 1)[1]):
            yield from ((target, node) for node in timelines.until_written(target, first, 1)[0] if _is_innermost(node))


def _is_innermost(node: Lowered) -> bool:
    return type(node) is Parity or (_is_on_a_pair(node) and not _is_cz(node))


def _is_only_on(node: Lowered, bit: int) -> TypeGuard[Phase]:
    return is_plain_phase(node) and node.reads == bit


def _is_on_a_pair(node: Lowered) -> TypeGuard[Phase]:
    return is_plain_phase(node) and node.reads.bit_count() == 2


def _is_cz(node: Lowered) -> bool:
    return _is_on_a_pair(node) and tidy(float(node.angle)) == pi


def _is_hadamard(node: Lowered | None) -> TypeGuard[OneQubit]:
    return type(node) is OneQubit and mixes_evenly(node.entries)


def _rung_around(timelines: Timelines, qubit: int, node: Lowered) -> _Rung | None:
    bit = 1 << qubit
    earlier, first = timelines.until_written(qubit, node, -1)
    if not _is_hadamard(first) or not (opening := _czs_beside(timelines, qubit, first, -1)):
        return None
    later, last = timelines.until_written(qubit, node, 1)
    if not _is_hadamard(last):
        return None
    closing = _czs_beside(timelines, qubit, last, 1)
    controls = {control[0]: (cz, closing[control]) for control, cz in opening.items() if control in closing}
    inside = [*earlier, node, *later]
    if controls and all(_is_innermost(each) or _is_only_on(each, bit) for each in inside):
        return _Rung(first, inside, last, controls)
    return None


def _czs_beside(timelines: Timelines, qubit: int, gate: OneQubit, direction: int) -> dict[tuple[int, int], Lowered]:
    """The nearest CZ on the qubit for each control and its version."""
    czs = filter(_is_cz, reversed(timelines.until_written(qubit, gate, direction)[0]))
    return {(other, timelines.version(other, cz)): cz for cz in czs for other in bits_in(cz.reads & ~gate.writes)}


def _rewrite(timelines: Timelines, rung: _Rung) -> list[Lowered]:
    """Takes out the rung, unless a phase on its target alone would become a parity too. Returns the new parities."""
    first, inside, last, controls = rung
    bit, added = first.writes, mask_of(controls)
    pairs = list(filter(_is_on_a_pair, inside))
    # x · y is (x + y − (x ⊕ y)) / 2, so half of each phase on a pair is on the target alone.
    own_angle = sum(float(node.angle) for node in inside if _is_only_on(node, bit))
    own_angle += sum(float(node.angle) for node in pairs) / 2
    between_flips = tidy(own_angle + axis_of_z(adjoint(first.entries)) - axis_of_z(last.entries))
    if between_flips not in (0, pi):
        return []

    parities: list[Lowered] = []
    for node in inside:
        if type(node) is Parity:
            parities.append(Parity(node.reads ^ added, node.angle))
            timelines.replace([node], parities[-1:], at=node)
        elif _is_on_a_pair(node):
            half = float(node.angle) / 2
            parities.append(Parity(node.reads ^ added, -half))
            timelines.replace([node], [Phase(bit, half), Phase(node.reads ^ bit, half), parities[-1]], at=node)
    for control, (opening, closing) in controls.items():
        timelines.replace([opening, closing], [Phase(1 << control, pi)] if between_flips else [], at=opening)
    _join_outwards(timelines, first, -1)
    _join_outwards(timelines, last, 1)
    return parities


def _join_outwards(timelines: Timelines, gate: OneQubit, direction: int) -> None:
    """Multiplies the gate with the next on its qubit, if only phases on that qubit alone now lie between them."""
    bit = gate.writes
    between, other = timelines.until_written(bit.bit_length() - 1, gate, direction)
    own = [node for node in between if _is_only_on(node, bit)]
    if type(other) is OneQubit and len(own) == len(between):
        earlier, later = (gate, other) if direction > 0 else (other, gate)
        phase = (1, 0, 0, rect(1, sum(float(node.angle) for node in own)))
        joined = product(later.entries, product(phase, earlier.entries))
        timelines.replace([gate, *between, other], as_nodes(bit, joined), at=gate)
