"""What a batch job runs: a command of distsim, or a user's own program."""

from __future__ import annotations

import os
import re
import shlex
from typing import Protocol

from distsim.bits import power_of_two_within
from distsim.cli.command import Plannable, parse
from distsim.cli.options import given_options
from distsim.cli.slurm import script
from distsim.cli.slurm.sbatch_options import Options, asks_for_gpus, count
from distsim.cli.slurm.shape import Sizer
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.jobs.batch.forecast import problem_memory
from distsim.jobs.batch.problems import stored_problem
from distsim.jobs.forecasts.forecast import memory_by_ranks

# These size a program, and are not passed on to sbatch.
OWN_OPTIONS = ("--qubits", "--precision")

# The beginnings of the options that say how large a job is.
_GIVING_A_SIZE = ("--qubits", "--node", "--ntasks", "--cpus-per-task", "--mem", "--gpus", "--gres")
_BYTES_PER_AMPLITUDE = {"double": 16, "single": 8}
_MOST_QUBITS = 60
_NO_INPUT = "a batch job has no standard input to read; name a file in place of -"


class Task(Protocol):
    name: str
    threads: int | None
    gpu: bool
    # Whether it sums over paths where its state would not fit. `sizer` finds that out.
    falls_back_on_paths: bool

    def sizer(self) -> Sizer:
        """Gives the bytes of state on each of so many ranks, if they can be known ahead."""

    def body(self, write_seconds: int, requeue: bool) -> str:
        """The shell text that runs it."""


def read_task(words: list[str], given: Options) -> Task:
    """From the words after --."""
    if ":" in words:
        raise InputError("srun takes a lone : for the start of another command, so it cannot be an argument")
    if re.fullmatch(r"python[\d.]*t?", os.path.basename(words[0])):
        return _Program(words, given)
    if words[0].endswith(".py"):
        raise InputError(f"to run a program of your own, write: -- python {shlex.join(words)}")
    return _Command(words, given)


class _Command:
    falls_back_on_paths = False

    def __init__(self, words: list[str], given: Options) -> None:
        self._words = words
        self._command, job = parse(words)
        if not hasattr(job, "checkpoint"):
            raise InputError(f"{job.command} simulates nothing, so it needs no batch script")
        if any(word in ("-", "@-") or word.endswith(("=@-", "--from=-")) for word in words):
            raise InputError(_NO_INPUT)
        for option in OWN_OPTIONS:
            if option in given:
                raise InputError(f"{option} before -- sizes a Python program; the options of {job.command} go after it")
        self._job = job
        self.name: str = job.command
        self.threads: int | None = job.threads
        self.gpu: bool = job.device == "gpu"

    def sizer(self) -> Sizer:
        job = self._job
        if isinstance(self._command, Plannable):
            workload = self._command.workload(job)
            if workload.problem:
                return problem_memory(workload.problem, **given_options(job))
            gradient = workload.gradient_at is not None
            can_be_paths = workload.is_sparse is not False and not (gradient or self.gpu)
            self.falls_back_on_paths = can_be_paths and job.method == "automatic"
            return memory_by_ranks(workload.circuit, gradient, workload.is_sparse, **given_options(job))
        if job.command != "resume":
            return _in_equal_shares(None)
        from distsim.checkpoint.reading import bytes_to_resume, folder_path, read_job

        folder = folder_path(get_world(), job.folder)
        total = bytes_to_resume(get_world(), folder)
        # Between two steps, a checkpoint holds only one of a solver's vectors.
        if total and (problem := stored_problem((stored := read_job(get_world(), folder)).arguments)):
            return problem_memory(problem, **stored.options)
        return _in_equal_shares(total)

    def body(self, write_seconds: int, requeue: bool) -> str:
        job = self._job
        folder = job.folder if job.command == "resume" else job.checkpoint
        added = [] if folder else ['--checkpoint "$checkpoint"']
        if not job.checkpoint_every:
            added.append(f"--checkpoint-every {max(script.CHECKPOINT_SECONDS, 10 * write_seconds)}")
        command = " ".join(["distsim", job.command, *added, *map(shlex.quote, self._words[1:])])
        place = shlex.quote(folder) if folder else script.DEFAULT_FOLDER
        return script.run_and_requeue(command, place, self.gpu, requeue, _wait_limit(write_seconds))


class _Program:
    name = "python"
    threads: int | None = None
    falls_back_on_paths = False

    def __init__(self, words: list[str], given: Options) -> None:
        if len(words) == 1:
            raise InputError(f"name the program to run, as in: -- {shlex.quote(words[0])} quench.py")
        if words[1] == "-":
            raise InputError(_NO_INPUT)
        if not any(option.startswith(_GIVING_A_SIZE) for option in given):
            raise InputError(
                "distsim cannot tell what a program of your own needs.\n"
                "Before --, give the --qubits of its state, or else its --nodes or --ntasks, and --mem."
            )
        self._words, self._state_bytes, self.gpu = words, _state_bytes(given), asks_for_gpus(given)

    def sizer(self) -> Sizer:
        return _in_equal_shares(self._state_bytes)

    def body(self, write_seconds: int, requeue: bool) -> str:
        return script.run_program_and_requeue(self._words, self.gpu, requeue, _wait_limit(write_seconds))


def _state_bytes(given: Options) -> int | None:
    qubits, precision = count(given, "--qubits"), given.get("--precision", "double") or ""
    if precision not in _BYTES_PER_AMPLITUDE:
        raise InputError(f"--precision must be double or single, not {precision!r}")
    if qubits is None:
        if "--precision" in given:
            raise InputError("--precision only sizes the state of --qubits; the program chooses its own")
        return None
    if qubits > _MOST_QUBITS:
        raise InputError(f"--qubits must be at most {_MOST_QUBITS}, not {qubits:,}")
    return _BYTES_PER_AMPLITUDE[precision] << qubits


def _in_equal_shares(total: int | None) -> Sizer:
    """A state is split over a power of two of the ranks."""
    return lambda ranks: total and -(-total // power_of_two_within(ranks))


def _wait_limit(write_seconds: int) -> int:
    return script.WAIT_LIMIT_SECONDS + 10 * write_seconds
