"""Decides whether a program's shots are dealt out, and to which rank each goes."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.binding import bound
from distsim.circuit.operations import Block, If, Measure, Repeat, Reset, While
from distsim.circuit.transforms import walk
from distsim.draws import Shots, as_array
from distsim.engine.results import Request
from distsim.engine.shots.batch import Deal
from distsim.engine.shots.lowering import instructions_for
from distsim.errors import InputError
from distsim.kernels.cpu.device import instruction_set
from distsim.kernels.shots import _shots
from distsim.kernels.store import amplitude_type
from distsim.methods.interface import Resources
from distsim.program.prepare import Program
from distsim.program.terminal import clbits_used

LEAST_SHOTS = 16
# A state is worth splitting once that leaves each thread of each rank more than 2^this amplitudes.
_SHARE_BITS, _MOST_QUBITS = 18, 24
# Work is amplitudes times gates, of which each costs at least as much as so many amplitudes.
_LEAST_AMPLITUDES = 2**7
# A checkpoint keeps no state of a dealt shot, so one shot must take no more than about a second.
_MOST_WORK = 2**31
# One branch runs on one thread and without tiles. If it takes long, shots are dealt only once they have parted often.
_QUICK_WORK, _BRANCHES_TO_SEE = 2**25, 4
# Without noise the general runner reuses its plans, and its own cost at a measurement is about that of this much work.
_WORK_OF_MEASUREMENT = 2**19
# Past this, Pauli sweeps that share their passes win back the cost of the general runner.
_MOST_TERM_WORK = 2**24
# The results of one deal take about so many bytes at most.
_MOST_RESULT_BYTES = 2**25
_EVENTS_PER_RANK = 16


def _most_qubits(workers: int) -> int:
    """The largest state whose shots are dealt out. DISTSIM_DEALT_QUBITS sets it, and 0 turns dealing off."""
    text = os.environ.get("DISTSIM_DEALT_QUBITS") or str(min(_SHARE_BITS + workers.bit_length() - 1, _MOST_QUBITS))
    if text not in map(str, range(_shots.MOST_QUBITS + 1)):
        raise InputError(f"DISTSIM_DEALT_QUBITS must be 0 to {_shots.MOST_QUBITS}, not {text!r}")
    return int(text)


def _count_measurements(block: Block) -> int:
    """With resets, and as `count_gates` counts."""
    total = 0
    for operation in block:
        if isinstance(operation, If):
            total += max(_count_measurements(operation.body), _count_measurements(operation.otherwise))
        elif isinstance(operation, Repeat | While):
            total += _count_measurements(operation.body) * (operation.count if isinstance(operation, Repeat) else 1)
        else:
            total += isinstance(operation, Measure | Reset)
    return total


class Dealer:
    """For one run of a program on state vectors that start from 0…0. `values` are those of its parameters.

    All calls are collective, and all ranks get the same answers.
    """

    def __init__(
        self, program: Program, request: Request, key: int, resources: Resources, values: Mapping[str, float]
    ) -> None:
        self._program, self._request, self._key = program, request, key
        self._resources, self._values = resources, values
        self._amplitudes = max(1 << program.needs.qubits, _LEAST_AMPLITUDES)
        self._work = program.gates * self._amplitudes
        self._state_bytes = amplitude_type(resources.single).itemsize * self._amplitudes
        self._most_threads = resources.world.maximum(resources.threads)

    @property
    def may_pay(self) -> bool:
        """Whether the state is small, and each shot short, beside what the general runner spends in Python."""
        program, world = self._program, self._resources.world
        workers = self._most_threads * world.size
        with world.together():
            most_qubits = _most_qubits(workers)
        if not 0 < program.needs.qubits <= world.minimum(most_qubits) or self._work > _MOST_WORK:
            return False
        if sum(map(len, self._request.observables)) * self._amplitudes > _MOST_TERM_WORK:
            return False
        if program.channels:
            return True
        return self._work <= workers * _WORK_OF_MEASUREMENT * _count_measurements(program.body)

    def takes(self, shots: int, branches_run: int, spare_bytes: int) -> bool:
        """Whether to deal so many shots, after the general runner has run some branches."""
        return (
            shots >= LEAST_SHOTS
            and (self._work <= _QUICK_WORK or branches_run >= _BRANCHES_TO_SEE)
            and 2 * self._most_threads * self._state_bytes <= spare_bytes
            and self._instructions is not None
        )

    @property
    def most_shots(self) -> int:
        """In one deal."""
        bytes_per_shot = 8 + self._clbits // 8 + 8 * len(self._request.observables)
        return max(_MOST_RESULT_BYTES // bytes_per_shot, LEAST_SHOTS)

    def deal(self, shots: Shots, spare_bytes: int) -> Deal:
        resources = self._resources
        assert self._instructions is not None
        copies = (spare_bytes // (resources.threads * self._state_bytes) - 2) // 2
        own = self._own_share(self._instructions, as_array(shots).astype(np.uint32, copy=False))
        team = _shots.Team(self._instructions, own, instruction_set(), resources.single, resources.threads, copies)
        return Deal(team, len(shots), self._program, len(self._request.observables), resources)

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
    def _instructions(self) -> _shots.Instructions | None:
        body = bound(self._program.body, self._values) if self._values else self._program.body
        return instructions_for(self._program, body, self._request, self._key, self._clbits)
