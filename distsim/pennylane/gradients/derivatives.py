"""Jacobians of a tape's expectation values, and their products with vectors, by the adjoint method."""

from __future__ import annotations

from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError

from distsim.kernels.store import Reals
from distsim.pennylane.exact import is_pauli_mean
from distsim.pennylane.observables import as_observable
from distsim.pennylane.simulator import Simulator
from distsim.pennylane.translation import Translation, is_broadcast, wire_order


class Differentiable:
    """A tape that the device has preprocessed for the adjoint method. Results are in the forms that PennyLane takes."""

    def __init__(self, simulator: Simulator, tape: Any) -> None:
        if tape.shots or is_broadcast(tape) or not all(map(is_pauli_mean, tape.measurements)):
            raise DeviceError(
                "only exact expectation values, without broadcasting, are supported by the adjoint method"
            )
        translation = Translation(wire_order(tape), tape.operations)
        observables = tuple(as_observable(each.obs, translation.qubit_of) for each in tape.measurements)
        self._compiled = simulator.compiled(translation.structure, observables)
        self._point, self._outputs = translation.points()[0], len(observables)
        columns = dict(enumerate(translation.columns))
        self._trainable = [columns.get(index) for index in tape.trainable_params]

    def values_and_jacobian(self) -> tuple[Any, Any]:
        means, jacobian = self._evaluate()
        return alone_or_tuple(means), alone_or_tuple([alone_or_tuple(row) for row in jacobian])

    def values_and_jvp(self, tangents: Any) -> tuple[Any, Any]:
        means, jacobian = self._evaluate()
        moving = [place for place, tangent in enumerate(tangents) if np.any(tangent)]
        products = jacobian[:, moving] @ np.array([tangents[place] for place in moving], dtype=np.float64)
        return alone_or_tuple(means), alone_or_tuple(products)

    def vjp(self, cotangents: Any) -> tuple[Any, ...]:
        """One pass backwards, from the sum of the observables with the cotangents as weights."""
        # For a whole Jacobian, JAX gives each output an array of cotangents, or a plain 0.
        weights = np.array(np.broadcast_arrays(*([cotangents] if self._outputs == 1 else cotangents)), dtype=np.float64)
        if weights.size == 1 or weights.ndim > 1:
            return tuple(np.tensordot(self._evaluate()[1], weights, axes=(0, 0)))
        return tuple(self._by_trainable(self._compiled.weighted_gradient(self._point, weights)))

    def _evaluate(self) -> tuple[Reals, Reals]:
        if all(column is None for column in self._trainable):
            return self._compiled.expectation(self._point), self._by_trainable(np.empty((self._outputs, 0)))
        means, derivatives = self._compiled.value_and_gradient(self._point)
        return means, self._by_trainable(derivatives)

    def _by_trainable(self, derivatives: Reals) -> Reals:
        """From derivatives by all angles.

        A tape also lists constant matrices and coefficients as trainable if they are `pennylane.numpy` arrays. They get
        NaN, which Autograd never reads. Those that really are differentiated have been dealt with in preprocessing.
        """
        padded = np.concatenate([derivatives, np.full((*derivatives.shape[:-1], 1), np.nan)], axis=-1)
        return padded[..., [-1 if column is None else column for column in self._trainable]]


def alone_or_tuple(entries: Any) -> Any:
    return entries[0] if len(entries) == 1 else tuple(entries)
