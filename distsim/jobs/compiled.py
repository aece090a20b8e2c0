"""`compile`, and the object that it gives."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar, Unpack

import numpy as np

from distsim.circuit import Circuit
from distsim.circuit.binding import Values, checked_points
from distsim.circuit.transforms import records_in
from distsim.cluster.world import get_world
from distsim.engine.points import PointParallel
from distsim.engine.request import DEFAULT_SHOTS, Request
from distsim.engine.settings import MAX_SHOTS
from distsim.engine.split.gradient import require_finite
from distsim.errors import InputError, whole_number
from distsim.formats import as_circuit
from distsim.jobs.initial import InitialStateLike, opened_initial_state
from distsim.jobs.notes import note_readout_errors
from distsim.jobs.parametric import ParametricCircuit
from distsim.jobs.result import STATE_REQUEST, Result, run_and_report, state_found
from distsim.jobs.session import Session
from distsim.jobs.state import State
from distsim.kernels.store import Reals
from distsim.locks import ProcessLock
from distsim.operators.observable import (
    Observable,
    ObservableLike,
    checked_observables,
    is_one_observable,
    observable_fingerprint,
)
from distsim.options import RunOptions, checked_options
from distsim.program.fingerprint import fingerprint

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_P = ParamSpec("_P")
_T = TypeVar("_T")


def compile(
    circuit: Circuit | QuantumCircuit,
    observable: ObservableLike | Iterable[ObservableLike] | None = None,
    *,
    initial_state: InitialStateLike | None = None,
    **options: Unpack[RunOptions],
) -> CompiledCircuit:
    """Plans a circuit once, so that each later call only computes numbers from its parameters and runs.

    The options are those of `run`, but for `checkpoint`. With a list of observables, each result has an entry for each.

    >>> import distsim
    >>> a = distsim.Parameter("a")
    >>> compiled = compile(distsim.Circuit(2).ry(a, 0).cx(0, 1), "Z1")
    >>> value, gradient = compiled.value_and_gradient([0.5])
    >>> round(value, 4), gradient.round(4).tolist()
    (0.8776, [-0.4794])
    >>> compiled.expectation([[0.0], [3.14159]]).round(4).tolist()
    [1.0, -1.0]
    """
    return CompiledCircuit(circuit, observable, initial_state, options)


def _one_at_a_time(
    call: Callable[Concatenate[CompiledCircuit, _P], _T],
) -> Callable[Concatenate[CompiledCircuit, _P], _T]:
    """Calls from several Python threads wait for each other, since they share the bound values and the memory."""

    @wraps(call)
    def locked(self: CompiledCircuit, /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        with self._lock.held():
            return call(self, *args, **kwargs)

    return locked


class CompiledCircuit:
    """What `compile` gives. Under MPI every rank makes the same calls, and gets the same results.

    `values` are always a number for each parameter, in the order of `parameters`, or a dictionary by parameter or name.

    Attributes:
        parameters: Those of the circuit.
        held_bytes: Those of its copy of an initial state. It keeps no other amplitudes between calls.
    """

    def __init__(
        self,
        circuit: Circuit | QuantumCircuit,
        observable: ObservableLike | Iterable[ObservableLike] | None,
        initial_state: InitialStateLike | None,
        options: RunOptions,
    ) -> None:
        self._lock = ProcessLock()
        self._world = world = get_world(options.get("comm"))
        with world.together():
            if options.get("checkpoint") is not None:
                raise InputError(
                    "a compiled circuit takes no checkpoint, since a folder holds one job and it runs many. "
                    "For one long run or gradient, use `run(circuit, values=..., gradient=True, checkpoint=...)`."
                )
            self._circuit = as_circuit(circuit).copy()
            observable = list(observable) if isinstance(observable, Iterator) else observable
            self._is_single = is_one_observable(observable)
            self._observables = [] if observable is None else checked_observables(observable, self._circuit.num_qubits)
        self.parameters = self._circuit.parameters
        self._names = [parameter.name for parameter in self.parameters]
        if world.size > 1:
            world.require_same("the circuit", (fingerprint(self._circuit), self._names))
            world.require_same("the observables", list(map(observable_fingerprint, self._observables)))
        # A file with the initial state stays open for as long as this object lives.
        self._files = ExitStack()
        opened = opened_initial_state(initial_state, self._circuit.num_qubits, world, copy=True)
        initial = self._files.enter_context(opened)
        self._session = Session("compile", {}, options, initial)
        self._parametric = ParametricCircuit(self._session, self._circuit)
        self._options, self._start = options, initial_state
        if initial and not isinstance(initial_state, State | str | bytes | os.PathLike):
            self._start = initial.read(0, 1 << len(initial.qubits))
        self.held_bytes = self._start.nbytes if isinstance(self._start, np.ndarray) else 0
        self._has_records = bool(records_in(self._circuit.operations))
        self._means = Request(observables=self._observables, keeps_records=False, at_many_points=True)
        self._strategy = strategy = self._parametric.strategy(self._means)
        # So that a circuit which cannot run is refused now.
        self._session.adopt(strategy).reserve(strategy.program.needs)
        self._point_parallel: PointParallel | None = None
        if strategy.route == "points" and self._observables:
            on_state = [strategy.program.numbering.restricted(observable) for observable in self._observables]
            self._point_parallel = PointParallel(
                strategy.program, on_state, self._parametric.binder, self._session.resources
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy plans anew, since plans belong to a machine. It goes on with the same random numbers."""
        session, start = self._session, self._start
        if isinstance(start, State) or self._options.get("comm") is not None:
            what = "starts from a State" if isinstance(start, State) else "has a communicator"
            raise TypeError(f"a compiled circuit that {what} cannot be pickled; compile it where it is needed")
        observable = self._observables[0] if self._is_single and self._observables else self._observables or None
        options = {**self._options, "noise": session.settings.plain_noise, "seed": session.seed}
        return CompiledCircuit, (self._circuit, observable, start, options), session.circuits

    def __setstate__(self, circuits: int) -> None:
        self._session.circuits = circuits

    def __repr__(self) -> str:
        return f"<CompiledCircuit: {self._circuit.num_qubits} qubits, {len(self._names)} parameters>"

    @_one_at_a_time
    def expectation(self, values: Values = ()) -> Any:
        """The observable's mean, as a float. For a 2-D array of points, an array with one for each row.

        Where measurement, reset or noise make shots differ, it is the mean over 1,024; `run` gives its standard error.
        """
        points = self._points(values)
        return self._shaped(self._evaluate(points, gradients=False)[0], points)

    @_one_at_a_time
    def value_and_gradient(self, values: Values = ()) -> tuple[Any, Reals]:
        """The observable's mean, and an array of its derivatives by the parameters: what SciPy's `jac=True` takes.

        It is exact, and costs three to four means. For a 2-D array of points, both have a row for each.
        """
        points = self._points(values)
        means, derivatives = self._evaluate(points, gradients=True)
        require_finite(derivatives, self._names)
        return self._shaped(means, points), self._shaped(derivatives, points)

    @_one_at_a_time
    def weighted_gradient(self, values: Values, weights: Iterable[float]) -> Reals:
        """The gradient of Σ weights[i] · observable i: a vector-Jacobian product, at the cost of one gradient."""
        point, observables = self._points(values, several=False), self._required_observables()
        with self._world.together():
            sizes = [float(weight) for weight in weights]
            if len(sizes) != len(observables):
                raise InputError(f"{len(observables)} observable(s) need as many weights, not {len(sizes)}")
            total = sum((size * each for size, each in zip(sizes, observables, strict=True)), Observable(()))
        self._world.require_same("the weights", sizes)
        if self._point_parallel:
            derivatives = self._point_parallel.gradient_of(total, point)
        else:
            derivatives = self._parametric.gradient(point, total).derivatives
        require_finite(derivatives, self._names)
        return derivatives

    @_one_at_a_time
    def run(
        self, values: Values = (), shots: int | None = None, *, seed: int | None = None, counts: bool = True
    ) -> Result:
        """Like `distsim.run` on the bound circuit, with the observables as `expect`.

        Each call draws new shots. With a `seed` it draws those that `distsim.run` would. Without `counts` nothing
        is sampled, and the shots serve only the means and the records.
        """
        point = self._points(values, several=False)
        self._world.require_same("the shots and the seed", (shots, seed, counts))
        if shots is None:
            shots = 0 if self._observables else DEFAULT_SHOTS
        else:
            shots = whole_number("shots", shots, 1, MAX_SHOTS)
        self._session.begin_call(checked_options({"seed": seed})["seed"])
        if self._point_parallel and not (shots or self._has_records):
            return self._means_of_point(point)
        request = Request(shots if counts else 0, self._observables, averaged_over=shots or DEFAULT_SHOTS)
        return run_and_report(self._session, partial(self._parametric.execute, point), request)

    @_one_at_a_time
    def simulate(self, values: Values = ()) -> State:
        """Like `distsim.simulate` on the bound circuit. Each call gives a state of its own."""
        point = self._points(values, several=False)
        self._session.begin_call(None)
        return state_found(self._session, self._parametric.execute(point, STATE_REQUEST))

    def _points(self, values: Values, several: bool = True) -> Reals:
        world = self._world
        if world.size == 1:
            return checked_points(values, self._names, several)
        with world.together():
            points = checked_points(values, self._names, several)
        world.require_same("the values of the parameters", points)
        return points

    def _shaped(self, results: Reals, points: Reals) -> Any:
        """Takes the axes of the points and of the observables away, where only one was given and no list."""
        chosen = results[0 if points.ndim == 1 else slice(None), 0 if self._is_single else slice(None)]
        return chosen if chosen.ndim else float(chosen)

    def _required_observables(self) -> list[Any]:
        if not self._observables:
            raise InputError("the circuit was compiled without an observable; give one to `compile`")
        return self._observables

    def _evaluate(self, points: Reals, gradients: bool) -> tuple[Reals, Reals]:
        """For each point and observable, the mean and its gradient. The gradients are empty unless asked for."""
        observables, rows = self._required_observables(), points if points.ndim == 2 else points[None]
        note_readout_errors(self._session.settings.noise, observables)
        if self._point_parallel:
            return self._point_parallel.evaluate(rows, gradients, self._session.show_progress)
        shape = len(rows), len(observables)
        if not gradients:
            request = replace(self._means, at_many_points=False)
            means = [self._parametric.execute(row, request).averages.means for row in rows]
            return np.reshape(means, shape), np.zeros(0)
        found = [self._parametric.gradient(row, each) for row in rows for each in observables]
        derivatives = np.reshape([each.derivatives for each in found], (*shape, len(self._names)))
        return np.reshape([each.mean for each in found], shape), derivatives

    def _means_of_point(self, point: Reals) -> Result:
        """`run` without shots, on the route "points"."""
        session = self._session
        session.adopt(self._strategy)
        with session.stopwatch.running("sweeps"):
            means = self._evaluate(point, gradients=False)[0][0].tolist()
        session.stats.gates += self._strategy.program.gates
        session.circuits += 1
        return Result(expectations=means, **session.report())
