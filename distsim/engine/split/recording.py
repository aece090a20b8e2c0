"""A record on a trajectory: the branch in hand reads its state, and keeps the row until its shots end."""

from __future__ import annotations

import numpy as np

from distsim.bits import has_bit, mask_of
from distsim.circuit.operations import Record
from distsim.engine import readings
from distsim.engine.records import Row, Values
from distsim.engine.split.noise import restore_norm
from distsim.engine.split.trajectory import Trajectory
from distsim.methods.values import as_values
from distsim.program.idle import UserView
from distsim.timing import phase


def read_record(trajectory: Trajectory, record: Record) -> None:
    restore_norm(trajectory)
    clbits = [has_bit(trajectory.cursor.memory, clbit) for clbit in record.clbits]
    with phase("read_out"):
        values = _values(record, UserView(trajectory.state, trajectory.program.numbering), clbits)
    bits = mask_of(place for place, is_set in enumerate(clbits) if is_set) if record.is_conditional else 0
    trajectory.branch.rows.append(Row(record.label, bits, values))
    trajectory.cursor.skip()


def _values(record: Record, view: UserView, clbits: list[bool]) -> Values:
    match record.reading:
        case "expect":
            return view.expectations(record.observables)
        case "probabilities":
            return readings.probabilities(view, record.qubits)
        case "density_matrix":
            return readings.density_matrix(view, record.qubits)
        case "clbits":
            return np.array(clbits, dtype=np.uint8)
    if record.indices is None:
        return readings.all_amplitudes(view)
    return view.shared_amplitudes(as_values(record.indices, view.numbering.total))
