"""Decides how each run of consecutive Pauli rotations is made: among the gates of a stage, or in sweeps of its own.

In a stage, a rotation is a phase on a parity, between gates that change the basis of each X and Y. In a sweep of its
own it is one pass at any weight, but the gates before and after it cannot share that sweep.
"""

from __future__ import annotations

from collections.abc import Sequence

from distsim.circuit.operations import PauliRotation
from distsim.planner.lowering.parametric import is_variable

# In units of one `Rotation`: a pass of a Pauli sweep, and breaking a stage in two to put such a sweep between.
_PASS_COST, _INTERRUPTION_COST = 1.5, 20


def deserves_own_sweeps(run: Sequence[PauliRotation], interrupts: bool) -> bool:
    """`interrupts` says whether there are other gates that the run could share a stage with."""
    saving = sum(map(_cost_in_a_stage, run)) - _PASS_COST * len(run)
    return saving > (_INTERRUPTION_COST if interrupts else 0)


def _cost_in_a_stage(rotation: PauliRotation) -> float:
    weight = len(rotation.paulis)
    flipped = weight - rotation.paulis.count("Z")
    if weight > 2:
        return 2 * flipped + 1
    if weight == 2 and is_variable(rotation.angle):
        return 2 * flipped + 0.5
    # It merges with its neighbours on the same qubits.
    return _PASS_COST if flipped else 0.5
