"""The results of a tape with shots."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane import measurements as kinds
from pennylane.exceptions import DeviceError
from pennylane.transforms.dynamic_one_shot import fill_in_value, gather_mcm

from distsim.api import run
from distsim.options import RunOptions
from distsim.pennylane.observables import is_pauli_string
from distsim.pennylane.simulator import Simulator
from distsim.pennylane.translation import Translation, wire_order

# A row for each shot, and a column for each classical bit.
Bits = NDArray[np.uint8]


@dataclass
class Basis:
    """Measurements that share their shots, because they need the same gates on any wire that they share."""

    gates: list[Any] = field(default_factory=list)
    gates_on: dict[Hashable, list[Any]] = field(default_factory=dict)
    # With the number of the tape's measurement that each is a term of, and its coefficient there.
    members: list[tuple[int, Any, Any]] = field(default_factory=list)


def sampled_results(simulator: Simulator, tape: Any, postselect_mode: str | None) -> Any:
    translation = Translation(wire_order(tape), tape.operations)
    if translation.postselected and postselect_mode == "fill-shots":
        raise DeviceError("postselect_mode='fill-shots' is not supported on distsim.qubit; use 'hw-like'")
    bases = _bases(tape.measurements, translation.wires)
    results: list[list[Any]] = [[0.0] * len(tape.measurements) for _ in tape.shots]
    for basis, bits in zip(bases, _draw(simulator, translation, bases, tape.shots.total_shots), strict=True):
        for found, (first, end) in zip(results, tape.shots.bins(), strict=True):
            shots = _Shots(bits[first:end], translation, basis, postselect_mode)
            for number, coefficient, term in basis.members:
                value = shots.measured(term)
                found[number] = value if coefficient is None else found[number] + coefficient * value
    shaped = tuple(found[0] if len(found) == 1 else tuple(found) for found in results)
    return shaped if tape.shots.has_partitioned_shots else shaped[0]


def _terms(measurement: Any) -> list[tuple[Any, Any]]:
    """The mean of a sum is taken term by term. Any other measurement stays whole, and has no coefficient."""
    if not (
        isinstance(measurement, kinds.ExpectationMP)
        and isinstance(measurement.obs, (qml.ops.CompositeOp, qml.ops.SProd))
    ):
        return [(None, measurement)]
    terms = zip(*measurement.obs.terms(), strict=True)
    return [(np.real_if_close(size)[()], kinds.ExpectationMP(term)) for size, term in terms]


def _bases(measurements: Sequence[Any], all_wires: list[Hashable]) -> list[Basis]:
    bases: list[Basis] = []
    for number, measurement in enumerate(measurements):
        for coefficient, term in _terms(measurement):
            gates = term.diagonalizing_gates()
            wires = () if term.mv is not None else term.wires or all_wires
            gates_on = {wire: [gate for gate in gates if wire in gate.wires] for wire in wires}
            agreeing = (each for each in bases if all(each.gates_on.get(w, on) == on for w, on in gates_on.items()))
            if (basis := next(agreeing, None)) is None:
                bases.append(basis := Basis())
            basis.gates += [gate for gate in gates if gate.wires[0] not in basis.gates_on]
            basis.gates_on.update(gates_on)
            basis.members.append((number, coefficient, term))
    return bases


def _draw(simulator: Simulator, translation: Translation, bases: list[Basis], shots: int) -> Iterator[Bits]:
    """The shots of each basis. If all shots pass through the same state, it is computed once for all bases."""
    shots_differ = simulator.physics.has_noise or any(step.kind in ("measure", "kraus") for step in translation.steps)
    state = None
    if len(bases) > 1 and not shots_differ:
        state = simulator.compiled(translation.structure).simulate(translation.points()[0])
        translation = Translation(translation.wires, ())
    for basis in bases:
        whole, seed = translation.followed_by(basis.gates, basis.gates_on), simulator.next_seed()
        if state is None:
            result = simulator.compiled(whole.structure, is_exact=False).run(whole.points()[0], shots, seed=seed)
        else:
            options = cast(RunOptions, {**simulator.options, "seed": seed})
            result = run(whole.structure.circuit().bind(whole.points()[0]), shots, initial_state=state, **options)
        assert result.counts is not None
        characters = np.frombuffer("".join(result.counts).encode(), np.uint8).reshape(len(result.counts), -1)
        # Counts have no order, and PennyLane's users take each shot for a draw of its own.
        rows = simulator.random.permutation(np.repeat(np.arange(len(characters)), list(result.counts.values())))
        yield (characters[:, ::-1] - np.uint8(ord("0")))[rows]


class _Shots:
    """The outcomes of mid-circuit measurements come first in a row, and then those of the basis's wires."""

    def __init__(self, bits: Bits, translation: Translation, basis: Basis, postselect_mode: str | None) -> None:
        self._bits, self._clbit_of, self._mode = bits, translation.clbit_of, postselect_mode
        self._column_of = {wire: translation.clbits + place for place, wire in enumerate(basis.gates_on)}
        self._wires = qml.wires.Wires(translation.wires)
        required = translation.postselected
        self._valid = (bits[:, list(required)] == list(required.values())).all(axis=1)
        self._kept = bits[self._valid] if required else bits

    def measured(self, measurement: Any) -> Any:
        if not len(self._kept) and not isinstance(measurement, kinds.SampleMP):
            return _without_shots(measurement)
        if measurement.mv is not None:
            outcomes = {each: self._bits[:, [clbit]].astype(np.int64) for each, clbit in self._clbit_of.items()}
            return gather_mcm(measurement, outcomes, self._valid, self._mode)
        wires = measurement.wires or self._wires
        columns = [self._column_of[wire] for wire in wires]
        if isinstance(measurement, kinds.ExpectationMP) and is_pauli_string(measurement.obs):
            # PennyLane would list all 2^k eigenvalues.
            return 1 - 2 * np.bitwise_xor.reduce(self._kept[:, columns], axis=1).mean()
        if isinstance(measurement, kinds.SampleMP) and self._mode == "pad-invalid-samples":
            # JAX needs to know the shape beforehand.
            samples = measurement.process_samples(self._bits[:, columns].astype(np.int64), wires)
            return samples if self._valid.all() else np.where(self._valid, samples.T, fill_in_value).T
        return measurement.process_samples(self._kept[:, columns].astype(np.int64), wires)


def _without_shots(measurement: Any) -> Any:
    """For when postselection has discarded them all."""
    if isinstance(measurement, kinds.CountsMP):
        return {}
    is_array = isinstance(measurement, kinds.ProbabilityMP)
    return np.full(2 ** len(measurement.wires), np.nan) if is_array else np.float64("nan")
