"""States and matrices that are carried out by gates, so that they can be differentiated or stay small."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from autograd.tracer import Box
from pennylane.exceptions import DeviceError

from distsim.pennylane.gates import innermost, noiseless
from distsim.pennylane.gradients.tracing import is_differentiated, is_traced_matrix


def prepared_by_gates(tape: Any, starts_from_array: bool) -> Any:
    """Makes each `StatePrep` ready to be decomposed, but for one that opens a tape which `starts_from_array`."""
    kept = int(starts_from_array)
    if not any(isinstance(operator, qml.StatePrep) for operator in tape.operations[kept:]):
        return tape
    operators = tape.operations[:kept]
    for operator in tape.operations[kept:]:
        if not isinstance(operator, qml.StatePrep):
            operators.append(operator)
        elif is_differentiated(operator.data[0]) and not any(set(operator.wires) & set(e.wires) for e in operators):
            operators += noiseless(_without_zeros(operator))
        else:
            operators += noiseless(operator.decomposition())
    return tape.copy(operations=operators)


def with_regular_matrices(tape: Any) -> Any:
    """Writes each differentiated U as W(W†U), since decompositions fail at special matrices, such as diagonal ones.

    Noise follows W alone, and so acts once, as it does on a matrix that is not differentiated.
    """

    def is_trained(operator: Any) -> bool:
        is_matrix = type(operator) is qml.QubitUnitary and not is_traced_matrix(operator)
        return is_matrix and is_differentiated(operator.data[0])

    for matrix in (each for each in map(innermost, tape.operations) if isinstance(each, qml.QubitUnitary)):
        most_wires = 1 if isinstance(matrix.data[0], Box) else 2
        if len(matrix.wires) > most_wires and is_differentiated(matrix.data[0]) and not is_traced_matrix(matrix):
            raise DeviceError(
                f"derivatives by the entries of a QubitUnitary on {len(matrix.wires)} wires are not supported; "
                f"PennyLane can differentiate its decomposition on at most {most_wires}"
            )
    if not any(map(is_trained, tape.operations)):
        return tape
    operators = []
    for operator in tape.operations:
        if is_trained(operator):
            turn, wires = _ordinary_matrix(len(operator.wires)), operator.wires
            rest = qml.QubitUnitary(_times(turn.conj().T, operator.data[0]), wires)
            operators += [*noiseless(rest.decomposition()), qml.QubitUnitary(turn, wires)]
        else:
            operators.append(operator)
    return tape.copy(operations=operators)


def _without_zeros(preparation: Any) -> list[Any]:
    """Prepares Wψ, and then undoes W.

    The angles of Möttönen's circuit have no derivative where an amplitude is 0, as in padded features. W turns each
    wire by unrelated angles, so that Wψ has no zeros but by accident.
    """
    state, wires = preparation.data[0], preparation.wires
    turns = [_turn(place, [wire]) for place, wire in enumerate(wires)]
    shape = qml.math.shape(state)
    for place, turn in enumerate(turns):
        state = _times(turn.matrix(), qml.math.reshape(state, (-1, 2, 2 ** (len(wires) - 1 - place))))
    turned = qml.MottonenStatePreparation(qml.math.reshape(state, shape), wires)
    return [turned, *(turn.adjoint() for turn in turns)]


def _turn(number: int, wires: Any) -> Any:
    """A rotation by angles that no user is likely to choose."""
    return qml.Rot(1 + np.sin(number + 1) / 2, 1.5 + np.cos(number + 1) / 4, 0.0, wires)


def _ordinary_matrix(wires: int) -> Any:
    if wires == 1:
        return _turn(0, [0]).matrix()
    entangling = qml.IsingXX(0.93, [0, 1]), qml.IsingYY(0.58, [0, 1]), qml.IsingZZ(0.27, [0, 1])
    return qml.matrix(qml.prod(_turn(0, [0]), _turn(1, [1]), *entangling, _turn(2, [0]), _turn(3, [1])), [0, 1])


def _times(matrix: Any, columns: Any) -> Any:
    """In the framework and the precision of `columns`."""
    columns = columns + 0j
    return qml.math.matmul(qml.math.cast_like(qml.math.convert_like(matrix, columns), columns), columns)
