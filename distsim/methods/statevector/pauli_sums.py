"""A sum of Pauli strings on a split state: its mean, and its product with the state. Neither copies the state.

A string pairs address j with j ^ x. Strings whose x lie in one tile share a sweep, and those that flip the same bits
of the rank share an exchange.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from distsim.bits import bits_in, low_bits, mask_of, move_bits
from distsim.cluster.node.resources import free_memory_per_rank
from distsim.cluster.sizes import size_text
from distsim.errors import InputError
from distsim.kernels.store import Indices, Reals, Store
from distsim.methods.statevector.slices import Slice, chunk_bits
from distsim.operators.observable import Observable, term_arrays
from distsim.operators.squares import ComplexSum
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import HardwareProfile, PauliStrings
from distsim.planner.placement.exchanges import make_allocated
from distsim.planner.placement.pauli_tiles import for_two_states, group_strings

IDENTITY = Observable("1")
_SURELY_FREE_BYTES = 2**24


class Terms(NamedTuple):
    """Σ weight · string, which takes the partner's chunk at some start to this rank's at `start ^ start_flip`.

    `numbers` say which of the observable's terms these are.
    """

    strings: PauliStrings
    weights: Reals
    numbers: Indices
    start_flip: int = 0


class PlannedSum(NamedTuple):
    """For one layout. The `remote` terms are listed by the bits of the rank that they flip."""

    local: list[Terms]
    remote: dict[int, list[Terms]]


def plan_sum(observable: Observable, layout: Layout, profile: HardwareProfile, times_i: bool = False) -> PlannedSum:
    """Leaves out the strings that flip an unallocated qubit: they lead out of the space where the state lies."""
    weights, xs, zs = term_arrays(observable)
    of_physical = layout.positions()
    positions = [of_physical[physical] for physical in layout.physical]
    unallocated, inverted = (
        np.uint64(mask_of(qubit for qubit, physical in enumerate(layout.physical) if (mask >> physical) & 1))
        for mask in (layout.unallocated_mask, layout.flips)
    )
    kept = np.flatnonzero((xs & unallocated) == 0)
    weights, xs, zs = weights[kept], xs[kept], zs[kept]
    # Each Y is iXZ, and each Z on a qubit that is stored inverted is −Z.
    power = (np.bitwise_count(xs & zs) + 2 * np.bitwise_count(zs & inverted) + times_i) % 4
    weights, imaginary = np.where(power < 2, weights, -weights), power % 2 == 1
    xs, zs = move_bits(xs, positions), move_bits(zs, positions)

    bits, profile = len(layout.local), for_two_states(profile)
    is_remote = (xs >> np.uint64(bits)) != 0
    outside = np.where(is_remote, xs & ~np.uint64(low_bits(chunk_bits(bits))), np.uint64(0))
    planned = PlannedSum([], {})
    for flip in np.unique(outside).tolist():
        chosen = np.flatnonzero(outside == flip)
        sweeps = planned.remote.setdefault(flip >> bits, []) if flip else planned.local
        own = xs[chosen] ^ np.uint64(flip), zs[chosen], imaginary[chosen]
        for strings, taken in group_strings(*own, chunk_bits(bits) if flip else bits, profile):
            sweeps.append(Terms(strings, weights[chosen[taken]], kept[chosen[taken]], flip & low_bits(bits)))
    return planned


def overlap_parts(bra: Slice, planned: PlannedSum, ket: Slice) -> Iterator[float]:
    """This rank's share of Re⟨bra|sum|ket⟩, in parts. All ranks give equally many."""
    for terms, source, outer, start in _sweeps(planned, ket):
        yield float(bra.store.pauli_overlaps(terms.strings, source, outer, start).dot(terms.weights))


def term_means(planned: PlannedSum, ket: Slice) -> Iterator[tuple[Indices, Reals]]:
    """The numbers of some terms, and a part of this rank's share of their means. All ranks give equally many parts."""
    for terms, source, outer, start in _sweeps(planned, ket):
        yield terms.numbers, ket.store.pauli_overlaps(terms.strings, source, outer, start) * terms.weights


def add_product(total: Slice, planned: PlannedSum, ket: Slice, factor: float = 1) -> Iterator[None]:
    """total += factor · sum · ket, with a pause after each sweep."""
    for terms, source, outer, start in _sweeps(planned, ket):
        total.store.add_paulis(terms.strings, factor * terms.weights, source, outer, start)
        yield None


def allocate_flipped(ket: Slice, observables: Iterable[Observable]) -> None:
    """Makes room for the whole of a product O · ket, of which `plan_sum` would leave out a part."""
    if ket.layout.unallocated_mask:
        flipped = reduce(or_, (term.x for observable in observables for term in observable.terms), 0)
        ket.run_all(make_allocated(mask_of(ket.layout.physical[qubit] for qubit in bits_in(flipped)), ket.layout))


def squared_norm_of_product(operator: ComplexSum, ket: Slice) -> float:
    """‖O · ket‖², through a second state."""
    world, size = ket.world, ket.store.dtype.itemsize << ket.store.capacity
    if size > _SURELY_FREE_BYTES and size > (free := free_memory_per_rank(world, ket.layout.ranks)):
        raise InputError(f"a variance needs a second state, of {size_text(size)} a rank, and {size_text(free)} is free")
    allocate_flipped(ket, [operator.real, operator.imaginary])
    product = ket.zeros_like()
    layout, profile = ket.layout, ket.store.profile
    for part, times_i in (operator.real, False), (operator.imaginary, True):
        for _ in add_product(product, plan_sum(part, layout, profile, times_i), ket):
            pass
    return float(world.sum(np.array([sum(overlap_parts(product, plan_sum(IDENTITY, layout, profile), product))]))[0])


def _sweeps(planned: PlannedSum, ket: Slice) -> Iterator[tuple[Terms, Store, int, int]]:
    """Each part of the sum, the amplitudes that it acts on, the bits above those, and where its result starts."""
    rank, bits = ket.world.rank, ket.store.bits
    for terms in planned.local:
        ket.stats.sweeps += 1
        yield terms, ket.store, rank, 0
    for rank_flip, sweeps in planned.remote.items():
        ket.stats.sweeps += len(sweeps)
        for start, chunk in ket.partner_chunks(rank ^ rank_flip):
            outer = (((rank ^ rank_flip) << bits) | start) >> chunk.bits
            for terms in sweeps:
                yield terms, chunk, outer, start ^ terms.start_flip
