"""Arithmetic on one-qubit gates, given by their four entries."""

from __future__ import annotations

from cmath import phase
from math import sqrt

from distsim.circuit.gates import Entries
from distsim.planner.ir.nodes import NOISE, Lowered, OneQubit, Phase

IDENTITY: Entries = (1, 0, 0, 1)
X: Entries = (0, 1, 1, 0)


def product(later: Entries, earlier: Entries) -> Entries:
    """The gate that does both."""
    a, b, c, d = later
    e, f, g, h = earlier
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


def adjoint(gate: Entries) -> Entries:
    """The gate's inverse."""
    a, b, c, d = gate
    return a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate()


def mixes(gate: Entries) -> bool:
    """Whether the gate is more than phases and an X."""
    return min(abs(gate[0]), abs(gate[2])) >= NOISE


def mixes_evenly(gate: Entries) -> bool:
    """Whether the gate is a Hadamard but for phases."""
    return abs(abs(gate[0]) - abs(gate[2])) < NOISE


def axis_of_z(gate: Entries) -> float:
    """For a gate that mixes evenly: moved ahead of it, a Z is P(axis) · X · P(−axis)."""
    return phase(product(adjoint(gate), product((1, 0, 0, -1), gate))[2])


def diagonalising(gates: list[Entries]) -> Entries:
    """The gate B that makes B · G · B† diagonal for each of the gates, if any does."""
    # But for its phase, each is a rotation about an axis. The largest rotation gives that axis most exactly.
    axes = [(b + c, 1j * (b - c), a - d) for a, b, c, d in gates]
    parts = [(x.real, y.real, z.real) for x, y, z in axes] + [(x.imag, y.imag, z.imag) for x, y, z in axes]
    length, x, y, z = max((sqrt(x * x + y * y + z * z), x, y, z) for x, y, z in parts)
    if abs(complex(x, y)) < NOISE:
        return IDENTITY
    length = -length if z < 0 else length
    cosine = sqrt((1 + z / length) / 2)
    sine = complex(x, y) / (2 * length * cosine)
    return cosine, sine.conjugate(), -sine, cosine


def as_nodes(bit: int, gate: Entries) -> list[Lowered]:
    """The gate, as phases and perhaps an X if it does not mix."""
    a, b, c, d = gate
    if mixes(gate):
        return [OneQubit(bit, gate)]
    if abs(c) < abs(a):
        return [Phase(0, phase(a)), Phase(bit, phase(d / a))]
    return [Phase(0, phase(c)), Phase(bit, phase(b / c)), OneQubit(bit, X)]
