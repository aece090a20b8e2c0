"""Qiskit's circuits converted, and kept for as long as they come again unchanged."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit import circuit as qk

from distsim.circuit import Circuit
from distsim.circuit.operations import Composite, Gate, Repeat, Reversible
from distsim.circuit.transforms import walk
from distsim.formats.qiskit.angles import NeedsValuesError, can_read_expressions
from distsim.kernels.store import Reals
from distsim.program.fingerprint import fingerprint

Converter = Callable[[QuantumCircuit], Circuit]

_CIRCUITS_KEPT = 4
# Beside the standard gates, these have nothing inside that could change.
_PLAIN = (qk.Barrier, qk.Measure, qk.Reset)


class Conversion:
    """`circuit` is None if the source can be converted only once it is bound. `names` are those of its parameters."""

    def __init__(self, source: QuantumCircuit, convert: Converter) -> None:
        self._source, self._convert = source, convert
        self.circuit: Circuit | None = None
        try:
            self.circuit = convert(source)
            self.names = self.circuit.declared_parameters
        except NeedsValuesError:
            self.names = tuple(parameter.name for parameter in source.parameters)

    def bound(self, values: Reals) -> Circuit:
        if self.circuit is None:
            return self._convert(self._source.assign_parameters(values))
        return self.circuit.bind(values) if len(values) else self.circuit

    @cached_property
    def content(self) -> tuple[str, tuple[str, ...]]:
        """Equal for circuits that can share a plan."""
        assert self.circuit is not None
        return fingerprint(self.circuit), self.names

    @cached_property
    def has_only_gates(self) -> bool:
        """Whether it is sure that the circuit ends in one state, with no noise."""
        return self.circuit is not None and all(
            type(operation) is Gate or isinstance(operation, Reversible | Composite | Repeat)
            for operation in walk(self.circuit.operations)
        )


class Conversions:
    """Converts a circuit with parameters again only if it differs from each of the last few."""

    def __init__(self, convert: Converter) -> None:
        self._convert = convert
        self._kept: list[tuple[list[Any], Conversion]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty."""
        return Conversions, (self._convert,)

    def of(self, source: QuantumCircuit) -> Conversion:
        description = _description(source) if source.num_parameters else None
        for other, conversion in self._kept:
            if description == other:
                return conversion
        conversion = Conversion(source, self._convert)
        if description is not None and conversion.circuit is not None:
            self._kept = [(description, conversion), *self._kept[: _CIRCUITS_KEPT - 1]]
        return conversion


def _description(source: QuantumCircuit) -> list[Any] | None:
    """All that a conversion reads, as values that never change. None if an instruction may hide more.

    Qiskit's own `==` will not do: it is slow, and takes angles that are close as equal.
    """
    if source.num_vars or not can_read_expressions():
        return None
    description = [list(source.qubits), list(source.clbits), [(each.name, *each) for each in source.cregs]]
    description.append([_exact(source.global_phase)])
    for each in source.data:
        if each.is_standard_gate() and each.label is None:
            description += each.name, each.qubits, list(map(_exact, each.params))
        elif getattr(each.operation, "base_class", None) in _PLAIN:
            description += each.name, each.qubits, each.clbits
        else:
            return None
    return description


def _exact(angle: Any) -> Any:
    """A conversion knows a parameter by its name, and an expression by its steps."""
    if isinstance(angle, qk.Parameter):
        return angle.name
    if isinstance(angle, qk.ParameterExpression):
        if not angle.parameters:
            return complex(angle)
        steps = [(step.op, _exact(step.lhs), _exact(step.rhs)) for step in angle._qpy_replay]
        return steps or [parameter.name for parameter in angle.parameters]
    return angle
