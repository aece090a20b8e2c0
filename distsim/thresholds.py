"""The sizes at which distsim changes its ways, for speed and memory, and those at which it gives up.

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

    # Read-out.
    # The shots that are drawn at a time.
    sample_batch: int = 2**20
    # The weights that are asked for at a time.
    sample_weights: int = 2**19
    # The qubits that are drawn first, and then at a time. What a seed gives depends on these two.
    first_sampled_qubits: int = 16
    next_sampled_qubits: int = 8
    # Amplitudes fetched from a store at a time.
    fetched_amplitudes: int = 2**18
    # The distinct values that a cost's distribution may have. They fill `most_answer_bytes`.
    most_cost_values: int = 2**20
    # The bins of one pass over the state in search of a cost's quantile.
    cost_bins: int = 2**16
    # A partner's amplitudes come for Pauli strings in chunks of up to 2^this.
    pauli_chunk_bits: int = 20
    # A layer of a gradient's light cone takes a sweep of its own, which costs about so many gates.
    least_cone_gates: int = 32
    # On fewer qubits a sweep is too quick for any saving to count.
    least_cone_qubits: int = 14

    # Messages.
    # Before MPI 4, counts are 32-bit.
    message_bytes: int = 2**30
    # From this size on, an array costs more in bandwidth and copies than its messages do in latency.
    large_array_bytes: int = 2**16
    # An exchange that overlaps sweeps. With a buffer for each direction, its chunks in flight take 32 MiB.
    overlap_chunk_bytes: int = 2**20
    chunks_in_flight: int = 16
    # It cuts the array only as long as that leaves messages of 2^this amplitudes.
    least_message_bits: int = 13
    # A thread sweeps 2^this amplitudes between two calls to MPI, which takes a few milliseconds.
    poll_bits: int = 18

    # Paths.
    # Paths with the same bits and different pairs can merge only if those pairs are forked. That is done while all
    # paths stay within so many bytes, which keeps a small dense state from multiplying without end.
    merging_bytes: int = 2**27
    # Between segments of up to so many steps, a run can report its progress, or stop.
    most_segment_steps: int = 2**16
    # Terms times pairs on a rank: minutes for each reading.
    most_overlap_work: int = 2**34
    # The outcomes that a rank lists for a question about all of them, which also takes minutes.
    most_expanded_paths: int = 2**30

    # Limits on work and waiting.
    most_while_rounds: int = 100_000
    # OpenQASM's while loops and recursion cannot be foreseen, so these are what a few seconds of reading reach.
    most_unrolled_rounds: int = 100_000
    most_subroutine_calls: int = 100_000
    # A forecast extrapolates after a few seconds of planning.
    most_planned_gates: int = 200_000
    # A job that was just killed holds its folder's lock until the kernel has freed its memory.
    lock_seconds: float = 5.0
    # After a checkpoint has failed, how long a request to stop waits for the next try.
    retry_seconds: float = 10.0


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
