"""The verbs that run users' own circuits."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from distsim.circuit import Circuit
from distsim.cluster.world import World, get_world
from distsim.engine.settings import checked_settings
from distsim.errors import InputError, whole_number
from distsim.formats import as_circuit, read_circuit
from distsim.formats.text import Path
from distsim.jobs.session import Session
from distsim.jobs.state import State, as_initial_state, checked_basis_indices, in_order, shared_amplitudes
from distsim.kernels.store import amplitude_type
from distsim.methods.interface import InitialState, Wavefunction
from distsim.operators.paulis import Observable, as_observable, pauli_terms, several_observables
from distsim.options import RunOptions
from distsim.report import Report

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from distsim.checkpoint.state_file import StateFile

DEFAULT_SHOTS = 1024


@dataclass(frozen=True, kw_only=True)
class Result(Report):
    """What `run` found. Each answer is None unless it was asked for."""

    counts: dict[str, int] | None = None
    amplitudes: dict[int, complex] | None = None
    expectations: list[float] | None = None


def load(path: Path, comm: Any = None, **reading: Any) -> Circuit:
    """Reads an OpenQASM 2 or 3 or QPY file on rank 0, and gives the circuit to every rank."""
    return get_world(comm).on_root(lambda: read_circuit(path, **reading))


def run(
    circuit: Circuit | QuantumCircuit,
    shots: int | None = None,
    *,
    amplitudes: Iterable[int] = (),
    expect: str | Iterable[Observable] = (),
    save_state: Path | None = None,
    initial_state: State | Path | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Simulates a circuit, and samples 1,024 shots unless asked for something else.

    `amplitudes`, `expect` and `save_state` describe the state before the closing measurements; where earlier
    measurements or noise make shots differ, that of the first shot. `initial_state` is a `State` or a saved one's path.
    """
    world = get_world(options.get("comm"))
    with world.together():
        circuit = as_circuit(circuit)
        indices = checked_basis_indices(amplitudes, circuit.num_qubits)
        sums = [pauli_terms(each, circuit.num_qubits) for each in several_observables(expect)]
        observing = bool(len(indices) or sums or save_state is not None)
        shots = (0 if observing else DEFAULT_SHOTS) if shots is None else whole_number("shots", shots, 1)
    world.require_same("what to report", (indices.tolist(), sums, save_state is None))
    name = None if save_state is None else _saved_name(world, save_state)
    asked = {
        "amplitudes": indices.tolist() if indices.dtype == object else indices,
        "expect": list(map(as_observable, sums)),
        "save_state": name,
    }

    def observe(state: Wavefunction) -> dict[str, Any]:
        if name:
            save(state)
        found = shared_amplitudes(state, indices).tolist() if len(indices) else []
        return {"amplitudes": found, "expectations": [state.expectation(terms) for terms in sums]}

    with _session("run", circuit, {"shots": shots or None, **asked}, initial_state, options) as session:
        if name:
            save = _saver(session, name, circuit.num_qubits)
        counts, seen = session.execute(circuit, shots, observe if observing else None)
        return Result(
            counts=counts if shots else None,
            amplitudes=dict(zip(indices.tolist(), seen["amplitudes"], strict=True)) if len(indices) else None,
            expectations=seen["expectations"] if sums else None,
            **session.report(),
        )


def simulate(
    circuit: Circuit | QuantumCircuit, *, initial_state: State | Path | None = None, **options: Unpack[RunOptions]
) -> State:
    """The state before the circuit's closing measurements. Earlier ones, and noise, take one history at random."""
    with get_world(options.get("comm")).together():
        circuit = as_circuit(circuit)
    with _session("simulate", circuit, {}, initial_state, options) as session:
        _, wavefunction = session.execute(circuit, 0, lambda state: state)
        return State(wavefunction, session.sampling_key(), Report(**session.report()))


def load_state(path: Path, **options: Unpack[RunOptions]) -> State:
    """Reads a saved state on any number of ranks, in the file's precision unless another is given."""
    with _open_state(get_world(options.get("comm")), path) as file:
        qubits, single = file.qubits, file.single
    options["precision"] = options.get("precision") or ("single" if single else "double")
    return simulate(Circuit(qubits), initial_state=path, **options)


def resume(folder: Path, **options: Unpack[RunOptions]) -> Report | State:
    """Continues the job in a checkpoint folder, and returns what the function that began it would have.

    The job keeps its seed, precision, method and noise. Ranks, threads and device are free.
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


@contextmanager
def _session(
    kind: str, circuit: Circuit, arguments: dict[str, Any], start: State | Path | None, options: RunOptions
) -> Iterator[Session]:
    world = get_world(options.get("comm"))
    world.require_same("the initial state", (start is None, isinstance(start, State)))
    with ExitStack() as files:
        initial = None
        if start is not None and not isinstance(start, State):
            if not isinstance(start, (str, bytes, os.PathLike)):
                raise InputError(f"initial_state must be a State or a saved one's path, not a {type(start).__name__}")
            file = files.enter_context(_open_state(world, start))
            initial = InitialState(file.qubits, file.read)
        with world.together():
            checked_settings(options).method_type.require_width(circuit.num_qubits)
            initial = as_initial_state(start, world) if isinstance(start, State) else initial
            if initial and initial.qubits != circuit.num_qubits:
                raise InputError(
                    f"the initial state has {initial.qubits} qubits, but the circuit has {circuit.num_qubits}"
                )
        with Session(kind, {"circuit": circuit, **arguments}, options, initial) as session:
            yield session


def _open_state(world: World, path: Path) -> closing[StateFile]:
    from distsim.checkpoint.state_file import StateFile, state_path

    return closing(StateFile(world, state_path(world, path)))


def _saved_name(world: World, path: Path) -> str:
    from distsim.checkpoint.state_file import state_path

    return str(state_path(world, path))


def _saver(session: Session, name: str, qubits: int) -> Callable[[Wavefunction], None]:
    """What saves the state, once it is clear that the file can be written."""
    from distsim.checkpoint.state_file import require_writable, save_state, state_path, warn_if_gone

    world, dtype = session.world, amplitude_type(session.settings.single)
    path = state_path(world, name)
    session.require_room(qubits)
    if session.has_observed:
        warn_if_gone(world, path)
    else:
        require_writable(world, path, qubits, dtype)
    return lambda state: save_state(world, path, qubits, dtype, in_order(state))
