"""The passes that a stage makes over each tile, on physical qubits. `encode` turns them into `stage_format`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from distsim.circuit.gates import Matrix
from distsim.planner.ir.nodes import Angle, Rotation
from distsim.planner.ir.selection import EVERY_QUBIT
from distsim.planner.ir.stage_format import PassKind

# A node's `reads` and `zeros` in one number, which is quick to look up. With no zeros it is just `reads`, and
# `key & qubits` always tells whether the condition reads any of those qubits.
ConditionKey = int
ZEROS_SHIFT = 64
# Phases: the angle under each condition.
Terms = dict[ConditionKey, Angle]


def condition_key(reads: int, zeros: int) -> ConditionKey:
    """Packs a condition."""
    return reads | (zeros << ZEROS_SHIFT)


def qubits_read(terms: Terms) -> int:
    """The qubits that any of the terms' conditions reads."""
    qubits = 0
    for key in terms:
        qubits |= key
    return qubits & EVERY_QUBIT


@dataclass(slots=True, kw_only=True)
class Pass:
    """Applies the phases of `terms`, and then its own operation on `targets` where `condition` holds.

    `writes` and `reads` cover both, and tell the scheduler what commutes with the pass.
    """

    kind: ClassVar[PassKind]
    targets: list[int] = field(default_factory=list)
    writes: int = 0
    reads: int = 0
    condition: ConditionKey = 0
    terms: Terms = field(default_factory=dict)


@dataclass(slots=True, kw_only=True)
class PhasePass(Pass):
    """Only its terms."""

    kind = PassKind.PHASES


@dataclass(slots=True, kw_only=True)
class Butterfly(Pass):
    """The real part of one rotation for each target, in order, in registers, as in a fast Fourier transform.

    The `inner` phases come between the rotations. They read only targets, and apply just before the last of theirs.
    They are constants, and there are none if a rotation `has_variables`, so that the rotations commute for a gradient.
    Its `terms`, too, apply only where its condition holds.
    """

    kind = PassKind.BUTTERFLY
    rotations: list[Rotation] = field(default_factory=list)
    inner: Terms = field(default_factory=dict)
    has_variables: bool = False


@dataclass(slots=True, kw_only=True)
class DensePass(Pass):
    """A matrix, whose least significant bit is the first target."""

    kind = PassKind.DENSE
    matrix: Matrix


@dataclass(slots=True, kw_only=True)
class PermutePass(Pass):
    """A flip or a swap: the value of the targets with the qubits of `ones` at 1 trades places with its complement."""

    kind = PassKind.PERMUTE
    ones: int


@dataclass(slots=True, kw_only=True)
class TransposePass(Pass):
    """Moves the targets into the vector lanes, in place of the qubits that were there."""

    kind = PassKind.TRANSPOSE


@dataclass(slots=True, kw_only=True)
class ScalePass(Pass):
    """Multiplies by a real number."""

    kind = PassKind.SCALE
    factor: float


@dataclass(slots=True, kw_only=True)
class ParityPass(Pass):
    """Multiplies by exp(i · angle) where an odd number of the condition's qubits are 1."""

    kind = PassKind.PARITY
    angle: Angle
