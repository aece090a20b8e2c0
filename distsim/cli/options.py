"""The options of every command that simulates, and readers for kinds of argument that several commands take."""

from __future__ import annotations

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from distsim.algorithms.shor import FactoringProgress
from distsim.cli.attempts import step_lines
from distsim.cli.output import write_early
from distsim.cli.progress import ProgressDisplay
from distsim.cluster.sizes import parse_size
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.options import RunOptions
from distsim.report import Progress


def integer(text: str) -> int:
    """In decimal, or after 0b, 0o or 0x."""
    try:
        return int(text, 0 if re.match(r"\s*[-+]?0[box]", text, re.IGNORECASE) else 10)
    except ValueError:
        raise ArgumentTypeError(f"{text[:40]!r} is not a whole number") from None


def positive(text: str) -> int:
    if (number := integer(text)) < 1:
        raise ArgumentTypeError(f"must be at least 1, not {number}")
    return number


def integers(text: str) -> list[int]:
    """Separated by commas or spaces."""
    return [integer(word) for word in text.replace(",", " ").split() or [text]]


def size(text: str) -> int:
    try:
        return parse_size(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def seconds(text: str) -> float:
    if not 0 < (value := float(text)) < math.inf:
        raise ArgumentTypeError(f"must be a number of seconds above 0, not {text}")
    return value


def path(text: str) -> str:
    # An unset shell variable must not switch checkpoints off unnoticed.
    if not text:
        raise ArgumentTypeError("the name is empty")
    return text


def add_run_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("simulation").add_argument
    add("--seed", type=integer, metavar="S", help="fixes every random draw (default: drawn, and reported)")
    add("--precision", choices=("double", "single"), help="16 or 8 bytes an amplitude (default: double)")
    add("--threads", type=positive, metavar="T", help="threads on each rank (default: its share of the node's CPUs)")
    add("--device", choices=("cpu", "gpu"), help="where gates run (default: cpu)")
    add("--device-memory", type=size, metavar="SIZE", help="the most GPU memory for a rank's amplitudes, such as 8G")
    add("--method", choices=("statevector", "paths"), help="hold all amplitudes (default), or sum over paths")
    add(
        "--noise",
        action="append",
        metavar="SPEC",
        help="rotation:P[:ANGLE], depolarizing:P, bitflip:P, damping:GAMMA or readout:P; repeatable",
    )
    add("--checkpoint", type=path, metavar="DIR", help="on SIGUSR1 or SIGTERM, save the run in DIR and exit with 75")
    add("--checkpoint-every", type=seconds, metavar="SECONDS", help="also save it this often")
    add = parser.add_argument_group("output").add_argument
    add("--plot", type=path, metavar="FILE", help="draw the histogram in a PNG, SVG or PDF file")
    add("--json", action="store_true", help="print one JSON object")
    add("--quiet", action="store_true", help="show no progress")


def given_options(args: Namespace) -> RunOptions:
    """Those on the command line; the engine knows the defaults."""
    given = {name: getattr(args, name, None) for name in RunOptions.__annotations__}
    return cast(RunOptions, {name: value for name, value in given.items() if value is not None})


@contextmanager
def progress_display(args: Namespace) -> Iterator[ProgressDisplay]:
    display = ProgressDisplay(silent=args.quiet or get_world().rank > 0)
    try:
        yield display
    finally:
        display.clear()


@contextmanager
def run_options(args: Namespace) -> Iterator[RunOptions]:
    """The options to simulate with, and a progress display that lasts as long as the block.

    Shor's attempts are printed as they end. `args.written_early` counts their lines, with which the answer begins.
    """
    world = get_world()
    if args.plot:
        from distsim.cli.plots import check_plot

        world.on_root(lambda: check_plot(args.plot))
    args.written_early = 0

    def follow(progress: Progress) -> None:
        if not isinstance(progress, FactoringProgress):
            display.update(progress)
        elif world.rank == 0:
            lines = step_lines(progress)[args.written_early :]
            args.written_early += len(lines)
            if args.json:
                display.remark(lines[-1])
            else:
                display.clear()
                write_early(lines)

    with progress_display(args) as display:
        yield {**given_options(args), "progress": follow}
