"""A trial of the network, in the pattern of a real exchange."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from distsim.cluster.world import World
from distsim.errors import InputError

_CHUNK_BYTES = 1 << 18
_CHUNKS = 128


def partners_by_bit(world: World) -> list[int | None]:
    """For each bit of a rank's number, the rank that differs from this one in it alone, if there is one."""
    partners = [world.rank ^ (1 << bit) for bit in range((world.size - 1).bit_length())]
    return [partner if partner < world.size else None for partner in partners]


def measure_exchange(world: World) -> float | None:
    """Trades known data across each rank bit and checks it. Returns the slowest pair's bytes a second, each way."""
    if world.size == 1:
        return None
    received = np.zeros((_CHUNKS, _CHUNK_BYTES // 8), np.int64)
    sent = np.arange(received.size).reshape(received.shape) * world.size + world.rank
    slowest = 0.0
    for partner in partners_by_bit(world):
        if partner is not None:
            # The first message pays for the connection, and the first write for the pages.
            world.sendrecv(sent[0], received[0], partner)
            received.fill(-1)
        world.barrier()
        if partner is not None:
            began = perf_counter()
            for outgoing, incoming in zip(sent, received, strict=True):
                world.sendrecv(outgoing, incoming, partner)
            slowest = max(slowest, perf_counter() - began)
        with world.together():
            if partner is not None and not np.array_equal(received, sent + (partner - world.rank)):
                raise InputError(f"data from rank {partner} reached rank {world.rank} altered; report it to your site")
    return sent.nbytes / max(world.allgather(slowest))
