"""A `Circuit` as a Qiskit `QuantumCircuit`."""

from __future__ import annotations

from collections.abc import Iterable

from qiskit.circuit import Instruction, QuantumCircuit, QuantumRegister, library
from qiskit.quantum_info import Pauli

from distsim.circuit import Circuit
from distsim.circuit.binding import has_parameters
from distsim.circuit.operations import (
    Assign,
    Composite,
    Diagonal,
    Gate,
    If,
    Kraus,
    Measure,
    Noise,
    Operation,
    PauliRotation,
    Record,
    Repeat,
    Reset,
    Reversible,
    Unitary,
    While,
)
from distsim.circuit.transforms import count_gates, walk
from distsim.errors import InputError
from distsim.formats.qiskit.angles import AngleWriter
from distsim.formats.qiskit.classical_export import ClassicalWriter
from distsim.formats.qiskit.lowering import CONTROLLED_NAMES, as_gates, qiskit_gate, standard_gate
from distsim.formats.registers import disjoint_registers, unused_name

# Up to here a repetition of gates is written out, since `Statevector`, `Operator` and most hardware take no loops.
MAX_UNROLLED_GATES = 100_000


class Exporter:
    """Converts one circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._angles = AngleWriter()
        registers = disjoint_registers(circuit)
        self._classical = ClassicalWriter(registers)
        qubits = QuantumRegister(circuit.num_qubits, unused_name("q", registers))
        self._out = QuantumCircuit(qubits, *self._classical.registers.values())

    def convert(self) -> QuantumCircuit:
        self._add(self._circuit.operations)
        return self._out

    def _add(self, operations: Iterable[Operation]) -> None:
        out = self._out
        for operation in operations:
            match operation:
                case Gate():
                    self._gate(operation)
                case Unitary(_, targets, ()) if targets:
                    out.append(qiskit_gate(operation, self._angles), targets)
                case Diagonal(entries, targets, ()) if targets:
                    out.append(library.DiagonalGate((entries / abs(entries)).tolist()), targets)
                case Measure(qubit, clbit):
                    out.measure(qubit, self._classical.bits[clbit])
                case Reset(qubit):
                    out.reset(qubit)
                case Assign():
                    self._classical.store(out, operation)
                case If(condition, body, otherwise):
                    with out.if_test(self._classical.condition(condition)) as else_block:
                        self._add(body)
                    if otherwise:
                        with else_block:
                            self._add(otherwise)
                case While(condition, body):
                    with out.while_loop(self._classical.condition(condition)):
                        self._add(body)
                case Repeat():
                    self._repeat(operation)
                case PauliRotation(angle, paulis, targets, ()):
                    out.append(library.PauliEvolutionGate(Pauli(paulis[::-1]), self._angles.angle(angle / 2)), targets)
                case Composite("delay", (qubit,), ()):
                    out.delay(
                        int(operation.duration) if operation.unit == "dt" else operation.duration, qubit, operation.unit
                    )
                case Composite():
                    self._add(operation.body)
                case Kraus(operators, targets):
                    out.append(Instruction("kraus", len(targets), 0, list(operators)), targets)
                case Record(label):
                    raise InputError(f"a Qiskit circuit has no way to hold the record {label!r}; export one without")
                case Noise():
                    pass
                case _:
                    self._add(as_gates(operation))

    def _gate(self, gate: Gate) -> None:
        count = len(gate.controls)
        state = gate.negated ^ (2**count - 1)
        if gate.name == "global_phase" and not count:
            self._out.global_phase += self._angles.angle(gate.params[0])
            return
        if (gate.name, count) in CONTROLLED_NAMES:
            made = standard_gate(
                CONTROLLED_NAMES[gate.name, count], map(self._angles.angle, gate.params), ctrl_state=state
            )
        elif gate.name in ("global_phase", "phased_u") or (count and len(gate.targets) > 1 and gate.name != "swap"):
            self._add(as_gates(gate))
            return
        else:
            made = qiskit_gate(gate, self._angles)
            if count:
                made = made.control(count, ctrl_state=state, annotated=has_parameters(gate))
        self._out.append(made, gate.controls + gate.targets, copy=False)

    def _repeat(self, repeat: Repeat) -> None:
        only_gates = all(isinstance(each, Reversible | Repeat | Composite | Noise) for each in walk(repeat.body))
        if only_gates and max(count_gates([repeat]), repeat.count) <= MAX_UNROLLED_GATES:
            self._add(repeat.body * repeat.count)
        elif repeat.count:
            with self._out.for_loop(range(repeat.count)):
                self._add(repeat.body)
