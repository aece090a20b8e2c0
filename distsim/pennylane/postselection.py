"""Postselection without shots, as a quotient of means that are linear in the state and can be differentiated.

One more wire ends in |+⟩ where all outcomes are the selected ones, and in |0⟩ elsewhere. With X on that wire, the mean
of O becomes ⟨XO⟩ / ⟨X⟩. The other outcomes add exactly 0 to both, so a rare selection keeps its digits, which the
terms of a projector (1 + Z)/2 would cancel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds
from pennylane.exceptions import DeviceError
from pennylane.ops import Conditional, MeasurementValue, MidMeasure

from distsim.pennylane.deferred import Transformed, only_result, reading, with_outcomes_on_wires
from distsim.pennylane.gates import noiseless
from distsim.pennylane.simulator import Physics
from distsim.pennylane.translation import SpareWire, spare_wires

Projector = qml.ops.qubit.BasisStateProjector
# `qml.AmplitudeDamping(1)` would leave 10⁻⁷ of the coherence.
_RESET = list(np.array([[[1.0, 0], [0, 0]], [[0, 1], [0, 0]]]))


def postselects(operator: Any) -> bool:
    return type(operator) is Projector or (type(operator) is MidMeasure and operator.postselect is not None)


def postselect(tape: Any, physics: Physics) -> Transformed:
    if tape.shots or not any(map(postselects, tape.operations)):
        return [tape], only_result
    tape = with_outcomes_on_wires(tape)
    marker, is_mixed = next(spare_wires(tape)), physics.is_mixed(tape)
    operators = []
    plain: dict[Any, Any] = {}
    for operator in _without_projectors(tape.operations):
        if not postselects(operator):
            operators.append(reading(operator, plain))
            continue
        plain[operator] = MidMeasure(operator.wires, reset=operator.reset, meas_uid=operator.meas_uid)
        operators.append(plain[operator])
        if is_mixed:
            # A channel can reset the marker at once, so that the outcome need not be held until the end.
            is_rejected = MeasurementValue([plain[operator]]) != operator.postselect
            operators.append(Conditional(is_rejected, qml.QubitChannel(_RESET, marker)))
    if is_mixed:
        # After the first operator, which may give the initial state.
        first = int(isinstance(operators[0], qml.StatePrep))
        operators[first:first] = noiseless([qml.H(marker)])
    else:
        wanted = tuple(each.postselect for each in plain)
        is_selected = MeasurementValue(list(plain.values()), lambda *outcomes: outcomes == wanted)
        operators.append(Conditional(is_selected, qml.H(marker)))
    parts = [_conditional(measurement, marker) for measurement in tape.measurements]

    def divide(results: Sequence[Any]) -> Any:
        probability, *others = results[0]
        found = iter(others)
        values = tuple(finish(*[(next(found).T / probability).T for _ in asked]) for asked, finish in parts)
        return values[0] if len(values) == 1 else values

    measurements = [qml.expval(qml.X(marker)), *(each for asked, _ in parts for each in asked)]
    return [tape.copy(operations=operators, measurements=measurements)], divide


def _without_projectors(operators: Sequence[Any]) -> Iterator[Any]:
    for place, operator in enumerate(operators):
        if type(operator) is Projector:
            for wire, bit in zip(operator.wires, operator.data[0], strict=True):
                yield MidMeasure([wire], postselect=int(bit), meas_uid=f"projector {place} on {wire}")
        else:
            yield operator


def _conditional(measurement: Any, marker: SpareWire) -> tuple[list[Any], Callable[..., Any]]:
    """What to measure in its place, and what gives its value from those results over the postselection's chance."""
    observable, size = measurement.obs, 2 ** len(measurement.wires)
    if isinstance(measurement, kinds.ProbabilityMP) and observable is not None:
        joint = qml.probs(op=qml.Z(marker) @ observable)
    else:
        joint = qml.probs([marker, *measurement.wires])
    # The marker is 1 in half of the selected cases, and in no other.
    if isinstance(measurement, kinds.ProbabilityMP):
        return [joint], lambda chances: 2 * chances[..., size:]
    if not isinstance(measurement, (kinds.ExpectationMP, kinds.VarianceMP)):
        raise DeviceError(f"{measurement} after postselection is not supported on distsim.qubit without shots")
    is_mean = isinstance(measurement, kinds.ExpectationMP)
    if observable is None:
        eigenvalues = np.asarray(measurement.eigvals(), dtype=np.float64)

        def statistic(chances: Any) -> Any:
            mean, square = (2 * qml.math.dot(chances[..., size:], eigenvalues**power) for power in (1, 2))
            return mean if is_mean else square - mean**2

        return [joint], statistic
    moments = [qml.expval(qml.prod(qml.X(marker), *[observable] * power)) for power in ((1,) if is_mean else (1, 2))]
    return moments, (lambda mean: mean) if is_mean else lambda mean, square: square - mean**2
