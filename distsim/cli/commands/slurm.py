"""Print a batch script for a command, or for a Python program of your own.

Any options of sbatch go before --, and end up in the script. The planner sizes what they leave open: nodes, ranks
and memory. --mem says how much memory a node may use (default: what SLURM offers a job, or else this machine has).
The job checkpoints before its time limit, requeues itself and continues.

A program must give distsim a checkpoint folder itself. To size its job, put --qubits N before --, with
--precision single if it uses that; or else give --nodes or --ntasks, and --mem.
"""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from distsim.cli.command import Answer
from distsim.cli.output import counted
from distsim.cli.slurm import script
from distsim.cli.slurm.nodes import Node, find_nodes
from distsim.cli.slurm.sbatch_options import (
    Options,
    asks_for_gpus,
    exports_all,
    limit_seconds,
    limit_text,
    may_lift_limits,
    read_options,
    setting,
)
from distsim.cli.slurm.shape import Shape, choose_shape, read_wishes
from distsim.cli.slurm.tasks import OWN_OPTIONS, Task, read_task
from distsim.cluster.library import INTEL_PMI_VARIABLE
from distsim.cluster.sizes import size_text
from distsim.errors import InputError

EXAMPLES = """
distsim slurm --time=2:00:00 -- shor 2045 > shor.sbatch
distsim slurm --account=physics --partition=cpu --mem=240G -- run circuit.qasm --shots 10000 | sbatch
distsim slurm --qubits=36 --mem=240G --time=12:00:00 -- python quench.py --steps 100 | sbatch
"""

# A cautious rate for one node writing to a shared file system.
_WRITTEN_PER_SECOND = 200 << 20
# What finds distsim and its MPI library, for a job that inherits no environment.
_CARRIED_VARIABLES = ("LD_LIBRARY_PATH", "MPI4PY_LIBMPI", "PYTHONPATH", INTEL_PMI_VARIABLE)


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = (
        "distsim slurm [sbatch options] -- COMMAND ...\n"
        "       distsim slurm [sbatch options] [--qubits N] [--precision P] -- python SCRIPT ..."
    )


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
    task = read_task(args.words, args.sbatch)
    given: Options = {name: value for name, value in args.sbatch.items() if name not in OWN_OPTIONS}
    kinds, notes = find_nodes(given, task.gpu)
    wishes = read_wishes(given, task.threads, task.gpu)
    sizer, kinds = task.sizer(), _allowing_the_time(kinds, given)
    try:
        shape, node = choose_shape(sizer, wishes, kinds)
    except InputError:
        if not task.falls_back_on_paths:
            raise
        shape, node = choose_shape(lambda ranks: None, wishes, kinds)
        notes = [*notes, "The state vector may not fit in this job. If it does not, the job sums over paths."]
    # A state of unknown size may fill the node.
    written = node.memory if shape.state_bytes is None else shape.ranks_per_node * shape.state_bytes
    write_seconds = written // _WRITTEN_PER_SECOND
    time = _time(given, node, write_seconds)
    comments = [_sizing(shape, node), *notes, *_cautions(given, time, write_seconds)]
    directives = _directives(task, given, shape, node, time, write_seconds)
    body = task.body(write_seconds, requeue="--no-requeue" not in given)
    text = script.script(comments, directives, body, _setup(given, shape))
    return Answer(text.removesuffix("\n").split("\n"), notes=notes)


def _allowing_the_time(kinds: list[Node], given: Options) -> list[Node]:
    """SLURM may accept a job that asks for more than its partition's MaxTime, and then never start it."""
    time = setting(given, "--time")
    if not time or may_lift_limits(given):
        return kinds
    if allowing := [node for node in kinds if limit_seconds(time) <= node.most_seconds]:
        return allowing
    most = limit_text(int(max(node.most_seconds for node in kinds)))
    raise InputError(
        f"--time={time} is more than the partition's MaxTime of {most}.\n"
        "Ask for no more than that: the job requeues itself until it is done."
    )


def _time(given: Options, node: Node, write_seconds: int) -> str:
    hours = 1 + 10 * (script.WARNING_SECONDS + write_seconds) // 3600
    chosen = setting(given, "--time") or limit_text(int(min(3600 * hours, node.most_seconds)))
    return given.get("--time", chosen) or ""


def _directives(
    task: Task, given: Options, shape: Shape, node: Node, time: str, write_seconds: int
) -> script.Directives:
    directives: dict[str, str | int | None] = {
        "--job-name": f"distsim-{task.name}",
        "--nodes": shape.nodes,
        "--ntasks": shape.ranks,
        "--ntasks-per-node": shape.ranks_per_node,
        "--cpus-per-task": shape.cpus_per_rank,
        "--time": time,
        **script.requeueing(int(min(script.WARNING_SECONDS + write_seconds, limit_seconds(time) / 4))),
    }
    if shape.state_bytes is not None and node.takes_mem and not any(name.startswith("--mem-per-") for name in given):
        directives["--mem"] = f"{-(-shape.node_bytes >> 20)}M"
    if task.gpu and not asks_for_gpus(given):
        directives["--gpus-per-node"] = shape.ranks_per_node
    if shape.is_even:
        # So that `sbatch --nodes=...` can still resize the job.
        del directives["--ntasks"]
    if "--no-requeue" in given:
        del directives["--requeue"]
    return directives | given


def _sizing(shape: Shape, node: Node) -> str:
    if shape.state_bytes is None:
        return "This command cannot be planned ahead: check that the nodes, the memory and --signal are enough."
    return (
        f"Planned for {counted(shape.ranks, 'rank')}, with {size_text(shape.state_bytes)} of "
        f"state per rank; a node has {size_text(node.memory)} ({node.source})."
    )


def _cautions(given: Options, time: str, write_seconds: int) -> list[str]:
    if "--signal" in given or write_seconds <= limit_seconds(time) / 4:
        return []
    return [f"A checkpoint may take {write_seconds:,} s to write, and this --time leaves less for it: raise it."]


def _setup(given: Options, shape: Shape) -> str:
    """Lets the job find this distsim, whether or not it inherits an environment in which that is active."""
    program = shutil.which("distsim", path=os.path.dirname(sys.executable)) or shutil.which("distsim")
    lines = [f'export PATH={shlex.quote(os.path.dirname(os.path.abspath(program)))}:"$PATH"'] if program else []
    if not exports_all(given):
        lines += [f"export {name}={shlex.quote(os.environ[name])}" for name in _CARRIED_VARIABLES if name in os.environ]
    if not shape.is_even:
        lines += ["# Some nodes have fewer ranks, which srun would warn of.", "unset SLURM_NTASKS_PER_NODE"]
    return "".join(f"{line}\n" for line in lines)
