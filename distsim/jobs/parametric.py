"""A circuit with parameters as part of a job: runs and gradients at one point after another."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

from distsim.circuit import Circuit
from distsim.circuit.operations import Block
from distsim.circuit.transforms import walk
from distsim.engine.request import Request
from distsim.engine.results import ShotResults
from distsim.engine.split.gradient import Gradient, backward_pass, differentiate, require_gradients
from distsim.engine.strategy import Strategy, assumed_method
from distsim.jobs.session import Session
from distsim.kernels.binding import Binder
from distsim.kernels.store import Reals
from distsim.methods.interface import Method
from distsim.operators.observable import Observable
from distsim.program.idle import UserView
from distsim.program.program import Program


class ParametricCircuit:
    """Its programs are prepared once, and so are their plans. Each point only fills in the numbers."""

    def __init__(self, session: Session, circuit: Circuit) -> None:
        self._session, self.circuit = session, circuit
        self.names = [parameter.name for parameter in circuit.parameters]
        self.binder = Binder(self.names, session.settings.single)
        self._distinct_gates = sum(1 for _ in walk(circuit.operations))
        self._programs: dict[tuple[object, ...], Program] = {}

    def strategy(self, request: Request) -> Strategy:
        return self._session.choose(partial(self._program, request), request)

    def execute(self, point: Reals, request: Request) -> ShotResults:
        session = self._session
        # A checkpoint stores gates with their numbers.
        if not session.checkpoints:
            strategy = self.strategy(request)
            if (method := session.methods[strategy.program.method]).takes_parameters:
                method.bind(self.binder, point, self._distinct_gates)
                return session.execute_prepared(strategy, request, dict(zip(self.names, point.tolist(), strict=True)))
        return session.execute(self.circuit.bind(point), request)

    def gradient(self, point: Reals, observable: Observable) -> Gradient:
        """One circuit of the job: a forward pass, whose end is observed by the backward pass."""
        backward = self._backward

        def pass_backwards(view: UserView) -> dict[str, Any]:
            with self._session.in_backward_pass() as at_safe_point:
                adjoint, on_state = view.state.adjoint(self.binder, point), view.numbering.restricted(observable)
                # A dictionary, which a checkpoint can hold.
                return differentiate(adjoint, on_state, backward, at_safe_point)._asdict()

        request = Request(observe=pass_backwards, is_for_gradient=True, keeps_records=False)
        return Gradient(**self.execute(point, request).observed)

    def require_gradients(self) -> None:
        """Refuses a circuit that has none, or whose two states would not fit."""
        _ = self._backward

    @cached_property
    def _backward(self) -> Block:
        session = self._session
        method = session.methods[assumed_method(session.settings.method).name]
        require_gradients(type(method))
        program = self._program(Request(observe=lambda view: None, keeps_records=False), type(method))
        backward = backward_pass(program, releases_qubits=session.initial is None)
        method.reserve_gradient(program.needs)
        return backward

    def _program(self, request: Request, method: type[Method]) -> Program:
        """Whether a run samples, and which qubits it reads, decide where noise can matter."""
        use = method, bool(request.shots), request.observe is None, bool(request.observables), request.keeps_records
        if use not in self._programs:
            self._programs[use] = self._session.prepare(self.circuit, request, method, binds=True)
        return self._programs[use]
