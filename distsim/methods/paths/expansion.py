"""Lists the outcomes of a sum of product states, with its pairs expanded a block at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.kernels.paths.table import Words
from distsim.methods.outcomes import Outcomes, squared_sizes
from distsim.methods.paths.readout import IndexedPaths
from distsim.methods.values import MACHINE_BITS, Values, as_values, scatter_bits
from distsim.thresholds import current_thresholds

# The pairs that a block's columns expand.
_COLUMN_PAIRS = 9


def local_outcomes(indexed: IndexedPaths, world: World) -> Iterator[Outcomes]:
    """Paths with the same bits are on one rank, so each outcome is too."""
    paths, most = indexed.paths, current_thresholds().most_expanded_paths
    if (count := world.maximum(len(paths))) << len(paths.pairs) > most:
        raise InputError(
            f"the method 'paths' would have to list {count:,} × 2^{len(paths.pairs)} outcomes on a rank, and the limit "
            f"is {most:,}. Ask for `sample`, or for the `probabilities` of some qubits."
        )
    return _blocks(indexed)


def _blocks(indexed: IndexedPaths) -> Iterator[Outcomes]:
    paths = indexed.paths
    low, high = paths.pairs[:_COLUMN_PAIRS], paths.pairs[_COLUMN_PAIRS:]
    bits = np.unique(paths.bits, axis=0) if indexed.lookup.has_repeats else paths.bits
    columns = scatter_bits(np.arange(1 << len(low)), low, paths.qubits)
    end, step = len(bits) << len(high), max(current_thresholds().fetched_amplitudes // (bits.shape[1] << len(low)), 1)
    for first in range(0, end, step):
        numbers = np.arange(first, min(first + step, end))
        rows = _as_indices(bits[numbers >> len(high)], paths.qubits) | scatter_bits(numbers, high, paths.qubits)
        amplitudes = indexed.held_amplitudes((rows[:, None] | columns).ravel())
        yield Outcomes(rows, columns, squared_sizes(amplitudes).reshape(len(rows), -1))


def _as_indices(words: Words, qubits: int) -> Values:
    if qubits <= MACHINE_BITS:
        return words[:, 0].astype(np.int64)
    return as_values((int.from_bytes(row.tobytes(), "little") for row in words.astype("<u8")), qubits)
