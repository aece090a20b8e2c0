"""The verbs that run users' own circuits."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from distsim.circuit import Circuit
from distsim.circuit.binding import Values
from distsim.circuit.transforms import records_in
from distsim.cluster.world import World, get_world
from distsim.engine.request import DEFAULT_SHOTS as DEFAULT_SHOTS
from distsim.engine.request import Request
from distsim.engine.split.gradient import require_finite
from distsim.errors import InputError
from distsim.formats import UPhase, as_circuit, read_circuit, read_observable
from distsim.formats.text import Path
from distsim.jobs.initial import InitialStateLike, open_state_file, opened_initial_state
from distsim.jobs.notes import note_readout_errors
from distsim.jobs.parametric import ParametricCircuit
from distsim.jobs.questions import checked_questions
from distsim.jobs.result import STATE_REQUEST, run_and_report, state_found
from distsim.jobs.result import Result as Result
from distsim.jobs.session import SIMULATION, Session
from distsim.jobs.state import State
from distsim.kernels.store import Reals, amplitude_type
from distsim.methods.interface import no_amplitudes
from distsim.operators.observable import Observable, ObservableLike, observable_fingerprint
from distsim.options import RunOptions
from distsim.program.idle import UserView
from distsim.report import Report

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def load(path: Path, comm: Any = None, *, u_phase: UPhase = "specification") -> Circuit:
    """Reads an OpenQASM 2 or 3, QPY or qsim file on rank 0, and gives the circuit to every rank.

    `u_phase` is "specification" or "qiskit": the two disagree on the phase of OpenQASM 3's `U` under a control.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "one.qasm")).write_text("OPENQASM 2.0; qreg q[2]; U(1, 0, 0) q[0];")
    ...     load(path)
    <Circuit: 2 qubits, 0 classical bits, 1 gates>
    """
    return get_world(comm).on_root(lambda: read_circuit(path, u_phase=u_phase))


def load_observable(path: Path, comm: Any = None) -> Observable:
    """Reads an observable on rank 0, and gives it to every rank.

    The file holds text as `Observable` takes it, or as OpenFermion or Qiskit print an operator. It may be gzipped.
    """
    return get_world(comm).on_root(lambda: read_observable(path))


def run(
    circuit: Circuit | QuantumCircuit,
    shots: int | None = None,
    *,
    amplitudes: Iterable[int] = (),
    expect: ObservableLike | Iterable[ObservableLike] = (),
    values: Values | None = None,
    gradient: bool = False,
    save_state: Path | None = None,
    initial_state: InitialStateLike | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Simulates a circuit, and samples 1,024 shots unless asked for something else.

    `amplitudes`, `expect` and `save_state` describe the state before the terminal measurements. Where earlier
    measurements, resets or noise make shots differ, `expect` gives the mean over the shots (1,024 unless asked) with
    its standard error. `amplitudes` and `save_state` then describe the first shot, with a `TrajectoryWarning`.

    `values` are those of the circuit's parameters, and `gradient` asks for each expectation's derivatives by them. To
    run many values, use `compile`. `initial_state` is a `State`, a saved one's path, an array or a `Statevector`.

    >>> bell = Circuit(2).h(0).cx(0, 1)
    >>> sorted(run(bell, shots=1000, seed=1).counts)
    ['00', '11']
    >>> result = run(bell.reset(0), expect="Z1", seed=1)
    >>> abs(result.expectations[0]) < 4 * result.standard_errors[0]
    True
    """
    world = get_world(options.get("comm"))
    with world.together():
        circuit, point, bound, shots, observables, indices, reads_amplitudes = checked_questions(
            circuit, shots, amplitudes, expect, values, gradient, save_state is not None, options.get("method")
        )
    if world.size > 1:
        asked = indices.tolist(), list(map(observable_fingerprint, observables)), save_state is None, gradient
        world.require_same("what to report", asked)
    name = None if save_state is None else _saved_name(world, save_state)
    arguments = {
        "shots": shots or None,
        "amplitudes": indices.tolist() if indices.dtype == object else indices,
        "expect": [observable.to_list() for observable in observables] if "checkpoint" in options else [],
        "save_state": name,
        **({"values": point, "gradient": True} if gradient else {}),
    }

    def observe(view: UserView) -> dict[str, Any]:
        if name:
            save(view)
        return {"amplitudes": view.shared_amplitudes(indices) if len(indices) else []}

    with _session("run", circuit if gradient else bound, arguments, initial_state, options) as session:
        if reads_amplitudes and session.method.mixed:
            raise no_amplitudes()
        if name:
            save = _saver(session, name, circuit.num_qubits)
        request = Request(shots, observables, observe if reads_amplitudes else None)
        if gradient:
            return _with_gradients(session, circuit, point, request, indices.tolist(), bool(name))
        return run_and_report(session, partial(session.execute, bound), request, indices.tolist(), bool(name))


def _with_gradients(
    session: Session, circuit: Circuit, point: Reals, request: Request, indices: list[int], saves: bool
) -> Result:
    """Each gradient is a circuit of the job, and gives its mean too. Whatever else was asked for takes one more."""
    parametric = ParametricCircuit(session, circuit)
    parametric.require_gradients()
    note_readout_errors(session.settings.noise, request.observables)
    others = replace(request, observables=())
    if others.shots or others.observe or records_in(circuit.operations):
        result = run_and_report(session, partial(parametric.execute, point), others, indices, saves)
    else:
        result = Result(**session.report())
    found = [parametric.gradient(point, observable) for observable in request.observables]
    require_finite(np.array([each.derivatives for each in found]), parametric.names)
    return replace(
        result,
        expectations=[each.mean for each in found],
        gradients=[dict(zip(parametric.names, each.derivatives.tolist(), strict=True)) for each in found],
        **session.report(),
    )


def simulate(
    circuit: Circuit | QuantumCircuit, *, initial_state: InitialStateLike | None = None, **options: Unpack[RunOptions]
) -> State:
    """The state before the circuit's terminal measurements.

    Where earlier measurements, resets or noise make shots differ, it is one random trajectory, with a
    `TrajectoryWarning`. With `method="density"` it is the exact mixture of them all.

    >>> simulate(Circuit(2).h(0).cx(0, 1)).probabilities().round(3).tolist()
    [0.5, 0.0, 0.0, 0.5]
    """
    with get_world(options.get("comm")).together():
        circuit = as_circuit(circuit)
    with _session("simulate", circuit, {}, initial_state, options) as session:
        return state_found(session, session.execute(circuit, STATE_REQUEST))


def load_state(path: Path, **options: Unpack[RunOptions]) -> State:
    """Reads a saved state on any number of ranks, in the file's precision unless another is given.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     simulate(Circuit(2).x(1)).save(f"{folder}/state.h5")
    ...     load_state(f"{folder}/state.h5").sample(10)
    {'10': 10}
    """
    with open_state_file(get_world(options.get("comm")), path) as file:
        qubits, single = file.qubits, file.single
    options["precision"] = options.get("precision") or ("single" if single else "double")
    return simulate(Circuit(qubits), initial_state=path, **options)


def resume(folder: Path, **options: Unpack[RunOptions]) -> Report | State:
    """Continues the job in a checkpoint folder, and returns what the function that began it would have.

    The job keeps its seed, precision, method and noise. Ranks, threads and device are free.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     first = run(Circuit(3).h(0).cx(0, 2), checkpoint=folder)
    ...     resume(folder).counts == first.counts
    True
    """
    from distsim.algorithms.jobs import JOBS
    from distsim.checkpoint.reading import Resuming, folder_path, read_job
    from distsim.jobs.batch.problems import stored_problem
    from distsim.jobs.batch.solving import solve

    world = get_world(options.get("comm"))
    path, other = folder_path(world, folder), options.get("checkpoint")
    if other is not None and folder_path(world, other) != path:
        raise InputError(f"a resumed job goes on checkpointing in its own folder, not in {str(other)!r}; copy it first")
    job = read_job(world, path)
    drivers: dict[str, Callable[..., Report | State]] = {"run": run, "simulate": simulate, **JOBS}
    given = {name: value for name, value in options.items() if value is not None}
    resumed: Any = job.options | given | {"checkpoint": Resuming(os.fsdecode(folder))}
    if problem := stored_problem(job.arguments):
        return solve(problem, **resumed)
    if job.kind == SIMULATION:
        raise InputError(f"{str(path)!r} holds the Simulation of a script. To continue it, run that script again.")
    if job.kind not in drivers:
        raise InputError(f"{str(path)!r} holds a {job.kind!r} job, which this release of distsim does not know")
    return drivers[job.kind](**job.arguments, **resumed)


@contextmanager
def _session(
    kind: str, circuit: Circuit, arguments: dict[str, Any], start: InitialStateLike | None, options: RunOptions
) -> Iterator[Session]:
    with (
        opened_initial_state(start, circuit.num_qubits, get_world(options.get("comm"))) as initial,
        Session(kind, {"circuit": circuit, **arguments}, options, initial) as session,
    ):
        yield session


def _saved_name(world: World, path: Path) -> str:
    from distsim.checkpoint.state_file import state_path

    return str(state_path(world, path))


def _saver(session: Session, name: str, qubits: int) -> Callable[[UserView], None]:
    """What saves the state, once it is clear that the file can be written."""
    from distsim.checkpoint.state_file import require_writable, save_state, state_path, warn_if_gone

    world, dtype = session.world, amplitude_type(session.settings.single)
    path = state_path(world, name)
    if session.has_observed:
        warn_if_gone(world, path)
    else:
        require_writable(world, path, qubits, dtype)
    return lambda view: save_state(world, path, qubits, dtype, view.in_order)
