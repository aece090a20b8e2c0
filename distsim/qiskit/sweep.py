"""One circuit of a primitive's call, and the values of its parameters at each point."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.bindings_array import BindingsArray

from distsim.circuit import Circuit
from distsim.circuit.binding import checked_points
from distsim.circuit.operations import Composite, Gate, Repeat, Reversible
from distsim.circuit.transforms import walk
from distsim.formats import from_qiskit
from distsim.formats.qiskit.angles import NeedsValuesError


class Sweep:
    """`points` has a row for each point. `circuit` is None if it can be converted only once it is bound.

    Where `registers` are named, counts report only those.
    """

    def __init__(self, source: QuantumCircuit, values: BindingsArray, registers: list[str] | None = None) -> None:
        self.registers = registers
        self._source = source
        self.circuit: Circuit | None = None
        try:
            self.circuit = self._converted(source)
            names = self.circuit.declared_parameters
        except NeedsValuesError:
            names = tuple(parameter.name for parameter in source.parameters)
        rows = values.data[names] if names in values.data else values.as_array(names)
        self.points = checked_points(np.reshape(rows, (values.size, len(names))), names)

    def has_only_gates(self) -> bool:
        """Whether it is sure that the circuit ends in one state, with no noise."""
        return self.circuit is not None and all(
            type(operation) is Gate or isinstance(operation, Reversible | Composite | Repeat)
            for operation in walk(self.circuit.operations)
        )

    def at(self, point: int) -> Circuit:
        """The circuit with the values of one point."""
        if self.circuit is None:
            return self._converted(self._source.assign_parameters(self.points[point]))
        return self.circuit.bind(self.points[point]) if self.points.size else self.circuit

    def _converted(self, source: QuantumCircuit) -> Circuit:
        circuit = from_qiskit(source)
        if self.registers is not None:
            circuit.registers = {name: circuit.registers[name] for name in self.registers}
        return circuit
