"""Runs a command line on all ranks, and turns each way that it can end into one message and an exit status."""

from __future__ import annotations

import shlex
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from io import StringIO

from distsim.cli.command import Answer, parse
from distsim.cli.output import complain, write_answer
from distsim.cluster import signals
from distsim.cluster.failure import abort
from distsim.cluster.launcher import find_launch
from distsim.cluster.world import World, start_ranks, whole_job
from distsim.errors import InputError, Stopped

DONE, NO_ANSWER, BAD_INPUT = 0, 1, 2

SECONDS_FOR_ROLL_CALL = 5


def dispatch(words: list[str]) -> int:
    """Runs the command that `words` spell, and returns its exit status."""
    try:
        start_ranks(one_thread=True)
        world = whole_job()
    except InputError as error:
        return _refuse_without_world(error)
    try:
        world.require_same("the command line", shlex.join(words))
        with _warnings_as_notes(world):
            return _execute(words, world)
    except Stopped as stop:
        if world.rank == 0:
            complain(f"stopped on request. Continue with: distsim resume {shlex.quote(stop.folder)}")
        return Stopped.STATUS
    except InputError as error:
        return _refuse(str(error), world)
    except MemoryError as error:
        return _refuse(f"out of memory: {str(error) or 'an allocation failed'}. Use more nodes or fewer qubits.", world)


@contextmanager
def _warnings_as_notes(world: World) -> Iterator[None]:
    """Prints a warning as one line, without Python's file name and source. Rank 0 speaks for all."""

    def show(message: Warning | str, category: type[Warning], *where: object) -> None:
        if world.rank == 0:
            complain(f"note: {message}")
        elif not issubclass(category, UserWarning):
            complain(f"note from rank {world.rank}: {message}")

    with warnings.catch_warnings():
        # A note is part of the answer, whatever PYTHONWARNINGS says.
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _execute(words: list[str], world: World) -> int:
    printed = StringIO()
    try:
        with redirect_stdout(printed):
            command, args = parse(words)
    except SystemExit:
        return _deliver(Answer(printed.getvalue().splitlines()), Namespace(), world)
    if getattr(args, "checkpoint", None) or args.command == "resume":
        # Again, since some MPI libraries set their own handlers as they start.
        signals.install()
    else:
        signals.uninstall()
    return _deliver(command.execute(args), args, world)


def _deliver(answer: Answer, args: Namespace, world: World) -> int:
    if getattr(args, "method", None) == "automatic":
        answer = replace(answer, is_automatic=True)

    def show() -> int:
        try:
            heard = write_answer(answer, getattr(args, "json", False), getattr(args, "written_early", 0))
        finally:
            # Either may fail, and the other then still has the result.
            if getattr(args, "output", None):
                from distsim.cli.batch.results import write_output

                write_output(answer, args)
        # After the printing, so that a plot that fails costs no result.
        if getattr(args, "plot", None) and answer.draw:
            answer.draw(args.plot)
        return heard or (DONE if answer.found else NO_ANSWER)

    return world.on_root(show)


def _refuse(message: str, world: World) -> int:
    if not world.all_failed(SECONDS_FOR_ROLL_CALL):
        complain(f"on rank {world.rank}: {message}")
        abort(BAD_INPUT)
    if world.rank == 0:
        complain(message)
    return BAD_INPUT


def _refuse_without_world(error: InputError) -> int:
    """The processes cannot talk, so the first on each node speaks."""
    launch = find_launch()
    if launch and launch.node_rank:
        # Some launchers kill the rest as soon as one process fails, and the first may have started late.
        time.sleep(3)
    else:
        complain(str(error))
    return BAD_INPUT
