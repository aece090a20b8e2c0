"""Writes a stage's passes as the flat arrays of `stage_format`. Here constant angles become sines and cosines."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate, chain
from math import cos, pi, prod, sin

import numpy as np
from numpy.typing import NDArray

from distsim.bits import gather_bits, has_bit, mask_of, masks_by_value, move_bits
from distsim.circuit.parameters import Angle, ParameterExpression
from distsim.planner.emit.passes import (
    ZEROS_SHIFT,
    Butterfly,
    ConditionKey,
    DensePass,
    ParityPass,
    Pass,
    PermutePass,
    ScalePass,
)
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.selection import EVERY_QUBIT
from distsim.planner.ir.stage_format import CONDITION, ENCODED_PASS, MAX_TARGETS
from distsim.planner.ir.steps import HardwareProfile, Stage

# No index has this bit set, as befits a qubit that is known to be 0.
_UNALLOCATED_BIT = 63
# Single precision has room for this on top of the growth under no condition.
_LEAST_CONDITIONAL_SCALE = 1e-12
# The real parts of M times each of these are Re M, Re M + Im M and Im M − Re M.
_THREE_MATRICES = np.array([1, 1 - 1j, -1 - 1j]).reshape(3, 1, 1)


def encode(
    passes: list[Pass], tile: list[int], order: list[int], layout: Layout, valid: int, profile: HardwareProfile
) -> Stage:
    """The stage that runs `passes` on the physical qubits `tile` of `layout`, and stores them back in `order`.

    Only the first `valid` local qubits are in the array beforehand.
    """
    in_tile = mask_of(tile)
    outside = [qubit for qubit in layout.local if not has_bit(in_tile, qubit)]
    bit_of = [_UNALLOCATED_BIT] * layout.qubits
    for bit, qubit in enumerate([*tile, *outside, *layout.slots]):
        if qubit is not None:
            bit_of[qubit] = bit

    passes, scale = _with_rescaling(_with_conditional_rescaling(passes), profile.single)
    numbers = [_numbers(each) for each in passes]
    term_keys = [key for each in passes for key in _term_keys(each)]
    term_angles = [angle for each in passes for angle in each.terms.values()]
    term_bounds = list(accumulate([len(each.terms) for each in passes], initial=0))
    conditions = _conditions([each.condition for each in passes] + term_keys, bit_of)

    number_starts = list(accumulate(map(len, numbers), initial=0))[:-1]
    variables = {term: angle for term, angle in enumerate(term_angles) if isinstance(angle, ParameterExpression)}
    for term in variables:
        term_angles[term] = 0.0
    for each, start in zip(passes, number_starts, strict=True):
        variables.update(_variable_numbers(each, len(term_angles) + start))

    records = np.zeros(len(passes), dtype=ENCODED_PASS)
    records["kind"] = [each.kind.value for each in passes]
    records["target_count"] = [len(each.targets) for each in passes]
    records["targets"] = _targets(passes, bit_of)
    records["condition"] = conditions[: len(passes)]
    records["first_term"], records["end_term"] = term_bounds[:-1], term_bounds[1:]
    records["first_number"] = number_starts
    records["detail"] = [_detail(each) for each in passes]
    return Stage(
        bits=len(layout.local),
        valid_bits=valid,
        lane_bits=profile.lanes_for(len(tile)),
        positions=tuple([bit for bit, qubit in enumerate(layout.local) if has_bit(in_tile, qubit)]),
        order=tuple([bit_of[qubit] for qubit in order]),
        scale=scale,
        passes=records,
        term_conditions=conditions[len(passes) :],
        term_factors=_unit_factors(np.array(term_angles, dtype=np.float64)),
        numbers=np.array(list(chain.from_iterable(numbers)), dtype=np.float64),
        variables=variables,
    )


def _with_rescaling(passes: list[Pass], single: bool) -> tuple[list[Pass], float]:
    """A butterfly leaves out its cosines, so amplitudes grow until their product is multiplied back in.

    Returns the passes, with one that does so wherever an overflow comes close, and the product that is left at the end.
    """
    least_scale = 1e-12 if single else 1e-200
    rescaled: list[Pass] = []
    scale = 1.0
    for each in passes:
        if scale < least_scale:
            rescaled.append(ScalePass(factor=scale))
            scale = 1.0
        rescaled.append(each)
        if type(each) is Butterfly and not each.condition:
            for rotation in each.rotations:
                scale *= rotation.cosine
    return rescaled, scale


def _with_conditional_rescaling(passes: list[Pass]) -> list[Pass]:
    """Under a condition only some amplitudes grow, so they are scaled back before a pass mixes them with others."""
    rescaled: list[Pass] = []
    condition, scale = 0, 1.0
    for each in passes:
        if type(each) is Butterfly and each.condition:
            cosines = prod([rotation.cosine for rotation in each.rotations])
            if condition and (each.condition != condition or scale * cosines < _LEAST_CONDITIONAL_SCALE):
                rescaled.append(ScalePass(factor=scale, condition=condition))
                scale = 1.0
            condition, scale = each.condition, scale * cosines
        elif each.writes & condition:
            rescaled.append(ScalePass(factor=scale, condition=condition))
            condition, scale = 0, 1.0
        rescaled.append(each)
    return [*rescaled, ScalePass(factor=scale, condition=condition)] if condition else rescaled


def _term_keys(each: Pass) -> Iterable[ConditionKey]:
    return [key | each.condition for key in each.terms] if each.condition and type(each) is Butterfly else each.terms


def _targets(passes: list[Pass], bit_of: list[int]) -> NDArray[np.uint64]:
    bits = [0] * (MAX_TARGETS * len(passes))
    for row, each in enumerate(passes):
        for place, qubit in enumerate(each.targets, MAX_TARGETS * row):
            bits[place] = bit_of[qubit]
    return np.array(bits, dtype=np.uint64).reshape(len(passes), MAX_TARGETS)


def _numbers(each: Pass) -> list[float]:
    """The pass's numbers, as `PassKind` describes them."""
    if type(each) is Butterfly:
        tangents = [rotation.sine / rotation.cosine for rotation in each.rotations]
        return tangents + _inner_factors(each) if each.inner else tangents
    if type(each) is DensePass:
        matrices: list[float] = (_THREE_MATRICES * each.matrix).real.ravel().tolist()
        return matrices
    if type(each) is ParityPass:
        return [1.0, 0.0] if isinstance(each.angle, ParameterExpression) else [cos(each.angle), sin(each.angle)]
    return [each.factor] if type(each) is ScalePass else []


def _variable_numbers(each: Pass, first: int) -> list[tuple[int, ParameterExpression]]:
    """The angles with parameters that the pass's numbers, counted from `first`, wait for."""
    if type(each) is Butterfly and each.has_variables:
        rotations = enumerate(each.rotations, first)
        return [(place, rotation.variable) for place, rotation in rotations if rotation.variable is not None]
    return [(first, each.angle)] if type(each) is ParityPass and isinstance(each.angle, ParameterExpression) else []


def _detail(each: Pass) -> int:
    if type(each) is Butterfly:
        return 1 if each.inner else 0
    return gather_bits(each.ones, each.targets) if type(each) is PermutePass else 0


def _inner_factors(butterfly: Butterfly) -> list[float]:
    """Entry e is the factor on the amplitudes whose targets so far spell e, just before the rotation of its top bit."""
    return _factors_for(tuple(butterfly.targets), tuple(butterfly.inner.items()))


@lru_cache(maxsize=256)
def _factors_for(targets: tuple[int, ...], terms: tuple[tuple[ConditionKey, Angle], ...]) -> list[float]:
    """Remembered, since arithmetic repeats the same few Fourier transforms."""
    masks = masks_by_value(targets)
    angles = [0.0] * len(masks)
    for key, angle in terms:
        own = masks.index(key)
        for entry in range(own, 1 << own.bit_length()):
            if (entry & own) == own:
                angles[entry] += float(angle)
    return [part for angle in angles for part in (cos(angle), sin(angle))]


def _conditions(keys: list[ConditionKey], bit_of: list[int]) -> NDArray[np.void]:
    """The conditions on physical qubits, as `CONDITION` records on the stage's bits."""
    conditions = np.zeros(len(keys), dtype=CONDITION)
    if max(keys, default=0) > EVERY_QUBIT:
        conditions["zeros"] = move_bits([key >> ZEROS_SHIFT for key in keys], bit_of)
        keys = [(key & EVERY_QUBIT) ^ (key >> ZEROS_SHIFT) for key in keys]
    conditions["ones"] = move_bits(keys, bit_of)
    return conditions


def _unit_factors(angles: NDArray[np.float64]) -> NDArray[np.complex128]:
    """exp(i · angles), exact at multiples of π/2 so that amplitudes which cancel come out as zero."""
    factors: NDArray[np.complex128] = np.exp(1j * angles)
    exact = angles % (pi / 2) == 0
    factors[exact] = factors[exact].round()
    return factors
