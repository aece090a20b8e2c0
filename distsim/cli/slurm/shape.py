"""Chooses a job's nodes, ranks and CPUs. Left to choose, it takes a power of two of ranks, on any number of nodes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from distsim.bits import power_of_two_within
from distsim.cli.output import counted
from distsim.cli.slurm.nodes import Node
from distsim.cli.slurm.sbatch_options import Options, count, gpus_in_all, gpus_per_node, memory
from distsim.cluster.node.resources import MOST_NODES, memory_of_threads
from distsim.cluster.sizes import size_text
from distsim.errors import InputError

# Python, Qiskit, MPI's buffers, the circuit and its plan.
BYTES_BESIDE_STATE = 1 << 30
# A smaller share of the state is not worth a thread.
_BYTES_PER_THREAD = 8 << 20
# More ranks on a node fill its memory a little better, and exchange more. So many are used only to meet --nodes.
_USUAL_RANKS_PER_NODE, _MOST_RANKS_PER_NODE = 8, 128
# The fullest node sets the pace. Where there is a choice, it has at most this many times the mean number of ranks.
_UNEVENNESS = 1.25

# The bytes of state on each of so many ranks, or None for a command that cannot be planned.
Sizer = Callable[[int], int | None]


@dataclass(frozen=True)
class Shape:
    """`ranks_per_node` is that of the fullest node. `state_bytes` are one rank's, if they are known."""

    ranks: int
    nodes: int
    ranks_per_node: int
    cpus_per_rank: int
    state_bytes: int | None

    @property
    def is_even(self) -> bool:
        """Whether every node has the same number of ranks."""
        return self.ranks == self.nodes * self.ranks_per_node

    @property
    def rank_bytes(self) -> int:
        """All the memory that one rank needs."""
        state = self.state_bytes or 0
        return state + BYTES_BESIDE_STATE + memory_of_threads(self.cpus_per_rank, state)

    @property
    def node_bytes(self) -> int:
        """All the memory that the fullest node needs. Ranks past the largest power of two hold no part of the state."""
        spare = max(self.ranks_per_node - power_of_two_within(self.ranks), 0)
        return self.ranks_per_node * self.rank_bytes - spare * (self.state_bytes or 0)


@dataclass(frozen=True)
class Wishes:
    """What the user has fixed. None leaves the choice open."""

    nodes: int | None
    ranks: int | None
    ranks_per_node: int | None
    cpus_per_rank: int | None
    threads: int | None
    memory_per_cpu: int | None
    memory_per_gpu: int | None
    gpu: bool


def read_wishes(given: Options, threads: int | None, gpu: bool) -> Wishes:
    """From sbatch's options and the command's own. A job on GPUs has a rank for each."""
    nodes, ranks, per_node, cpus = (
        count(given, name) for name in ("--nodes", "--ntasks", "--ntasks-per-node", "--cpus-per-task")
    )
    if gpu and not (ranks or per_node):
        ranks = gpus_in_all(given)
    if gpu and not per_node and not (ranks and nodes):
        per_node = gpus_per_node(given) or (None if ranks else 1)
    if ranks:
        if nodes and not nodes <= ranks <= nodes * (per_node or ranks):
            each = counted(per_node, "rank") if per_node else "at least one rank"
            raise InputError(f"{ranks:,} ranks are not {counted(nodes, 'node')} of {each} each")
    elif nodes and per_node:
        ranks = max(power_of_two_within(nodes * per_node), nodes)
    per_cpu, per_gpu = memory(given, "--mem-per-cpu"), memory(given, "--mem-per-gpu")
    return Wishes(nodes, ranks, per_node, cpus, threads, per_cpu, per_gpu, gpu)


def choose_shape(sizer: Sizer, wishes: Wishes, kinds: Sequence[Node]) -> tuple[Shape, Node]:
    """On the first kind of node that will do, the shape that meets the wishes with the fewest nodes, and then ranks."""
    for node in kinds:
        if shape := _best(sizer, wishes, node):
            return shape, node
    raise _refusal(sizer, wishes, max(kinds, key=lambda node: node.most * node.memory))


def _refusal(sizer: Sizer, wishes: Wishes, node: Node) -> InputError:
    if shape := _best(sizer, wishes, replace(node, most=MOST_NODES)):
        return InputError(
            f"this job needs {counted(shape.nodes, 'node')} of {size_text(node.memory)} ({node.source}), and may have "
            f"{node.most:,} in its partition.\nChoose another --partition, or make the job smaller."
        )
    first = next(_shapes(sizer, wishes, node))
    on_any_nodes = replace(wishes, nodes=None, ranks=None) if wishes.ranks_per_node else replace(wishes, nodes=None)
    if other := _best(sizer, on_any_nodes, node):
        remedy = f"Ask for at least {counted(other.nodes, 'node')}"
    elif other := _best(sizer, replace(wishes, nodes=None, ranks=None, ranks_per_node=None), node):
        remedy = f"Ask for {counted(other.ranks, 'rank')} on {counted(other.nodes, 'node')}"
    else:
        remedy = "Use fewer qubits or ranks"
    return InputError(f"{_obstacle(first, wishes, node)}.\n{remedy}, or give a node's real memory with --mem.")


def _best(sizer: Sizer, wishes: Wishes, node: Node) -> Shape | None:
    fitting: list[Shape] = []
    for shape in _shapes(sizer, wishes, node):
        # Past this, ranks only multiply on as many nodes.
        if fitting and shape.ranks > _USUAL_RANKS_PER_NODE * fitting[0].nodes:
            break
        if shape.nodes <= node.most and _obstacle(shape, wishes, node) is None:
            fitting.append(shape)

    def is_lopsided(shape: Shape) -> bool:
        return shape.nodes * shape.ranks_per_node > _UNEVENNESS * shape.ranks

    return min(fitting, key=lambda shape: (shape.nodes, is_lopsided(shape), shape.ranks), default=None)


def _shapes(sizer: Sizer, wishes: Wishes, node: Node) -> Iterator[Shape]:
    """Every shape that the wishes allow, by growing number of ranks, whether or not it fits."""
    least = wishes.nodes or node.least * (wishes.ranks_per_node or 1)
    most = (wishes.nodes or MOST_NODES) * (wishes.ranks_per_node or _MOST_RANKS_PER_NODE)
    powers = [1 << power for power in range(most.bit_length()) if 1 << power >= least]
    for ranks in [wishes.ranks] if wishes.ranks else powers:
        state = sizer(ranks)
        for nodes in [wishes.nodes] if wishes.nodes else _node_counts(ranks, wishes, node.least):
            shape = Shape(ranks, nodes, _share(ranks, nodes), 1, state)
            # SLURM sets CPUs aside for as many ranks as --ntasks-per-node allows.
            shape = replace(shape, ranks_per_node=min(ranks, wishes.ranks_per_node or shape.ranks_per_node))
            yield replace(shape, cpus_per_rank=wishes.cpus_per_rank or _cpus_per_rank(shape, wishes, node))


def _node_counts(ranks: int, wishes: Wishes, least: int) -> list[int]:
    if wishes.ranks_per_node:
        return [_share(ranks, wishes.ranks_per_node)]
    most = min(ranks, 2 * _MOST_RANKS_PER_NODE if wishes.ranks else _USUAL_RANKS_PER_NODE)
    # How many GPUs a node has is not known, but it is seldom 5 or 7.
    per_node = [each for each in range(1, most + 1) if not (wishes.gpu and each & (each - 1))]
    return sorted({max(_share(ranks, each), min(least, ranks)) for each in per_node}, reverse=True)


def _cpus_per_rank(shape: Shape, wishes: Wishes, node: Node) -> int:
    useful = node.cpus if shape.state_bytes is None else shape.state_bytes // _BYTES_PER_THREAD
    on_node = min(node.cpus, node.memory // (wishes.memory_per_cpu or 1))
    on_node -= on_node % node.cpus_per_core
    cpus = wishes.threads or max(1, min(useful, on_node // shape.ranks_per_node))
    if wishes.memory_per_cpu and shape.state_bytes is not None:
        # Memory comes with CPUs, so a rank may need more of them than it has work for.
        return max(cpus, _share(replace(shape, cpus_per_rank=cpus).rank_bytes, wishes.memory_per_cpu))
    return cpus


def _obstacle(shape: Shape, wishes: Wishes, node: Node) -> str | None:
    """Why SLURM would reject the shape, or the job run out of memory in it."""
    where, cpus = f"on {counted(shape.nodes, 'node')}, this job", shape.ranks_per_node * shape.cpus_per_rank
    needed = 0 if shape.state_bytes is None else shape.node_bytes
    in_whole_cores = _share(cpus, node.cpus_per_core) * node.cpus_per_core
    if (asked := max(needed, in_whole_cores * (wishes.memory_per_cpu or 0))) > node.memory:
        return f"{where} needs {size_text(asked)} on each; a node has {size_text(node.memory)} ({node.source})"
    if node.from_slurm and cpus > node.cpus:
        return f"{where} needs {cpus:,} CPUs on each; a job may have {node.cpus:,} of a node's (scontrol)"
    allowances = {
        "--mem-per-cpu": cpus * (wishes.memory_per_cpu or 0),
        "--mem-per-gpu": shape.ranks_per_node * (wishes.memory_per_gpu or 0),
    }
    for option, allowed in allowances.items():
        if 0 < allowed < needed:
            return f"{where} needs {size_text(needed)} on each, and {option} gives it {size_text(allowed)}"
    return None


def _share(total: int, parts: int) -> int:
    """The largest share, when the total is dealt out as evenly as it can be."""
    return -(-total // parts)
