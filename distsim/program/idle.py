"""Idle qubits, which stay 0, are left out of the state. This maps between the user's qubits and the state's."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from distsim.bits import mask_of
from distsim.circuit.operations import Block, Gate, Measure, Noise, Operation, Reset, Reversible
from distsim.circuit.transforms import rewritten, walk
from distsim.kernels.store import Amplitudes
from distsim.methods.interface import QuantumState, Reader
from distsim.methods.values import Values, as_values, gather_bits, scatter_bits
from distsim.operators.lists import ObservableList
from distsim.operators.observable import Observable, restricted

# Stands for an `id` on an idle qubit, so that the count of gates stays right.
_NOTHING = Gate("global_phase", (), (0.0,))
_OBSERVABLES_KEPT = 16


@dataclass(frozen=True)
class Numbering:
    """Of the user's `total` qubits the state holds the `active` ones, in ascending order.

    An idle qubit q, which can still be measured or reset, has the negative number −1 − q.
    """

    total: int
    active: tuple[int, ...]

    @classmethod
    def of_all(cls, total: int) -> Numbering:
        return cls(total, tuple(range(total)))

    @property
    def has_idle(self) -> bool:
        return len(self.active) < self.total

    @cached_property
    def _places(self) -> dict[int, int]:
        return {qubit: place for place, qubit in enumerate(self.active)}

    @cached_property
    def restricted(self) -> Callable[[Observable], Observable]:
        """Gives an observable on the state's qubits. Every branch of a run asks for the same few."""
        return lru_cache(_OBSERVABLES_KEPT)(partial(restricted, active=self.active))

    @cached_property
    def listed(self) -> Callable[[tuple[Observable, ...]], ObservableList]:
        """The same for observables whose means are taken together."""
        active = self.active
        return lru_cache(_OBSERVABLES_KEPT)(lambda given: ObservableList([restricted(each, active) for each in given]))

    def in_state(self, qubit: int) -> int:
        return self._places.get(qubit, -1 - qubit)

    def of_user(self, place: int) -> int:
        return -1 - place if is_idle(place) else self.active[place]

    def renumbered(self, body: Block) -> Block:
        """The operations on the state's qubits, without the noise on idle ones."""
        known: dict[Operation, Block] = {}

        def renumber(operation: Operation) -> Block:
            # An operation that occurs often stays one object, by which its plans are found again.
            if operation not in known:
                known[operation] = self._renumbered(operation)
            return known[operation]

        return rewritten(body, renumber) if self.has_idle else body

    def _renumbered(self, operation: Operation) -> Block:
        if type(operation) is Gate and operation.name != "id":
            # Millions may come, and `replace` takes several times as long.
            place = self._places.__getitem__
            targets, controls = tuple(map(place, operation.targets)), tuple(map(place, operation.controls))
            return (Gate(operation.name, targets, operation.params, controls, operation.negated),)
        if isinstance(operation, (Measure, Reset)):
            return (replace(operation, qubit=self.in_state(operation.qubit)),)
        if isinstance(operation, Noise):
            qubits = tuple(map(self.in_state, operation.qubits))
            return () if is_idle(qubits[0]) else (Noise(qubits, operation.channel),)
        if isinstance(operation, Reversible):
            targets, controls = (tuple(map(self.in_state, each)) for each in (operation.targets, operation.controls))
            if any(map(is_idle, targets)):
                return (_NOTHING,)
            return (replace(operation, targets=targets, controls=controls),)
        return (operation,)


def is_idle(place: int) -> bool:
    return place < 0


def qubits_of_gates(body: Iterable[Operation], total: int) -> set[int]:
    used: set[int] = set()
    for operation in walk(body):
        if type(operation) is Gate and operation.name == "id" and not operation.controls:
            continue
        if isinstance(operation, Reversible):
            used.update(operation.targets, operation.controls)
            if len(used) == total:
                break
    return used


def widened(read: Reader, covered: Sequence[int], active: Sequence[int]) -> Reader:
    """From a reader of the `covered` qubits, one of the `active` ones, which include them. The others are 0."""
    if len(covered) == len(active):
        return read
    places = [active.index(qubit) for qubit in covered]

    def read_wide(start: int, count: int) -> Amplitudes:
        # An aligned block of indices holds an aligned block of the narrower ones, or none.
        size = 1 << sum((1 << place) < count for place in places)
        size = 0 if not count or start & ~mask_of(places) else size
        narrow = read(int(gather_bits(as_values([start], len(active)), places)[0]), size)
        block = np.zeros(count, dtype=narrow.dtype)
        block[scatter_bits(np.arange(size), places[: max(size.bit_length() - 1, 0)], 0)] = narrow
        return block

    return read_wide


@dataclass(frozen=True)
class UserView:
    """A state as the user numbers its qubits, idle ones included."""

    state: QuantumState
    numbering: Numbering

    def amplitudes(self, indices: Values) -> Amplitudes:
        """At this rank's own choice of indices."""
        total, active = self.numbering.total, self.numbering.active
        if not self.numbering.has_idle:
            return self.state.amplitudes(indices)
        indices = as_values(indices, total)
        possible = np.flatnonzero((indices & ~mask_of(active)) == 0)
        found = self.state.amplitudes(gather_bits(indices[possible], active))
        amplitudes = np.zeros(len(indices), dtype=found.dtype)
        amplitudes[possible] = found
        return amplitudes

    def shared_amplitudes(self, indices: Values) -> Amplitudes:
        """At the same indices on every rank, fetched once."""
        world = self.state.world
        return world.broadcast(self.amplitudes(indices[: 0 if world.rank else None]))

    def in_order(self, start: int, count: int) -> Amplitudes:
        """A `Reader` of all the user's qubits."""
        return self.amplitudes(np.arange(start, start + count))

    def local_chunks(self) -> Iterator[tuple[Values, Amplitudes]]:
        total, active = self.numbering.total, self.numbering.active
        return ((scatter_bits(indices, active, total), chunk) for indices, chunk in self.state.local_chunks())

    def expectation(self, observable: Observable) -> float:
        return float(self.expectations([observable])[0])

    def expectations(
        self, observables: Sequence[Observable], at_safe_point: Callable[[], None] = lambda: None
    ) -> NDArray[np.float64]:
        """The mean of each, in the sweeps that their sum would take."""
        listed = self.numbering.listed(tuple(observables))
        return self.state.world.sum(listed.means(self.state.shares_of_terms(listed.strings, at_safe_point)))

    def split(self, qubits: Sequence[int]) -> tuple[list[int], list[int]]:
        """The state's numbers of those qubits that are active, and where in the list they stand."""
        places = [self.numbering.in_state(qubit) for qubit in qubits]
        positions = [position for position, place in enumerate(places) if not is_idle(place)]
        return [places[position] for position in positions], positions

    def weights(self, qubits: Sequence[int]) -> NDArray[np.float64]:
        """Σ|amplitude|² for each value of any number of qubits, the first least significant."""
        active, positions = self.split(qubits)
        weights = np.zeros(1 << len(qubits))
        for start, block in self._weight_blocks(active):
            weights[scatter_bits(np.arange(start, start + len(block)), positions, len(qubits))] = block
        return weights

    def _weight_blocks(self, active: Sequence[int]) -> Iterator[tuple[int, NDArray[np.float64]]]:
        """In pieces, so that the ranks never sum more than a million numbers at once."""
        low, high = active[:16], active[16:]
        for first in range(0, 1 << len(high), 16):
            values = np.arange(first, min(first + 16, 1 << len(high)))
            yield first << len(low), self.state.marginals(low, high, values).ravel()
