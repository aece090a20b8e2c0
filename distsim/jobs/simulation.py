"""`Simulation`: a state that goes on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self, TypeVar, Unpack, cast

import numpy as np

from distsim.bits import power_of_two_within
from distsim.circuit import Circuit
from distsim.circuit.binding import Values, checked_points
from distsim.circuit.operations import Measure, Record
from distsim.circuit.transforms import records_in, walk
from distsim.cluster.sizes import size_text
from distsim.cluster.world import get_world
from distsim.draws import key_for
from distsim.engine.counts import key_of
from distsim.engine.projection import project
from distsim.engine.runner import Runner
from distsim.engine.strategy import AUTOMATIC
from distsim.errors import InputError, whole_number
from distsim.formats import as_circuit, is_circuit
from distsim.jobs import dynamics
from distsim.jobs.initial import InitialStateLike, opened_initial_state
from distsim.jobs.notes import note_one_trajectory
from distsim.jobs.result import STATE_REQUEST
from distsim.jobs.session import SIMULATION, Session
from distsim.jobs.state import State
from distsim.methods.vectors import Vector
from distsim.operators.observable import Observable, ObservableLike
from distsim.options import RunOptions
from distsim.program.fingerprint import fingerprint
from distsim.program.idle import UserView
from distsim.program.prepare import prepare, require_like_rows
from distsim.program.program import Program, Use
from distsim.report import Report
from distsim.solvers import chebyshev
from distsim.solvers.solver import Solver

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from distsim.checkpoint.script import ScriptCheckpoints

T = TypeVar("T")


class Simulation(State):
    """A `State` that can be advanced, in place. Under MPI every rank makes the same calls.

    It starts from 0…0 on so many qubits, from the state that `simulate` gives of a circuit, or from whatever
    `initial_state` takes. The options are those of `run`. With `checkpoint`, the same script run again gets its earlier
    answers back without work, and goes on from the last stored state.

    >>> import distsim
    >>> step = distsim.Circuit(2).ry(1.0, 0).cx(0, 1)
    >>> with Simulation(2) as sim:
    ...     [round(sim.apply(step).expectation("Z0"), 3) for _ in range(3)]
    [0.54, 0.292, -0.225]

    Attributes:
        bits: The classical bits after the last circuit that was applied, as a key of `counts`. None if it measured
            nothing, or if a density matrix holds all of its outcomes.
    """

    # What a checkpoint stores of a job that distsim itself runs on a simulation.
    _job_arguments: Mapping[str, Any] = {}

    def __init__(self, start: int | Circuit | QuantumCircuit | InitialStateLike, **options: Unpack[RunOptions]) -> None:
        world = get_world(options.get("comm"))
        with world.together():
            circuit = _starting_circuit(start)
        given = None if circuit else cast(InitialStateLike, start)
        with opened_initial_state(given, None, world) as initial:
            if circuit is None:
                assert initial is not None
                circuit = Circuit(start.num_qubits if isinstance(start, State) else len(initial.qubits))
            self._session = session = Session(SIMULATION, {**self._job_arguments, "circuit": circuit}, options, initial)
            self._journal = cast("ScriptCheckpoints | None", session.checkpoints)
            self.bits: str | None = None
            self._why_closed: str | None = None
            self._events = self._copies = 0
            self._first_records: dict[str, Record] = {}
            try:
                self._choose(circuit.num_qubits)
                held, report = self._journal.held if self._journal else None, Report(**session.report())
                super().__init__(world, held, session.sampling_key(), report, noise=session.settings.noise)
                self._advance("start", circuit, Use())
            except BaseException as failure:
                self._close("it could not start", failure)
                raise
        session.initial = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self._close("it has been closed", failure)

    def __copy__(self) -> State:
        return self.copy()

    def close(self) -> None:
        """Frees the state, after a last checkpoint if it has a folder. The end of a `with` block does this."""
        self.__exit__(None, None, None)

    def apply(self, circuit: Circuit | QuantumCircuit, values: Values | None = None) -> Self:
        """Runs a circuit on the state, with `values` for its parameters and with the simulation's noise.

        Its classical bits start at 0, and all of its measurements are carried out. Its records add to `records`.
        """
        with self._world.together():
            circuit = as_circuit(circuit)
            if circuit.num_qubits != self.num_qubits:
                raise InputError(
                    f"the circuit has {circuit.num_qubits} qubits, but the simulation has {self.num_qubits}"
                )
            if values is not None:
                circuit = circuit.bind(
                    checked_points(values, [each.name for each in circuit.parameters], several=False)
                )
        self.bits = self._advance("apply", circuit, Use(goes_on=True))
        return self

    def measure(self, qubits: int | Iterable[int] | None = None) -> str:
        """Collapses the qubits (by default all), and gives their bits as a key of `counts`: the first is rightmost."""
        chosen = self._checked_qubits(_several(qubits))
        circuit = Circuit(self.num_qubits, len(chosen)).measure(chosen, range(len(chosen)))
        return self._advance("measure", circuit, Use(sampled=True, goes_on=True)) or ""

    def project(self, qubits: int | Iterable[int], outcome: int | str) -> float:
        """Keeps the part of the state in which the qubits spell the outcome, normalised, and gives its probability.

        The outcome is a number with qubits[0] least significant, or bits as `measure` gives them.
        """
        chosen = self._checked_qubits(_several(qubits))
        with self._world.together():
            value = _checked_outcome(outcome, len(chosen))
        self._world.require_same("the outcome", value)
        single = self._session.settings.single
        self._changes += 1
        return self._answer("project", (chosen, value), lambda: project(self._view, chosen, value, single))

    def evolve(
        self, hamiltonian: ObservableLike, time: float, *, imaginary: bool = False, tolerance: float | None = None
    ) -> Self:
        """Makes the state exp(−iHt)ψ, or if `imaginary` exp(−Ht)ψ normalised. It takes three vectors, and no noise.

        `tolerance` bounds the error of the state, and is 10⁻¹⁰ or what single precision allows.

        >>> round(Simulation(1).evolve("X0", 0.5).expectation("Z0"), 6)
        0.540302
        """
        checked, settings = self._checked_operator(hamiltonian, "evolve"), self._session.settings
        with self._world.together():
            time, least = dynamics.checked_time(time, checked), dynamics.rounding(settings.single)
            error = dynamics.checked_tolerance(tolerance, dynamics.EVOLUTION_TOLERANCE, least, settings.precision)
        asked = time, bool(imaginary), error
        self._world.require_same("the evolution", asked)
        self._answer("evolve", (checked.terms, asked), lambda: self._evolve(checked, *asked))
        return self

    def apply_operator(self, operator: ObservableLike) -> float:
        """Makes the state Oψ, normalised, and gives the norm that it had. A product of zero is refused."""
        checked = self._checked_operator(operator, "apply_operator")

        def multiply() -> float:
            vectors = 1 + len(self._view.state.sides(checked))
            view = self._with_room(dynamics.flipped_qubits(checked), vectors)
            with self._session.stopwatch.running("sweeps"):
                self._hold_vector(dynamics.multiplied(view, checked, self._session.settings.single))
                return dynamics.normalised(self._view.state)

        return self._answer("apply_operator", checked.terms, multiply)

    def copy(self) -> State:
        """The state as it is now, which later calls leave alone."""
        views: list[UserView] = []
        self._answer("copy", (), lambda: views.append(self._snapshot()))
        self._copies += 1
        view = views[0] if views else cast("ScriptCheckpoints", self._journal).stored_copy(self._copies)
        key = key_for(self._key, 0, self._copies)
        copy = State(self._world, view, key, self.report, self.one_trajectory, self.records, self._noise)
        copy._journal, copy._copy_number = self._journal, self._copies
        if self._journal and view:
            self._journal.watch_copy(self._copies, view)
        return copy

    @property
    def _view(self) -> UserView:
        self._require_open()
        return super()._view

    def _answer(self, call: str, arguments: object, find: Callable[[], T], size: int = 0) -> T:
        self._require_open()
        with self._session.stopwatch.running("read_out"):
            answer = super()._answer(call, arguments, find, size)
        self.report = Report(**self._session.report())
        return answer

    def _choose(self, qubits: int) -> None:
        """The method is chosen once. The automatic one must suppose that every qubit will be used."""
        session = self._session
        method = session.choice.method if self._journal and self._journal.account.choice else session.settings.method
        use = Use(initial=range(qubits) if method == AUTOMATIC else ())
        session.adopt(session.choose(lambda kind: prepare(Circuit(qubits), None, kind, use), STATE_REQUEST, method))

    def _advance(self, call: str, circuit: Circuit, use: Use) -> str | None:
        """Runs a circuit, or takes what it did from the journal. Gives its bits."""
        if self._world.size > 1:
            self._world.require_same("the circuit", (call, fingerprint(circuit)))
        records = records_in(circuit.operations)
        for record in records:
            require_like_rows(self._first_records.get(record.label, record), record)
        done = self._answer(call, circuit, lambda: self._run(circuit, use))
        self._events += done["events"]
        self._first_records = {record.label: record for record in records} | self._first_records
        for label, rows in done["records"].items():
            self.records[label] = np.concatenate([self.records[label], rows]) if label in self.records else rows
        if done["is_noisy"] and not self.one_trajectory:
            note_one_trajectory("the state")
        self.one_trajectory |= done["is_stochastic"]
        return cast("str | None", done["bits"])

    def _run(self, circuit: Circuit, use: Use) -> dict[str, Any]:
        """Gives what a journal keeps of it."""
        session = self._session
        program = (self._journal and self._journal.program) or self._make_ready(circuit, use)
        # All circuits draw from one stream, so a loop of steps follows the trajectory of those steps as one circuit.
        context = replace(session.context(lambda: self._view.state, lambda: 0), events_before=self._events)
        runner = Runner(program, STATE_REQUEST, context)
        with self._changing("a circuit"):
            results = session.run(runner)
        self._hold(results.observed)
        session.dropped_weight = results.dropped_weight
        has_bits = program.branches and any(type(operation) is Measure for operation in walk(program.body))
        return {
            "events": runner.trajectory.branch.events,
            "bits": key_of(runner.trajectory.cursor.memory, program.registers) if has_bits else None,
            "records": results.records.by_label(),
            "is_stochastic": bool(results.random),
            "is_noisy": bool(results.random and program.channels),
        }

    def _make_ready(self, circuit: Circuit, use: Use) -> Program:
        """Prepares the circuit, and gives the state room for it. A refusal leaves the state as it was."""
        session, method, held = self._session, self._session.method, self._held
        active = held.numbering.active if held else session.initial.qubits if session.initial else ()
        with session.stopwatch.running("planning"):
            program = prepare(circuit, session.settings.noise, type(method), use._replace(initial=active))
        with session.stopwatch.running("allocation"):
            if held:
                state = method.grown(held.state, program.needs, list(map(program.numbering.in_state, active)))
            else:
                method.reserve(program.needs)
                state = session.new_state(program)
        self._hold(UserView(state, program.numbering))
        return replace(program, needs=program.needs._replace(classical=state.needs.classical))

    def _checked_operator(self, operator: ObservableLike, call: str) -> Observable:
        self._require_open()
        dynamics.require_operators(self._session.method, call)
        return self._agreed_observables([operator])[0]

    def _evolve(self, hamiltonian: Observable, time: float, imaginary: bool, tolerance: float) -> None:
        session, stored = self._session, self._journal.take_solver() if self._journal else None
        view = self._view if stored else self._with_room(dynamics.flipped_qubits(hamiltonian), chebyshev.VECTORS)
        operator = dynamics.generator(view, hamiltonian, imaginary)
        if stored:
            vectors, status = stored.vectors, chebyshev.Expansion(**stored.status)
        else:
            with session.stopwatch.running("planning"):
                series = partial(chebyshev.expansion, operator, time, imaginary, tolerance, session.settings.single)
                vectors, status = [view.state.as_vector()], self._world.on_root(series)
            vectors[0].make_room_for(operator)
        self._solve(chebyshev.Evolution(operator, time, imaginary, vectors, status), "an evolution")
        if imaginary:
            dynamics.normalised(self._view.state)

    def _solve(self, solver: Solver, what: str) -> None:
        with self._changing(what):
            dynamics.solve(self._session, solver, self._journal)
        self._hold_vector(solver.vectors[0])

    def _with_room(self, qubits: Iterable[int], vectors: int) -> UserView:
        with self._session.stopwatch.running("allocation"):
            self._hold(dynamics.with_room(self._session.method, self._view, qubits, vectors))
        return self._view

    def _hold_vector(self, vector: Vector) -> None:
        self._hold(UserView(self._view.state.with_vector(vector), self._view.numbering))

    @contextmanager
    def _changing(self, what: str) -> Iterator[None]:
        """A failure inside the block leaves a state that is neither the old one nor the new."""
        try:
            yield
        except BaseException as failure:
            self._hold(None)
            self._close(f"it stopped in the middle of {what}", failure)
            raise

    def _snapshot(self) -> UserView:
        free = self._session.resources.free_bytes(power_of_two_within(self._world.size))
        with self._session.stopwatch.running("allocation"):
            copy = self._view.state.snapshot(free)
        if copy is None:
            raise InputError(
                f"a copy of the state does not fit in the {size_text(free)} that a rank has free; use `save`"
            )
        return UserView(copy[0], self._view.numbering)

    def _hold(self, view: UserView | None) -> None:
        self._held = view
        self._changes += 1
        if self._journal:
            self._journal.held = view

    def _require_open(self) -> None:
        if self._journal and not self._journal.is_open:
            self._close("it has stopped at a checkpoint", None)
        if self._why_closed:
            raise InputError(f"the simulation has no state any more, since {self._why_closed}; `copy` keeps one")

    def _close(self, why: str, failure: BaseException | None) -> None:
        if not self._why_closed:
            self._why_closed, self._held = why, None
            self._changes += 1
            self._session.__exit__(None, failure, None)


def _starting_circuit(start: Any) -> Circuit | None:
    """None for an initial state."""
    if start is None or isinstance(start, Integral | float):
        return Circuit(cast(int, start))
    return as_circuit(start) if is_circuit(start) else None


def _several(qubits: int | Iterable[int] | None) -> Iterable[int] | None:
    return qubits if qubits is None or isinstance(qubits, Iterable) else [qubits]


def _checked_outcome(outcome: int | str, qubits: int) -> int:
    if not isinstance(outcome, str):
        return whole_number(f"an outcome of {qubits} qubit(s)", outcome, 0, 2**qubits - 1)
    if len(outcome) != qubits or outcome.strip("01"):
        raise InputError(f"an outcome of {qubits} qubit(s) is as many 0s and 1s, not {outcome!r}")
    return int(outcome or "0", 2)
