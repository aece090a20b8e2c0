"""Print a batch script for a command.

Any options of sbatch go before --, and end up in the script. The planner sizes what they leave open: nodes, ranks
and memory. --mem says how much memory a node may use (default: what SLURM offers a job, or else this machine has).
The job checkpoints before its time limit, requeues itself and continues.
"""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from distsim.cli.command import Answer, Command, Plannable, parse
from distsim.cli.options import given_options
from distsim.cli.output import counted
from distsim.cli.slurm import script
from distsim.cli.slurm.nodes import Node, find_node
from distsim.cli.slurm.sbatch_options import Options, asks_for_gpus, exports_all, limit_seconds, read_options
from distsim.cli.slurm.shape import Shape, Sizer, choose_shape, read_wishes
from distsim.cluster.sizes import size_text
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.jobs.forecast import memory_by_ranks

EXAMPLES = """
distsim slurm --time=2:00:00 -- shor 2045 > shor.sbatch
distsim slurm --account=physics --partition=cpu --mem=240G -- run circuit.qasm --shots 10000 | sbatch
"""

# A cautious rate for one node writing to a shared file system.
_WRITTEN_PER_SECOND = 200 << 20
# What finds distsim and its MPI library, for a job that inherits no environment.
_CARRIED_VARIABLES = ("LD_LIBRARY_PATH", "MPI4PY_LIBMPI", "PYTHONPATH")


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
    if any(word in ("-", "@-") or word.endswith("=@-") for word in args.words):
        raise InputError("a batch job has no standard input to read; name a file in place of -")
    given: Options = args.sbatch
    node = find_node(given)
    shape = choose_shape(_sizer(command, job), read_wishes(given, job.threads, job.device == "gpu"), node)
    write_seconds = shape.ranks_per_node * (shape.state_bytes or 0) // _WRITTEN_PER_SECOND
    directives = _directives(job, given, shape, write_seconds)
    body = _body(job, args.words, write_seconds, requeue="--no-requeue" not in given)
    text = script.script(
        _comments(shape, node) + _cautions(given, write_seconds), directives, body, _setup(given, shape)
    )
    return Answer(text.removesuffix("\n").split("\n"))


def _sizer(command: Command, job: Namespace) -> Sizer:
    """Gives the bytes of state on each of so many ranks, if they can be known ahead."""
    if isinstance(command, Plannable):
        workload = command.workload(job)
        return memory_by_ranks(workload.circuit, workload.gradient_at is not None, **given_options(job))
    total = None
    if job.command == "resume":
        from distsim.checkpoint.reading import bytes_to_resume, folder_path

        total = bytes_to_resume(get_world(), folder_path(get_world(), job.folder))
    return lambda ranks: total and -(-total // ranks)


def _directives(job: Namespace, given: Options, shape: Shape, write_seconds: int) -> script.Directives:
    wanted_warning = script.WARNING_SECONDS + write_seconds
    time = given.get("--time", f"{1 + 10 * wanted_warning // 3600}:00:00") or ""
    directives: dict[str, str | int | None] = {
        "--job-name": f"distsim-{job.command}",
        "--nodes": shape.nodes,
        "--ntasks": shape.ranks,
        "--ntasks-per-node": shape.ranks_per_node,
        "--cpus-per-task": shape.cpus_per_rank,
        "--time": time,
        **script.requeueing(int(min(wanted_warning, limit_seconds(time) / 4))),
    }
    if shape.state_bytes is not None and not any(name.startswith("--mem-per-") for name in given):
        directives["--mem"] = f"{-(-shape.node_bytes >> 20)}M"
    if job.device == "gpu" and not asks_for_gpus(given):
        directives["--gpus-per-node"] = shape.ranks_per_node
    if shape.is_even:
        # So that `sbatch --nodes=...` can still resize the job.
        del directives["--ntasks"]
    if "--no-requeue" in given:
        del directives["--requeue"]
    return directives | given


def _comments(shape: Shape, node: Node) -> list[str]:
    if shape.state_bytes is None:
        return ["This command cannot be planned ahead: check that the nodes, the memory and --signal are enough."]
    return [
        f"Planned for {counted(shape.ranks, 'rank')}, with {size_text(shape.state_bytes)} of "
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
    wait_limit = script.WAIT_LIMIT_SECONDS + 10 * write_seconds
    return script.run_and_requeue(command, place, job.device == "gpu", requeue, wait_limit)


def _setup(given: Options, shape: Shape) -> str:
    """Lets the job find this distsim, whether or not it inherits an environment in which that is active."""
    program = shutil.which("distsim", path=os.path.dirname(sys.executable)) or shutil.which("distsim")
    lines = [f'export PATH={shlex.quote(os.path.dirname(os.path.abspath(program)))}:"$PATH"'] if program else []
    if not exports_all(given):
        lines += [f"export {name}={shlex.quote(os.environ[name])}" for name in _CARRIED_VARIABLES if name in os.environ]
    if not shape.is_even:
        lines += ["# Some nodes have fewer ranks, which srun would warn of.", "unset SLURM_NTASKS_PER_NODE"]
    return "".join(f"{line}\n" for line in lines)
