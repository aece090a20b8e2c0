"""Writes a circuit as OpenQASM 3. Qiskit's writer would drop global phases and expand every gate with many controls."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from distsim.circuit import Circuit
from distsim.circuit.classical import Apply, Bits, Expression
from distsim.circuit.operations import (
    Assign,
    Composite,
    Gate,
    If,
    Kraus,
    Measure,
    Noise,
    Operation,
    Record,
    Repeat,
    Reset,
    While,
)
from distsim.circuit.parameters import Angle, Call, ParameterExpression, calls_in_order
from distsim.errors import InputError
from distsim.formats.qasm3.gates import STANDARD_GATES
from distsim.formats.qasm3.syntax import KEYWORDS
from distsim.formats.qasm3.values import CONSTANTS, DEFAULT_WIDTH, FUNCTIONS
from distsim.formats.qiskit.lowering import CONTROLLED_NAMES, as_gates
from distsim.formats.registers import disjoint_registers, unused_name

# U, u2 and u3 are left out, since readers disagree on their phases.
_SPELLINGS = {
    **{name: name for name in "id x y z h s sdg t tdg sx p rx ry rz swap".split()},  # noqa: SIM905
    "sxdg": "inv @ sx",
}
_CONTROLLED = ("cx", "cy", "cz", "ch", "cp", "crx", "cry", "crz", "cswap", "ccx")
_OPERATORS = {"mul": " * ", "div": " / ", "pow": " ** "}
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


class Writer:
    """Writes one circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        taken = {*KEYWORDS, *STANDARD_GATES, *CONSTANTS, *FUNCTIONS, "true", "false", "pragma", "q", "_", "value"}
        self._registers: dict[tuple[int, ...], str] = {}
        for name, clbits in disjoint_registers(circuit).items():
            self._registers[clbits] = unused_name(re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.ASCII), taken)
            taken.add(self._registers[clbits])
        self._inputs: dict[str, str] = {}
        for parameter in circuit.parameters:
            self._inputs[parameter.name] = unused_name(_identifier(parameter.name), taken)
            taken.add(self._inputs[parameter.name])
        self._taken = taken
        # The text of each call, or for a long one the name of a variable, which a line of `_variables` declares.
        self._calls: dict[Call, str] = {}
        self._variables: list[str] = []
        self._bits = {bit: f"{name}[{at}]" for bits, name in self._registers.items() for at, bit in enumerate(bits)}

    def program(self) -> str:
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
        lines += [f"input float[64] {name};" for name in self._inputs.values()]
        lines += [f"qubit[{self._circuit.num_qubits}] q;"] * bool(self._circuit.num_qubits)
        lines += [f"bit[{len(clbits)}] {name};" for clbits, name in self._registers.items()]
        body = list(self._lines(self._circuit.operations))
        return "\n".join([*lines, *self._variables, *body, ""])

    def _lines(self, operations: Iterable[Operation]) -> Iterator[str]:
        for operation in operations:
            match operation:
                case Gate("global_phase", _, (angle,), ()):
                    yield f"gphase({self._angle(angle)});"
                case Gate() if operation.name in _SPELLINGS:
                    yield _gate_call(operation, [self._angle(angle) for angle in operation.params])
                case Measure(qubit, clbit):
                    yield f"{self._bits[clbit]} = measure q[{qubit}];"
                case Reset(qubit):
                    yield f"reset q[{qubit}];"
                case Assign(clbits, int(value)):
                    yield from (f"{self._bits[clbit]} = {(value >> at) & 1};" for at, clbit in enumerate(clbits))
                case Assign(clbits, value):
                    yield "{"
                    yield f"  uint[{len(clbits)}] value = {self._number(value)};"
                    yield from (f"  {self._bits[clbit]} = value[{at}];" for at, clbit in enumerate(clbits))
                    yield "}"
                case If(condition, body, otherwise):
                    yield from self._braced(f"if ({self._truth(condition)})", body)
                    yield from self._braced("else", otherwise) if otherwise else ()
                case While(condition, body):
                    yield from self._braced(f"while ({self._truth(condition)})", body)
                case Repeat(count, body):
                    yield from self._braced(f"for int _ in [1:{count}]", body) if count else ()
                case Composite("delay", (qubit,), ()):
                    length = int(operation.duration) if operation.unit == "dt" else operation.duration
                    yield f"delay[{length!r}{operation.unit}] q[{qubit}];"
                case Composite():
                    yield from self._lines(operation.body)
                case Record(label):
                    raise InputError(f"OpenQASM 3 has no way to write the record {label!r}; export a circuit without")
                case Kraus():
                    raise InputError("OpenQASM 3 has no way to write a Kraus channel; to_qiskit can hold one")
                case Noise():
                    pass
                case _:
                    yield from self._lines(as_gates(operation))

    def _angle(self, angle: Angle) -> str:
        for call in calls_in_order(angle, self._calls):
            self._calls[call] = self._call(call) if call.is_short else self._variable(self._call(call))
        return self._linear(angle)

    def _variable(self, value: str) -> str:
        name = unused_name(f"part_{len(self._variables)}", self._taken)
        self._variables.append(f"float[64] {name} = {value};")
        return name

    def _linear(self, angle: Angle) -> str:
        if not isinstance(angle, ParameterExpression):
            return repr(float(angle))
        parts = [f"{size!r}*" * (size != 1) + self._term(term) for term, size in angle.terms.items()]
        parts += [repr(angle.constant)] * bool(angle.constant)
        return " + ".join(parts) if len(parts) < 8 else _sum(parts)

    def _term(self, term: str | Call) -> str:
        return self._inputs[term] if isinstance(term, str) else self._calls[term]

    def _call(self, call: Call) -> str:
        if call.function == "sign":
            raise InputError(f"OpenQASM 3 has no function for the angle {call}; bind its parameters first")
        arguments = [f"({self._linear(argument)})" for argument in call.arguments]
        if call.function in _OPERATORS:
            return f"({_OPERATORS[call.function].join(arguments)})"
        return call.function + arguments[0]

    def _braced(self, head: str, body: Iterable[Operation]) -> Iterator[str]:
        yield f"{head} {{"
        yield from (f"  {line}" for line in self._lines(body))
        yield "}"

    def _truth(self, expression: Expression) -> str:
        match expression:
            case Bits((clbit,)):
                return self._bits[clbit]
            case Apply("==", (Bits((clbit,)), 0 | 1 as value)):
                return "!" * (value == 0) + self._bits[clbit]
            case Apply("==", (Bits(clbits), int(value))) if clbits in self._registers:
                return f"{self._registers[clbits]} == {value}"
            case Apply("!", (operand,)):
                return f"!({self._truth(operand)})"
            case Apply("&&" | "||" as symbol, (left, right)):
                return f"({self._truth(left)}) {symbol} ({self._truth(right)})"
            case Apply(symbol, (left, right)) if symbol in _COMPARISONS:
                return f"{self._number(left)} {symbol} {self._number(right)}"
        return f"{self._number(expression)} != 0"

    def _number(self, expression: Expression) -> str:
        match expression:
            case Bits(clbits) if clbits in self._registers and len(clbits) < DEFAULT_WIDTH:
                return f"int(uint[{len(clbits)}]({self._registers[clbits]}))"
            case Bits(clbits):
                return _sum([f"{2**at} * int({self._bits[clbit]})" for at, clbit in enumerate(clbits)])
            case Apply(symbol, (left, right)) if symbol not in (*_COMPARISONS, "&&", "||"):
                return f"({self._number(left)} {symbol} {self._number(right)})"
            case Apply():
                return f"int({self._truth(expression)})"
        return str(int(expression)) if expression >= 0 else f"({expression})"


def _identifier(name: str) -> str:
    """θ[3] becomes θ_3."""
    kept = "".join(letter if letter.isalpha() or letter in "0123456789" else "_" for letter in name.removesuffix("]"))
    return kept if kept and not kept[0].isdigit() else f"_{kept}"


def _gate_call(gate: Gate, angles: list[str]) -> str:
    name = CONTROLLED_NAMES.get((gate.name, len(gate.controls)))
    if gate.negated or name not in _CONTROLLED:
        name = ""
        for negated, run in groupby((gate.negated >> at) & 1 for at in range(len(gate.controls))):
            count = len(list(run))
            name += "neg" * negated + ("ctrl @ " if count == 1 else f"ctrl({count}) @ ")
        name += _SPELLINGS[gate.name]
    arguments = f"({angles[0]})" if angles else ""
    return f"{name}{arguments} {', '.join(f'q[{qubit}]' for qubit in gate.controls + gate.targets)};"


def _sum(terms: list[str]) -> str:
    """Bracketed in halves, since parsers recurse once for each term of a plain sum."""
    if len(terms) < 2:
        return f"({terms[0]})" if terms else "0"
    return f"({_sum(terms[: len(terms) // 2])} + {_sum(terms[len(terms) // 2 :])})"
