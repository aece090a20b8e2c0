"""Say what a command would need, without allocating it and without a GPU.

The counts come from the planner that a run uses. Where measurements steer the circuit, they describe one branch.
The time is a model, not a measurement.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict

from distsim.cli.command import COMMANDS, Answer, Plannable, Workload, parse
from distsim.cli.options import given_options, progress_display
from distsim.cli.output import duration_text, table
from distsim.cli.values import positive
from distsim.cluster.sizes import size_text
from distsim.cluster.world import whole_job
from distsim.errors import InputError
from distsim.jobs.forecast import Forecast, forecast
from distsim.methods.table import METHODS
from distsim.options import RunOptions

EXAMPLES = """
distsim plan shor 2045
distsim plan --ranks 8192 run circuit.qasm --precision single --json
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "distsim plan [--ranks R] [--exact] [--json] COMMAND ..."
    parser.add_argument("--ranks", type=positive, metavar="R", help="any number (default: as started, or 1)")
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
        raise InputError(f"{its_args.command} cannot be planned; run, shor, rsa and grover can")
    workload = command.workload(its_args)
    needs = _forecast(workload, its_args, ranks, args.exact)
    # A density matrix holds the noise of all shots at once.
    noisy = bool(its_args.noise) and not METHODS[needs.method].mixed
    return Answer(_describe(needs, workload, noisy), asdict(needs) | {"stats": needs.stats.counts()})


def _forecast(workload: Workload, args: Namespace, ranks: int, exact: bool) -> Forecast:
    with progress_display(args) as display:
        options: RunOptions = {**given_options(args), "progress": display.update}
        circuit, shots, expect, point = workload.circuit, workload.shots, workload.expect, workload.gradient_at
        return forecast(circuit, ranks, shots, expect=expect, gradient_at=point, exact=exact, **options)


def _describe(needs: Forecast, workload: Workload, noisy: bool) -> list[str]:
    stats = needs.stats
    trajectories = f"the figures are for one shot; each of the {workload.shots:,} may cost as much"
    extrapolated = f"sweeps and traffic for {needs.extrapolated_gates:,} gates, from like ones; --exact plans them all"
    rows = [
        ("plan for", workload.note),
        ("with noise", trajectories if noisy and workload.shots > 1 else ""),
        ("qubits", f"{needs.qubits:,}, in {needs.precision} precision"),
        ("of them in use", f"{needs.active_qubits:,}" if needs.active_qubits < needs.qubits else ""),
        ("ranks", f"{needs.ranks:,}"),
        ("memory per rank", size_text(needs.bytes_per_rank)),
        ("checkpoint", size_text(needs.checkpoint_bytes)),
        ("gates", f"{stats.gates:,}"),
        ("sweeps", f"{stats.sweeps:,}"),
        ("exchanges", f"{stats.exchanges:,}"),
        ("sent by a rank", size_text(stats.bytes_sent)),
        ("copied to and from the GPU", size_text(stats.bytes_copied) if stats.bytes_copied else ""),
        ("extrapolated", extrapolated if needs.extrapolated_gates else ""),
        ("time (a model)", duration_text(needs.seconds_estimate)),
        ("assumed per rank", ", ".join(_rate(name, rate) for name, rate in needs.model.items())),
        ("hint", workload.advice),
    ]
    return table((name, value) for name, value in rows if value)


def _rate(name: str, per_second: float) -> str:
    """Such as `2 GB/s of network` for `network_bytes_per_second`."""
    what = name.removesuffix("_per_second")
    if what.endswith("_bytes"):
        return f"{per_second / 1e9:g} GB/s of {what.removesuffix('_bytes').replace('_', ' ')}"
    return f"{per_second / 1e9:g} billion {what.replace('_', '-')}/s"
