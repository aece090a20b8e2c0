"""Pragmas and annotations. Braket's are carried out; of any other, the user is told that it is not."""

from __future__ import annotations

import warnings

from openqasm3 import ast

from distsim.circuit import Circuit
from distsim.circuit.operations import Measure, Qubits
from distsim.errors import InputError
from distsim.formats.control_flow import spare_bits
from distsim.formats.dialects.braket_pragmas import BraketPragmas
from distsim.formats.qasm3.loops import Loops
from distsim.formats.qasm3.syntax import parse
from distsim.formats.registers import unused_name
from distsim.formats.text import printable

_MAX_WARNINGS = 10


class Pragmas(Loops):
    """Carries out each pragma at its place, and at the end the measurements that pragmas asked for."""

    def __init__(self) -> None:
        super().__init__()
        self._braket = BraketPragmas(self._qubits_named)
        self._passed_over: set[str] = set()

    def pragma(self, node: ast.Pragma) -> None:
        words = node.command.split() or [""]
        if words[0] != "braket":
            self.pass_over(f"the pragma '{words[0]}'")
        elif (operations := self._braket.read(node.command)) is None:
            self.pass_over(f"the pragma '{' '.join(words[:2])}'")
        else:
            self.emit(*operations)

    def pass_over(self, what: str) -> None:
        """The specification asks a reader to go on past what it does not know."""
        if what not in self._passed_over and len(self._passed_over) < _MAX_WARNINGS:
            self._passed_over.add(what)
            warnings.warn(f"{printable(what[:80])} is not known here, and has no effect", stacklevel=1)

    def finish(self) -> Circuit:
        circuit, results = super().finish(), self._braket.results
        circuit.requested = results.requested(circuit.num_qubits)
        if qubits := sorted(results.bases):
            clbits = spare_bits(circuit, len(qubits))
            circuit.registers[unused_name("result", circuit.registers)] = clbits
            circuit.operations += [*results.basis_changes(), *map(Measure, qubits, clbits)]
        return circuit

    def _qubits_named(self, operands: str) -> Qubits:
        if operands.strip() == "all":
            return tuple(range(self.circuit.num_qubits))
        try:
            [barrier] = parse(f"barrier {operands};")
        except ValueError:
            raise InputError(f"cannot read the qubits of this pragma: {operands.strip()!r}") from None
        qubits = tuple(qubit for each in barrier.qubits for qubit in self.operand(each).qubits)
        if not qubits or len(set(qubits)) < len(qubits):
            raise InputError(f"this pragma needs qubits, each named once, not {operands.strip()!r}")
        return qubits
