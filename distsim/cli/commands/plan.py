"""Say what a command would need, without allocating it and without a GPU.

The counts come from the planner that a run uses. Where measurements steer the circuit, they describe one branch.
The time is a model, not a measurement.
"""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict

from distsim.cli.command import COMMANDS, Answer, Plannable, Workload, parse
from distsim.cli.options import given_options, progress_display
from distsim.cli.output import counted, duration_text, rates_text, table
from distsim.cli.values import path, positive
from distsim.cluster.sizes import size_text
from distsim.cluster.world import whole_job
from distsim.errors import InputError
from distsim.formats.text import with_plain_signs
from distsim.jobs.batch.forecast import SolverForecast, forecast_problem
from distsim.jobs.forecasts.forecast import forecast
from distsim.methods.table import METHODS
from distsim.options import RunOptions
from distsim.report import Forecast

EXAMPLES = """
distsim plan shor 2045
distsim plan --ranks 64 evolve ising.txt --time 10 --steps 100 --expect Z0
distsim plan --ranks 8192 run circuit.qasm --precision single --json
distsim plan --ranks 64 --rates doctor.json --rates network_bytes_per_second=12e9 run circuit.qasm
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "distsim plan [--ranks R] [--rates RATES] [--exact] [--json] COMMAND ..."
    parser.add_argument("--ranks", type=positive, metavar="R", help="any number (default: as started, or 1)")
    parser.add_argument(
        "--rates",
        type=path,
        action="append",
        default=[],
        metavar="RATES",
        help="a file from `distsim doctor --json`, or one of a rank's rates as NAME=VALUE; repeatable",
    )
    parser.add_argument("--exact", action="store_true", help="plan every gate of a very long circuit too")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def parse_arguments(parser: ArgumentParser, words: Sequence[str], args: Namespace) -> Namespace:
    start = next((place for place, word in enumerate(words) if word in COMMANDS), len(words))
    if start == len(words):
        parser.parse_known_args(words, args)
        parser.error("name the command to plan, such as run, shor or grover")
    parser.parse_args([word for word in words[:start] if word != "--"], args)
    # People put --ranks after the command too.
    _, args.words = parser.parse_known_args(words[start:], args)
    return args


def execute(args: Namespace) -> Answer:
    ranks = args.ranks or whole_job().size
    command, its_args = parse(args.words)
    if not isinstance(command, Plannable):
        raise InputError(f"{its_args.command} cannot be planned; run, evolve, ground, shor, rsa and grover can")
    workload = command.workload(its_args)
    with progress_display(its_args) as display:
        options: RunOptions = {**given_options(its_args), "progress": display.update}
        rates = whole_job().on_root(lambda: list(map(_rates, args.rates)))
        if workload.problem:
            needs = forecast_problem(workload.problem, ranks, rates, args.exact, **options)
        else:
            needs = forecast(
                workload.circuit,
                ranks,
                workload.shots,
                expect=workload.expect,
                gradient_at=workload.gradient_at,
                reads_amplitudes=workload.reads_amplitudes,
                is_sparse=workload.is_sparse,
                rates=rates,
                exact=args.exact,
                **options,
            )
    # A density matrix holds the noise of all shots at once.
    noisy = bool(its_args.noise) and not METHODS[needs.method].mixed
    data = asdict(needs) | {"stats": needs.stats and needs.stats.counts()}
    if workload.problem and workload.note:
        data["note"] = f"This plan is for {workload.note}."
    return Answer(_describe(needs, workload, noisy), {key: value for key, value in data.items() if value is not None})


def _rates(word: str) -> dict[str, float] | str:
    """NAME=VALUE, or the name of a file, which may follow an @ as those of other flags do."""
    name, equals, value = word.partition("=")
    if not equals or word.startswith("@") or os.path.exists(word):
        return word.removeprefix("@")
    try:
        return {name.strip(): float(with_plain_signs(value))}
    except ValueError:
        raise InputError(f"--rates {word:.80} is no file, and {value!r:.40} is not a number such as 12e9") from None


def _describe(needs: Forecast, workload: Workload, noisy: bool) -> list[str]:
    trajectories = f"the figures are for one shot; each of the {workload.shots:,} may cost as much"
    if needs.route == "shots":
        trajectories += ", and the time is for them all"
    rows = [
        ("plan for", workload.note),
        ("with noise", trajectories if noisy and workload.shots > 1 and needs.stats else ""),
        ("qubits", f"{needs.qubits:,}, in {needs.precision} precision"),
        ("of them in use", f"{needs.active_qubits:,}" if needs.active_qubits < needs.qubits else ""),
        ("ranks", f"{needs.ranks:,}"),
        *(_of_solver(needs) if isinstance(needs, SolverForecast) else ()),
        *_figures(needs),
        ("hint", workload.advice),
        ("method", needs.method),
        ("route", needs.route + (f", on {counted(needs.threads, 'thread')} a rank" if needs.route == "shots" else "")),
        ("reason", needs.route_reason),
        ("times (a model)", ", ".join(_time(name, seconds) for name, seconds in needs.times.items())),
    ]
    return table((name, value) for name, value in rows if value)


def _of_solver(needs: SolverForecast) -> list[tuple[str, str]]:
    products = "" if needs.products is None else f"{needs.products:,} with the Hamiltonian"
    return [("vectors", f"{needs.vectors:,}"), ("products", products)]


def _figures(needs: Forecast) -> list[tuple[str, str]]:
    if not (stats := needs.stats):
        return [("memory and time", "not known ahead: they depend on how many paths the run meets")]
    extrapolated = f"sweeps and traffic for {needs.extrapolated_gates:,} gates, from like ones; --exact plans them all"
    return [
        ("memory per rank", size_text(needs.bytes_per_rank or 0)),
        ("checkpoint", size_text(needs.checkpoint_bytes or 0)),
        ("gates", f"{stats.gates:,}"),
        ("sweeps", f"{stats.sweeps:,}"),
        ("exchanges", f"{stats.exchanges:,}"),
        ("sent by a rank", size_text(stats.bytes_sent)),
        ("copied to and from the GPU", size_text(stats.bytes_copied) if stats.bytes_copied else ""),
        ("extrapolated", extrapolated if needs.extrapolated_gates else ""),
        ("time (a model)", duration_text(needs.seconds_estimate or 0)),
        ("assumed per rank", rates_text(needs.model)),
    ]


def _time(phase: str, seconds: float) -> str:
    return f"{phase.replace('_', '-')} {duration_text(seconds)}"
