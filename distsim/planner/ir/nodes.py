"""The few kinds of node that every gate on up to three targets, and every Pauli rotation, lowers to.

Every node has three masks over physical qubits:

- `writes`: its targets, whose 0 and 1 it mixes. Both halves must be at hand, so these qubits must be in the tile.
- `reads`: qubits that only switch it on or off. They may lie anywhere, even on the rank's bits.
- `zeros`: those of `reads` that must be 0 for it to act. The others must be 1.

Two nodes commute unless one writes a qubit that the other writes or reads. Nodes are never changed once made. (They
are not frozen only because that makes them three times as slow to create.)
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Final, TypeVar, final

from distsim.circuit.gates import Entries, Matrix
from distsim.circuit.parameters import Angle as Angle
from distsim.circuit.parameters import ParameterExpression

MAX_DENSE_QUBITS: Final = 3
# An entry this small is what rounding leaves of a zero in a product of gates.
ROUNDING: Final = 3e-16
# The same, in a run of gates whose angles a transpiler has computed. As `kNoise` in src/matrices.hpp.
NOISE: Final = 5e-14
# A rotation divides by its cosine, and several in a row must not overflow single precision.
LEAST_COSINE: Final = 1e-3


@final
@dataclass(slots=True, eq=False)
class Phase:
    """Multiplies by exp(i · angle) where the condition holds. With no `reads`, it is a global phase."""

    reads: int
    angle: Angle
    zeros: int = 0
    writes: int = field(default=0, init=False)


@final
@dataclass(slots=True, eq=False)
class Parity:
    """Multiplies by exp(i · angle) where an odd number of `reads` are 1."""

    reads: int
    angle: Angle
    zeros: int = field(default=0, init=False)
    writes: int = field(default=0, init=False)


@final
@dataclass(slots=True, eq=False)
class Rotation:
    """A one-qubit gate, as P(after) · [[cosine, −sine], [sine, cosine]] · P(before).

    The real rotation in the middle is cheap, and the two phase gates merge with their neighbours. Where its
    angle has parameters, that is `variable`, and the cosine and sine only hold its place. It may have one control,
    which must be 0 for the real rotation to act. The phase gates act everywhere.
    """

    writes: int
    cosine: float
    sine: float
    before: Angle
    after: Angle
    variable: ParameterExpression | None = None
    reads: int = 0
    zeros: int = 0


@final
@dataclass(slots=True, eq=False)
class Flip:
    """A controlled X."""

    writes: int
    reads: int
    zeros: int


@final
@dataclass(slots=True, eq=False)
class Swap:
    """A controlled exchange of two values of two qubits: that with the qubits of `ones` at 1, and its complement.

    It is the usual swap, of 01 and 10, if `ones` has one qubit. Otherwise it exchanges 00 and 11.
    """

    writes: int
    reads: int
    zeros: int
    ones: int


@final
@dataclass(slots=True, eq=False)
class Dense:
    """A matrix, perhaps controlled. `targets` lists the qubits of `writes`, the matrix's least significant first."""

    writes: int
    targets: tuple[int, ...]
    matrix: Matrix
    reads: int = 0
    zeros: int = 0


@final
@dataclass(slots=True, eq=False)
class OneQubit:
    """A one-qubit gate with no controls, by its four entries. Fusion multiplies these up and leaves none."""

    writes: int
    entries: Entries
    reads: int = field(default=0, init=False)
    zeros: int = field(default=0, init=False)


@final
@dataclass(slots=True, eq=False)
class Pauli:
    """exp(−i · angle · P / 2), where P has X or Y on the qubits of `writes`, and Z or Y on those of `z`."""

    writes: int
    reads: int
    z: int
    angle: Angle
    zeros: int = field(default=0, init=False)


# What lowering makes, and what is left after fusion.
Lowered = Phase | Parity | OneQubit | Rotation | Flip | Swap | Dense | Pauli
Node = Phase | Parity | Rotation | Flip | Swap | Dense | Pauli


def targets_of(nodes: Iterable[Node]) -> int:
    """The qubits that any of the nodes writes."""
    targets = 0
    for node in nodes:
        targets |= node.writes
    return targets


def only_phases(nodes: Iterable[Node]) -> bool:
    """Whether all the nodes are phases, which can wait for a later sweep and so are no reason to make one."""
    return all(type(node) is Phase for node in nodes)


def cost_in_rotations(node: Node) -> int:
    """The node's arithmetic, roughly, in units of one `Rotation`."""
    if type(node) is Dense:
        return len(node.matrix)
    return 0 if type(node) is Phase else 1


_Kind = TypeVar("_Kind", bound=Lowered)


def runs_by_kind(nodes: list[_Kind]) -> list[list[_Kind]]:
    """The nodes in runs that are by turns Pauli rotations and gates. The two share no sweeps."""
    if Pauli not in map(type, nodes):
        return [nodes] if nodes else []
    return [list(run) for _, run in groupby(nodes, lambda node: type(node) is Pauli)]
