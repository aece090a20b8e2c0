"""Tape transforms that leave only what the device runs, and refuse the rest by name."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds
from pennylane.allocation import Allocate, Deallocate, DynamicWire
from pennylane.devices import preprocess
from pennylane.exceptions import DeviceError

from distsim.pennylane.deferred import Transformed, defer, only_result
from distsim.pennylane.exact import is_pauli_mean
from distsim.pennylane.gates import PAULI_ROTATIONS, RULES, NoiseOff, NoiseOn, innermost, takes_angles
from distsim.pennylane.gradients.tracing import derivative_order, is_differentiated, is_traced_matrix
from distsim.pennylane.postselection import Projector, postselect
from distsim.pennylane.preparation import prepared_by_gates, with_regular_matrices
from distsim.pennylane.recording import unrecorded
from distsim.pennylane.simulator import Physics
from distsim.pennylane.snapshots import take_snapshots
from distsim.pennylane.translation import Recorded, SpareWire, is_broadcast, wire_order

NAME = "distsim.qubit"
_GIVEN_AS_NUMBERS = (qml.QubitUnitary, qml.DiagonalQubitUnitary, qml.BasisState)
_NOT_GATES = (qml.ops.MidMeasure, Projector, Allocate, Deallocate, NoiseOff, NoiseOn, Recorded)
# For PennyLane's graph of decompositions, which goes by names.
_GATE_NAMES = {kind.__name__ for kind in (*RULES, *PAULI_ROTATIONS)}
_TARGET_GATES = {
    *(form.format(name) for name in _GATE_NAMES for form in ("{}", "C({})", "Adjoint({})")),
    *("CNOT", "CY", "CZ", "CH", "CRX", "CRY", "CRZ", "CRot", "CSWAP", "CCZ", "Toffoli"),
    *("MultiControlledX", "ControlledPhaseShift", "MidMeasureMP"),
}
# An initial state is an array over all wires on every rank. Beyond this many, a narrow one is made by gates instead.
_MOST_WIRES_OF_ARRAY, _MOST_WIRES_BY_GATES = 24, 12
# PennyLane asks whether a tape suits the adjoint method just before it preprocesses it, and both need its
# decomposition, which is most of the time of a small circuit. By tape: the device's wires, and the decomposed tape.
_just_decomposed: WeakKeyDictionary[Any, tuple[Any, Any]] = WeakKeyDictionary()


def pipeline(physics: Physics, wires: Any, adjoint: bool, waits: bool, debugger: Any) -> Any:
    """`wires` are the device's, or None. `waits` is as for `unrecorded`. A `debugger` collects snapshots."""
    steps: list[tuple[Any, ...]] = [
        *([(take_snapshots, debugger, wires, not adjoint)] if debugger else []),
        (decompose, wires, adjoint),
        (_validate, physics),
        (postselect, physics),
        (defer, physics),
        *([(_for_adjoint,)] if adjoint else []),
        (_expand_batch, adjoint),
    ]
    transforms = qml.CompilePipeline()
    for function, *arguments in steps:
        transforms.add_transform(_as_transform(function, waits), *arguments)
    return transforms


@cache
def _as_transform(function: Callable[..., Transformed], waits: bool) -> Any:
    """Making a transform takes milliseconds, and PennyLane asks for the pipeline in every call."""
    return qml.transform(unrecorded(waits)(function))


def suits_adjoint(tape: Any, wires: Any) -> bool:
    if tape.shots or not all(map(is_pauli_mean, tape.measurements)):
        return False
    if any(each.obs.pauli_rep is None and _has_differentiated_matrix(each.obs) for each in tape.measurements):
        return False
    if all(map(takes_angles, tape.operations)):
        return True
    try:
        decomposed = _into_gates(tape, wires, adjoint=True)
    except DeviceError:
        return False
    if decomposed is not tape:
        _just_decomposed[tape] = wires, decomposed
    return True


def _runs_whole(operator: Any, adjoint: bool) -> bool:
    if takes_angles(operator) or isinstance(operator, _NOT_GATES):
        return True
    inner = innermost(operator)
    if isinstance(inner, qml.operation.Channel):
        return not adjoint
    if isinstance(inner, qml.BasisState):
        return True
    if adjoint and any(map(is_differentiated, inner.data)) and not is_traced_matrix(inner):
        return False
    # A decomposition is better than a matrix: its angles can change without a new plan.
    has_matrix = inner.has_matrix or inner.has_sparse_matrix
    return isinstance(inner, _GIVEN_AS_NUMBERS) or (has_matrix and not inner.has_decomposition)


def _starts_from_array(tape: Any, adjoint: bool) -> bool:
    first = tape.operations[0] if tape.operations else None
    if not isinstance(first, qml.StatePrep) or (adjoint and is_differentiated(first.data[0])):
        return False
    return len(tape.wires) <= _MOST_WIRES_OF_ARRAY or len(first.wires) > _MOST_WIRES_BY_GATES


def _into_gates(tape: Any, wires: Any, adjoint: bool) -> Any:
    known = _just_decomposed.pop(tape, None)
    if adjoint and known and known[0] is wires:
        return known[1]
    starts_from_array = _starts_from_array(tape, adjoint)
    (tape,), _ = preprocess.decompose(
        prepared_by_gates(with_regular_matrices(tape) if adjoint else tape, starts_from_array),
        partial(_runs_whole, adjoint=adjoint),
        skip_initial_state_prep=starts_from_array,
        device_wires=wires,
        target_gates=_TARGET_GATES,
        name=f"{NAME} and the adjoint method" if adjoint else NAME,
    )
    return tape


def decompose(tape: Any, wires: Any, adjoint: bool) -> Transformed:
    """Also gives measurements of the whole system their wires, in an order that no decomposition changes."""
    order = wires or [wire for wire in wire_order(tape) if not isinstance(wire, DynamicWire)]
    if not all(map(takes_angles, tape.operations)):
        tape = _into_gates(tape, wires, adjoint)
        if any(type(operator) is Allocate for operator in tape.operations):
            (tape,), _ = preprocess.device_resolve_dynamic_wires(tape, wires, allow_resets=bool(tape.shots))
    all_wires = wires or qml.wires.Wires(list(dict.fromkeys([*order, *tape.wires])))
    if spare := [wire for wire in tape.wires if isinstance(wire, SpareWire)]:
        all_wires = all_wires + spare
    transformed: Transformed = preprocess.validate_device_wires(tape, all_wires, NAME)
    return transformed


def _validate(tape: Any, physics: Physics) -> Transformed:
    for each in tape.measurements:
        if not isinstance(each, kinds.SampleMeasurement if tape.shots else kinds.StateMeasurement):
            mode = "with finite shots" if tape.shots else "without shots"
            raise DeviceError(f"Measurement {each} not accepted {mode} on {NAME}")
        if each.obs is not None and not _can_measure(each.obs, bool(tape.shots)):
            raise DeviceError(f"{each} is not supported on {NAME}{' with shots' if tape.shots else ''}")
    if not tape.shots and physics.is_noisy(tape) and not physics.is_mixed(tape):
        raise DeviceError(f"noise is supported on {NAME} only with shots, or with method='density' or 'automatic'")
    return [tape], only_result


def _can_measure(observable: Any, with_shots: bool) -> bool:
    if observable.pauli_rep is not None:
        return True
    if isinstance(observable, qml.ops.CompositeOp):
        return all(_can_measure(operand, with_shots) for operand in observable.operands)
    if isinstance(observable, qml.ops.SymbolicOp):
        return _can_measure(observable.base, with_shots)
    return observable.has_diagonalizing_gates or (isinstance(observable, qml.SparseHamiltonian) and not with_shots)


def _has_differentiated_matrix(observable: Any) -> bool:
    return any(qml.math.ndim(value) and is_differentiated(value) for value in observable.data)


def _for_adjoint(tape: Any) -> Transformed:
    """Coefficients that are differentiated move out of the tape, to where the user's framework sees them."""
    if (order := derivative_order(tape)) > 1:
        raise DeviceError(
            f"derivatives of order {order} are not supported by the adjoint method; "
            f"give the QNode diff_method='parameter-shift' and max_diff={order}"
        )
    for each in tape.measurements:
        if tape.shots or not is_pauli_mean(each):
            raise DeviceError(f"{each}{' with shots' if tape.shots else ''} is not supported by the adjoint method")
    if not any(is_differentiated(value) for each in tape.measurements for value in each.obs.data):
        return [tape], only_result
    tapes, combine = qml.transforms.split_to_single_terms(tape)
    for each in (each for split in tapes for each in split.measurements):
        if any(map(is_differentiated, each.obs.data)):
            raise DeviceError(f"derivatives by the entries of {each.obs.name} are not supported by the adjoint method")
    return tapes, combine


def _expand_batch(tape: Any, adjoint: bool) -> Transformed:
    """A batch of angles runs in one call, if it needs neither shots nor a Jacobian. Other batches become many tapes."""
    if not is_broadcast(tape):
        return [tape], only_result
    if not (adjoint or tape.shots) and all(takes_angles(each) for each in tape.operations if each.batch_size):
        return [tape], only_result
    tapes, stack = qml.transforms.broadcast_expand(tape)
    return tapes, lambda results: _counts_as_lists(stack(results))


def _counts_as_lists(result: Any) -> Any:
    """Stacking makes an array of dictionaries, where `default.qubit` gives a list."""
    if isinstance(result, tuple):
        return tuple(map(_counts_as_lists, result))
    return result.tolist() if isinstance(result, np.ndarray) and result.dtype == object else result
