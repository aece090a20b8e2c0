"""Gradients as circuits of a job: each is a run forwards, whose end is observed by going back."""

from __future__ import annotations

from typing import Any

from distsim.circuit import Circuit
from distsim.engine.results import Request
from distsim.engine.split.gradient import backward_pass, differentiate, require_gradients
from distsim.jobs.session import Session
from distsim.kernels.binding import Binder
from distsim.kernels.store import Reals
from distsim.operators.observable import Observable
from distsim.program.idle import UserView


class Differentiator:
    """Refuses at once a circuit that has no gradient, or whose two states would not fit."""

    def __init__(self, session: Session, circuit: Circuit, binder: Binder) -> None:
        self._session, self._binder = session, binder
        require_gradients(type(session.method))
        program = session.prepare(circuit, Request(), binds=True)
        self._backward = backward_pass(program, releases_qubits=session.starts_from_zeros)
        session.method.reserve_gradient(program.needs)

    def request(self, observable: Observable, point: Reals) -> Request:
        """For the circuit at this point. It observes the fields of a `Gradient`, which a checkpoint can hold."""

        def go_back(view: UserView) -> dict[str, Any]:
            with self._session.in_backward_pass() as at_safe_point:
                adjoint = view.state.adjoint(self._binder, point)
                on_state = view.numbering.restricted(observable)
                return differentiate(adjoint, on_state, self._backward, at_safe_point)._asdict()

        return Request(observe=go_back, is_for_gradient=True)
