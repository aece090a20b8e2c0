"""Schmidt values, entropies and purities of some of a state's qubits, in the user's numbering."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from numbers import Real
from typing import cast

import numpy as np

from distsim.cluster.node.resources import free_memory_per_rank
from distsim.cluster.sizes import size_text
from distsim.engine.readings import SURELY_FREE_BYTES, require_room
from distsim.errors import InputError
from distsim.kernels.store import Reals, amplitude_type
from distsim.methods import tomography
from distsim.methods.blas import blas_threads
from distsim.methods.interface import MixedState
from distsim.methods.statevector.readout.reduced import reduced_purity, reduced_triangle
from distsim.methods.statevector.state import StateVector
from distsim.program.idle import UserView
from distsim.report import Report

# What rounding may leave in a state or in its ρ, in units of the last place.
_ROUNDING = 128
# LAPACK's threads meet once for each row, which repays them only on a large matrix.
_LEAST_THREADED_QUBITS = 10


def schmidt_count(qubits: int, total: int) -> int:
    """How many Schmidt values so many of `total` qubits have."""
    return 1 << min(qubits, total - qubits)


def schmidt_values(view: UserView, qubits: Sequence[int], report: Report) -> Reals:
    if isinstance(view.state, MixedState):
        raise InputError(
            "Schmidt values need a pure state, and the method 'density' holds a mixed one. "
            "Use entanglement_entropy() or density_matrix(), or the method 'statevector' for one trajectory."
        )
    count = schmidt_count(len(qubits), view.numbering.total)
    require_room(view, f"the Schmidt values of {len(qubits)} qubits", 8 * count)
    weights = _without_rounding(_spectrum(view, qubits, report), view, report)
    values = np.zeros(count)
    values[: len(weights)] = np.sqrt(weights)
    return values


def entropy(view: UserView, qubits: Sequence[int], order: float, report: Report) -> float:
    """Rényi's, in bits."""
    if order == 2:
        return max(0.0, -math.log2(purity(view, qubits, report)))
    weights = _spectrum(view, qubits, report)
    # Low orders make much of small weights. The others lose more by dropping them than by keeping the rounding.
    weights = _without_rounding(weights, view, report) if order < 1 else weights[weights > 0]
    return max(0.0, _renyi(weights, order) / math.log(2))


def purity(view: UserView, qubits: Sequence[int], report: Report) -> float:
    state, side = view.state, _side(view, qubits)
    if not side:
        return 1.0
    if isinstance(state, StateVector):
        return reduced_purity(state.part, side)
    if isinstance(state, MixedState) and side == _side(view, view.numbering.active):
        return state.purity()
    _require_room_for_matrix(view, len(side), report)
    matrix = state.reduced_density(side)
    return state.world.broadcast(float(np.linalg.norm(matrix) / matrix.trace().real) ** 2)


def checked_order(order: object) -> float:
    if isinstance(order, bool) or not isinstance(order, Real) or not cast(float, order) >= 0:
        raise InputError(f"the order of an entropy must be a number from 0 up to math.inf, not {order!r}")
    return float(order) if order <= sys.float_info.max else math.inf


def _side(view: UserView, qubits: Sequence[int]) -> list[int]:
    """The state's own qubits whose ρ has the same eigenvalues as that of these, but for zeros, and is the smallest."""
    state, chosen = view.state, set(view.split(qubits)[0])
    # A qubit with a known value is entangled with none.
    unknown = [qubit for qubit in range(state.qubits) if state.known_value(qubit) is None]
    inside, outside = ([qubit for qubit in unknown if (qubit in chosen) == is_in] for is_in in (True, False))
    return inside if isinstance(state, MixedState) else min(inside, outside, key=len)


def _spectrum(view: UserView, qubits: Sequence[int], report: Report) -> Reals:
    """The eigenvalues of ρ, descending. One rank finds them, since others might round differently."""
    state, side = view.state, _side(view, qubits)
    if not side:
        return np.ones(1)
    _require_room_for_matrix(view, len(side), report)
    # LAPACK works in place in Fortran's order, and a transpose has the same eigenvalues.
    matrix = reduced_triangle(state.part, side) if isinstance(state, StateVector) else state.reduced_density(side).T

    def eigenvalues() -> Reals:
        from scipy.linalg import eigvalsh

        with blas_threads(report.threads if len(side) >= _LEAST_THREADED_QUBITS else 1):
            values: Reals = eigvalsh(matrix, lower=False, overwrite_a=True, check_finite=False)[::-1]
        return _normalised(np.maximum(values, 0))

    return state.world.on_root(eigenvalues)


def _without_rounding(weights: Reals, view: UserView, report: Report) -> Reals:
    """An error in the amplitudes of a pure state shows in the weights only as its square."""
    of_state = _ROUNDING * float(np.finfo(amplitude_type(report.precision == "single")).eps)
    # LAPACK's own error grows with the matrix: on product states, to about a sixteenth of its size.
    of_matrix = max(_ROUNDING, len(weights) / 4) * float(np.finfo(np.float64).eps)
    least = weights[0] * max(of_matrix, of_state if isinstance(view.state, MixedState) else of_state**2)
    return _normalised(weights[weights > least])


def _normalised(weights: Reals) -> Reals:
    return weights / float(weights.sum())


def _renyi(weights: Reals, order: float) -> float:
    """ln(Σ pᵅ) / (1 − α), and its limits at 1 and ∞."""
    logs = np.log(weights)
    if order == 1:
        return -float((weights * logs).sum())
    if order == math.inf:
        return -float(logs[0])
    if abs(order - 1) < 0.25:
        # Here the sum is so close to 1 that its logarithm would lose digits.
        return math.log1p((weights * np.expm1((order - 1) * logs)).sum()) / (1 - order)
    # With the largest weight taken out, the sum cannot underflow.
    return order / (1 - order) * float(logs[0]) + math.log(((weights / weights[0]) ** order).sum()) / (1 - order)


def _require_room_for_matrix(view: UserView, qubits: int, report: Report) -> None:
    state, is_vector = view.state, isinstance(view.state, StateVector)
    if not is_vector and not isinstance(state, MixedState) and qubits > tomography.MAX_QUBITS:
        raise InputError(
            f"the method {report.method!r} gives the entanglement of up to {tomography.MAX_QUBITS} qubits with the "
            f"rest, and the smaller side has {qubits:,}. Use the method 'statevector'."
        )
    # A state vector's matrix is summed over the ranks in place, beside a few chunks.
    entry_bytes = 17 if is_vector else 32
    size = entry_bytes << 2 * qubits
    if size > SURELY_FREE_BYTES and size > (free := free_memory_per_rank(state.world)):
        most = (max(free // entry_bytes, 1).bit_length() - 1) // 2
        remedy = "Use fewer ranks on each node" + (", or order 2, which needs no such matrix." if is_vector else ".")
        raise InputError(
            f"the reduced density matrix of {qubits} qubits needs {size_text(size)} on every rank, and the "
            f"{size_text(free)} that is free holds that of {most}.\n{remedy}"
        )
