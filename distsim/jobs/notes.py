"""Warnings that a result is not all that its user may take it for."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable

from distsim.noise.model import NoiseModel
from distsim.noise.readout import readout_errors_in, readout_errors_of
from distsim.operators.observable import Observable, qubits_acted_on
from distsim.report import TrajectoryWarning


def note_one_trajectory(what: str) -> None:
    _warn(
        f"shots of this circuit differ through measurement, reset or noise, and {what} came from one random "
        "trajectory. For averages, ask for counts or expectations over many shots, or use the method 'density'.",
        TrajectoryWarning,
    )


def note_readout_errors(noise: NoiseModel | None, observables: Iterable[Observable]) -> None:
    if noise and (errors := readout_errors_in(noise.rules)):
        qubits = {qubit for observable in observables for qubit in qubits_acted_on(observable)}
        if any(readout_errors_of(qubit, errors) for qubit in qubits):
            _warn(
                "the noise model's read-out errors do not enter a mean, which is that of the state before it is "
                "measured. To see their effect, measure in the observable's basis and take counts.",
                UserWarning,
            )


def note_no_convergence(residual: float, tolerance: float, products: int) -> None:
    _warn(
        f"the search for the lowest levels did not converge: after {products:,} products the residual is "
        f"{residual:.2g}, and the tolerance {tolerance:.2g}. Allow more products, or a larger tolerance.",
        RuntimeWarning,
    )


def _warn(message: str, kind: type[Warning]) -> None:
    """At the line of the user's program that called distsim."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("distsim."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)
