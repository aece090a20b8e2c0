"""Simulate an OpenQASM 2 or 3, QPY or qsim circuit.

Samples 1,024 shots unless something else is asked for. --amplitudes, --expect and --save-state describe the
state before the terminal measurements. Where earlier measurements, resets or noise make shots differ, --expect is
the mean over the shots, and the other two describe one shot. Qubit 0 is the rightmost bit.
With --repeat, the terminal measurements come once, after the last repetition.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any, get_args

from distsim.api import Result, load, run
from distsim.circuit import Circuit
from distsim.circuit.binding import checked_points
from distsim.circuit.requested import BitOrder
from distsim.cli.assignments import read_assignments
from distsim.cli.basis_states import amplitude_lines, basis_states, numerals_or_file
from distsim.cli.batch.arguments import add_expect, read_expect
from distsim.cli.batch.files import check_files, files_after_at
from distsim.cli.batch.results import add_output
from distsim.cli.batch.series import RECORD_LABEL, observable_names, repeated, series_lines
from distsim.cli.command import Answer, Workload
from distsim.cli.options import add_run_options, run_options
from distsim.cli.output import histogram
from distsim.cli.values import path, positive
from distsim.cluster.world import get_world
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError, whole_number
from distsim.formats import UPhase
from distsim.formats.text import printable
from distsim.jobs.questions import checked_questions
from distsim.methods.interface import no_amplitudes
from distsim.operators.observable import Observable

EXAMPLES = """
distsim run bell.qasm --shots 1000 --seed 1
mpiexec -n 4 distsim run qaoa.qasm --expect "0.5*Z0 Z1 + X3" --amplitudes 0,5,0b110 --json
distsim run step.qasm --repeat 100 --expect Z0 --expect "Z0 Z1" --output series.csv --plot series.png
"""
RESULTS = (Result,)
_AMPLITUDES_SHOWN = 32


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=path, metavar="FILE", help="the circuit; - reads standard input")
    add("--shots", type=positive, metavar="N", help="how many samples to draw")
    add(
        "--amplitudes",
        type=numerals_or_file,
        action="extend",
        default=[],
        metavar="I,J",
        help="basis states to report, as indices or bit strings, or @FILE with one on each line",
    )
    add(
        "--bit-order",
        choices=get_args(BitOrder),
        help="whether --amplitudes has qubit 0 rightmost (qiskit) or leftmost (qsim: the default for @FILE with a "
        "qsim circuit)",
    )
    add_expect(parser)
    add("--repeat", type=positive, metavar="K", help="apply the circuit K times, and record each --expect after each")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter's value, or @FILE with several; repeatable",
    )
    add("--gradient", action="store_true", help="also give the derivative of each --expect by each parameter")
    add("--save-state", type=path, metavar="F.h5", help="write all amplitudes to an HDF5 file")
    add(
        "--u-phase",
        choices=get_args(UPhase),
        default="specification",
        help="the phase of OpenQASM 3's U under a control: the specification's (default), or Qiskit's and Braket's",
    )
    add_output(parser)
    add_run_options(parser)


def execute(args: Namespace) -> Answer:
    get_world().on_root(lambda: _check_arguments(args))
    with run_options(args) as options:
        circuit, point, expect = _circuit_and_observables(args)
        asked: dict[str, Any] = {
            "amplitudes": basis_states(args.amplitudes, circuit, args.bit_order),
            "expect": expect,
            "save_state": args.save_state,
        }
        result = run(circuit, args.shots, values=point, gradient=args.gradient, **asked, **options)
        return answer(result, () if args.expect else circuit.requested.variances, args)


def workload(args: Namespace) -> Workload:
    """Refuses what the run would, so that no batch job waits in a queue to fail."""
    get_world().on_root(lambda: _check_arguments(args))
    circuit, point, expect = _circuit_and_observables(args)
    amplitudes, saves = basis_states(args.amplitudes, circuit, args.bit_order), bool(args.save_state)
    asked = checked_questions(circuit, args.shots, amplitudes, expect, point, args.gradient, saves, args.method)
    if asked.reads_amplitudes and args.method == "density":
        raise no_amplitudes()
    shots = whole_number("shots", asked.shots, 0, MAX_SHOTS)
    return Workload(
        circuit, shots, expect=asked.observables, gradient_at=point, reads_amplitudes=asked.reads_amplitudes
    )


def answer(result: Result, variances: Sequence[int] = (), args: Namespace | None = None) -> Answer:
    """Each of `variances` is the index of an expectation that is followed by that of its square."""
    lines: list[str] = []
    data: dict[str, Any] = {}
    words = getattr(args, "expect", ())
    if (rows := (result.records or {}).get(RECORD_LABEL)) is not None:
        data["series"] = rows.tolist()
        series = "repetition", range(1, len(rows) + 1), observable_names(words, rows.shape[1]), data["series"]
        lines += series_lines(*series)
    if result.counts is not None:
        data["counts"] = result.counts
        lines += histogram(result.counts)
    # There may be millions, so only the rank that prints them spells them out.
    if result.amplitudes and result.amplitude_order and get_world().rank == 0:
        data["amplitudes"], data["amplitude_order"] = result.amplitudes, list(map(str, result.amplitude_order))
        lines += [] if args and args.json else _amplitude_lines(result, args.output if args else None)
    if result.expectations is not None:
        data["expectations"] = result.expectations
        lines += _expectation_lines(result.expectations, result.standard_errors)
        for index in variances:
            mean, mean_square = result.expectations[index : index + 2]
            data.setdefault("variances", []).append(mean_square - mean**2)
            lines.append(f"variance of observable {index + 1}  {data['variances'][-1]:z.10g}")
    if result.gradients is not None:
        data["gradients"] = result.gradients
        lines += _gradient_lines(result.gradients)
    if result.standard_errors is not None:
        data["standard_errors"] = result.standard_errors
    if result.one_trajectory:
        data["one_trajectory"] = True

    def draw(file: str) -> None:
        from distsim.cli.plots import plot_counts, plot_series

        if "series" in data:
            plot_series(file, *series)
        else:
            plot_counts(file, result.counts or {})

    return Answer(lines, data, result, draw=draw, observable_words=words)


def _amplitude_lines(result: Result, output: str | None) -> list[str]:
    """With an `output` to hold them all, only the first go to the log."""
    order = result.amplitude_order or []
    lines = amplitude_lines(result.amplitudes or {}, order[:_AMPLITUDES_SHOWN] if output else order, result.qubits)
    if output and len(order) > len(lines):
        lines.append(f"… and {len(order) - len(lines):,} more in {printable(output)}")
    return lines


def _expectation_lines(means: list[float], errors: list[float] | None) -> list[str]:
    if errors is None:
        return [f"expectation {number}  {value:+.10g}" for number, value in enumerate(means, 1)]
    return [
        f"expectation {number}  {mean:+.6g} ± {error:.2g} (mean over shots, with its standard error)"
        for number, (mean, error) in enumerate(zip(means, errors, strict=True), 1)
    ]


def _gradient_lines(gradients: list[dict[str, float]]) -> list[str]:
    return [
        f"derivative of expectation {number} by {printable(name)}  {value:+z.10g}"
        for number, gradient in enumerate(gradients, 1)
        for name, value in gradient.items()
    ]


def _circuit(args: Namespace) -> tuple[Circuit, list[float] | None]:
    """The circuit, and for a gradient the values of its parameters. Otherwise it has them bound."""
    circuit = load(args.file, u_phase=args.u_phase)
    if not (args.set or args.gradient):
        return circuit, None
    names = [parameter.name for parameter in circuit.parameters]
    values = get_world().on_root(lambda: read_assignments(args.set, names))
    if args.gradient and not names:
        raise InputError("--gradient needs a circuit with parameters, and this has none")
    return (circuit, checked_points(values, names).tolist()) if args.gradient else (circuit.bind(values), None)


def _circuit_and_observables(args: Namespace) -> tuple[Circuit, list[float] | None, list[Observable]]:
    circuit, point = _circuit(args)
    expect = read_expect(args.expect, circuit.num_qubits)
    return repeated(circuit, args.repeat, expect) if args.repeat else circuit, point, expect


def _check_arguments(args: Namespace) -> None:
    if args.plot and not (_samples(args) or (args.repeat and args.expect)):
        raise InputError("--plot draws the counts or a series, and neither was asked for; add --shots or --repeat")
    if args.gradient and not args.expect:
        raise InputError("--gradient gives the derivatives of --expect, and none was given")
    check_files(args, {"the circuit": args.file}, files_after_at(args.amplitudes, args.expect, args.set, args.noise))


def _samples(args: Namespace) -> bool:
    return bool(args.shots or not (args.amplitudes or args.expect or args.save_state))
