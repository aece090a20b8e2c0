"""The flags of every command that simulates, and the options of a run that they stand for."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from distsim.algorithms.shor import FactoringProgress
from distsim.cli.attempts import step_lines
from distsim.cli.output import complain, write_early
from distsim.cli.progress import ProgressDisplay
from distsim.cli.values import integer, path, positive, seconds, size
from distsim.cluster.world import get_world
from distsim.options import OPTIONS, Kind, RunOptions
from distsim.report import Progress

# How argparse reads each kind of option.
_READERS: dict[Kind, dict[str, Any]] = {
    "integer": {"type": integer},
    "count": {"type": positive},
    "size": {"type": size},
    "seconds": {"type": seconds},
    "path": {"type": path},
    "texts": {"action": "append"},
}


def add_run_options(parser: ArgumentParser) -> None:
    """Adds a flag for each entry of `OPTIONS`, and those that shape the output."""
    add = parser.add_argument_group("simulation").add_argument
    for option in OPTIONS:
        if option.flag:
            reader = {"choices": option.choices} if option.choices else _READERS[option.kind]
            explanation = f"{option.meaning} (default: {option.default_text})"
            add(option.flag, metavar=option.metavar or None, help=explanation, **reader)
    add = parser.add_argument_group("output").add_argument
    add("--plot", type=path, metavar="FILE", help="draw the result in a PNG, SVG or PDF file")
    add("--json", action="store_true", help="print one JSON object")
    add("--quiet", action="store_true", help="show no progress")


def given_options(args: Namespace) -> RunOptions:
    """Those on the command line; the engine knows the defaults."""
    given = {option.name: getattr(args, option.name) for option in OPTIONS if option.flag}
    return cast(RunOptions, {name: value for name, value in given.items() if value is not None})


@contextmanager
def progress_display(args: Namespace) -> Iterator[ProgressDisplay]:
    """A display on rank 0, which is wiped when the block ends."""
    display = ProgressDisplay(silent=args.quiet or get_world().rank > 0)
    try:
        yield display
    finally:
        display.clear()


@contextmanager
def run_options(args: Namespace, advice: str | None = None) -> Iterator[RunOptions]:
    """The options to simulate with, and a progress display that lasts as long as the block.

    Shor's attempts are printed as they end. `args.written_early` counts their lines, with which the answer begins.
    `advice` is shown once the run is under way, so that it never stands beside a refusal.
    """
    world = get_world()
    if args.plot:
        from distsim.cli.plots import check_plot

        world.on_root(lambda: check_plot(args.plot))
    if getattr(args, "output", None):
        from distsim.cli.batch.results import check_output

        world.on_root(lambda: check_output(args.output))
    args.written_early = 0

    def follow(progress: Progress) -> None:
        nonlocal advice
        if advice and world.rank == 0 and not args.quiet:
            complain(f"note: {advice}")
        advice = None
        if not isinstance(progress, FactoringProgress):
            display.update(progress)
        elif world.rank == 0:
            lines = step_lines(progress)[args.written_early :]
            if args.json:
                display.remark(lines[-1])
            else:
                display.clear()
            if args.json or write_early(lines):
                args.written_early += len(lines)

    with progress_display(args) as display:
        yield {**given_options(args), "progress": follow}
