"""The `State` that users read results from."""

from __future__ import annotations

import os
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsim.circuit import Circuit
from distsim.circuit.checks import checked_indices
from distsim.circuit.gates import Matrix
from distsim.cluster.resources import free_memory_per_rank
from distsim.cluster.sizes import size_text
from distsim.cluster.world import World
from distsim.draws import key_for
from distsim.engine.counts import count_shots, in_key_order
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError, whole_number
from distsim.jobs.mixtures import (
    checked_state_array,
    fidelity_of_matrices,
    fidelity_with_pure,
    overlap,
    reduced_density,
)
from distsim.kernels.store import Amplitudes, amplitude_type
from distsim.methods.interface import InitialState, MixedState, no_amplitudes
from distsim.methods.values import Values, as_values
from distsim.operators.observable import Observable, ObservableLike, checked_observable, observable_fingerprint
from distsim.operators.squares import sectors
from distsim.program.idle import UserView
from distsim.program.prepare import prepare
from distsim.report import Report

# Amplitudes fetched at a time.
_CHUNK = 2**18


class State:
    """What `simulate` and `load_state` give. Under MPI every rank makes the same calls, and gets the same results.

    >>> import distsim
    >>> state = distsim.simulate(distsim.Circuit(100).x(3).cx(3, 90))
    >>> state.probabilities([0, 90]).tolist()
    [0.0, 0.0, 1.0, 0.0]
    >>> state.expectation("Z3 Z90 + 0.5*Z0")
    1.5

    Attributes:
        num_qubits: Those of the circuit, idle ones included.
        report: How it was made.
        one_trajectory: Whether measurement, reset or noise made it one of several states that the circuit can give.
    """

    def __init__(self, view: UserView, key: int, report: Report, one_trajectory: bool = False) -> None:
        self._view, self._world, self._key = view, view.state.world, key
        self._samples = 0
        self.num_qubits, self.report, self.one_trajectory = view.numbering.total, report, one_trajectory

    def __repr__(self) -> str:
        return f"<State: {self.num_qubits} qubits in {self.report.precision} precision on {self.report.ranks} rank(s)>"

    def amplitudes(self, indices: Iterable[int]) -> Amplitudes:
        """The amplitudes of these basis states. Qubit 0 is the least significant bit of an index."""
        with self._world.together():
            checked = checked_basis_indices(indices, self.num_qubits)
        self._world.require_same("the indices", checked)
        return self._view.shared_amplitudes(checked)

    def probabilities(self, qubits: Iterable[int] | None = None) -> NDArray[np.float64]:
        """The probability of each value of the qubits (by default all), with qubits[0] least significant."""
        chosen = self._checked_qubits(qubits)
        self._require_room(f"the probabilities of {len(chosen)} qubits", 8 << len(chosen))
        weights = self._view.weights(chosen)
        weights /= weights.sum()
        return weights

    def expectation(self, observable: ObservableLike) -> float:
        """⟨ψ|O|ψ⟩, for an O such as "0.5*Z0 Z1 + X3" or anything else that `Observable` takes."""
        return self._view.expectation(self._checked_observable(observable))

    def variance(self, observable: ObservableLike) -> float:
        """⟨O²⟩ − ⟨O⟩². A state vector takes room for a second one meanwhile.

        >>> import distsim
        >>> round(distsim.simulate(distsim.Circuit(2).h(0)).variance("2*Z0 + Z1"), 6)
        4.0
        """
        checked = self._checked_observable(observable)
        # Taking the mean off first keeps the digits that a difference of squares would lose.
        deviation = checked - self._view.expectation(checked)
        return max(sum(map(self._view.state.mean_square, sectors(deviation, self._view.numbering.active))), 0.0)

    def overlap(self, other: State | ArrayLike) -> complex:
        """⟨self|other⟩, for a pure `State` on the same ranks, or a vector such as Qiskit's `Statevector`."""
        ket = self._checked_other(other)
        is_mixed = isinstance(ket.state, MixedState) if isinstance(ket, UserView) else ket.ndim == 2
        if is_mixed or isinstance(self._view.state, MixedState):
            raise InputError("an overlap needs two pure states; with a density matrix, use `fidelity`")
        return overlap(self._view, ket)

    def density_matrix(self, qubits: Iterable[int] | None = None) -> Matrix:
        """That of the qubits (by default all), with the others traced out and qubits[0] least significant."""
        chosen = self._checked_qubits(qubits)
        # The ranks' sum takes a second copy.
        self._require_room(f"the entries of the density matrix of {len(chosen)} qubits", 2 * 16 * 4 ** len(chosen))
        return reduced_density(self._view, chosen)

    def purity(self, qubits: Iterable[int] | None = None) -> float:
        """Tr ρ², of the whole state or of these qubits alone. It is 1 for a pure state."""
        state = self._view.state
        chosen = self._checked_qubits(qubits)
        active = [qubit for qubit in chosen if qubit in self._view.numbering.active]
        if len(active) == state.qubits:
            return state.purity() if isinstance(state, MixedState) else 1.0
        if not isinstance(state, MixedState) and 2 * len(active) > state.qubits:
            # Both parts of a pure state are equally pure.
            active = [qubit for qubit in self._view.numbering.active if qubit not in active]
        return float(np.linalg.norm(self.density_matrix(active)) ** 2)

    def fidelity(self, other: State | ArrayLike) -> float:
        """|⟨ψ|φ⟩|² between pure states, ⟨ψ|ρ|ψ⟩ with one that is mixed, and (Tr √(√ρ σ √ρ))² with two.

        `other` is a `State` on the same ranks, or an array: a vector or a density matrix.
        """
        own, checked = self._view, self._checked_other(other)
        if not isinstance(checked, UserView):
            if checked.ndim == 1:
                return fidelity_with_pure(own, checked)
            return fidelity_of_matrices(self.density_matrix(), checked)
        for first, second in ((own, checked), (checked, own)):
            if not isinstance(second.state, MixedState):
                return fidelity_with_pure(first, second)
        active = sorted({*own.numbering.active, *checked.numbering.active})
        return fidelity_of_matrices(self.density_matrix(active), reduced_density(checked, active))

    def sample(self, shots: int = 1024) -> dict[str, int]:
        """Counts of all qubits. The state stays as it is, and each call draws new shots."""
        self._world.require_same("the number of shots", shots)
        numbers = range(whole_number("shots", shots, 1, MAX_SHOTS))
        self._samples += 1
        measure_all, key = prepare(Circuit(self.num_qubits)), key_for(self._key, self._samples)
        return in_key_order(count_shots(self._view, measure_all, 0, numbers, key))

    def to_numpy(self) -> Amplitudes:
        """All amplitudes in index order, on every rank."""
        dtype, size = amplitude_type(self.report.precision == "single"), 1 << self.num_qubits
        self._require_room(f"the amplitudes of {self.num_qubits} qubits", dtype.itemsize * size)
        vector = np.empty(size, dtype=dtype)
        for start in range(0, size, _CHUNK):
            vector[start : start + _CHUNK] = self._view.shared_amplitudes(np.arange(start, min(start + _CHUNK, size)))
        return vector

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes all amplitudes in index order to an HDF5 file, which is replaced only once the new one is whole."""
        from distsim.checkpoint.state_file import save_state, state_path

        dtype = amplitude_type(self.report.precision == "single")
        save_state(self._world, state_path(self._world, path), self.num_qubits, dtype, self._view.in_order)

    def _checked_observable(self, observable: ObservableLike) -> Observable:
        with self._world.together():
            checked = checked_observable(observable, self.num_qubits)
        if self._world.size > 1:
            self._world.require_same("the observable", observable_fingerprint(checked))
        return checked

    def _checked_other(self, other: State | ArrayLike) -> UserView | Matrix:
        if not isinstance(other, State):
            with self._world.together():
                array = checked_state_array(other, self.num_qubits)
            self._world.require_same("the other state", array)
            return array
        if other.num_qubits != self.num_qubits:
            raise InputError(f"one state has {self.num_qubits} qubits, and the other has {other.num_qubits}")
        if (other._world.rank, other._world.size) != (self._world.rank, self._world.size):
            raise InputError("the two states lie on different ranks")
        return other._view

    def _checked_qubits(self, qubits: Iterable[int] | None) -> tuple[int, ...]:
        with self._world.together():
            chosen = checked_indices(range(self.num_qubits) if qubits is None else qubits, self.num_qubits)
        self._world.require_same("the qubits", chosen)
        return chosen

    def _require_room(self, what: str, size: int) -> None:
        if size > 2**24 and size > (free := free_memory_per_rank(self._world)):
            raise InputError(
                f"{what} need {size_text(size)} on every rank, and {size_text(free)} is free.\n"
                "Ask for fewer with amplitudes() or probabilities(), or use sample(), expectation() or save()."
            )


def checked_basis_indices(indices: Iterable[int], qubits: int) -> Values:
    if not isinstance(indices, Iterable):
        raise InputError(f"indices must be a list of whole numbers, not {indices!r}")
    what = f"an index into {qubits} qubits"
    checked = [whole_number(what, index) for index in indices]
    for index in checked:
        if index.bit_length() > qubits:
            if index.bit_length() > 128:
                raise InputError(f"{what} must be below 2^{qubits}, and one has {index.bit_length():,} bits")
            whole_number(what, index, 0, 2**qubits - 1)
    return as_values(checked, qubits)


def as_initial_state(state: State, world: World) -> InitialState:
    if (state._world.rank, state._world.size) != (world.rank, world.size):
        raise InputError("the initial state lies on other ranks than this run; save it, and give the file's path")
    held = state._view.state
    if isinstance(held, MixedState):
        raise no_amplitudes()
    return InitialState(state._view.numbering.active, lambda start, count: held.amplitudes(np.arange(count) + start))
