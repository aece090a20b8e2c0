"""One circuit of a primitive's call, and the values of its parameters at each point."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.bindings_array import BindingsArray

from distsim.circuit import Circuit
from distsim.circuit.binding import checked_points
from distsim.formats import from_qiskit
from distsim.formats.qiskit.angles import NeedsValuesError


class Sweep:
    """`points` has a row for each point. `circuit` is None if it can be converted only once it is bound."""

    def __init__(self, source: QuantumCircuit, values: BindingsArray) -> None:
        self._source = source
        self.circuit: Circuit | None = None
        try:
            self.circuit = from_qiskit(source)
            names = self.circuit.declared_parameters
        except NeedsValuesError:
            names = tuple(parameter.name for parameter in source.parameters)
        rows = values.data[names] if names in values.data else values.as_array(names)
        self.points = checked_points(np.reshape(rows, (values.size, len(names))), names)

    def at(self, point: int) -> Circuit:
        """The circuit with the values of one point."""
        if self.circuit is None:
            return from_qiskit(self._source.assign_parameters(self.points[point]))
        return self.circuit.bind(self.points[point]) if self.points.size else self.circuit
