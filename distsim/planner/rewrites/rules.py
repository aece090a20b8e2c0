"""The rewrites in the order in which they run, and where each is worth its time. `Thresholds` has the numbers."""

from __future__ import annotations

from collections.abc import Callable
from math import pi
from typing import NamedTuple, cast

from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import NOISE, Lowered, Node, OneQubit, Pauli, Phase, runs_by_kind
from distsim.planner.rewrites.fuse import fuse
from distsim.planner.rewrites.recover import recover
from distsim.planner.rewrites.uncompute import skip_what_cancels
from distsim.thresholds import Thresholds


class Window(NamedTuple):
    """Nodes to run, and the layout that says which flips they leave owing."""

    nodes: list[Lowered]
    layout: Layout
    thresholds: Thresholds


class Rule(NamedTuple):
    """`rewrite` gives a window with the same product. It is called only on one for which it `may_pay`."""

    rewrite: Callable[[Window], Window]
    may_pay: Callable[[Window], bool]


def _recover(window: Window) -> Window:
    return Window(*recover(window.nodes, window.layout), window.thresholds)


def has_enough_signs(window: Window) -> bool:
    """All that `recover` finds needs a CZ or a CCZ, and saves about one rotation for each."""
    nodes, layout, thresholds = window
    if layout.capacity <= thresholds.recover_bits:
        return False
    angles = [node.angle for node in nodes if type(node) is Phase and node.reads.bit_count() > 1]
    signs = sum(isinstance(angle, float) and abs(abs(angle) - pi) < NOISE for angle in angles)
    rotations = sum(type(node) is OneQubit for node in nodes)
    saving, cost = signs << layout.capacity, len(nodes) << thresholds.recover_bits
    return signs > thresholds.recover_share * rotations and saving > cost


def _fuse(window: Window) -> Window:
    """No gate moves across a Pauli rotation."""
    nodes: list[Lowered] = []
    for run in runs_by_kind(window.nodes):
        nodes += run if type(run[0]) is Pauli else fuse(run)
    return Window(nodes, window.layout, window.thresholds)


def _uncompute(window: Window) -> Window:
    nodes = skip_what_cancels(cast(list[Node], window.nodes), window.thresholds.uncompute_pairs)
    return Window(cast(list[Lowered], nodes), window.layout, window.thresholds)


def _is_large_and_all_gates(window: Window) -> bool:
    return window.layout.capacity >= window.thresholds.uncompute_bits and Pauli not in map(type, window.nodes)


RULES = (
    Rule(_recover, has_enough_signs),
    # It also turns each `OneQubit` into a `Rotation`, which the rules after it and the rest of the planner count on.
    Rule(_fuse, lambda window: True),
    Rule(_uncompute, _is_large_and_all_gates),
)


def rewrite(nodes: list[Lowered], layout: Layout, thresholds: Thresholds) -> tuple[list[Node], Layout]:
    """Nodes with the same product and less arithmetic, and the layout with the flips that they leave owing."""
    window = Window(nodes, layout, thresholds)
    for rule in RULES:
        if rule.may_pay(window):
            window = rule.rewrite(window)
    return cast(list[Node], window.nodes), window.layout
