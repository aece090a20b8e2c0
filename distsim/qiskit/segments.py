"""Runs a circuit that has save instructions, in the segments between them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from distsim.circuit import Circuit
from distsim.circuit.operations import Assign, Block, Kraus, Measure, Operation
from distsim.circuit.transforms import walk
from distsim.cluster.world import get_world
from distsim.engine.request import Request
from distsim.errors import InputError
from distsim.jobs.session import Session
from distsim.jobs.state import State, as_initial_state
from distsim.qiskit.primitive import draw_seed
from distsim.qiskit.saves import Save, label_of_mark
from distsim.report import Report

_IDENTITY = np.eye(2, dtype=np.complex128)[None]


class Segment(NamedTuple):
    """Operations, and the saves that follow them."""

    operations: Block
    saves: list[Save]


class Shot(NamedTuple):
    """A state and the classical bits, partway through a circuit. At the start there is no state yet."""

    state: State | None = None
    bits: int = 0


class Saved:
    """What the save instructions have read so far."""

    def __init__(self, clbits: int) -> None:
        self._clbits = clbits
        self._values: dict[str, dict[int, Any]] = {}
        self._shots: dict[tuple[str, int], int] = {}

    def add(self, save: Save, state: State, bits: int, shots: int) -> None:
        """So many shots have reached the save with this state and these classical bits."""
        key = bits % (1 << self._clbits) if save.conditional else 0
        values = self._values.setdefault(save.label, {})
        self._shots[save.label, key] = self._shots.get((save.label, key), 0) + shots
        if save.keeps == "single":
            if key not in values:
                values[key] = save.read(state)
        elif save.keeps == "list":
            values.setdefault(key, []).extend([save.read(state)] * shots)
        else:
            values[key] = values.get(key, 0) + shots * save.read(state)

    def result(self, save: Save) -> Any:
        results = {}
        for key, value in self._values[save.label].items():
            if save.keeps == "list":
                results[hex(key)] = list(map(save.in_aers_form, value))
            else:
                mean = value / self._shots[save.label, key] if save.keeps == "average" else value
                results[hex(key)] = save.in_aers_form(mean)
        return results if save.conditional else results["0x0"]


class SegmentedRun:
    """One bound circuit with marks for its saves. `options` are those of `distsim.run`."""

    def __init__(self, circuit: Circuit, saves: Mapping[str, Save], options: Mapping[str, Any], seed: int) -> None:
        self._circuit, self._saves, self._options = circuit, saves, options
        self._generator = np.random.default_rng(seed)
        # The circuit's variables take further bits, which no result shows.
        self._reported_bits = len(circuit.registers["memory"])
        self._saved = Saved(self._reported_bits)
        self._segments: list[Segment] = []
        operations: list[Operation] = []
        for operation in circuit.operations:
            if (label := label_of_mark(operation)) is None:
                operations.append(operation)
                continue
            if operations or not self._segments:
                self._segments.append(Segment(tuple(operations), []))
                operations = []
            self._segments[-1].saves.append(saves[label])
        self._tail = tuple(operations)

    def run(self, shots: int) -> tuple[dict[str, Any], list[int] | None]:
        """The saved data by label. If that took following the shots one by one, also the bits that each ended with."""
        with _no_warning_of_unused_noise():
            memory = self._mixtures(shots) if self._options["method"] == "density" else self._trajectories(shots)
        return {label: self._saved.result(save) for label, save in self._saves.items()}, memory

    def _mixtures(self, shots: int) -> list[int] | None:
        """A density matrix cannot start another run, so each save takes the circuit from its beginning."""
        operations: Block = ()
        for segment in self._segments:
            operations += segment.operations
            is_classical = any(isinstance(operation, (Measure, Assign)) for operation in walk(operations))
            for save in segment.saves:
                if save.needs_pure_state or (is_classical and not save.is_of_all_shots):
                    raise InputError(f"{save} needs the state of each shot; use method='statevector'")
            state, _ = self._advance(Shot(), operations, reads_bits=False)
            if state.one_trajectory:
                raise InputError(f"{segment.saves[0]} follows control flow that needs method='statevector'")
            for save in segment.saves:
                self._saved.add(save, state, 0, shots)
            del state
        return None

    def _trajectories(self, shots: int) -> list[int] | None:
        """All shots share one state until something random happens."""
        shared = Shot()
        for number, segment in enumerate(self._segments):
            state, bits = self._advance(shared, segment.operations)
            if state.one_trajectory:
                del state
                return [self._one_shot(shared, self._segments[number:]) for _ in range(shots)]
            for save in segment.saves:
                self._saved.add(save, state, bits, shots)
            shared = Shot(state, bits)
        return None

    def _one_shot(self, shot: Shot, segments: list[Segment]) -> int:
        for segment in segments:
            state, bits = self._advance(shot, segment.operations)
            for save in segment.saves:
                self._saved.add(save, state, bits, 1)
            shot = Shot(state, bits)
        if any(isinstance(operation, (Measure, Assign)) for operation in walk(self._tail)):
            shot = Shot(*self._advance(shot, self._tail))
        return shot.bits % (1 << self._reported_bits)

    def _advance(self, shot: Shot, operations: Block, reads_bits: bool = True) -> tuple[State, int]:
        """The state and the classical bits, variables included, after more operations."""
        clbits = tuple(range(self._circuit.num_clbits)) if reads_bits else ()
        # A terminal measurement would be left out of the state. These noiseless identities make it an ordinary one.
        measured = sorted({operation.qubit for operation in walk(operations) if isinstance(operation, Measure)})
        identities = [Kraus(_IDENTITY, (qubit,)) for qubit in measured]
        restored = [Assign(clbits, shot.bits)] if clbits else []
        circuit = self._circuit.with_operations((*restored, *operations, *identities))
        circuit.registers = {"memory": clbits}

        options: Any = {**self._options, "seed": draw_seed(self._generator)}
        initial = None if shot.state is None else as_initial_state(shot.state, get_world(options["comm"]))
        with Session("simulate", {}, options, initial) as session:
            found = session.execute(circuit, Request(1 if clbits else 0, observe=lambda view: view))
            state = State(
                session.world, found.observed, session.sampling_key(), Report(**session.report()), bool(found.random)
            )
        return state, int(next(iter(found.counts)), 2) if clbits else 0


@contextmanager
def _no_warning_of_unused_noise() -> Iterator[None]:
    """A noise model may well touch no gate of one segment."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the noise model touches no gate")
        yield
