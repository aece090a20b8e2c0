"""What a job would need on any number of ranks, from the real planner and no state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np

from distsim.bits import power_of_two_within
from distsim.circuit import Circuit
from distsim.circuit.binding import Values
from distsim.circuit.transforms import records_in
from distsim.cluster.node.resources import free_memory_per_rank, threads_per_rank
from distsim.cluster.world import World, get_world
from distsim.engine.request import Request
from distsim.engine.settings import MAX_SHOTS, Settings, shared_settings
from distsim.engine.shots.route import amplitudes_of_thread
from distsim.engine.split.gradient import backward_pass, require_gradients, require_inverse
from distsim.engine.strategy import AUTOMATIC, Machine, Strategy, assumed_method, choose_strategy, chosen_shot_qubits
from distsim.errors import whole_number
from distsim.formats.text import Path
from distsim.jobs.forecasts.dry_run import DryRun
from distsim.jobs.forecasts.rates import NETWORK, PCIE, RatesLike, rates_for
from distsim.jobs.forecasts.time_model import TimeModel
from distsim.jobs.initial import InitialStateLike, opened_initial_state
from distsim.jobs.questions import checked_questions
from distsim.kernels.binding import Binder
from distsim.kernels.cpu.device import has_openmp
from distsim.kernels.store import amplitude_type
from distsim.methods.interface import InitialState, no_amplitudes
from distsim.methods.table import METHODS
from distsim.noise.placement import Placement
from distsim.operators.observable import Observable, ObservableLike
from distsim.options import RunOptions
from distsim.program.prepare import prepare
from distsim.program.program import Use
from distsim.report import Forecast

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# More than any state vector takes.
_BOUNDLESS_BYTES = 2**80


def plan(
    circuit: Circuit | QuantumCircuit,
    shots: int | None = None,
    *,
    ranks: int | None = None,
    amplitudes: Iterable[int] = (),
    expect: ObservableLike | Iterable[ObservableLike] = (),
    values: Values | None = None,
    gradient: bool = False,
    save_state: Path | None = None,
    initial_state: InitialStateLike | None = None,
    rates: RatesLike | None = None,
    exact: bool = False,
    **options: Unpack[RunOptions],
) -> Forecast:
    """What `run` would need for the same arguments on so many `ranks`, by default those that were started.

    It allocates no state, writes no file and needs no GPU. Each rank is taken to have the free memory of this one, and
    its threads unless `threads` is given. With `exact`, every gate is planned, however long that takes.

    `rates` replace those that the model of the time assumes: numbers by the names in `Forecast.model`, what
    `distsim doctor --json` prints, the path of a JSON file with either, or a list of those.

    >>> ghz = Circuit(40).h(0)
    >>> for qubit in range(39):
    ...     _ = ghz.cx(qubit, qubit + 1)
    >>> needs = plan(ghz, ranks=64)
    >>> needs.bytes_per_rank // 2**30, needs.method, needs.route
    (256, 'statevector', 'split')
    """
    world = get_world(options.get("comm"))
    with world.together():
        saves, method = save_state is not None, options.get("method")
        asked = checked_questions(circuit, shots, amplitudes, expect, values, gradient, saves, method)
    with opened_initial_state(initial_state, asked.circuit.num_qubits, world) as initial:
        return forecast(
            asked.circuit if gradient else asked.bound,
            world.size if ranks is None else ranks,
            asked.shots,
            expect=asked.observables,
            gradient_at=asked.point.tolist() if gradient else None,
            reads_amplitudes=asked.reads_amplitudes,
            initial=initial,
            rates=rates,
            exact=exact,
            **options,
        )


def forecast(
    circuit: Circuit,
    ranks: int = 1,
    shots: int = 1,
    *,
    expect: Sequence[Observable] = (),
    gradient_at: Sequence[float] | None = None,
    reads_amplitudes: bool = False,
    is_sparse: bool | None = None,
    initial: InitialState | None = None,
    rates: RatesLike | None = None,
    exact: bool = False,
    **options: Unpack[RunOptions],
) -> Forecast:
    """`plan`, for arguments that have been checked. `gradient_at` has the values of the circuit's parameters.

    An algorithm knows whether its state `is_sparse`. If it is not, it never sums over paths for want of memory.
    """
    world = get_world(options.get("comm"))
    settings = shared_settings(world, "plan", options)
    with world.together():
        ranks, shots = whole_number("the number of ranks", ranks, 1, 2**40), whole_number("shots", shots, 0, MAX_SHOTS)
    if reads_amplitudes and settings.method == "density":
        raise no_amplitudes()
    machine = machine_like_this(world, settings, ranks, is_sparse is False)
    model = TimeModel(world.on_root(lambda: rates_for(settings, rates)), settings)
    dry = DryRun(settings, model, initial is not None, exact, options.get("progress"))
    bound, start = circuit if gradient_at is None else circuit.bind(gradient_at), initial.qubits if initial else ()

    def strategy_for(request: Request) -> Strategy:
        prepared = partial(prepare, bound, settings.noise, use=request.use(start, binds=False))
        with world.together():
            return choose_strategy(settings.method, prepared, request, machine, initial)

    observes = reads_amplitudes or not (shots or expect)
    request = Request(shots, expect, _observe if observes else None, is_sparse=bool(is_sparse))
    if gradient_at is not None:
        method = assumed_method(settings.method)
        require_gradients(method)
        unbound = prepare(circuit, settings.noise, method, Use(start, binds=True, keeps_records=False))
        backward = backward_pass(unbound, releases_qubits=initial is None)
        binder = Binder([parameter.name for parameter in circuit.parameters], settings.single)
        circuits = _gradient_circuits(bound, request, strategy_for, settings)
    else:
        circuits = _circuits(request, strategy_for, settings)

    # A report describes the job's last circuit.
    program, route, reason = circuits[-1][1]
    known = Forecast(
        qubits=program.numbering.total,
        active_qubits=max(strategy.program.needs.qubits for _, strategy in circuits),
        ranks=ranks,
        precision=settings.precision,
        threads=machine.threads,
        method=program.method,
        route=route,
        route_reason=reason,
    )
    if settings.method == AUTOMATIC and any(strategy.program.method == "paths" for _, strategy in circuits):
        return known

    for request, (program, route, _) in circuits:
        if request.is_for_gradient:
            dry.gradient(unbound, backward, request.observables[0], binder, np.array(gradient_at), ranks)
            continue
        if route == "split" or request.observe:
            dry.run(program, request, ranks)
        if route == "shots":
            dry.run(program, request, 1, repeats=-(-request.trajectories(program) // ranks))
    sizes = [_bytes_per_rank(*each, machine) for each in circuits]
    stored = max(_checkpoint_bytes(*each, settings.single) for each in circuits)
    return with_totals(known, dry, model, sizes, stored)


def with_totals(known: Forecast, dry: DryRun, model: TimeModel, sizes: Sequence[int], stored: int) -> Forecast:
    """Once the dry run is over. It allocates the `sizes` in turn, and a checkpoint takes `stored` bytes."""
    model.add_allocation(sum(sizes))
    model.add("exchanges", dry.stats.bytes_sent, NETWORK)
    if dry.stats.bytes_copied:
        model.add("sweeps", dry.stats.bytes_copied, PCIE)
    model.add_checkpoints(stored // power_of_two_within(known.ranks))
    return replace(
        known,
        stats=dry.stats,
        bytes_per_rank=max(sizes),
        checkpoint_bytes=stored,
        seconds_estimate=sum(model.times.values()),
        model=model.rates,
        extrapolated_gates=dry.extrapolated_gates,
        times=model.times,
    )


def memory_by_ranks(
    circuit: Circuit, gradient: bool = False, is_sparse: bool | None = None, **options: Unpack[RunOptions]
) -> Callable[[int], int | None]:
    """Gives the bytes of a split state on each of so many ranks, without planning the gates; None if unknown.

    The automatic method is the one that it would choose with memory enough.
    """
    world = get_world(options.get("comm"))
    settings = shared_settings(world, "plan", options)
    request = Request(1, is_for_gradient=gradient, is_sparse=bool(is_sparse))
    prepared = partial(prepare, circuit, settings.noise, use=request.use((), binds=gradient))
    program = choose_strategy(settings.method, prepared, request, machine_like_this(world, settings, 1, True)).program
    method, needs = METHODS[program.method], program.needs
    if gradient:
        require_gradients(method)
        require_inverse(program)
        needs = needs._replace(buffers=2 * needs.buffers)
    return lambda ranks: method.bytes_per_rank(needs, ranks, settings.single)


def _observe(view: object) -> None:
    """Stands for whatever the run does with the state itself."""


def machine_like_this(world: World, settings: Settings, ranks: int, is_boundless: bool) -> Machine:
    """Of ranks that are like the ones that were started."""
    shared_out = threads_per_rank(world)
    free_bytes = _BOUNDLESS_BYTES if is_boundless else free_memory_per_rank(world, power_of_two_within(world.size))
    threads = world.maximum((settings.threads or shared_out) if has_openmp() else 1)
    shot_qubits = world.on_root(chosen_shot_qubits)
    return Machine(ranks, threads, settings.device, settings.single, lambda: free_bytes, shot_qubits)


def _circuits(
    request: Request, strategy_for: Callable[[Request], Strategy], settings: Settings
) -> list[tuple[Request, Strategy]]:
    """One run of the circuit, or two where the run that samples cannot also give the rest."""
    unsampled = replace(request, shots=0, averaged_over=request.shots)
    wants_more = request.shots and (request.observables or request.observe)
    if wants_more and Placement(settings.noise, has_marks=False).has_measurement_errors:
        return [(each, strategy_for(each)) for each in (Request(request.shots, keeps_records=False), unsampled)]
    strategy = strategy_for(request)
    program = strategy.program
    has_means = request.observables or (program.records and all(each.is_of_mixture for each in program.records))
    if request.shots and has_means and METHODS[program.method].mixed and program.branches:
        return [(request, strategy), (unsampled, strategy_for(unsampled))]
    return [(request, strategy)]


def _gradient_circuits(
    circuit: Circuit, request: Request, strategy_for: Callable[[Request], Strategy], settings: Settings
) -> list[tuple[Request, Strategy]]:
    """One for each observable, after those for whatever else is asked."""
    others = replace(request, observables=())
    asks_more = others.shots or others.observe or records_in(circuit.operations)
    forward = Request(observe=_observe, is_for_gradient=True, keeps_records=False)
    strategy = strategy_for(forward)
    gradients = [(replace(forward, observables=[observable]), strategy) for observable in request.observables]
    return [*(_circuits(others, strategy_for, settings) if asks_more else ()), *gradients]


def _bytes_per_rank(request: Request, strategy: Strategy, machine: Machine) -> int:
    """A gradient holds two states, and so does each thread on the route "shots". That splits one only to show it."""
    program = strategy.program
    needs = program.needs._replace(buffers=(2 if request.is_for_gradient else 1) * program.needs.buffers)
    split = METHODS[program.method].bytes_per_rank(needs, machine.ranks, machine.single) or 0
    if strategy.route == "split":
        return split
    of_threads = 2 * machine.threads * amplitudes_of_thread(program) * amplitude_type(machine.single).itemsize
    return max(of_threads, split if request.observe else 0)


def _checkpoint_bytes(request: Request, strategy: Strategy, single: bool) -> int:
    program = strategy.program
    if strategy.route != "split" and not request.observe:
        return 0
    return METHODS[program.method].bytes_per_rank(program.needs._replace(buffers=1), 1, single) or 0
