"""Walks a circuit backwards for the adjoint method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from distsim.circuit.binding import names_in
from distsim.circuit.operations import (
    Assign,
    Block,
    Gate,
    If,
    Measure,
    Noise,
    Operation,
    Record,
    Reset,
    Reversible,
    While,
)
from distsim.circuit.transforms import count_gates, inverted, rewritten, walk
from distsim.engine.cursor import Cursor, Window
from distsim.errors import InputError
from distsim.kernels.store import Reals
from distsim.methods.interface import Adjoint, Method, QuantumState
from distsim.operators.observable import Observable
from distsim.planner.lowering.lower import rcccx_parts
from distsim.program.light_cones import Layer, by_light_cone
from distsim.program.program import Program

_OBSTACLES = {
    Measure: "a measurement before the end of the circuit",
    Reset: "a reset",
    Noise: "noise",
    If: "a classical condition",
    While: "a while loop",
}


class Gradient(NamedTuple):
    """An observable's mean, and its derivative by each parameter."""

    mean: float
    derivatives: Reals


def require_gradients(method: type[Method]) -> None:
    if not method.gives_gradients:
        raise InputError(f"the method {method.name!r} gives no gradients; use the method 'statevector'")


def require_inverse(program: Program) -> None:
    for operation in walk(program.body):
        if type(operation) in _OBSTACLES:
            raise InputError(
                f"a gradient cannot be taken through {_OBSTACLES[type(operation)]}: the adjoint method runs the "
                "circuit backwards. For such a circuit, take differences of expectations."
            )


def backward_pass(program: Program, releases_qubits: bool) -> Block:
    """The inverse of the program's body, as far back as its first parameter. Refuses a body that has no inverse.

    One that `releases_qubits` has a `Reset` wherever a qubit is back at 0 for good. That needs a start from 0…0.
    """
    require_inverse(program)
    body = rewritten(program.body, _invertible)
    backward: list[Operation] = []
    for layer in reversed(by_light_cone(body) if releases_qubits else [Layer(list(body), [])]):
        backward += [*inverted(layer.operations), *map(Reset, layer.new_qubits)]
    while backward and not names_in(backward[-1:]):
        backward.pop()
    return tuple(backward)


def _invertible(operation: Operation) -> Block:
    if isinstance(operation, Assign | Record):
        return ()
    # The inverse of the one standard gate on four qubits would be a matrix, too wide for a stage.
    return tuple(rcccx_parts(operation)) if type(operation) is Gate and operation.name == "rcccx" else (operation,)


def windows_of(body: Block) -> Iterator[list[Reversible] | Operation]:
    """A body without conditions, as windows of narrow gates and the other operations between them."""
    cursor = Cursor(body)
    while not cursor.finished:
        window = Window(QuantumState.window_gates)
        other = cursor.gather(window)
        if window.operations:
            yield window.operations
        if other:
            yield other
            cursor.skip()


def differentiate(
    adjoint: Adjoint, observable: Observable, backward: Block, at_safe_point: Callable[[float], None]
) -> Gradient:
    """`backward` is from `backward_pass`. `at_safe_point` is told the share of it that is done."""
    for _ in adjoint.start(observable):
        at_safe_point(0.0)
    done, total = 0, max(count_gates(backward), 1)
    for window in windows_of(backward):
        if isinstance(window, list):
            done += len(window)
            for share_left in adjoint.undo(window):
                at_safe_point((done - share_left * len(window)) / total)
        elif isinstance(window, Reset):
            adjoint.release(window.qubit)
        elif isinstance(window, Reversible):
            done += 1
            adjoint.undo_wide(window)
            at_safe_point(done / total)
    return Gradient(*adjoint.finish())


def require_finite(derivatives: Reals, names: list[str]) -> None:
    """`derivatives` may have a row for each point."""
    if not np.isfinite(derivatives).all():
        name = names[np.argwhere(~np.isfinite(derivatives))[0][-1]]
        raise InputError(f"the derivative by {name!r} is not finite here, as that of sqrt(a) is not at a = 0")
