"""The verbs that run users' own circuits."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

from distsim.circuit import Circuit
from distsim.cluster.world import World, get_world
from distsim.engine.findings import DEFAULT_SHOTS as DEFAULT_SHOTS
from distsim.engine.findings import Request
from distsim.engine.idle import UserView
from distsim.errors import InputError, whole_number
from distsim.formats import UPhase, as_circuit, read_circuit, read_observable
from distsim.formats.text import Path
from distsim.jobs.session import Session
from distsim.jobs.state import State, as_initial_state, checked_basis_indices
from distsim.kernels.store import amplitude_type
from distsim.methods.interface import InitialState, no_amplitudes
from distsim.operators.observable import Observable, ObservableLike, checked_observables, observable_fingerprint
from distsim.options import RunOptions
from distsim.report import Report, TrajectoryWarning

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from distsim.checkpoint.state_file import StateFile


@dataclass(frozen=True, kw_only=True)
class Result(Report):
    """What `run` found. Each answer is None unless it was asked for.

    >>> result = run(Circuit(2).x(1), 100, amplitudes=[2], expect="Z1")
    >>> result.counts, result.amplitudes, result.expectations, result.standard_errors
    ({'10': 100}, {2: (1+0j)}, [-1.0], None)

    Attributes:
        counts: How many shots gave each string of bits. Bit 0 is rightmost, and a space separates registers.
        amplitudes: By the index of the basis state.
        expectations: One for each observable. Where shots differ, it is their mean.
        standard_errors: Those of the means, or None where the expectations are exact.
        one_trajectory: Whether the amplitudes, the saved state or the expectations are those of a single shot,
            although shots differ.
    """

    counts: dict[str, int] | None = None
    amplitudes: dict[int, complex] | None = None
    expectations: list[float] | None = None
    standard_errors: list[float] | None = None
    one_trajectory: bool = False


def load(path: Path, comm: Any = None, *, u_phase: UPhase = "specification") -> Circuit:
    """Reads an OpenQASM 2 or 3 or QPY file on rank 0, and gives the circuit to every rank.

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
    save_state: Path | None = None,
    initial_state: State | Path | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Simulates a circuit, and samples 1,024 shots unless asked for something else.

    `amplitudes`, `expect` and `save_state` describe the state before the terminal measurements. Where earlier
    measurements, resets or noise make shots differ, `expect` gives the mean over the shots (1,024 unless asked) with
    its standard error. `amplitudes` and `save_state` then describe the first shot, with a `TrajectoryWarning`.

    `initial_state` is a `State` or a saved one's path.

    >>> bell = Circuit(2).h(0).cx(0, 1)
    >>> sorted(run(bell, shots=1000, seed=1).counts)
    ['00', '11']
    >>> result = run(bell.reset(0), expect="Z1", seed=1)
    >>> abs(result.expectations[0]) < 4 * result.standard_errors[0]
    True
    """
    world = get_world(options.get("comm"))
    with world.together():
        circuit = as_circuit(circuit)
        indices = checked_basis_indices(amplitudes, circuit.num_qubits)
        observables = checked_observables(expect, circuit.num_qubits)
        reads_amplitudes = bool(len(indices)) or save_state is not None
        if shots is None:
            shots = 0 if reads_amplitudes or observables else DEFAULT_SHOTS
        else:
            shots = whole_number("shots", shots, 1)
    if world.size > 1:
        asked = indices.tolist(), list(map(observable_fingerprint, observables)), save_state is None
        world.require_same("what to report", asked)
    name = None if save_state is None else _saved_name(world, save_state)
    arguments = {
        "shots": shots or None,
        "amplitudes": indices.tolist() if indices.dtype == object else indices,
        "expect": [observable.to_list() for observable in observables] if "checkpoint" in options else [],
        "save_state": name,
    }

    def observe(view: UserView) -> dict[str, Any]:
        if name:
            save(view)
        return {"amplitudes": view.shared_amplitudes(indices).tolist() if len(indices) else []}

    with _session("run", circuit, arguments, initial_state, options) as session:
        if reads_amplitudes and session.method.mixed:
            raise no_amplitudes()
        if name:
            save = _saver(session, name, circuit.num_qubits)
        found = session.execute(circuit, Request(shots, observables, observe if reads_amplitudes else None))
        if session.method.mixed and shots and observables and found.random:
            # The counts need shots that branch at measurements, but the mixture of all branches is known exactly.
            exact = session.execute(circuit, Request(0, observables))
            found = found if exact.random else replace(exact, counts=found.counts)
        is_mean = bool(found.random) and found.averages.shots > 1
        single = {
            "the amplitudes": len(indices),
            "the saved state": name,
            "the expectations": observables and not is_mean,
        }
        of_one_shot = [what for what, is_asked in single.items() if is_asked and found.random]
        result = Result(
            counts=dict(sorted(found.counts.items())) if shots else None,
            amplitudes=dict(zip(indices.tolist(), found.observed["amplitudes"], strict=True)) if len(indices) else None,
            expectations=found.averages.means if observables else None,
            standard_errors=found.averages.standard_errors() if is_mean else None,
            one_trajectory=bool(of_one_shot),
            **session.report(),
        )
    if of_one_shot:
        _warn_of_one_trajectory(" and ".join(of_one_shot))
    return result


def simulate(
    circuit: Circuit | QuantumCircuit, *, initial_state: State | Path | None = None, **options: Unpack[RunOptions]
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
        found = session.execute(circuit, Request(observe=lambda view: view))
        state = State(found.observed, session.sampling_key(), Report(**session.report()), bool(found.random))
    if state.one_trajectory:
        _warn_of_one_trajectory("the state")
    return state


def load_state(path: Path, **options: Unpack[RunOptions]) -> State:
    """Reads a saved state on any number of ranks, in the file's precision unless another is given.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     simulate(Circuit(2).x(1)).save(f"{folder}/state.h5")
    ...     load_state(f"{folder}/state.h5").sample(10)
    {'10': 10}
    """
    with _open_state(get_world(options.get("comm")), path) as file:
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

    world = get_world(options.get("comm"))
    path, other = folder_path(world, folder), options.get("checkpoint")
    if other is not None and folder_path(world, other) != path:
        raise InputError(f"a resumed job goes on checkpointing in its own folder, not in {str(other)!r}; copy it first")
    job = read_job(world, path)
    drivers: dict[str, Callable[..., Report | State]] = {"run": run, "simulate": simulate, **JOBS}
    if job.kind not in drivers:
        raise InputError(f"{str(path)!r} holds a {job.kind!r} job, which this release of distsim does not know")
    given = {name: value for name, value in options.items() if value is not None}
    return drivers[job.kind](**job.arguments, **job.options | given | {"checkpoint": Resuming(os.fsdecode(folder))})


def _warn_of_one_trajectory(what: str) -> None:
    warnings.warn(
        f"shots of this circuit differ through measurement, reset or noise, and {what} came from one random "
        "trajectory. For averages, ask for counts or expectations over many shots, or use the method 'density'.",
        TrajectoryWarning,
        stacklevel=3,
    )


@contextmanager
def _session(
    kind: str, circuit: Circuit, arguments: dict[str, Any], start: State | Path | None, options: RunOptions
) -> Iterator[Session]:
    world = get_world(options.get("comm"))
    world.require_same("the initial state", (start is None, isinstance(start, State)))
    with ExitStack() as files:
        initial, qubits = None, circuit.num_qubits
        if isinstance(start, State):
            with world.together():
                initial, qubits = as_initial_state(start, world), start.num_qubits
        elif isinstance(start, (str, bytes, os.PathLike)):
            file = files.enter_context(_open_state(world, start))
            initial, qubits = InitialState(tuple(range(file.qubits)), file.read), file.qubits
        elif start is not None:
            raise InputError(f"initial_state must be a State or a saved one's path, not a {type(start).__name__}")
        with world.together():
            if qubits != circuit.num_qubits:
                raise InputError(f"the initial state has {qubits} qubits, but the circuit has {circuit.num_qubits}")
        with Session(kind, {"circuit": circuit, **arguments}, options, initial) as session:
            yield session


def _open_state(world: World, path: Path) -> closing[StateFile]:
    from distsim.checkpoint.state_file import StateFile, state_path

    return closing(StateFile(world, state_path(world, path)))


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
