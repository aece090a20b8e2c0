"""Makes a program fit for Qiskit's parser, and converts what that gives."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from functools import cache, partial
from typing import Any

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Barrier, Delay, Gate, library

from distsim.circuit import Circuit
from distsim.circuit.operations import Block, Composite, Operation, Qubits, Reset
from distsim.errors import InputError
from distsim.formats.dialects import ibm, tket
from distsim.formats.qasm2.classical import MARK, ClassicalStatements
from distsim.formats.qasm2.survey import Survey
from distsim.formats.qiskit.classical_import import Places
from distsim.formats.qiskit.gates import STANDARD_GATES
from distsim.formats.qiskit.importer import Importer
from distsim.formats.qiskit.library import weighted_sum
from distsim.formats.source import VERSION, LineError, Source, line_breaks

# Goes before each name that Qiskit's parser would refuse or mistake, and is taken off again afterwards.
_ESCAPE = "escaped__"
# Qiskit takes no capital at the start of a name, and takes any gate with these names for its own instruction.
_CAPITALISED = re.compile(r"(?=[A-Z])(?<![\w.])(?!(?:U|CX|OPENQASM)\b)")
_MISTAKEN = re.compile(rf"\b(?=(?:store|pauli_product_rotation|pauli_product_measurement|{MARK})\b)")
_GPHASE_CALL = re.compile(r"\b(gphase\s*+\([^;{}]*\))[^;{}()]*+;")
# Qiskit declares these opaque. It numbers the name of a gate that comes again with other angles.
_DELAY = re.compile(r"delay(?:_[0-9]+)*")
_WEIGHTED_SUM = re.compile(r"gate_WeightedSum(?:_[0-9]+)*")
_OPAQUE = re.compile(r"\bopaque\s++(\w++)[^;{}]*+;")
_PARSE_ERROR = re.compile(r"<input>:(\d+),\d+: (.*)", re.DOTALL)


def read_qasm2(source: Source) -> Circuit:
    """The circuit of an OpenQASM 2 program."""
    source.code = _respelled(source.code)
    known = _standard_gates() | _tket_gates() if source.libraries.intersection(tket.LIBRARIES) else _standard_gates()
    try:
        survey = Survey(source, lambda name: name in known or _is_known_opaque(name))
        classical = ClassicalStatements(survey)
        # A name that the file takes for a gate or register of its own has the file's meaning.
        parsed = _parsed(classical.code, {name: gate for name, gate in known.items() if name not in survey.declared})
        circuit = _Importer(parsed, survey, classical).convert()
    except InputError as error:
        error.args = (str(error).replace(_ESCAPE, ""),)
        raise
    if len(classical.operations) > 1:
        circuit.operations = classical.nested(circuit.operations)
    circuit.registers = {name.removeprefix(_ESCAPE): clbits for name, clbits in circuit.registers.items()}
    return circuit


def _respelled(code: str) -> str:
    code = _CAPITALISED.sub(_ESCAPE, VERSION.sub(line_breaks, code).replace("π", "pi"))
    if any(word in code for word in ("store", "pauli_product", MARK)):
        code = _MISTAKEN.sub(_ESCAPE, code)
    if "gphase" in code and not re.search(r"\b(?:gate|opaque)\s+gphase\b", code):
        # PennyLane writes a global phase with any number of qubits after it.
        code = _GPHASE_CALL.sub(lambda call: call[1] + ";" + "\n" * call[0].count("\n", len(call[1])), code)
    return code


def _parsed(code: str, gates: dict[str, qasm2.CustomInstruction]) -> QuantumCircuit:
    if "opaque" in code:
        # After an opaque declaration of a gate that it was given, Qiskit takes each later gate for the one before.
        code = _OPAQUE.sub(lambda found: line_breaks(found) if found[1] in gates else found[0], code)
    try:
        return qasm2.loads(
            code, include_path=(), custom_instructions=gates.values(), custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL
        )
    except qasm2.QASM2ParseError as error:
        located = _PARSE_ERROR.match(error.message)
        if located is None:
            raise InputError(error.message) from None
        raise LineError(int(located[1]), located[2]) from None


@cache
def _standard_gates() -> dict[str, qasm2.CustomInstruction]:
    """Every gate that some version of qelib1.inc, Qiskit or PennyLane has, whether or not the file includes it."""
    standard = library.get_standard_gate_name_mapping()
    shapes = {
        gate.name: (gate.num_params, gate.num_qubits, gate.constructor) for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    }
    for name in STANDARD_GATES:
        if name != "global_phase":
            shapes[name] = len(standard[name].params), standard[name].num_qubits, standard[name].base_class
    shapes["u0"] = 1, 1, lambda duration: Barrier(1)
    shapes["delay"] = 1, 1, partial(_named_gate, "delay", 1)
    # PennyLane's GlobalPhase(φ) is exp(−iφ), the inverse of OpenQASM 3's `gphase`.
    shapes["gphase"] = 1, 0, lambda angle: library.GlobalPhaseGate(-angle)
    shapes[MARK] = 1, 0, partial(_named_gate, MARK, 0)
    return {name: qasm2.CustomInstruction(name, *shape, builtin=True) for name, shape in shapes.items()}


@cache
def _tket_gates() -> dict[str, qasm2.CustomInstruction]:
    shapes: dict[str, tuple[int, int, Any]] = {}
    for name, gate in tket.GATES.items():
        shapes[_ESCAPE + name] = gate.params, gate.qubits, partial(_named_gate, _ESCAPE + name, gate.qubits)
    for name, (params, qubits) in tket.BARRIERS.items():
        shapes[name] = params, qubits, lambda *_, size=qubits: Barrier(size)
    return {name: qasm2.CustomInstruction(name, *shape, builtin=True) for name, shape in shapes.items()}


def _named_gate(name: str, qubits: int, *params: float) -> Gate:
    return Gate(name, qubits, list(params))


def _is_known_opaque(name: str) -> bool:
    return name == "xslow" or any(pattern.fullmatch(name) for pattern in (_DELAY, _WEIGHTED_SUM, ibm.RESET))


class _Importer(Importer):
    def __init__(self, parsed: QuantumCircuit, survey: Survey, classical: ClassicalStatements) -> None:
        super().__init__(parsed)
        self._survey = survey
        self._classical = classical

    def instruction(self, operation: Any, qubits: Qubits, clbits: Qubits, places: Places) -> Block:
        name = operation.name
        if name == MARK:
            return (self._classical.operations[int(operation.params[0])],)
        if name not in self._survey.declared:
            if _DELAY.fullmatch(name) and len(operation.params) == 1:
                # The file does not give the unit, and Qiskit reads it as the device's time step.
                operation = Delay(max(round(self.reader.angles(name, operation.params)[0]), 0), "dt")
            elif ibm.RESET.fullmatch(name):
                return tuple(map(Reset, qubits))
        block = super().instruction(operation, qubits, clbits, places)
        if name.startswith(_ESCAPE) and block and isinstance(block[0], Composite):
            return (Composite(name.removeprefix(_ESCAPE), qubits, block[0].body),)
        return block

    def undefined(self, gate: Any, qubits: Qubits) -> Iterable[Operation]:
        if (native := tket.GATES.get(gate.name.removeprefix(_ESCAPE))) is not None:
            return native.build(*self.reader.angles(gate.name, gate.params), *qubits)
        if _WEIGHTED_SUM.fullmatch(gate.name):
            return weighted_sum(gate.params, qubits)
        return super().undefined(gate, qubits)

    def identity(self, gate: Any) -> Hashable:
        return gate.name, *gate.params

    def definition(self, gate: Any) -> QuantumCircuit | None:
        try:
            definition = gate.definition
        except (qasm2.QASM2ParseError, ArithmeticError) as error:
            line = self._survey.source.line_at(self._survey.declared[gate.name])
            raise LineError(line, f"{getattr(error, 'message', error)} in {gate.name} with {gate.params}") from None
        if gate.name in self._survey.declared:
            # Qiskit would keep the whole tree of definitions, at kilobytes a gate.
            gate.definition = None
        return definition
