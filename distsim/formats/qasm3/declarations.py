"""Declarations, assignments and measurements."""

from __future__ import annotations

import warnings
from typing import Any

from openqasm3 import ast

from distsim.circuit import Circuit
from distsim.circuit.classical import Bits, write_bits
from distsim.circuit.operations import Assign, Measure
from distsim.circuit.parameters import Parameter
from distsim.errors import InputError, whole_number
from distsim.formats.control_flow import spare_bits
from distsim.formats.dialects import ibm
from distsim.formats.limits import MAX_CLBITS, MAX_PARAMETERS, MAX_QUBITS, require_at_most
from distsim.formats.qasm3.expressions import name_and_indices
from distsim.formats.qasm3.gates import GateCalls
from distsim.formats.qasm3.values import (
    WHOLE_KINDS,
    Operand,
    Type,
    Value,
    Variable,
    combine,
    converted,
    expression,
    measured,
)

# `measure q`, and IBM's `measure_2 q`, which older releases of the parser do not know.
MEASUREMENTS = (ast.QuantumMeasurement, getattr(ast, "QuantumCallExpression", ast.QuantumMeasurement))


class Declarations(GateCalls):
    """Keeps the circuit's qubits, classical bits and parameters."""

    def __init__(self) -> None:
        super().__init__()
        self.circuit = Circuit(0)
        # 0 for what runs exactly once; see `Variable.region`.
        self.region = 0
        self._outputs: dict[str, tuple[int, ...]] = {}
        self._inputs: list[str] = []
        self._unkept: list[int] = []
        self._measured: set[int] = set()

    def finish(self) -> Circuit:
        """Counts report the outputs, or else the global bits, or else the bare measurements, or else all."""
        registers = self._outputs or self.circuit.registers
        results = tuple(self._unkept or sorted(self._measured))
        self.circuit.registers = registers or ({"meas": results} if results else {})
        self.circuit.operations, self.circuit.declared_parameters = self.out, tuple(self._inputs)
        return self.circuit

    def bind(self, name: str, meaning: Variable | Operand) -> None:
        if name in self.scope.maps[0]:
            raise InputError(f"{name!r} is already declared")
        self.scope[name] = meaning

    def add_qubits(self, count: int) -> tuple[int, ...]:
        first = self.circuit.num_qubits
        require_at_most(first + count, MAX_QUBITS, "qubits")
        self.circuit.num_qubits += count
        return tuple(range(first, first + count))

    def declare_qubits(self, node: ast.QubitDeclaration) -> None:
        size = 1 if node.size is None else whole_number("a size", self.integer(node.size, "a size"))
        self.bind(node.qubit.name, Operand(self.add_qubits(size), node.size is not None))

    def declare(self, node: ast.ClassicalDeclaration | ast.ConstantDeclaration | ast.IODeclaration) -> None:
        name, of = node.identifier.name, self.type(node.type)
        if isinstance(node, ast.IODeclaration) and node.io_identifier.name == "input":
            self.bind(name, Variable(of, self._input(name, of), self.region, constant=True))
            return
        variable = Variable(of, _zero(of), self.region)
        if isinstance(node, ast.IODeclaration) and of.kind in WHOLE_KINDS:
            self._outputs[name] = self.stored(name, variable)
        elif isinstance(node, ast.IODeclaration):
            warnings.warn(f"the output {name!r} is not reported: counts hold only bits and whole numbers", stacklevel=1)
        elif isinstance(node, ast.ClassicalDeclaration) and of.kind == "bit" and self.scope.maps[0] is self.globals:
            self.circuit.registers[name] = self.stored(name, variable)
        start = getattr(node, "init_expression", None)
        if isinstance(start, MEASUREMENTS):
            self.measure(start, self.stored(name, variable))
        elif start is not None and of.kind != "duration":
            _require_room(name, of, start)
            self.write(name, variable, self.value(start, _is_real(of)))
        variable.constant = isinstance(node, ast.ConstantDeclaration)
        if variable.constant and variable.clbits is not None:
            raise InputError(f"the constant {name!r} cannot depend on a measurement")
        self.bind(name, variable)

    def _input(self, name: str, of: Type) -> Value:
        """A parameter; or for an array, a parameter for each element, named as in `theta[3]`."""
        if of.element is not None:
            return [self._input(f"{name}[{index}]", of.element) for index in range(of.width or 0)]
        if of.kind not in ("float", "angle"):
            raise InputError(
                f"the input {name!r} is of type {of.kind}, and only a float or an angle can be a parameter; "
                "declare it as a const with a value"
            )
        self._inputs.append(name)
        require_at_most(len(self._inputs), MAX_PARAMETERS, "inputs")
        return Parameter(name)

    def alias(self, node: ast.AliasStatement) -> None:
        first: Any = node.value
        while isinstance(first, ast.Concatenation):
            first = first.lhs
        if isinstance(self.lookup(name_and_indices(first)[0]), Operand):
            self.bind(node.target.name, self.operand(node.value))
        else:
            clbits = self.clbits(node.value)
            self.bind(node.target.name, Variable(Type("bit", len(clbits)), None, self.region, clbits=clbits))

    def assign(self, node: ast.ClassicalAssignment) -> None:
        name, indices = name_and_indices(node.lvalue)
        variable = self.variable(name)
        if variable.type.kind == "duration":
            return
        real = _is_real(variable.type)
        value = self.value(node.rvalue, real)
        if node.op.name != "=":
            old: Any = ast.Identifier(name)
            for index in indices:
                old = ast.IndexExpression(old, index)
            value = combine(node.op.name[:-1], self.value(old), value, real)
        if not indices:
            if node.op.name == "=":
                _require_room(name, variable.type, node.rvalue)
            self.write(name, variable, value)
        elif variable.type.kind == "array":
            self._write_element(name, variable, indices, value)
        elif variable.clbits is None and variable.type.kind in WHOLE_KINDS and not measured(value):
            places = self._picked(tuple(range(variable.type.bits)), indices)
            self.write(name, variable, write_bits(places, int(value), int(variable.value)))
        else:
            self.emit(Assign(self.clbits(node.lvalue), expression(value)))

    def measure_statement(self, node: ast.QuantumMeasurementStatement) -> None:
        result = self.measure(node.measure, None if node.target is None else self.clbits(node.target))
        if node.target is None:
            self._unkept += result.clbits

    def measure(self, node: Any, clbits: tuple[int, ...] | None) -> Bits:
        """Carries out one of `MEASUREMENTS`, into spare bits if it is given none."""
        if isinstance(node, ast.QuantumMeasurement):
            name, operand = "", node.qubit
        elif node.name.name.startswith("measure_") and len(node.qubits) == 1 and not node.arguments:
            name, operand = node.name.name, node.qubits[0]
        else:
            raise InputError(f"{node.name.name!r} is not a measurement, so it has no result to assign")
        qubits = self.operand(operand).qubits
        if clbits is None:
            clbits = spare_bits(self.circuit, len(qubits))
        if len(clbits) != len(qubits):
            raise InputError(f"{len(qubits)} qubit(s) cannot be measured into {len(clbits)} bit(s)")
        for qubit, clbit in zip(qubits, clbits, strict=True):
            self.emit(*(ibm.measure_or_reset(name, qubit, (clbit,)) if name else [Measure(qubit, clbit)]))
        self._measured.update(clbits)
        return Bits(clbits)

    def clbits(self, node: Any) -> tuple[int, ...]:
        if isinstance(node, ast.Concatenation):
            joined = self.clbits(node.lhs) + self.clbits(node.rhs)
            require_at_most(len(joined), MAX_CLBITS, "classical bits")
            return joined
        name, indices = name_and_indices(node)
        return self._picked(self.stored(name, self.variable(name)), indices)

    def stored(self, name: str, variable: Variable) -> tuple[int, ...]:
        """The variable's classical bits, which it moves into now if it has none."""
        if variable.clbits is None:
            self._require_writable(name, variable)
            if variable.type.kind not in WHOLE_KINDS:
                raise _only_whole(name, variable)
            variable.clbits = spare_bits(self.circuit, variable.type.bits)
            if variable.value or self.region:
                self.emit(Assign(variable.clbits, int(variable.value)))
        return variable.clbits

    def write(self, name: str, variable: Variable, value: Value) -> None:
        value = converted(value, variable.type)
        if variable.clbits is None and not measured(value):
            self._require_writable(name, variable)
            variable.value = value
        else:
            self.emit(Assign(self.stored(name, variable), expression(value)))

    def _write_element(self, name: str, variable: Variable, indices: list[Any], value: Value) -> None:
        self._require_writable(name, variable)
        if measured(value):
            raise _only_whole(name, variable)
        index = [part for each in indices for part in each]
        of: Type | None = variable.type
        for _ in index:
            of = of and of.element
        if of is None or isinstance(index[-1], ast.RangeDefinition):
            raise InputError("only a whole element of an array can be assigned")
        array, [place] = self.element(variable.value, index)
        array[place] = converted(value, of)

    def _picked(self, bits: tuple[int, ...], indices: list[Any]) -> tuple[int, ...]:
        for index in indices:
            bits = tuple(bits[at] for at in self.positions(index, len(bits)))
        return bits

    def _require_writable(self, name: str, variable: Variable) -> None:
        if variable.constant:
            raise InputError(f"{name!r} is a constant")
        if variable.region != self.region:
            if variable.type.kind in WHOLE_KINDS:
                raise InputError(f"a subroutine cannot change the global variable {name!r} from here")
            raise _only_whole(name, variable)


def _only_whole(name: str, variable: Variable) -> InputError:
    return InputError(
        f"the {variable.type.kind} {name!r} would depend on a measurement; only bit, bool, int and uint variables can"
    )


def _require_room(name: str, of: Type, node: Any) -> None:
    """Arithmetic wraps, but a number that is written out too wide is a slip."""
    literal = isinstance(node, (ast.IntegerLiteral, ast.BitstringLiteral))
    if literal and of.kind in ("bit", "int", "uint") and node.value >> of.bits:
        raise InputError(f"this value needs {node.value.bit_length()} bits, and {name!r} has {of.bits}")


def _is_real(of: Type) -> bool:
    return _is_real(of.element) if of.element else of.kind not in WHOLE_KINDS


def _zero(of: Type) -> Value:
    return [_zero(of.element) for _ in range(of.width or 0)] if of.element else converted(0, of)
