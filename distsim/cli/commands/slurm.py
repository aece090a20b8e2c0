"""Print a batch script for a command.

Any options of sbatch go before --, and end up in the script. The planner sizes what they leave open: nodes, ranks
and memory. --mem says how much memory a node may use (default: what sinfo reports, or else this machine has).
The job checkpoints before its time limit, requeues itself and continues.
"""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from distsim.cli.command import Answer, Command, Plannable, parse
from distsim.cli.options import given_options
from distsim.cli.output import counted
from distsim.cli.slurm import script
from distsim.cli.slurm.sbatch_options import (
    Node,
    Options,
    asks_for_gpus,
    count,
    find_node,
    gpus_in_all,
    gpus_per_node,
    limit_seconds,
    read_options,
)
from distsim.cluster.resources import MOST_NODES, nodes_to_hold
from distsim.cluster.sizes import size_text
from distsim.cluster.world import get_world, require_power_of_two
from distsim.errors import InputError
from distsim.jobs.forecast import memory_by_ranks

EXAMPLES = """
distsim slurm --time=2:00:00 -- shor 2045 > shor.sbatch
distsim slurm --account=physics --partition=cpu --mem=240G -- run circuit.qasm --shots 10000 | sbatch
"""

# Python, Qiskit, MPI's buffers, the circuit and its plan.
_BYTES_BESIDE_STATE = 1 << 30
# A smaller share of the state is not worth a thread.
_BYTES_PER_THREAD = 8 << 20
# A cautious rate for one node writing to a shared file system.
_WRITTEN_PER_SECOND = 200 << 20


@dataclass(frozen=True)
class Shape:
    """`state_bytes` are one rank's, and None for a command that cannot be planned."""

    nodes: int
    ranks_per_node: int
    state_bytes: int | None

    @property
    def node_bytes(self) -> int:
        return self.ranks_per_node * ((self.state_bytes or 0) + _BYTES_BESIDE_STATE)


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "distsim slurm [sbatch options] -- COMMAND ..."


def parse_arguments(parser: ArgumentParser, words: Sequence[str], args: Namespace) -> Namespace:
    split = words.index("--") if "--" in words else len(words)
    parser.parse_known_args([word for word in words[:split] if word in ("-h", "--help")])
    args.words = list(words[split + 1 :])
    if args.words[:1] == ["distsim"]:
        del args.words[0]
    if not args.words:
        parser.error("give the command after --, as in: distsim slurm -- shor 2045")
    args.sbatch = read_options(words[:split])
    return args


def execute(args: Namespace) -> Answer:
    command, job = parse(args.words)
    if not hasattr(job, "checkpoint"):
        raise InputError(f"{job.command} simulates nothing, so it needs no batch script")
    if "-" in args.words:
        raise InputError("a batch job has no standard input to read; name a file in place of -")
    given: Options = args.sbatch
    node = find_node(given)
    shape = _shape(_sizer(command, job), job, given, node)
    write_seconds = shape.ranks_per_node * (shape.state_bytes or 0) // _WRITTEN_PER_SECOND
    directives = _directives(job, given, shape, node, write_seconds)
    body = _body(job, args.words, write_seconds, requeue="--no-requeue" not in given)
    text = script.script(_comments(shape, node) + _cautions(given, write_seconds), directives, body, _setup())
    return Answer(text.removesuffix("\n").split("\n"))


def _sizer(command: Command, job: Namespace) -> Callable[[int], int | None]:
    """Gives the bytes of state on each of so many ranks, if they can be known ahead."""
    if isinstance(command, Plannable):
        return memory_by_ranks(command.workload(job).circuit, **given_options(job))
    total = None
    if job.command == "resume":
        from distsim.checkpoint.reading import bytes_to_resume, folder_path

        total = bytes_to_resume(get_world(), folder_path(get_world(), job.folder))
    return lambda ranks: total and -(-total // ranks)


def _shape(state_bytes: Callable[[int], int | None], job: Namespace, given: Options, node: Node) -> Shape:
    nodes, ranks, per_node = (count(given, name) for name in ("--nodes", "--ntasks", "--ntasks-per-node"))
    if job.device == "gpu" and not (ranks or per_node):
        ranks = gpus_in_all(given)
    if ranks and nodes:
        per_node = per_node or max(1, ranks // nodes)
    per_node = per_node or (gpus_per_node(given) if job.device == "gpu" else None)
    if ranks and per_node:
        nodes = nodes or max(1, ranks // per_node)
        if nodes * per_node != ranks:
            raise InputError(f"{ranks:,} ranks are not {counted(nodes, 'node')} of {counted(per_node, 'rank')} each")
    trial = nodes or 1
    while True:
        on_each = per_node or (ranks // trial if ranks else 1)
        require_power_of_two(trial * on_each)
        shape = Shape(trial, on_each, state_bytes(trial * on_each))
        if shape.state_bytes is None or shape.node_bytes <= node.memory:
            return shape
        enough = max(2 * trial, nodes_to_hold(trial * on_each * shape.state_bytes, node.memory))
        hopeless = enough > MOST_NODES or (per_node or 1) * _BYTES_BESIDE_STATE >= node.memory
        if hopeless or nodes or (ranks and enough > ranks):
            remedy = "Use fewer qubits or ranks" if hopeless else f"Ask for at least {enough:,} nodes"
            raise InputError(
                f"on {counted(trial, 'node')}, this job needs {size_text(shape.node_bytes)} on each; a node has "
                f"{size_text(node.memory)} ({node.source}).\n{remedy}, or give a node's real memory with --mem."
            )
        trial = enough


def _directives(job: Namespace, given: Options, shape: Shape, node: Node, write_seconds: int) -> script.Directives:
    wanted_warning = script.WARNING_SECONDS + write_seconds
    time = given.get("--time", f"{1 + 10 * wanted_warning // 3600}:00:00") or ""
    useful_threads = node.cpus if shape.state_bytes is None else shape.state_bytes // _BYTES_PER_THREAD
    directives: dict[str, str | int | None] = {
        "--job-name": f"distsim-{job.command}",
        "--nodes": shape.nodes,
        "--ntasks-per-node": shape.ranks_per_node,
        "--cpus-per-task": job.threads or max(1, min(useful_threads, node.cpus // shape.ranks_per_node)),
        "--time": time,
        **script.requeueing(int(min(wanted_warning, limit_seconds(time) / 4))),
    }
    if shape.state_bytes is not None and not any(name.startswith("--mem-per-") for name in given):
        directives["--mem"] = f"{-(-shape.node_bytes >> 20)}M"
    if job.device == "gpu" and not asks_for_gpus(given):
        directives["--gpus-per-node"] = shape.ranks_per_node
    if "--no-requeue" in given:
        del directives["--requeue"]
    return directives | given


def _comments(shape: Shape, node: Node) -> list[str]:
    if shape.state_bytes is None:
        return ["This command cannot be planned ahead: check that the nodes, the memory and --signal are enough."]
    return [
        f"Planned for {counted(shape.nodes * shape.ranks_per_node, 'rank')}, with {size_text(shape.state_bytes)} of "
        f"state per rank; a node has {size_text(node.memory)} ({node.source})."
    ]


def _cautions(given: Options, write_seconds: int) -> list[str]:
    if "--signal" in given or write_seconds <= limit_seconds(given.get("--time") or "UNLIMITED") / 4:
        return []
    return [f"A checkpoint may take {write_seconds:,} s to write, and this --time leaves less for it: raise it."]


def _body(job: Namespace, words: list[str], write_seconds: int, requeue: bool) -> str:
    folder = job.folder if job.command == "resume" else job.checkpoint
    added = [] if folder else ['--checkpoint "$checkpoint"']
    if not job.checkpoint_every:
        added.append(f"--checkpoint-every {max(script.CHECKPOINT_SECONDS, 10 * write_seconds)}")
    command = " ".join(["distsim", job.command, *added, *map(shlex.quote, words[1:])])
    place = shlex.quote(folder) if folder else script.DEFAULT_FOLDER
    return script.run_and_requeue(command, place, job.device == "gpu", requeue)


def _setup() -> str:
    """The job inherits the PATH, which lacks this distsim if its environment is not active."""
    scripts = os.path.dirname(sys.executable)
    own = shutil.which("distsim", path=scripts)
    return "" if own in (None, shutil.which("distsim")) else f'export PATH={shlex.quote(scripts)}:"$PATH"\n\n'
