"""Mid-circuit measurements without shots: outcomes are kept on further wires, so that no draw is needed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pennylane as qml
from pennylane import measurements as kinds
from pennylane.exceptions import DeviceError
from pennylane.ops import Conditional, MeasurementValue, MidMeasure

from distsim.pennylane.gates import noiseless
from distsim.pennylane.simulator import Physics
from distsim.pennylane.translation import spare_wires, wire_order
from distsim.program.mixed import MOST_BITS_READ

Transformed = tuple[Sequence[Any], Callable[[Any], Any]]


def only_result(results: Sequence[Any]) -> Any:
    return results[0]


def defer(tape: Any, physics: Physics) -> Transformed:
    """Unlike PennyLane's transform, it takes any labels, and wires beyond the device's."""
    if tape.shots or not any(type(operator) is MidMeasure for operator in tape.operations):
        return [tape], only_result
    if any(type(each) is kinds.StateMP for each in tape.measurements):
        raise DeviceError("qml.state() after a mid-circuit measurement is not supported; use qml.density_matrix")
    if physics.is_mixed(tape):
        return [_for_density_matrix(with_outcomes_on_wires(tape))], only_result
    (numbered,), _ = qml.map_wires(tape, {wire: place for place, wire in enumerate(wire_order(tape))})
    transformed: Transformed = qml.defer_measurements(numbered)
    return transformed


def _for_density_matrix(tape: Any) -> Any:
    """It takes measurements, resets and conditions as they are, and so with just the noise that shots meet."""
    operators = []
    for operator in tape.operations:
        operators.append(operator)
        if type(operator) is MidMeasure:
            # Without it, a measurement that nothing follows would be left until after the results are read.
            operators.append(qml.PhaseFlip(0.5, operator.wires))
        elif isinstance(operator, Conditional) and (read := len(operator.meas_val.measurements)) > MOST_BITS_READ:
            raise DeviceError(f"a condition reads {read} outcomes; without shots, the limit is {MOST_BITS_READ}")
    return tape.copy(operations=operators)


def with_outcomes_on_wires(tape: Any) -> Any:
    """Writes each outcome whose statistics are asked for onto a spare wire, where the final measurements read it."""
    asked = {each for measurement in tape.measurements for value in _values(measurement) for each in value.measurements}
    operators, copies, spare = [], {}, spare_wires(tape)
    for operator in tape.operations:
        operators.append(operator)
        if type(operator) is MidMeasure and operator in asked:
            copy = copies[operator] = MidMeasure([next(spare)], meas_uid=operator.meas_uid)
            operators += noiseless([Conditional(MeasurementValue([operator]), qml.X(copy.wires))])
    return tape.copy(operations=operators, measurements=[reading(each, copies) for each in tape.measurements])


def reading(reader: Any, replacements: Mapping[Any, Any]) -> Any:
    """An operator or a final measurement that reads other mid-circuit measurements in place of some of its own."""

    def replaced(value: Any) -> Any:
        measurements = [replacements.get(each, each) for each in value.measurements]
        return MeasurementValue(measurements, value.processing_fn if value.has_processing else None)

    if isinstance(reader, Conditional):
        return Conditional(replaced(reader.meas_val), reader.base)
    if not (values := [replaced(value) for value in _values(reader)]):
        return reader
    return type(reader)(obs=values[0] if isinstance(reader.mv, MeasurementValue) else values)


def _values(reader: Any) -> list[Any]:
    read = getattr(reader, "mv", None)
    return [] if read is None else [read] if isinstance(read, MeasurementValue) else list(read)
