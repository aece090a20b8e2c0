"""What a circuit would need on any number of ranks, from the real planner and no state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from distsim.circuit import Circuit
from distsim.cluster.resources import free_memory_per_rank, threads_per_rank
from distsim.cluster.world import World
from distsim.draws import key_for
from distsim.engine.request import Request
from distsim.engine.runner import Runner
from distsim.engine.sampling import bytes_to_sample
from distsim.engine.settings import Settings, checked_settings
from distsim.engine.split.gradient import backward_pass, differentiate, require_gradients, require_inverse
from distsim.engine.split.trajectory import Context
from distsim.engine.strategy import Machine, Strategy, choose_strategy, chosen_shot_qubits
from distsim.errors import whole_number
from distsim.jobs.session import CIRCUITS
from distsim.kernels.binding import Binder
from distsim.kernels.store import amplitude_type
from distsim.methods.interface import Needs, QuantumState, Work
from distsim.methods.table import METHODS
from distsim.operators.observable import Observable
from distsim.options import RunOptions
from distsim.program.prepare import prepare
from distsim.program.program import Program, Use
from distsim.report import Progress, Stats
from distsim.thresholds import current_thresholds

# Round figures for one core of a recent server, and for a rank's share of its node's links.
_MEMORY_BYTES_PER_THREAD = 10e9
_DOUBLE_MULTIPLY_ADDS_PER_THREAD = 15e9
_NETWORK_BYTES = 2e9
# Assumed, not measured: well under the data sheet of a data-centre GPU such as the A100, on PCIe 4.
_GPU_MEMORY_BYTES = 1000e9
_GPU_DOUBLE_MULTIPLY_ADDS = 1500e9
_PCIE_BYTES = 20e9


@dataclass(frozen=True)
class Forecast:
    """The counts are those of one branch. `seconds_estimate` is a model, from the rates per second in `model`.

    Of the circuit's `qubits`, the state holds only the `active_qubits`. The counts are exact, unless there are
    `extrapolated_gates`: those of windows that were given the mean counts of earlier ones of the same shape.
    """

    qubits: int
    active_qubits: int
    ranks: int
    precision: str
    stats: Stats
    bytes_per_rank: int
    checkpoint_bytes: int
    seconds_estimate: float
    model: dict[str, float]
    extrapolated_gates: int = 0
    method: str = "statevector"
    route: str = "split"
    route_reason: str = ""


def forecast(
    circuit: Circuit,
    ranks: int = 1,
    shots: int = 1,
    *,
    expect: Sequence[Observable] = (),
    gradient_at: Sequence[float] | None = None,
    exact: bool = False,
    **options: Unpack[RunOptions],
) -> Forecast:
    """It runs the circuits that the job would, on states that only count.

    `gradient_at` asks for gradients at these values of the circuit's parameters. With `exact`, every gate is planned,
    however long that takes.
    """
    settings = checked_settings(options)
    whole_number("the number of ranks", ranks, 1)
    request = _request(shots, expect, gradient_at is not None)
    strategy = _strategy(circuit if gradient_at is None else circuit.bind(gradient_at), request, settings, ranks)
    program, method = strategy.program, METHODS[strategy.program.method]
    needs = _needs(program, gradient_at is not None)
    stats, works, progress = Stats(), list[Work](), options.get("progress")

    def dry_run() -> QuantumState:
        def at_safe_point() -> None:
            if progress:
                progress(Progress(len(works) - 1, runner.share_done()))

        state, work = method.dry_state(program.needs, ranks, settings.assumed_profile, stats)
        work.most_planned_gates = None if exact else current_thresholds().most_planned_gates
        works.append(work)
        context = Context(key_for(settings.seed or 0, CIRCUITS, 0), stats, lambda: state, lambda: 0, at_safe_point)
        runner = Runner(program, Request(averaged_over=1), context)
        runner.run()
        return state

    observables = list(map(program.numbering.restricted, expect))
    if shots or gradient_at is None:
        state = dry_run()
        for observable in observables if gradient_at is None else ():
            sum(state.expectation_in_parts(observable))
        if shots and program.terminal:
            state.weights(())
            measured = sorted({measure.qubit for measure in program.terminal})
            stats.bytes_sent += bytes_to_sample(state, list(map(program.numbering.in_state, measured)), shots, ranks)
    if gradient_at is not None:
        backward = backward_pass(prepare(circuit, settings.noise, method, Use(binds=True)), releases_qubits=True)
        binder = Binder([parameter.name for parameter in circuit.parameters], settings.single)
        for observable in observables:
            differentiate(dry_run().adjoint(binder, np.array(gradient_at)), observable, backward, lambda done: None)

    costs = _costs(works, stats, settings)
    return Forecast(
        qubits=program.numbering.total,
        active_qubits=program.needs.qubits,
        ranks=ranks,
        precision=settings.precision,
        stats=stats,
        bytes_per_rank=method.bytes_per_rank(needs, ranks, settings.single) or 0,
        checkpoint_bytes=method.bytes_per_rank(program.needs._replace(buffers=1), 1, settings.single) or 0,
        seconds_estimate=sum(amount / rate for amount, rate in costs.values()),
        model={f"{name}_per_second": rate for name, (_, rate) in costs.items()},
        extrapolated_gates=sum(work.extrapolated_gates for work in works),
        method=program.method,
        route=strategy.route,
        route_reason=strategy.reason,
    )


def memory_by_ranks(
    circuit: Circuit, gradient: bool = False, **options: Unpack[RunOptions]
) -> Callable[[int], int | None]:
    """Gives a forecast's `bytes_per_rank` for a number of ranks without planning the gates; None if unknown."""
    settings = checked_settings(options)
    # With enough ranks, the automatic method is the state vector.
    method = METHODS.get(settings.method, METHODS["statevector"])
    needs = _needs(prepare(circuit, settings.noise, method, Use(observed=(), sampled=True, binds=gradient)), gradient)
    return lambda ranks: method.bytes_per_rank(needs, ranks, settings.single)


def _needs(program: Program, gradient: bool) -> Needs:
    """A gradient holds two states. One that the run would refuse is refused here too."""
    if not gradient:
        return program.needs
    require_gradients(METHODS[program.method])
    require_inverse(program)
    return program.needs._replace(buffers=2 * program.needs.buffers)


def _request(shots: int, expect: Sequence[Observable], is_for_gradient: bool) -> Request:
    """A run with neither shots nor observables is there to read the state."""
    observes = is_for_gradient or not (shots or expect)
    return Request(shots, expect, (lambda view: None) if observes else None, is_for_gradient)


def _strategy(circuit: Circuit, request: Request, settings: Settings, ranks: int) -> Strategy:
    """For ranks that each have what this process would have alone."""
    threads, free_bytes = settings.threads or threads_per_rank(World()), partial(free_memory_per_rank, World())
    machine = Machine(ranks, threads, settings.device, settings.single, free_bytes, chosen_shot_qubits())
    prepared = partial(prepare, circuit, settings.noise, use=request.use((), binds=False))
    return choose_strategy(settings.method, prepared, request, machine)


def _costs(works: list[Work], stats: Stats, settings: Settings) -> dict[str, tuple[float, float]]:
    """How much of each resource the run takes, and the assumed amount per second."""
    size, threads = amplitude_type(settings.single).itemsize, settings.threads or 1
    # A sweep reads and writes.
    swept = 2 * size * sum(work.amplitudes_swept for work in works)
    batched = 2 * size * sum(work.amplitudes_batched for work in works)
    multiply_adds, streams = sum(work.multiply_adds for work in works), works[0].streams
    costs: dict[str, tuple[float, float]] = {}
    if settings.device == "gpu":
        costs["GPU_memory_bytes"] = batched if streams else swept, _GPU_MEMORY_BYTES
        costs["multiply_adds"] = multiply_adds, _GPU_DOUBLE_MULTIPLY_ADDS * 16 / size
        if streams:
            # Steps outside batches reach into host memory.
            costs["PCIe_bytes"] = stats.bytes_copied + swept - batched, _PCIE_BYTES
    else:
        costs["memory_bytes"] = swept, _MEMORY_BYTES_PER_THREAD * threads
        costs["multiply_adds"] = multiply_adds, _DOUBLE_MULTIPLY_ADDS_PER_THREAD * threads * 16 / size
    return {**costs, "network_bytes": (stats.bytes_sent, _NETWORK_BYTES)}
