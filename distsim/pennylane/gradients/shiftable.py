"""Which of a tape's numbers the parameter-shift rule can differentiate.

Where an operator has no rule, PennyLane takes a difference over a step of 10⁻⁷, and moves all entries of an array at
once. That is right only for one number, without shots and in double precision.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.ops import Conditional

from distsim.pennylane.gradients.tracing import is_differentiated, is_traced_matrix
from distsim.pennylane.postselection import postselects

INSTEAD = "use diff_method='finite-diff'"


def can_be_shifted(operator: Any) -> bool:
    """Whether it needs no decomposition, or has none."""
    if isinstance(operator, Conditional):
        return can_be_shifted(operator.base)
    if not any(map(qml.math.requires_grad, operator.data)) or is_traced_matrix(operator):
        return True
    if isinstance(operator, qml.ops.Evolution) and operator.base.data:
        # PennyLane cannot give such an operator another time.
        if not operator.has_decomposition and is_differentiated(operator.data[0]):
            raise _refusal("the time of an Evolution under a sum", "; use qml.TrotterProduct or qml.CommutingEvolution")
        return not operator.has_decomposition
    return getattr(operator, "grad_method", None) is not None or not operator.has_decomposition


def with_conditional_recipes(tape: Any) -> Any:
    """Gives each conditioned gate the rule of the gate itself. PennyLane has none for it."""

    def with_recipe(operator: Any) -> Any:
        if not isinstance(operator, Conditional) or getattr(operator.base, "grad_method", None) != "A":
            return operator
        gate = operator.base
        conditioned = Conditional(operator.meas_val, gate)
        # A recipe has a coefficient, a factor for the angle and a shift in each row.
        conditioned.grad_recipe = [
            np.insert(qml.gradients.generate_shift_rule(gate.parameter_frequencies[place]), 1, 1, axis=1).tolist()
            if recipe is None
            else recipe
            for place, recipe in enumerate(gate.grad_recipe or [None] * gate.num_params)
        ]
        return conditioned

    if not any(isinstance(operator, Conditional) for operator in tape.operations):
        return tape
    return tape.copy(operations=list(map(with_recipe, tape.operations)), trainable_params=tape.trainable_params)


def require_shiftable(tape: Any, is_single: bool) -> None:
    last_selection = max((place for place, each in enumerate(tape.operations) if postselects(each)), default=0)
    for index, value in enumerate(tape.get_parameters()):
        operator, place, _ = tape.get_operation(index)
        if isinstance(value, qml.numpy.tensor):
            # It only claims to be trainable.
            continue
        if place < last_selection:
            # Shots are discarded inside the device, so the rule cannot see how their number changes.
            raise _refusal(f"{operator.name} before a postselection", " with shots; run without them")
        if getattr(operator, "grad_method", None) == "A":
            continue
        if qml.math.ndim(value) and not operator.batch_size:
            raise _refusal(f"the entries of {operator.name}", "; write it with angles or coefficients")
        if tape.shots or is_single or qml.math.get_dtype_name(value) == "float32":
            raise _refusal(operator.name, f" with shots or in single precision; {INSTEAD} with a wide step h")


def _refusal(what: str, rest: str) -> DeviceError:
    return DeviceError(f"distsim.qubit does not support derivatives by {what}{rest}")
