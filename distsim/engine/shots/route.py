"""Sets up the shot-parallel route for one run, and decides to which rank each shot goes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.binding import bound
from distsim.circuit.transforms import walk
from distsim.draws import Shots, as_array
from distsim.engine.request import Request
from distsim.engine.shots.batch import ShotBatch
from distsim.engine.shots.lowering import Lowered, lowered
from distsim.engine.shots.recording import bytes_added_by_each_shot, bytes_of_rows
from distsim.kernels.cpu.device import instruction_set
from distsim.kernels.shots import _shots
from distsim.kernels.store import Amplitudes, amplitude_type
from distsim.methods.interface import Reader, Resources
from distsim.program.program import Program
from distsim.program.terminal import clbits_used
from distsim.thresholds import current_thresholds
from distsim.timing import phase

# A gate on a smaller state costs as much as on so many amplitudes.
_LEAST_AMPLITUDES = 2**7
_EVENTS_PER_RANK = 16


def amplitudes_of_thread(program: Program) -> int:
    """What a thread's own state costs, in memory and for each gate."""
    return max(1 << program.needs.qubits, _LEAST_AMPLITUDES)


class ShotParallel:
    """For a program with no `obstacle`. `values` are those of its parameters, and `start` reads its initial state.

    All calls are collective, and all ranks get the same answers.
    """

    def __init__(
        self,
        program: Program,
        request: Request,
        key: int,
        resources: Resources,
        values: Mapping[str, float],
        start: Reader | None,
    ) -> None:
        self._program, self._request, self._key = program, request, key
        self._resources, self._values, self._start = resources, values, start
        self._amplitudes = amplitudes_of_thread(program)

    @property
    def most_shots(self) -> int:
        """In one batch."""
        limits, program = current_thresholds(), self._program
        bytes_per_shot = 8 + self._clbits // 8 + 8 * len(self._request.observables)
        if program.records:
            bytes_per_shot += bytes_added_by_each_shot(program.body, limits.most_result_bytes)
        return max(limits.most_result_bytes // bytes_per_shot, limits.least_parallel_shots)

    def batch(self, shots: Shots, spare_bytes: int) -> ShotBatch:
        program, resources = self._program, self._resources
        state_bytes = amplitude_type(resources.single).itemsize * self._amplitudes
        branch_bytes = state_bytes + (bytes_of_rows(program.body) if program.records else 0)
        spare_bytes -= state_bytes if self._start else 0
        copies = max(spare_bytes // (resources.threads * branch_bytes) - 2, 0) // 2
        with phase("planning"):
            code, labels = self._lowered
            own = self._own_share(code, as_array(shots).astype(np.uint32, copy=False))
        with phase("allocation"):
            initial = self._initial_amplitudes()
            team = _shots.Team(code, initial, own, instruction_set(), resources.single, resources.threads, copies)
        return ShotBatch(team, len(shots), program, len(self._request.observables), labels, resources)

    def _initial_amplitudes(self) -> Amplitudes | None:
        """Every rank gets all of them. They are read again for each batch, whose team keeps a copy of its own."""
        if self._start is None:
            return None
        world, dtype = self._resources.world, amplitude_type(self._resources.single)
        amplitudes = self._start(0, 0 if world.rank else 1 << self._program.needs.qubits)
        return world.broadcast(np.ascontiguousarray(amplitudes, dtype=dtype))

    def _own_share(self, code: _shots.Instructions, shots: NDArray[np.uint32]) -> NDArray[np.uint32]:
        """Shots that meet their first error at the same place share most of their work, so they go to one rank.

        Every rank must then make the first draws of all shots, which pays only where a state costs more than that.
        """
        world = self._resources.world
        if world.size == 1:
            return shots
        owners = np.arange(len(shots))
        if len(shots) <= self._amplitudes:
            doubts = code.first_doubts(shots)
            events, ranks_of_events = np.unique(doubts, return_inverse=True)
            if len(events) >= _EVENTS_PER_RANK * world.size:
                owners = np.where(doubts < 0, owners, ranks_of_events)
        return np.ascontiguousarray(shots[owners % world.size == world.rank])

    @cached_property
    def _clbits(self) -> int:
        program = self._program
        used = {clbit for operation in walk((*program.body, *program.terminal)) for clbit in clbits_used(operation)}
        return 1 + max(used.union(*program.registers), default=0)

    @cached_property
    def _lowered(self) -> Lowered:
        body = bound(self._program.body, self._values) if self._values else self._program.body
        return lowered(self._program, body, self._request, self._key, self._clbits)
