"""The adjoint gradient, in the form that qiskit-algorithms takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from distsim.errors import InputError
from distsim.qiskit.estimator import Estimator

try:
    from qiskit_algorithms.gradients import BaseEstimatorGradient, EstimatorGradientResult
except ModuleNotFoundError as error:
    raise ImportError(f"AdjointGradient needs qiskit-algorithms ({error}): pip install qiskit-algorithms") from None


class AdjointGradient(BaseEstimatorGradient):  # type: ignore[misc]
    """Exact gradients for `VQE(..., gradient=...)`, at the cost of a few means, however many parameters there are.

    Args:
        estimator: One of distsim's, whose options and compiled circuits it shares. By default a new one.
    """

    def __init__(self, estimator: Estimator | None = None) -> None:
        if not isinstance(estimator, Estimator | None):
            raise InputError(f"AdjointGradient takes a distsim.qiskit.Estimator, not a {type(estimator).__name__}")
        super().__init__(estimator or Estimator())

    def run(self, *arguments: Any, **keywords: Any) -> Any:
        """Takes `circuits, observables, parameter_values, parameters=None`, and returns a job that has finished."""
        job = super().run(*arguments, **keywords)
        # The job has a thread of its own, and two at a time could reach MPI in a different order on each rank.
        job.result()
        return job

    def _run(
        self,
        circuits: Sequence[QuantumCircuit],
        observables: Sequence[Any],
        parameter_values: Sequence[Sequence[float]],
        parameters: Sequence[Sequence[Parameter]],
        *,
        precision: float | Sequence[float] | None,
    ) -> EstimatorGradientResult:
        gradients = []
        for circuit, observable, values, wanted in zip(
            circuits, observables, parameter_values, parameters, strict=True
        ):
            derivatives = self._estimator.gradient(circuit, observable, values)
            gradients.append(np.array([derivatives[parameter.name] for parameter in wanted]))
        return EstimatorGradientResult(gradients, [{"parameters": wanted} for wanted in parameters], precision=0.0)
