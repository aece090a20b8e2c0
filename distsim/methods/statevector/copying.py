"""Copies a state into another that may have more qubits, another precision or another device, in its own layout."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

import numpy as np

from distsim.bits import mask_of
from distsim.kernels.store import Amplitudes
from distsim.methods.statevector.state import StateVector
from distsim.methods.values import gather_bits
from distsim.thresholds import current_thresholds


def copy_into(blank: StateVector, source: StateVector, places: Sequence[int]) -> None:
    """Qubit i of the source becomes qubit places[i]. The others are 0, and so need no amplitudes yet."""
    old, new = source.part.layout, blank.part.layout
    if len(old.local) > new.capacity or any(qubit is not None for qubit in old.slots[len(new.slots) :]):
        _copy_in_index_order(blank, source, places)
        return
    known, unused = dict(zip(places, old.physical, strict=True)), count(old.qubits)
    blank.part.layout = new._replace(
        local=old.local,
        slots=(*old.slots, *new.slots)[: len(new.slots)],
        physical=tuple(known[qubit] if qubit in known else next(unused) for qubit in range(new.qubits)),
        flips=old.flips,
    )
    store, own = blank.part.store, source.part.store
    if not old.holds_amplitudes(source.world.rank):
        store.resize(own.bits, keep=0)
    elif (type(store), store.capacity, store.profile) == (type(own), own.capacity, own.profile):
        store.copy_from(own)
    else:
        store.resize(own.bits, keep=1 << own.bits)
        chunk = current_thresholds().fetched_amplitudes
        for start in range(0, 1 << own.bits, chunk):
            store.write(start, own.read(start, chunk).astype(store.dtype, copy=False))


def _copy_in_index_order(blank: StateVector, source: StateVector, places: Sequence[int]) -> None:
    """For a state so small that a wide matrix changes how many ranks share it."""

    def read(start: int, size: int) -> Amplitudes:
        indices = np.arange(start, start + size)
        return np.where(indices & ~mask_of(places), 0, source.amplitudes(gather_bits(indices, places)))

    blank.set_to(read)
