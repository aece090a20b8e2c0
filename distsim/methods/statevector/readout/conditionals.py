"""The weights that sampling needs, with each row brought to one rank only."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from distsim.cluster.world import World
from distsim.kernels.store import Indices, Reals
from distsim.methods.statevector.slices import Slice
from distsim.methods.values import Values, as_values

Qubits = Sequence[int]


def scattered_conditionals(part: Slice, qubits: Qubits, given: Qubits, values: Values) -> tuple[Indices, Reals]:
    """As `QuantumState.scattered_conditionals`. A row goes to one of the ranks that hold some of its amplitudes.

    Those ranks meet in pairs, once for each global qubit that is not given, and each keeps half of the rows. So if all
    global qubits are given, nothing is sent.
    """
    at, columns = part.addressing, np.arange(1 << len(qubits))
    fixed, addresses = at.mask(given), at.addresses(given, as_values(values, len(given)))
    rows = np.flatnonzero(((addresses >> at.bits) == (at.rank & (fixed >> at.bits))) & at.holds_amplitudes)
    if not len(rows):
        return rows, np.zeros((0, len(columns)))
    digits = at.digits(qubits)
    weights = part.store.sum_probabilities(digits, len(columns), fixed & at.index_mask, addresses[rows] & at.index_mask)

    # A global qubit among `qubits` leaves a rank only half of the columns, and the others are not worth sending.
    column_bits = {at.positions[qubit] - at.bits: 1 << place for place, qubit in enumerate(qubits)}
    slots = _open_slots(part, given)
    unmet = sum(column_bits.get(slot, 0) for slot in slots)
    for slot in slots:
        own = np.flatnonzero(((columns ^ digits.base) & unmet) == 0)
        column_bit = column_bits.get(slot, 0)
        rows, weights = _keep_half(part.world, 1 << slot, rows, weights, own, own ^ column_bit)
        unmet ^= column_bit
    return rows, weights


def share_sent(part: Slice, qubits: Qubits, given: Qubits) -> float:
    """The share of all weights that a rank sends in `scattered_conditionals`, if the rows lie evenly over the ranks."""
    at, slots = part.addressing, _open_slots(part, given)
    in_columns = [(at.mask(qubits) >> (at.bits + slot)) & 1 for slot in slots]
    held = 0.5 ** (part.layout.global_mask.bit_count() - len(slots) + sum(in_columns))
    sent = 0.0
    for is_in_columns in in_columns:
        sent += held / 2
        held /= 1 if is_in_columns else 2
    return sent


def _open_slots(part: Slice, given: Qubits) -> list[int]:
    """The bits of a rank's number that stand for a qubit which is not given."""
    at = part.addressing
    fixed = at.mask(given) >> at.bits
    return [slot for slot, qubit in enumerate(part.layout.slots) if qubit is not None and not (fixed >> slot) & 1]


def _keep_half(
    world: World, rank_bit: int, rows: Indices, weights: Reals, own: Indices, partners: Indices
) -> tuple[Indices, Reals]:
    """Trades half of the rows in the `own` columns for the other half in the partner's, and adds those."""
    half = (len(rows) + 1) // 2
    if not half:
        return rows, weights
    lower, upper = slice(None, half), slice(half, None)
    kept, given_up = (upper, lower) if world.rank & rank_bit else (lower, upper)
    outgoing, arrived = np.zeros((2, half, len(own)))
    outgoing[: len(rows[given_up])] = weights[given_up].take(own, axis=1)
    world.sendrecv(outgoing, arrived, world.rank ^ rank_bit)
    rows, weights = rows[kept], weights[kept]
    weights[:, slice(None) if len(own) == weights.shape[1] else partners] += arrived[: len(rows)]
    return rows, weights
