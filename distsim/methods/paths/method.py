"""The sum over paths as a simulation method: where its states come from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from distsim.circuit.operations import Reflect
from distsim.errors import InputError
from distsim.kernels.paths.table import PathTable, row_words
from distsim.methods.interface import Method, Needs, QuantumState, Reader, ShardReader
from distsim.methods.paths.path_sum import PathSum
from distsim.methods.paths.room import Room
from distsim.methods.statevector.wide import reflects_directly

# An initial state comes as all of its amplitudes, which must be looked through.
MAX_INITIAL_QUBITS = 28
_READ_AT_ONCE = 2**18


class PathsMethod(Method):
    """Its states grow as they run, so it reserves nothing ahead."""

    name = "paths"
    max_qubits = 4096
    drops_weight = True

    @cached_property
    def _room(self) -> Room:
        return Room(self.resources.world)

    def new_state(self, needs: Needs, start: Reader | None) -> PathSum:
        if start:
            paths = self._paths_of(needs.qubits, start)
        else:
            on_this_rank = int(self.resources.world.rank == 0)
            paths = PathTable.of_basis_states(needs.qubits, np.zeros(on_this_rank, np.int64), np.ones(on_this_rank))
        return PathSum(paths, self.resources, self._room)

    def copied(self, state: QuantumState, needs: Needs, places: Sequence[int]) -> PathSum | None:
        if not isinstance(state, PathSum):
            return None
        return PathSum(state.paths.widened(needs.qubits, places), self.resources, self._room, state.dropped_weight)

    def read_state(self, needs: Needs, description: Mapping[str, Any], shards: ShardReader) -> PathSum:
        """Any rank may hold any path, so the ranks take the files in turn."""
        world, pairs = self.resources.world, tuple(description["pairs"])
        self._room.require(description["paths"], needs.qubits, len(pairs))
        parts = [np.empty((0, row_words(needs.qubits, len(pairs))), dtype=np.uint64)]
        with world.together():
            for number in range(world.rank, shards.count, world.size):
                rows = shards.read_arrays(number)["paths"]
                if (rows.dtype, rows.shape[1:]) != (parts[0].dtype, parts[0].shape[1:]):
                    raise InputError(f"shard {number} does not hold paths of {parts[0].shape[1]} words")
                parts.append(rows)
        ages, overlapping = tuple(description["ages"]), bool(description["overlapping"])
        paths = PathTable(needs.qubits, np.concatenate(parts), pairs, ages, overlapping)
        state = PathSum(paths, self.resources, self._room, description["dropped_weight"])
        if state.count != description["paths"]:
            raise InputError(f"the shards hold {state.count:,} paths, not {description['paths']:,}")
        return state

    @classmethod
    def takes_reflection(cls, reflect: Reflect, qubits: int) -> bool:
        """The same as the state vector, so that both count the same gates."""
        return reflects_directly(reflect, qubits)

    def _paths_of(self, qubits: int, read: Reader) -> PathTable:
        """A path for each amplitude that is not zero."""
        if qubits > MAX_INITIAL_QUBITS:
            raise InputError(
                f"a sum over paths takes an initial state of at most {MAX_INITIAL_QUBITS} qubits, not {qubits}.\n"
                "Put the gates that make it at the start of the circuit, or use --method statevector."
            )
        size, world, parts = 1 << qubits, self.resources.world, []
        for first in range(0, size, _READ_AT_ONCE * world.size):
            start = min(first + _READ_AT_ONCE * world.rank, size)
            amplitudes = read(start % size, min(_READ_AT_ONCE, size - start))
            present = np.flatnonzero(amplitudes)
            parts.append(PathTable.of_basis_states(qubits, start + present, amplitudes[present]).rows)
            self._room.require(world.maximum(sum(map(len, parts))) * world.size, qubits, 0)
        return PathTable(qubits, np.concatenate(parts))
