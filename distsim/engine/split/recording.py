"""A record on a trajectory: the branch in hand reads its state, and keeps the row until its shots end."""

from __future__ import annotations

from itertools import takewhile
from typing import cast

import numpy as np

from distsim.bits import gather_bits, has_bit
from distsim.circuit.operations import Operation, Record
from distsim.engine import readings
from distsim.engine.records import Row, Values
from distsim.engine.split.noise import restore_norm
from distsim.engine.split.trajectory import Trajectory
from distsim.methods.values import as_values
from distsim.program.idle import UserView
from distsim.timing import phase


def read_record(trajectory: Trajectory, record: Record) -> None:
    """Records of means that follow each other, as Aer's saves do, are read together and share their sweeps."""
    restore_norm(trajectory)
    view, cursor = UserView(trajectory.state, trajectory.program.numbering), trajectory.cursor
    of_means = cast(list[Record], list(takewhile(_is_record_of_means, cursor.ahead())))
    with phase("read_out"):
        rows = _means(of_means, view) if of_means else [_values(record, view, cursor.memory)]
    for each, values in zip(of_means or [record], rows, strict=True):
        bits = gather_bits(cursor.memory, each.clbits) if each.is_conditional else 0
        trajectory.branch.rows.append(Row(each.label, bits, values))
        cursor.skip()


def _is_record_of_means(operation: Operation) -> bool:
    return isinstance(operation, Record) and operation.reading == "expect"


def _means(records: list[Record], view: UserView) -> list[Values]:
    means = view.expectations([observable for record in records for observable in record.observables])
    return list(np.split(means, np.cumsum([len(record.observables) for record in records[:-1]], dtype=int)))


def _values(record: Record, view: UserView, memory: int) -> Values:
    match record.reading:
        case "probabilities":
            return readings.probabilities(view, record.qubits)
        case "density_matrix":
            return readings.density_matrix(view, record.qubits)
        case "clbits":
            return np.array([has_bit(memory, clbit) for clbit in record.clbits], dtype=np.uint8)
    if record.indices is None:
        return readings.all_amplitudes(view)
    return view.shared_amplitudes(as_values(record.indices, view.numbering.total))
