"""The results of a tape without shots."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds

from distsim.jobs.state import State
from distsim.pennylane.observables import as_observable, is_pauli_sum
from distsim.pennylane.simulator import Simulator
from distsim.pennylane.translation import Translation, is_broadcast, wire_order

_OF_DENSITY_MATRIX = (kinds.DensityMatrixMP, kinds.VnEntropyMP, kinds.MutualInfoMP)


def is_pauli_mean(measurement: Any) -> bool:
    """Whether it is an expectation value that a compiled circuit gives, and can differentiate."""
    return isinstance(measurement, kinds.ExpectationMP) and is_pauli_sum(measurement.obs)


def exact_results(simulator: Simulator, tape: Any) -> Any:
    translation = Translation(_wires(tape), tape.operations)
    batch_size = tape.batch_size if is_broadcast(tape) else None
    if all(map(is_pauli_mean, tape.measurements)) and not translation.snapshots:
        observables = tuple(as_observable(each.obs, translation.qubit_of) for each in tape.measurements)
        compiled = simulator.compiled(translation.structure, observables)
        columns = list(compiled.expectation(translation.points(batch_size)).T)
    else:
        columns = _from_states(simulator, translation, tape, batch_size)
    results = tuple(column if batch_size else column[0] for column in columns)
    return results[0] if len(results) == 1 else results


def _wires(tape: Any) -> list[Any]:
    """If the whole state is asked for, its order is used, so that the amplitudes need no sorting afterwards."""
    asked = [wire for each in tape.measurements if type(each) is kinds.StateMP for wire in each.wires]
    return list(dict.fromkeys([*asked, *wire_order(tape)]))


def _from_states(simulator: Simulator, translation: Translation, tape: Any, batch_size: int | None) -> list[Any]:
    """For each measurement, an array with an entry for each point. Only one state is held at a time."""
    by_rotation: dict[tuple[Any, ...], list[int]] = {}
    for number, each in enumerate(tape.measurements):
        gates = each.diagonalizing_gates() if isinstance(each, kinds.ProbabilityMP) else ()
        by_rotation.setdefault(tuple(gates), []).append(number)
    columns: list[list[Any]] = [[] for _ in tape.measurements]
    records: dict[str, Any] = {}
    for gates, numbers in by_rotation.items():
        rotated = translation.followed_by(gates)
        compiled = simulator.compiled(rotated.structure)
        listed = {
            number: as_observable(tape.measurements[number].obs, translation.qubit_of)
            for number in numbers
            if is_pauli_mean(tape.measurements[number])
        }
        for point in rotated.points(batch_size):
            state = compiled.simulate(point)
            means = dict(zip(listed, state.expectation(listed.values()), strict=True)) if listed else {}
            for number in numbers:
                measurement = tape.measurements[number]
                columns[number].append(means[number] if number in means else _measured(measurement, state, translation))
            records = state.records
            del state
    for label, snapshot in translation.snapshots.items():
        snapshot.keep(_recorded(snapshot.measurement, records[label][0], translation))
    return [np.stack(column) if batch_size else column for column in columns]


def _recorded(measurement: Any, row: Any, translation: Translation) -> Any:
    if type(measurement) is kinds.StateMP:
        return measurement.process_state(row, qml.wires.Wires(translation.wires))
    return row if measurement.obs is None else row[0]


def _measured(measurement: Any, state: State, translation: Translation) -> Any:
    wires = measurement.wires or qml.wires.Wires(translation.wires)
    least_first = translation.qubits(wires)[::-1]
    if isinstance(measurement, kinds.ProbabilityMP):
        return state.probabilities(least_first)
    if isinstance(measurement, _OF_DENSITY_MATRIX):
        # Some of these take a wire's label for its place.
        numbered = _numbered(measurement, wires)
        return numbered.process_density_matrix(state.density_matrix(least_first), qml.wires.Wires(range(len(wires))))
    if isinstance(measurement, kinds.PurityMP):
        return np.float64(state.purity(least_first))
    if not isinstance(measurement, (kinds.ExpectationMP, kinds.VarianceMP)):
        return measurement.process_state(state.to_numpy(), qml.wires.Wires(translation.wires))
    if measurement.obs is None:
        # A function of mid-circuit outcomes, or given eigenvalues: phases do not matter.
        return measurement.process_state(np.sqrt(state.probabilities(least_first)), wires)
    if is_pauli_sum(measurement.obs):
        return np.float64(state.variance(as_observable(measurement.obs, translation.qubit_of)))
    amplitudes = state.to_numpy().reshape([2] * state.num_qubits)
    return qml.devices.qubit.measure(_numbered(measurement, translation.wires), amplitudes)


def _numbered(measurement: Any, wires: Any) -> Any:
    return measurement.map_wires({wire: place for place, wire in enumerate(wires)})
