"""The `State` that users read results from."""

from __future__ import annotations

import os
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from distsim.circuit import Circuit
from distsim.circuit.checks import checked_indices
from distsim.cluster.resources import free_memory_per_rank
from distsim.cluster.sizes import size_text
from distsim.cluster.world import World
from distsim.draws import key_for
from distsim.engine.counts import count_shots
from distsim.engine.program import prepare
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError, whole_number
from distsim.kernels.store import Amplitudes, Indices, amplitude_type
from distsim.methods.interface import InitialState, Reader, Wavefunction
from distsim.methods.values import as_values
from distsim.operators.paulis import Observable, pauli_terms
from distsim.report import Report

_ROW_QUBITS = 16
CHUNK = 2**18


class State:
    """A state spread over ranks. Every rank makes the same calls, and gets the same results.

    `report` says how it was made.
    """

    def __init__(self, wavefunction: Wavefunction, key: int, report: Report) -> None:
        self._wavefunction, self._world, self._key = wavefunction, wavefunction.world, key
        self._samples = 0
        self.num_qubits, self.report = wavefunction.qubits, report

    def __repr__(self) -> str:
        return f"<State: {self.num_qubits} qubits in {self.report.precision} precision on {self.report.ranks} rank(s)>"

    def amplitudes(self, indices: Iterable[int]) -> Amplitudes:
        with self._world.together():
            checked = checked_basis_indices(indices, self.num_qubits)
        self._world.require_same("the indices", checked)
        return self._shared(checked)

    def probabilities(self, qubits: Iterable[int] | None = None) -> NDArray[np.float64]:
        """The probability of each value of the qubits (by default all), with qubits[0] least significant."""
        with self._world.together():
            chosen = checked_indices(range(self.num_qubits) if qubits is None else qubits, self.num_qubits)
        self._world.require_same("the qubits", chosen)
        low, high = chosen[:_ROW_QUBITS], chosen[_ROW_QUBITS:]
        self._require_room(f"the probabilities of {len(chosen)} qubits", 8 << len(chosen))
        rows = np.empty((1 << len(high), 1 << len(low)))
        for first in range(0, len(rows), 16):
            values = np.arange(first, min(first + 16, len(rows)))
            rows[values] = self._wavefunction.marginals(low, high, values)
        rows /= rows.sum()
        return rows.ravel()

    def expectation(self, observable: Observable) -> float:
        """⟨ψ|O|ψ⟩ for O like "0.5*Z0 Z1 + X3", or [(0.5, {0: "Z", 1: "Z"}), (1, {3: "X"})]."""
        with self._world.together():
            terms = pauli_terms(observable, self.num_qubits)
        self._world.require_same("the observable", terms)
        return self._wavefunction.expectation(terms)

    def sample(self, shots: int = 1024) -> dict[str, int]:
        """Counts of all qubits. The state stays as it is, and each call draws new shots."""
        self._world.require_same("the number of shots", shots)
        numbers = range(whole_number("shots", shots, 1, MAX_SHOTS))
        self._samples += 1
        key = key_for(self._key, self._samples)
        return dict(sorted(count_shots(self._wavefunction, prepare(Circuit(self.num_qubits)), 0, numbers, key).items()))

    def to_numpy(self) -> Amplitudes:
        """All amplitudes in index order, on every rank."""
        dtype, size = amplitude_type(self.report.precision == "single"), 1 << self.num_qubits
        self._require_room(f"the amplitudes of {self.num_qubits} qubits", dtype.itemsize * size)
        vector = np.empty(size, dtype=dtype)
        for start in range(0, size, CHUNK):
            vector[start : start + CHUNK] = self._shared(np.arange(start, min(start + CHUNK, size)))
        return vector

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes all amplitudes in index order to an HDF5 file, which is replaced only once the new one is whole."""
        from distsim.checkpoint.state_file import save_state, state_path

        dtype = amplitude_type(self.report.precision == "single")
        save_state(self._world, state_path(self._world, path), self.num_qubits, dtype, in_order(self._wavefunction))

    def _shared(self, indices: Indices) -> Amplitudes:
        return shared_amplitudes(self._wavefunction, indices)

    def _require_room(self, what: str, size: int) -> None:
        if size > 2**24 and size > (free := free_memory_per_rank(self._world)):
            raise InputError(
                f"{what} need {size_text(size)} on every rank, and {size_text(free)} is free.\n"
                "Ask for fewer with amplitudes() or probabilities(), or use sample(), expectation() or save()."
            )


def checked_basis_indices(indices: Iterable[int], qubits: int) -> Indices:
    if not isinstance(indices, Iterable):
        raise InputError(f"indices must be a list of whole numbers, not {indices!r}")
    what = f"an index into {qubits} qubits"
    return as_values([whole_number(what, index, 0, 2**qubits - 1) for index in indices], qubits)


def in_order(wavefunction: Wavefunction) -> Reader:
    return lambda start, count: wavefunction.amplitudes(np.arange(start, start + count))


def as_initial_state(state: State, world: World) -> InitialState:
    if (state._world.rank, state._world.size) != (world.rank, world.size):
        raise InputError("the initial state lies on other ranks than this run; save it, and give the file's path")
    return InitialState(state.num_qubits, in_order(state._wavefunction))


def shared_amplitudes(wavefunction: Wavefunction, indices: Indices) -> Amplitudes:
    """The amplitudes at the same indices on every rank, fetched once."""
    world = wavefunction.world
    return world.broadcast(wavefunction.amplitudes(indices[: 0 if world.rank else None]))
