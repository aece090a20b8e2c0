"""One circuit of a call, and the values of its parameters at each point."""

from __future__ import annotations

import numpy as np
from qiskit.primitives.containers.bindings_array import BindingsArray

from distsim.circuit import Circuit
from distsim.circuit.binding import checked_points
from distsim.circuit.operations import Assign, Measure
from distsim.circuit.transforms import walk
from distsim.qiskit.conversions import Conversion


class Sweep:
    """`points` has a row for each point. `circuit` is None if it can be converted only once it is bound."""

    def __init__(self, conversion: Conversion, values: BindingsArray) -> None:
        self.conversion, self.circuit = conversion, conversion.circuit
        names = conversion.names
        rows = values.data[names] if names in values.data else values.as_array(names)
        self.points = checked_points(np.reshape(rows, (values.size, len(names))), names)

    def at(self, point: int) -> Circuit:
        """The circuit with the values of one point."""
        return self.conversion.bound(self.points[point])


def writes_a_register(circuit: Circuit) -> bool:
    """A run of a circuit that writes none would report its qubits instead."""
    reported = {clbit for clbits in circuit.registers.values() for clbit in clbits}
    return any(
        (isinstance(operation, Measure) and operation.clbit in reported)
        or (isinstance(operation, Assign) and not reported.isdisjoint(operation.clbits))
        for operation in walk(circuit.operations)
    )
