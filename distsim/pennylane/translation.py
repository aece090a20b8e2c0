"""Splits a tape's operators into a structure and angles."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from distsim.circuit.operations import Qubits, Record
from distsim.errors import InputError
from distsim.kernels.store import Reals
from distsim.pennylane.gates import RULES, NoiseOff, NoiseOn
from distsim.pennylane.observables import as_observable
from distsim.pennylane.structure import Condition, Step, Structure, as_bytes


@dataclass(frozen=True)
class SpareWire:
    """The label of a wire that the device adds for itself."""

    number: int


class Recorded(qml.operation.Operator):  # type: ignore[misc]
    """A snapshot that a record can hold. `keep` takes its value."""

    def __init__(self, measurement: Any, keep: Callable[[Any], None]) -> None:
        self.measurement, self.keep = measurement, keep
        super().__init__(wires=measurement.wires)


def spare_wires(tape: Any) -> Iterator[SpareWire]:
    return (wire for wire in map(SpareWire, count()) if wire not in tape.wires)


def wire_order(tape: Any) -> list[Hashable]:
    """As `default.qubit` has it: by number if the gates act on 0, 1, 2 and so on, and otherwise by first use.

    Spare wires come first, so that the others keep the qubits by which a noise model knows them.
    """
    used = dict.fromkeys(wire for operator in tape.operations for wire in operator.wires.labels)
    spare = [wire for wire in used if isinstance(wire, SpareWire)]
    numbers = range(len(used) - len(spare))
    ordered = numbers if used.keys() == {*numbers, *spare} else used
    measured = (wire for measurement in tape.measurements for wire in measurement.wires.labels)
    return list(dict.fromkeys([*spare, *ordered, *measured]))


def is_broadcast(tape: Any) -> bool:
    """PennyLane is slow to find the size of a batch, so it is asked only where some parameter is an array."""
    has_array = any(getattr(value, "ndim", 0) for operator in tape.operations for value in operator.data)
    return has_array and tape.batch_size is not None


class Translation:
    """Operators on labelled wires, as steps on qubits.

    PennyLane's first wire is the most significant bit of an index, so it becomes the last qubit.

    Attributes:
        columns: For each of the operators' parameters, as a tape numbers them, its place among the angles. A matrix or
            a state has none.
        clbit_of: Where the outcome of each mid-circuit measurement is kept.
        postselected: The values that classical bits must have for a shot to count.
        snapshots: By the label of the record that holds each.
    """

    def __init__(self, wires: Sequence[Hashable], operators: Iterable[Any]) -> None:
        self.wires = list(wires)
        self.qubit_of = {wire: len(wires) - 1 - place for place, wire in enumerate(wires)}
        self.steps: list[Step] = []
        self.angles: list[Any] = []
        self.columns: list[int | None] = []
        self.clbits = 0
        self.clbit_of: dict[Any, int] = {}
        self.postselected: dict[int, int] = {}
        self.snapshots: dict[str, Recorded] = {}
        self._open_noiseless = 0
        for operator in operators:
            self._add(operator)

    @property
    def structure(self) -> Structure:
        return Structure(len(self.wires), self.clbits, tuple(self.steps))

    def qubits(self, wires: Any) -> Qubits:
        return tuple([self.qubit_of[wire] for wire in wires.labels])

    def points(self, batch_size: int | None = None) -> Reals:
        """The angles, with a row for each entry of a broadcast tape, or else one row."""
        rows = np.column_stack(np.broadcast_arrays(*self.angles)) if batch_size else np.array([self.angles])
        if np.iscomplexobj(rows) and rows.imag.any():
            raise InputError(f"the angles of gates must be real, and one is {rows[rows.imag != 0][0]}")
        return np.ascontiguousarray(rows.real, dtype=np.float64)

    def followed_by(self, operators: Iterable[Any], measured: Iterable[Hashable] = ()) -> Translation:
        """A copy with a noiseless change of basis, and then each of these wires measured into a new classical bit."""
        longer = copy(self)
        longer.steps, longer.angles, longer.columns = list(self.steps), list(self.angles), list(self.columns)
        longer._open_noiseless += 1
        for operator in operators:
            longer._add(operator)
        for wire in measured:
            longer._measure(self.qubit_of[wire])
        return longer

    def _add(self, operator: Any) -> None:
        if type(operator) is qml.ops.MidMeasure:
            (qubit,) = self.qubits(operator.wires)
            self.clbit_of[operator] = self._measure(qubit, operator.postselect)
            if operator.reset:
                self.steps.append(Step("reset", (qubit,)))
        elif type(operator) is qml.ops.qubit.BasisStateProjector:
            for qubit, bit in zip(self.qubits(operator.wires), operator.data[0], strict=True):
                self._measure(qubit, int(bit))
            self.columns.append(None)
        elif type(operator) is Recorded:
            label = str(len(self.snapshots))
            self.snapshots[label] = operator
            self.steps.append(Step("record", (), detail=self._record(label, operator.measurement)))
        elif type(operator) in (NoiseOff, NoiseOn):
            self._open_noiseless += 1 if type(operator) is NoiseOff else -1
        else:
            step = self._step(operator)
            self.steps.append(step._replace(noiseless=True) if self._open_noiseless else step)
            if step.angles:
                self.columns += range(len(self.angles), len(self.angles) + step.angles)
                self.angles += operator.data
            elif step.detail is not None:
                self.columns += [None] * len(operator.data)

    def _record(self, label: str, measurement: Any) -> Record:
        least_first = self.qubits(measurement.wires)[::-1]
        if measurement.obs is not None:
            return Record(label, "expect", least_first, (as_observable(measurement.obs, self.qubit_of),))
        if type(measurement) is qml.measurements.StateMP:
            return Record(label, "amplitudes", tuple(range(len(self.wires))), keeps="first")
        is_matrix = type(measurement) is qml.measurements.DensityMatrixMP
        return Record(label, "density_matrix" if is_matrix else "probabilities", least_first)

    def _measure(self, qubit: int, required: int | None = None) -> int:
        clbit = self.clbits
        self.clbits += 1
        self.steps.append(Step("measure", (qubit,), detail=clbit))
        if required is not None:
            self.postselected[clbit] = required
        return clbit

    def _step(self, operator: Any) -> Step:
        kind = type(operator)
        if kind in RULES:
            return Step(kind, self.qubits(operator.wires), len(operator.data))
        if isinstance(operator, qml.ops.Controlled):
            step = self._step(operator.base)
            zeros = sum(1 << place for place, value in enumerate(operator.control_values) if not value)
            controls = step.controls + self.qubits(operator.control_wires)
            return step._replace(controls=controls, negated=step.negated | (zeros << len(step.controls)))
        if isinstance(operator, qml.ops.Adjoint):
            step = self._step(operator.base)
            return step._replace(inverse=not step.inverse)
        if isinstance(operator, qml.ops.Conditional):
            return self._step(operator.base)._replace(condition=self._condition(operator.meas_val))
        return self._step_with_detail(operator, self.qubits(operator.wires))

    def _step_with_detail(self, operator: Any, qubits: Qubits) -> Step:
        if type(operator) is qml.PauliRot:
            return Step("pauli", qubits, 1, operator.hyperparameters["pauli_word"])
        if type(operator) is qml.MultiRZ:
            return Step("pauli", qubits, 1, "Z" * len(qubits))
        if isinstance(operator, qml.BasisState):
            return Step("basis", qubits, detail=tuple(map(int, operator.data[0])), noiseless=True)
        if isinstance(operator, qml.StatePrep) and not self.steps:
            return Step("state", qubits, detail=as_bytes(operator.data[0]))
        if isinstance(operator, qml.DiagonalQubitUnitary):
            return Step("diagonal", qubits, detail=as_bytes(operator.data[0]))
        if isinstance(operator, qml.operation.Channel):
            return Step("kraus", qubits, detail=as_bytes(operator.kraus_matrices()))
        if operator.has_matrix or operator.has_sparse_matrix:
            matrix = operator.matrix() if operator.has_matrix else operator.sparse_matrix()
            if matrix.shape[-1] != 2 ** len(qubits):
                raise DeviceError(f"{operator.name} is not supported on distsim.qubit, whose wires are qubits")
            return Step("unitary", qubits, detail=as_bytes(matrix))
        raise DeviceError(f"{operator.name} is not supported on distsim.qubit until the device's preprocessing has run")

    def _condition(self, value: Any) -> Condition:
        holds = [outcomes for outcomes, result in value.items() if result]
        spelled = tuple(sum(bit << place for place, bit in enumerate(outcomes)) for outcomes in holds)
        return Condition(tuple(self.clbit_of[measurement] for measurement in value.measurements), spelled)
