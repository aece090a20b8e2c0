"""Continue from the newest whole checkpoint, on any valid number of ranks and threads.

The folder holds the job, its seed and its precision. The run goes on checkpointing there, and prints what its own
command would have. A finished run prints its result again.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import asdict, fields, replace

from distsim.api import resume
from distsim.checkpoint.reading import folder_path, read_job
from distsim.cli.batch.files import check_files
from distsim.cli.batch.results import add_output
from distsim.cli.command import COMMANDS, Answer, Simulating, load_command
from distsim.cli.options import add_run_options, run_options
from distsim.cli.output import table
from distsim.cli.values import path
from distsim.cluster.world import get_world
from distsim.engine.strategy import AUTOMATIC
from distsim.errors import InputError
from distsim.jobs.batch.problems import stored_problem
from distsim.jobs.state import State
from distsim.report import Report

EXAMPLES = """
distsim resume run1
mpiexec -n 8 distsim resume run1 --checkpoint-every 600 --json
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=path, metavar="DIR", help="the folder that was given to --checkpoint")
    add_output(parser)
    add_run_options(parser)


def execute(args: Namespace) -> Answer:
    with run_options(args) as options:
        job = read_job(get_world(), folder_path(get_world(), args.folder))
        if args.output and job.kind != "run" and not stored_problem(job.arguments):
            raise InputError(f"--output is for jobs of run, evolve and ground, not for this {job.kind!r} job")
        get_world().on_root(lambda: check_files(args, {"the job's saved state": job.arguments.get("save_state")}, ()))
        answer = _answer(resume(args.folder, **options))
    stored = {name: value for name, value in job.arguments.items() if name not in ("circuit", "amplitudes")}
    return replace(answer, is_automatic=job.options["method"] == AUTOMATIC, stored_options=stored | job.options)


def _answer(result: Report | State) -> Answer:
    if isinstance(result, State):
        return Answer(["the state is complete; in Python, distsim.resume returns it"], report=result.report)
    for command in map(load_command, COMMANDS):
        if isinstance(command, Simulating) and type(result) in command.RESULTS:
            return command.answer(result)
    # A job that only Python can start has no command to speak for it.
    common = {field.name for field in fields(Report)}
    own = {name: value for name, value in asdict(result).items() if name not in common}
    return Answer(table((name, str(value)) for name, value in own.items()), own, result)
