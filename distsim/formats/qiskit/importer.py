"""A Qiskit `QuantumCircuit` as a `Circuit`: its registers, its instructions in order, and its control flow."""

from __future__ import annotations

import warnings
from typing import Any

from qiskit import circuit as qk
from qiskit.circuit import QuantumCircuit

from distsim.circuit import Circuit
from distsim.circuit.classical import Apply
from distsim.circuit.operations import Assign, Block, Composite, Gate, If, Measure, Operation, Qubits, Reset
from distsim.errors import InputError
from distsim.formats import control_flow
from distsim.formats.dialects import ibm
from distsim.formats.limits import require_nesting, require_operations
from distsim.formats.qiskit.angles import AngleReader, NeedsValuesError
from distsim.formats.qiskit.classical_import import Places, expression, stored_bits, width
from distsim.formats.qiskit.gates import STANDARD_GATES, GateImporter, standard_gate
from distsim.formats.registers import unused_name

# Noise acts after a gate, and these are none.
_CHANNELS = ("kraus", "superop", "quantum_channel")


class Importer(GateImporter):
    """Converts one circuit."""

    def __init__(self, source: QuantumCircuit) -> None:
        super().__init__(AngleReader(parameter.name for parameter in source.parameters))
        self.source = source
        self.circuit = Circuit(source.num_qubits)
        self._depth = 0
        self._has_jumps = False
        self._inside_gate = False

    def convert(self) -> Circuit:
        source, circuit = self.source, self.circuit
        for variable in source.iter_input_vars():
            raise InputError(f"the circuit's input variable {variable.name!r} has no value; declare it with add_var")
        circuit.declared_parameters = tuple(self.reader.named)
        circuit.num_clbits = source.num_clbits
        numbers = {bit: number for number, bit in enumerate(source.clbits)}
        circuit.registers = {register.name: tuple(numbers[bit] for bit in register) for register in source.cregs}
        if loose := sorted(set(numbers.values()).difference(*circuit.registers.values())):
            circuit.registers[unused_name("bits", circuit.registers)] = tuple(loose)
        everything = tuple(range(source.num_qubits)), tuple(range(source.num_clbits))
        circuit.operations = list(self.block(source, *everything, {}))
        if self._has_jumps and control_flow.jumps(circuit.operations):
            raise InputError("the circuit has a break or continue outside any loop")
        return circuit

    def block(self, source: QuantumCircuit, qubits: Qubits, clbits: Qubits, outer: Places) -> Block:
        # A definition may leave out the last of a gate's qubits, but cannot have more.
        if source.num_qubits > len(qubits) or source.num_clbits != len(clbits):
            raise InputError(
                f"an instruction on {len(qubits)} qubit(s) and {len(clbits)} classical bit(s) is defined by a circuit "
                f"on {source.num_qubits} and {source.num_clbits}"
            )
        self._depth += 1
        try:
            require_nesting(self._depth - 1)
            places = {**outer, **{bit: (number,) for bit, number in zip(source.clbits, clbits, strict=True)}}
            for variable in source.iter_declared_vars():
                places[variable] = control_flow.spare_bits(self.circuit, width(variable))
            return self._instructions(source, qubits, places)
        finally:
            self._depth -= 1

    def _instructions(self, source: QuantumCircuit, placement: Qubits, places: Places) -> Block:
        number = dict(zip(source.qubits, placement, strict=False)).__getitem__
        angles = self.reader.angles
        out: list[Operation] = []
        if source.global_phase != 0:
            out.append(Gate("global_phase", (), angles("global_phase", [source.global_phase])))
        # The gates inside the composites of `out`, which count toward the limit too.
        inner_gates = 0
        placed: dict[tuple[str, Any], Gate] = {}
        for instruction in source.data:
            name = instruction.name
            # Asking an instruction for its `operation` makes a Python object, so standard gates do without.
            if name in STANDARD_GATES and instruction.is_standard_gate() and instruction.label is None:
                key, params = (name, instruction.qubits), instruction.params
                gate = placed.get(key)
                if gate is None or len(params) != len(gate.params):
                    gate = placed[key] = standard_gate(name, tuple(map(number, key[1])), angles(name, params))
                elif params:
                    gate = Gate(gate.name, gate.targets, angles(name, params), gate.controls, 0, gate.older_name)
                out.append(gate)
                continue
            qubits = tuple(map(number, instruction.qubits))
            clbits = tuple(places[bit][0] for bit in instruction.clbits)
            block = self.instruction(instruction.operation, qubits, clbits, places)
            out += block
            if block and isinstance(block[0], Composite):
                inner_gates += max(len(block[0].body) - 1, 0)
            require_operations(len(out) + inner_gates)
        return tuple(out)

    def instruction(self, operation: Any, qubits: Qubits, clbits: Qubits, places: Places) -> Block:
        """The operations of any instruction."""
        match operation:
            case qk.Gate():
                return self._as_one_instruction(operation, qubits)
            case qk.Measure():
                return (Measure(qubits[0], clbits[0]),)
            case qk.Reset():
                return (Reset(qubits[0]),)
            case qk.Barrier():
                return ()
            case qk.Delay():
                return () if self._inside_gate else self._delay(operation, qubits)
            case qk.Store():
                return (Assign(stored_bits(operation.lvalue, places), expression(operation.rvalue, places)),)
            case qk.BreakLoopOp() | qk.ContinueLoopOp():
                self._has_jumps = True
                return (control_flow.BREAK if isinstance(operation, qk.BreakLoopOp) else control_flow.CONTINUE,)
            case qk.ControlFlowOp():
                return self._control_flow(operation, qubits, clbits, places)
        named = ibm.measure_or_reset(operation.name, qubits[0], clbits) if len(qubits) == 1 else ()
        if named and operation.definition is None:
            return named
        if operation.name.startswith("save_") and getattr(operation, "definition", None) is None:
            # Aer's requests for output, which leave the state alone.
            return ()
        if clbits or operation.name in _CHANNELS:
            # What measures is a piece of the program, and each of its parts is an instruction.
            return self.gate(operation, qubits, clbits)
        return self._as_one_instruction(operation, qubits)

    def _as_one_instruction(self, gate: Any, qubits: Qubits) -> Block:
        """The gate in a form on which noise acts once, however many operations carry it out."""
        inside, self._inside_gate = self._inside_gate, True
        try:
            body = self.gate(gate, qubits)
        finally:
            self._inside_gate = inside
        return body if inside or not qubits else (Composite(gate.name, qubits, body, getattr(gate, "label", None)),)

    def _delay(self, delay: qk.Delay, qubits: Qubits) -> Block:
        # The length of a stretch is known only once a device has scheduled the circuit.
        length, unit = (0.0, "s") if delay.unit == "expr" else (delay.params[0], delay.unit)
        if isinstance(length, qk.ParameterExpression) and length.parameters:
            raise NeedsValuesError(f"the length of a delay must be a number, not {length}; bind its parameters")
        return ibm.delay(float(length), unit, qubits)

    def _control_flow(self, operation: qk.ControlFlowOp, qubits: Qubits, clbits: Qubits, places: Places) -> Block:
        def block(body: QuantumCircuit) -> Block:
            return self.block(body, qubits, clbits, places)

        match operation:
            case qk.IfElseOp():
                return (If(expression(operation.condition, places), *map(block, operation.blocks)),)
            case qk.WhileLoopOp():
                condition = expression(operation.condition, places)
                return control_flow.while_loop(self.circuit, condition, block(operation.blocks[0]))
            case qk.ForLoopOp():
                return self._for_loop(operation, qubits, clbits, places)
            case qk.SwitchCaseOp():
                target = expression(operation.target, places)
                cases = []
                default: Block = ()
                for values, body in operation.cases_specifier():
                    if qk.CASE_DEFAULT in values:
                        default = block(body)
                    else:
                        cases.append(([Apply("==", (target, int(value))) for value in values], block(body)))
                return control_flow.switch(self.circuit, cases, default)
            case qk.BoxOp():
                for annotation in getattr(operation, "annotations", ()):
                    name = getattr(annotation, "namespace", "") or type(annotation).__name__
                    warnings.warn(
                        f"the annotation {name!r} of a box is not known here, and has no effect", stacklevel=1
                    )
                return block(operation.blocks[0])
        raise InputError(f"the control flow {operation.name!r} is not supported")

    def _for_loop(self, loop: qk.ForLoopOp, qubits: Qubits, clbits: Qubits, places: Places) -> Block:
        values, variable, body = loop.params
        rounds: list[Block] = []
        if isinstance(variable, qk.Parameter) and variable in body.parameters:
            for value in values:
                rounds.append(self.block(body.assign_parameters({variable: value}), qubits, clbits, places))
                require_operations(len(values) * (len(rounds[-1]) + 1))
        elif variable is None or isinstance(variable, qk.Parameter):
            return control_flow.for_loop(self.circuit, [self.block(body, qubits, clbits, places)], len(values))
        else:
            counter = control_flow.spare_bits(self.circuit, width(variable))
            each = self.block(body, qubits, clbits, {**places, variable: counter})
            require_operations(len(values) * (len(each) + 1))
            rounds = [(Assign(counter, int(value)), *each) for value in values]
        return control_flow.for_loop(self.circuit, rounds)
