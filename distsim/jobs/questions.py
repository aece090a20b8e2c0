"""The arguments that `run` and `plan` share, checked."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from distsim.circuit import Circuit
from distsim.circuit.binding import Values, checked_points
from distsim.engine.request import DEFAULT_SHOTS
from distsim.errors import InputError, whole_number
from distsim.formats import as_circuit
from distsim.jobs.samples import checked_basis_indices
from distsim.kernels.store import Reals
from distsim.methods import values as basis
from distsim.operators.observable import Observable, ObservableLike, checked_observables

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Questions(NamedTuple):
    """What is asked of the `circuit`, which is `bound` once its parameters have the values of the `point`."""

    circuit: Circuit
    point: Reals
    bound: Circuit
    shots: int
    observables: list[Observable]
    indices: basis.Values
    reads_amplitudes: bool


def checked_questions(
    circuit: Circuit | QuantumCircuit,
    shots: int | None,
    amplitudes: Iterable[int],
    expect: ObservableLike | Iterable[ObservableLike],
    values: Values | None,
    gradient: bool,
    saves: bool,
    method: str | None,
) -> Questions:
    """On this rank alone."""
    circuit = as_circuit(circuit)
    indices = checked_basis_indices(amplitudes, circuit.num_qubits)
    observables = checked_observables(expect, circuit.num_qubits)
    names = [parameter.name for parameter in circuit.parameters] if gradient or values is not None else []
    point = checked_points({} if values is None else values, names, several=False)
    bound = circuit.bind(point) if names else circuit
    if gradient and not (observables and names):
        raise InputError(
            f"a gradient needs {'a circuit with parameters' if observables else 'an observable to expect'}"
        )
    reads_amplitudes = bool(len(indices)) or saves
    if shots is None:
        shots = 0 if reads_amplitudes or observables else DEFAULT_SHOTS
    else:
        shots = whole_number("shots", shots, 1)
    # What the circuit's file asks for comes on top of the shots. A density matrix has no amplitudes.
    observables = observables or list(circuit.requested.observables)
    if circuit.requested.amplitudes and not reads_amplitudes and method != "density":
        indices, reads_amplitudes = checked_basis_indices(circuit.requested.amplitudes, circuit.num_qubits), True
    return Questions(circuit, point, bound, shots, observables, indices, reads_amplitudes)
