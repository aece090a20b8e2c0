"""A checkpoint folder's copy of the job's initial state, from which shots that are still to run will start."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from distsim.checkpoint.contents import another_job
from distsim.checkpoint.folder import INITIAL_STATE
from distsim.checkpoint.state_file import StateFile, blocks_of, save_state
from distsim.cluster.world import World
from distsim.kernels.store import Amplitudes
from distsim.methods.interface import InitialState
from distsim.program.idle import widened

# A state that was made again, on other ranks, differs by rounding. By the bytes of an amplitude.
_SAME_WITHIN = {8: 1e-3, 16: 1e-9}


class InitialCopy:
    """It is opened only when it is read, so that damage to it costs nothing to a run that is past needing it."""

    def __init__(self, world: World, folder: Path, dtype: np.dtype[Any]) -> None:
        self._world, self._path, self._dtype = world, folder / INITIAL_STATE, dtype
        self._file: StateFile | None = None

    def write(self, state: InitialState) -> None:
        save_state(self._world, self._path, len(state.qubits), self._dtype, state.read)

    def read(self, start: int, count: int) -> Amplitudes:
        self._file = self._file or StateFile(self._world, self._path)
        return self._file.read(start, count)

    def require_same(self, state: InitialState, stored_qubits: tuple[int, ...]) -> None:
        both = sorted({*state.qubits, *stored_qubits})
        distance = np.inf
        # One may hold idle qubits that the other leaves out.
        if len(both) == max(len(state.qubits), len(stored_qubits)):
            stored, given = widened(self.read, stored_qubits, both), widened(state.read, state.qubits, both)
            blocks = blocks_of(self._world, 1 << len(both))
            squares = sum(np.linalg.norm(stored(*block) - given(*block)) ** 2 for block in blocks)
            distance = float(np.sqrt(self._world.sum(np.array(squares))))
        if distance > _SAME_WITHIN[self._dtype.itemsize]:
            raise another_job(self._path.parent, "they differ in their initial states")

    def close(self) -> None:
        if self._file:
            self._file.close()
