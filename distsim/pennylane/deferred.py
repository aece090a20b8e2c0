"""Mid-circuit measurements without shots: outcomes are kept on further wires, so that the state stays pure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import pennylane as qml
from pennylane import measurements as kinds
from pennylane.exceptions import DeviceError

from distsim.pennylane.translation import wire_order

Transformed = tuple[Sequence[Any], Callable[[Any], Any]]
Projector = qml.ops.qubit.BasisStateProjector


def only_result(results: Sequence[Any]) -> Any:
    return results[0]


def defer(tape: Any) -> Transformed:
    """Unlike PennyLane's transform, it takes any labels, and wires beyond the device's."""
    if tape.shots or not any(type(operator) is qml.ops.MidMeasure for operator in tape.operations):
        return [tape], only_result
    if any(type(each) is kinds.StateMP for each in tape.measurements):
        raise DeviceError("qml.state() after a mid-circuit measurement is not supported; use qml.density_matrix")
    (numbered,), _ = qml.map_wires(tape, {wire: place for place, wire in enumerate(wire_order(tape))})
    transformed: Transformed = qml.defer_measurements(numbered)
    return transformed


def postselect(tape: Any) -> Transformed:
    """Replaces projectors by copies onto new wires. With P the projector on those, a mean becomes ⟨OP⟩ / ⟨P⟩."""
    if tape.shots or not any(type(operator) is Projector for operator in tape.operations):
        return [tape], only_result
    unused = (wire for wire in count() if wire not in tape.wires)
    operators, flags = [], []
    for operator in tape.operations:
        if type(operator) is not Projector:
            operators.append(operator)
            continue
        for wire, bit in zip(operator.wires, operator.data[0], strict=True):
            # The flag stays 0 where the wire has the value that is asked for.
            flags.append(next(unused))
            operators.append(qml.ctrl(qml.X(flags[-1]), [wire], control_values=[not bit]))
    selected = qml.Projector([0] * len(flags), flags)
    parts = [_conditional(measurement, selected) for measurement in tape.measurements]

    def divide(results: Sequence[Any]) -> Any:
        probability, *others = results[0]
        found = iter(others)
        values = tuple(finish(*[(next(found).T / probability).T for _ in asked]) for asked, finish in parts)
        return values[0] if len(values) == 1 else values

    measurements = [qml.expval(selected), *(each for asked, _ in parts for each in asked)]
    return [tape.copy(operations=operators, measurements=measurements)], divide


def _conditional(measurement: Any, selected: Any) -> tuple[list[Any], Callable[..., Any]]:
    """What to measure in its place, and what gives its value from those results over the postselection's chance."""
    observable, wires = measurement.obs, measurement.wires
    if observable is None and isinstance(measurement, (kinds.ProbabilityMP, kinds.ExpectationMP, kinds.VarianceMP)):
        size = 2 ** len(wires)
        return [qml.probs(selected.wires + wires)], lambda p: measurement.process_state(p[..., :size] ** 0.5, wires)
    if isinstance(measurement, kinds.ExpectationMP):
        return [qml.expval(qml.prod(observable, selected))], lambda mean: mean
    if isinstance(measurement, kinds.VarianceMP):
        moments = qml.prod(observable, selected), qml.prod(observable, observable, selected)
        return list(map(qml.expval, moments)), lambda mean, square: square - mean**2
    raise DeviceError(f"{measurement} after postselection is not supported on distsim.qubit without shots")
