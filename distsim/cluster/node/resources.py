"""Each rank's share of its node's CPUs and memory. These functions are collective, and cheap to call again."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Hashable, Iterable
from functools import cache

from distsim.cluster.launcher import CPUS_AT_START, launch_on_node, number_from
from distsim.cluster.node.cgroups import MemoryLimit, cpu_quotas, memory_limits
from distsim.cluster.node.ulimits import stack_bytes, tightest_ulimit
from distsim.cluster.sizes import size_text
from distsim.cluster.world import World
from distsim.errors import InputError

# More than any machine has, beyond which advice on node counts is of no use.
MOST_NODES = 1 << 20
# A thread works on a tile in a huge page of its own, and has phase tables and a stack beside that.
BYTES_PER_THREAD = 4 << 20
# A slice has work for no more threads than it has tiles.
_LEAST_TILE_BYTES = 128 << 10


@cache
def threads_per_rank(world: World) -> int:
    """OMP_NUM_THREADS if set; otherwise the CPUs that a rank may use, divided among the ranks that may use them."""
    quotas = cpu_quotas()
    users = _users_on_node(world, [*CPUS_AT_START, *quotas])
    shares = [sum(1 / users[cpu] for cpu in CPUS_AT_START), *(cpus / users[group] for group, cpus in quotas.items())]
    if allotted := number_from("SLURM_CPUS_PER_TASK"):
        shares.append(allotted)
    # Independent copies, and ranks outside a sub-communicator, want CPUs too.
    if (launch := launch_on_node()) and launch.node_size:
        shares.append((os.cpu_count() or 1) / launch.node_size)
    return world.minimum(number_from("OMP_NUM_THREADS") or max(1, int(min(shares) + 1e-9)))


def free_memory_per_rank(world: World, ranks: int | None = None) -> int:
    """The bytes that every rank could allocate at once, or else each of the first `ranks`."""
    ranks = ranks or world.size
    share, ulimit = _share_of_node(world, ranks), tightest_ulimit() if world.rank < ranks else None
    return world.minimum(min(share, ulimit.free) if ulimit else share)


def require_memory(
    world: World, qubits: int, precision: str, bytes_per_rank: int, threads: int = 1, ranks: int | None = None
) -> None:
    """Refuses a state that does not fit beside its threads, and says how many nodes would hold it.

    It lies on all ranks, or else on the first `ranks`.
    """
    ranks = ranks or world.size
    beside = memory_of_threads(threads, bytes_per_rank)
    own_free = _share_of_node(world, ranks) - beside
    free, ulimit = world.minimum(own_free), tightest_ulimit() if world.rank < ranks else None
    if ulimit:
        # OpenMP ends the process if a thread gets no stack.
        new_threads = max(0, beside // BYTES_PER_THREAD - 1)
        ulimit = ulimit._replace(free=max(0, ulimit.free - beside - new_threads * stack_bytes()))
    if not world.maximum(bytes_per_rank > (min(free, ulimit.free) if ulimit else free)):
        return
    needed = world.maximum(bytes_per_rank)
    where = f" on each of {ranks:,} ranks" if ranks > 1 else ""
    need = f"{qubits:,} qubits in {precision} precision need {size_text(needed)}{where}"
    if not world.maximum(bytes_per_rank > free):
        left, name = min(filter(None, world.allgather(ulimit)))
        raise InputError(
            f"{need}; `{name}` leaves a process {size_text(left)} free.\n"
            f"Raise that limit, or use more ranks{'' if precision == 'single' else ' or --precision single'}."
        )
    on_node = _ranks_on_node(world, ranks)
    node_free = max(1, world.minimum(own_free * on_node if world.rank < ranks else sys.maxsize))
    which = "this node has" if world.nodes == 1 else f"the fullest of the {world.nodes:,} nodes has"
    remedy = _remedy(needed * ranks, node_free, world.nodes, precision)
    raise InputError(f"{need}; {which} {size_text(node_free)} free.\n{remedy}")


def memory_of_threads(threads: int, state_bytes: int) -> int:
    """What a rank's threads need beside a slice of so many bytes."""
    return BYTES_PER_THREAD * min(threads, state_bytes // _LEAST_TILE_BYTES)


def nodes_to_hold(total_bytes: int, bytes_per_node: int) -> int:
    """The least power of two of nodes that is enough."""
    return 1 << max(0, -(-total_bytes // bytes_per_node) - 1).bit_length()


def available_memory() -> int:
    """What this node can give without swapping."""
    try:
        with open("/proc/meminfo", "rb") as lines:
            return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(b"MemAvailable:"))
    except (OSError, StopIteration):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _remedy(total_bytes: int, node_free: int, nodes: int, precision: str) -> str:
    enough = nodes_to_hold(total_bytes, node_free)
    if enough > MOST_NODES:
        return "No cluster holds that; use fewer qubits."
    if enough <= nodes:
        return "Spread the ranks evenly over the nodes, and in turn, as `srun --distribution=cyclic` does."
    advice = f"Use at least {enough:,} nodes like it"
    if precision == "single":
        return f"{advice}."
    return f"{advice}, or {f'{enough // 2:,} with ' if enough // 2 > nodes else ''}--precision single."


def _share_of_node(world: World, ranks: int) -> int:
    """When the first `ranks` share the memory. The others ask for none, so they set no limit."""
    on_node, limits = _ranks_on_node(world, ranks), _shared_memory_limits(world, ranks)
    if world.rank >= ranks:
        return sys.maxsize
    return min([available_memory() // on_node, *(limit.free() // users for limit, users in limits)])


@cache
def _ranks_on_node(world: World, ranks: int) -> int:
    return sum(world.node_allgather(world.rank < ranks))


@cache
def _shared_memory_limits(world: World, ranks: int) -> list[tuple[MemoryLimit, int]]:
    limits = memory_limits() if world.rank < ranks else []
    users = _users_on_node(world, limits)
    return [(limit, users[limit]) for limit in limits]


def _users_on_node(world: World, mine: Iterable[Hashable]) -> Counter[Hashable]:
    """For each resource that some rank of this node names, how many name it."""
    return Counter(resource for named in world.node_allgather(list(mine)) for resource in named)
