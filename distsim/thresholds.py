"""The sizes at which the engine, the planner and the kernels change their ways, for speed and memory.

A device puts the current ones in its `HardwareProfile`. Tests lower them with `changed_thresholds`, so that a small
circuit takes the ways of a large one.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Thresholds(NamedTuple):
    """Sizes of an array are in bits: the number of local qubits."""

    # Methods and routes. Work is amplitudes times gates.
    # Fewer shots than this do not repay the setting up of the shot-parallel route.
    least_parallel_shots: int = 16
    # A state is worth splitting once that leaves each thread of each rank more than 2^this amplitudes.
    thread_share_qubits: int = 18
    most_shot_qubits: int = 24
    # A checkpoint keeps no state of a thread's own, so one shot or point must take no more than about a second.
    most_thread_work: int = 2**31
    # One thread runs a shot without tiles. If that takes longer than this, it pays only for shots that will part.
    quick_shot_work: int = 2**25
    # What a split state spends in Python at each measurement, as work.
    measurement_work: int = 2**19
    # Past so many amplitudes times terms, Pauli sweeps that share their passes win back the cost of a split state.
    most_term_work: int = 2**24
    # Of the results that one batch of parallel shots gathers.
    most_result_bytes: int = 2**25
    # Above this a state has several tiles for each thread, and is worth splitting whatever the number of points.
    most_point_qubits: int = 16
    # The automatic method takes no density matrix of more than 256 MiB.
    most_density_qubits: int = 12
    # From here up, a state that is known to stay sparse is quicker as paths.
    least_sparse_qubits: int = 15
    # The most that a rank spends on copies of the state where shots part. Branches past it start again.
    branch_bytes: int = 2**30
    # The largest answer that the journal of a checkpointed simulation keeps.
    most_answer_bytes: int = 2**24
    # What one framework's primitive or device keeps between calls: compiled circuits, and a rank's bytes in them.
    most_cached_circuits: int = 8
    most_cached_bytes: int = 2**30

    # Rewrites.
    # One rotation of an array this large takes a few times as long as the work of `recover` on one node.
    recover_bits: int = 17
    # It is not tried where it could save less than this share of the rotations.
    recover_share: float = 1 / 6
    # From this size up, the rotations that `uncompute` saves cost more than its search.
    uncompute_bits: int = 18
    # Each pair that it finds saves one rotation, and its change of basis costs two that share no pass with others.
    uncompute_pairs: int = 6

    # Placement.
    # From this size up, a sweep costs more than a search for a better tile.
    search_bits: int = 21
    # From this size up, the state is spread over the ranks before it fills rank 0.
    spread_early_bits: int = 18
    # However large the array, a stage may take this many nodes.
    least_stage_nodes: int = 64

    # Kernels.
    # The piece of an exchange on a CPU: small enough that packing, sending and unpacking stay in the cache.
    cpu_chunk_bytes: int = 2**18
    # On a GPU: large enough to hide a launch and a wait behind each message.
    gpu_chunk_bytes: int = 2**22
    # 2^this blocks fill any GPU. Threads loop over the rest.
    gpu_grid_bits: int = 12
    # Tables up to this size are copied to the GPU. Kernels read larger ones from pinned memory.
    gpu_table_bytes: int = 2**26
    # Blocks for a matrix too wide for shared memory, each of which needs scratch for a vector.
    gpu_scratch_blocks: int = 128
    # Left free for tables, the exchange, kernels that load on first use and MPI's own buffers.
    gpu_reserve_bytes: int = 2**28


_current = Thresholds()


def current_thresholds() -> Thresholds:
    """The defaults, but inside `changed_thresholds`."""
    return _current


@contextmanager
def changed_thresholds(**changes: float) -> Iterator[None]:
    """Jobs that start inside the block have these values. All ranks must make the same changes."""
    global _current
    before, _current = _current, _current._replace(**changes)  # type: ignore[arg-type]
    try:
        yield
    finally:
        _current = before
