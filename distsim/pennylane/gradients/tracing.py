"""What Autograd, JAX and PyTorch are doing with a tape's numbers, as far as a device can see."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pennylane as qml
from autograd.tracer import Box

from distsim.pennylane.gates import innermost


def is_differentiated(value: Any) -> bool:
    """An array of `pennylane.numpy` claims to need a gradient by default; Autograd boxes those that get one.

    It holds for all arguments of a function under `jax.jit`, since that function may be differentiated later.
    """
    return not isinstance(value, (float, qml.numpy.tensor)) and bool(qml.math.requires_grad(value))


def is_only_traced(value: Any) -> bool:
    """Whether `jax.jit` hides the value, and no derivative by it has been asked for so far."""
    return bool(qml.math.is_abstract(value)) and not any(True for _ in _derivatives_taken(value))


def is_traced_matrix(operator: Any) -> bool:
    """Such a matrix stays whole. Its decomposition inside `jax.jit` is slow, and aborts some versions of JAX."""
    inner = innermost(operator)
    return isinstance(inner, qml.QubitUnitary) and len(inner.wires) > 1 and is_only_traced(inner.data[0])


def derivative_order(tape: Any) -> int:
    """How many derivatives by the tape's numbers are being taken, one of another. PyTorch does not show it."""
    operators = [*tape.operations, *(each.obs for each in tape.measurements if each.obs is not None)]
    values = (value for operator in operators for value in operator.data if not isinstance(value, float))
    return len({trace for value in values for trace in _derivatives_taken(value)})


def _derivatives_taken(value: Any) -> Iterator[int]:
    """Each derivative wraps a value once more, and has a trace of its own."""
    while hasattr(value, "_trace"):
        if isinstance(value, Box):
            yield value._trace
            value = value._value
        elif hasattr(value, "primal"):
            yield id(value._trace)
            value = value.primal
        else:
            # What `jax.vmap` has wrapped.
            value = getattr(value, "val", None)
