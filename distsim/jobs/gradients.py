"""Gradients as circuits of a job: each is a run forwards, whose end is observed by going back."""

from __future__ import annotations

from typing import Any

from distsim.circuit import Circuit
from distsim.engine.findings import Request
from distsim.engine.gradient import differentiate, require_gradients, way_back
from distsim.engine.idle import UserView
from distsim.jobs.session import Session
from distsim.kernels.binding import Binder
from distsim.kernels.store import Reals
from distsim.operators.observable import Observable


class Differentiator:
    """Refuses at once a circuit that has no gradient, or whose two states would not fit."""

    def __init__(self, session: Session, circuit: Circuit, binder: Binder) -> None:
        self._session, self._binder = session, binder
        require_gradients(type(session.method))
        program = session.prepare(circuit, Request(), binds=True)
        self._backward = way_back(program, releases_qubits=session.starts_from_zeros)
        session.method.reserve_gradient(program.needs)

    def request(self, observable: Observable, point: Reals) -> Request:
        """For the circuit at this point. It observes the fields of a `Gradient`, which a checkpoint can hold."""

        def go_back(view: UserView) -> dict[str, Any]:
            with self._session.going_back() as at_safe_point:
                adjoint = view.state.adjoint(self._binder, point)
                on_state = view.numbering.restricted(observable)
                return differentiate(adjoint, on_state, self._backward, at_safe_point)._asdict()

        return Request(observe=go_back, goes_back=True)
