"""The parameter-shift rule, for the results on which PennyLane's own goes wrong.

The rule holds for what is linear in the density matrix. PennyLane also applies it to purities and postselected results,
and takes most observables' squares for constants. Here those become functions of means, and the chain rule follows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import islice, product
from typing import Any

import pennylane as qml
from autograd.tracer import Box
from pennylane import measurements as kinds
from pennylane.devices import preprocess
from pennylane.exceptions import DeviceError

from distsim.pennylane.deferred import Transformed, only_result
from distsim.pennylane.gradients.derivatives import alone_or_tuple
from distsim.pennylane.gradients.shiftable import INSTEAD, can_be_shifted, require_shiftable, with_conditional_recipes
from distsim.pennylane.gradients.tracing import derivative_order, is_differentiated, is_only_traced
from distsim.pennylane.observables import is_pauli_string
from distsim.pennylane.postselection import postselect, postselects
from distsim.pennylane.preparation import prepared_by_gates, with_regular_matrices
from distsim.pennylane.preprocessing import decompose
from distsim.pennylane.recording import unrecorded
from distsim.pennylane.simulator import Physics

# From the means that stand for a measurement, and from their derivatives by one parameter.
ChainRule = Callable[[Sequence[Any], Sequence[Any]], Any]
# The purity of k wires takes 4^k means.
MAX_PURITY_WIRES = 5


@lru_cache
def shift_rule(physics: Physics, wires: Any, is_single: bool) -> Any:
    """A gradient transform. PennyLane runs its expansion in every call, and the rest only for a derivative."""

    def expand(tape: Any, **options: Any) -> Transformed:
        with unrecorded():
            return _expanded(tape, physics, wires)

    def jacobian(tape: Any, **options: Any) -> Transformed:
        tape = with_conditional_recipes(tape)
        require_shiftable(tape, is_single)
        return _jacobian(tape, options)

    return qml.transform(jacobian, expand_transform=expand, final_transform=True)


def is_linear(tape: Any) -> bool:
    """Whether rules that are made for means hold for it, apart from variances."""
    has_purity = any(isinstance(each, kinds.PurityMP) for each in tape.measurements)
    return not has_purity and not any(map(postselects, tape.operations))


def _expanded(tape: Any, physics: Physics, wires: Any) -> Transformed:
    """The user's framework differentiates these steps."""
    values = tape.get_parameters(trainable_only=False)
    if not any(map(is_differentiated, values)):
        return [tape], only_result
    original, tape = tape, with_regular_matrices(tape)
    if any(isinstance(each, qml.StatePrep) and qml.math.requires_grad(each.data[0]) for each in tape.operations):
        tape = prepared_by_gates(tape, starts_from_array=False)
    if is_postselected := not tape.shots and any(map(postselects, tape.operations)):
        (tape,), _ = decompose(tape, wires, adjoint=False)
    (tape,), _ = preprocess.decompose(tape, can_be_shifted, skip_initial_state_prep=False)
    steps = qml.CompilePipeline()
    is_twice_in_autograd = derivative_order(tape) > 1 and any(isinstance(each, Box) for each in values)
    if is_postselected and is_twice_in_autograd:
        raise DeviceError("second derivatives after postselection are not supported under Autograd; use JAX")
    if is_postselected:
        steps.add_transform(_postselect, physics)
    if any(
        qml.math.requires_grad(value) for each in tape.measurements if each.obs is not None for value in each.obs.data
    ):
        steps.add_transform(qml.transforms.split_to_single_terms)
    batched = (value for each in tape.operations if each.batch_size for value in each.data)
    if any(is_differentiated(value) and not is_only_traced(value) for value in batched):
        steps.add_transform(qml.transforms.broadcast_expand)
    if is_twice_in_autograd:
        steps.add_transform(_one_measurement_each)
    tapes, combine = steps([tape])
    for each in tapes:
        if each is not original:
            each.trainable_params = qml.math.get_trainable_indices(each.get_parameters(trainable_only=False))
    return tapes, lambda results: combine(results)[0]


_postselect = qml.transform(postselect)


@qml.transform  # type: ignore[untyped-decorator]
def _one_measurement_each(tape: Any) -> Transformed:
    """Under Autograd, PennyLane loses the second derivatives of a tape with several measurements."""
    if len(tape.measurements) == 1:
        return [tape], only_result
    tapes = [tape.copy(measurements=[each]) for each in tape.measurements]
    return tapes, (lambda results: tuple(zip(*results, strict=True))) if tape.shots.has_partitioned_shots else tuple


def _jacobian(tape: Any, options: dict[str, Any]) -> Transformed:
    shift = partial(qml.gradients.param_shift.tape_transform, **options)
    parts = [_in_means(each) for each in tape.measurements]
    if not tape.trainable_params or all(rule is _unchanged for _, rule in parts):
        transformed: Transformed = shift(tape)
        return transformed
    of_gates = sum(len(operator.data) for operator in tape.operations)
    angles = [index for index in tape.trainable_params if index < of_gates]
    constants = tape.get_parameters()[len(angles) :]
    if not angles or not all(isinstance(each, qml.numpy.tensor) for each in constants):
        raise DeviceError(f"derivatives by an observable are not supported beside a variance or a purity; {INSTEAD}")
    means = tape.copy(measurements=[each for asked, _ in parts for each in asked], trainable_params=angles)
    shifted, differentiate = shift(means)

    def chain(values: Any, slopes: Any) -> Any:
        values = iter(_as_tuple(values, len(means.measurements)))
        slopes = (_as_tuple(row, len(angles)) for row in _as_tuple(slopes, len(means.measurements)))
        rows = []
        for asked, rule in parts:
            at = list(islice(values, len(asked)))
            row = [qml.math.stack([rule(at, each)])[0] for each in zip(*islice(slopes, len(asked)), strict=True)]
            # Autograd never reads the derivatives by constants that only claim to be trainable.
            rows.append(alone_or_tuple(row + [row[0] * float("nan")] * len(constants)))
        return alone_or_tuple(rows)

    def combine(results: Sequence[Any]) -> Any:
        values, slopes = results[0], differentiate(results[1:])
        return tuple(map(chain, values, slopes)) if tape.shots.has_partitioned_shots else chain(values, slopes)

    return [means, *shifted], combine


def _in_means(measurement: Any) -> tuple[list[Any], ChainRule]:
    observable, wires = measurement.obs, measurement.wires
    if isinstance(measurement, kinds.PurityMP):
        if not 0 < len(wires) <= MAX_PURITY_WIRES:
            raise DeviceError(
                f"the derivative of {measurement} is supported on 1 to {MAX_PURITY_WIRES} named wires; {INSTEAD}"
            )
        # Tr ρ² = Σ⟨P⟩² / 2^k, over all Pauli strings.
        words = (dict(zip(wires, letters, strict=True)) for letters in product("IXYZ", repeat=len(wires)))
        strings = [qml.expval(qml.pauli.PauliWord(word).operation()) for word in islice(words, 1, None)]
        return strings, lambda means, slopes: sum(map(lambda a, b: a * b, means, slopes)) / 2 ** (len(wires) - 1)
    if not isinstance(measurement, kinds.VarianceMP):
        return [measurement], _unchanged
    if measurement.mv is not None:
        return [qml.expval(measurement.mv), qml.expval(measurement.mv * measurement.mv)], _of_variance
    if observable is None:
        eigenvalues = measurement.eigvals()
        return [kinds.ExpectationMP(eigvals=eigenvalues**power, wires=wires) for power in (1, 2)], _of_variance
    if is_pauli_string(observable) or observable.name in ("Hermitian", "Projector", "SparseHamiltonian"):
        return [measurement], _unchanged
    return [qml.expval(observable), qml.expval(qml.prod(observable, observable))], _of_variance


def _unchanged(means: Sequence[Any], slopes: Sequence[Any]) -> Any:
    return slopes[0]


def _of_variance(moments: Sequence[Any], slopes: Sequence[Any]) -> Any:
    return slopes[1] - 2 * moments[0] * slopes[0]


def _as_tuple(entries: Any, count: int) -> Any:
    return (entries,) if count == 1 else entries
