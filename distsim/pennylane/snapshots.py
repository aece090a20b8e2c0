"""`qml.snapshots`: as records in the tape's own run where they can be, and otherwise as a tape for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any

import pennylane as qml
from pennylane import measurements as kinds
from pennylane.allocation import Allocate, DynamicWire

from distsim.pennylane.deferred import Transformed, only_result
from distsim.pennylane.exact import is_pauli_mean
from distsim.pennylane.postselection import Projector
from distsim.pennylane.recording import unrecorded
from distsim.pennylane.translation import Recorded, is_broadcast, wire_order


def take_snapshots(tape: Any, debugger: Any, wires: Any, may_record: bool) -> Transformed:
    """Their values go to PennyLane's `debugger`. `wires` are the device's, or None."""
    snapshots = {place: each for place, each in enumerate(tape.operations) if isinstance(each, qml.Snapshot)}
    if not (snapshots and debugger.active):
        return [tape], only_result
    all_wires = wires or qml.wires.Wires([wire for wire in wire_order(tape) if not isinstance(wire, DynamicWire)])
    measured = {place: _measurement(each, all_wires) for place, each in snapshots.items()}
    keep = {place: partial(_keep, debugger.snapshots, each.tag) for place, each in snapshots.items()}
    if may_record and _ends_in_one_state(tape) and all(_fits_a_record(each, tape) for each in snapshots.values()):
        operators = [
            Recorded(measured[place], keep[place]) if place in snapshots else each
            for place, each in enumerate(tape.operations)
        ]
        return [tape.copy(operations=operators)], only_result

    def without_snapshots(operators: Sequence[Any], **changes: Any) -> Any:
        part = tape.copy(operations=[each for each in operators if not isinstance(each, qml.Snapshot)], **changes)
        part.trainable_params = qml.math.get_trainable_indices(part.get_parameters(trainable_only=False))
        return part

    def keep_all(results: Sequence[Any]) -> Any:
        for keep_one, value in zip(keep.values(), results[:-1], strict=True):
            keep_one(value)
        return results[-1]

    beginnings = [
        without_snapshots(tape.operations[:place], measurements=[measured[place]], shots=_shots(each, tape))
        for place, each in snapshots.items()
    ]
    return [*beginnings, without_snapshots(tape.operations)], keep_all


def with_snapshots(rule: Any, debugger: Any, wires: Any) -> Any:
    """A gradient transform that first makes a tape of each snapshot, so that the user's framework can follow it."""
    split = qml.transform(unrecorded()(take_snapshots))

    def expand(tape: Any, **options: Any) -> tuple[Sequence[Any], Callable[[Any], Any]]:
        steps = qml.CompilePipeline()
        steps.add_transform(split, debugger, wires, False)
        if rule.expand_transform:
            steps.add_transform(qml.transform(rule.expand_transform), **options)
        tapes, combine = steps([tape])
        return tapes, lambda results: combine(results)[0]

    return qml.transform(rule.tape_transform, expand_transform=expand, final_transform=True)


def _ends_in_one_state(tape: Any) -> bool:
    """And one whose wires are the user's: outcomes of measurements take further wires."""
    has_more_wires = any(isinstance(each, qml.ops.MidMeasure | Projector | Allocate) for each in tape.operations)
    return not (tape.shots or has_more_wires or is_broadcast(tape))


def _fits_a_record(snapshot: Any, tape: Any) -> bool:
    measurement = snapshot.hyperparameters["measurement"]
    is_array = type(measurement) in (kinds.StateMP, kinds.DensityMatrixMP, kinds.ProbabilityMP)
    return not _shots(snapshot, tape) and (is_pauli_mean(measurement) or (is_array and measurement.obs is None))


def _shots(snapshot: Any, tape: Any) -> Any:
    shots = snapshot.hyperparameters["shots"]
    return tape.shots if shots == "workflow" else shots


def _measurement(snapshot: Any, all_wires: Any) -> Any:
    """One of the whole system also covers the wires that only later gates use."""
    measurement = snapshot.hyperparameters["measurement"]
    if measurement.obs is None and not measurement.wires:
        measurement = copy(measurement)
        measurement._wires = all_wires
    return measurement


def _keep(values: dict[Any, Any], tag: Any, value: Any) -> None:
    """As on `default.qubit`, a tag that comes again gets a list."""
    tag = len(values) if tag is None else tag
    if tag in values:
        value = [*values[tag], value] if isinstance(values[tag], list) else [values[tag], value]
    values[tag] = value
