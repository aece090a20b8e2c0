"""Runs the statements of a program: subroutines and branches here, and the rest in the layers below."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from openqasm3 import ast

from distsim.circuit import Circuit
from distsim.circuit.operations import If, Reset
from distsim.errors import InputError
from distsim.formats import control_flow
from distsim.formats.dialects import ibm
from distsim.formats.limits import MAX_NESTING, require_at_most
from distsim.formats.qasm3.declarations import MEASUREMENTS
from distsim.formats.qasm3.expressions import unsupported
from distsim.formats.qasm3.loops import EXITS, JUMPS
from distsim.formats.qasm3.pragmas import Pragmas
from distsim.formats.qasm3.syntax import PlainLine, line_of, parse
from distsim.formats.qasm3.values import (
    WHOLE_KINDS,
    Operand,
    Value,
    Variable,
    converted,
    equal,
    known,
    measured,
)
from distsim.formats.source import LineError, Source
from distsim.thresholds import current_thresholds

# Without these a program cannot tell the phase of a gate, and its amplitudes are those that Qiskit gives.
_MINDS_PHASES = re.compile(r"\bgphase\b|\b(?:ctrl|negctrl|pow)\s*+(?:@|\()")


def read_qasm3(source: Source, specified_phases: bool) -> Circuit:
    """The circuit of an OpenQASM 3 program, with the specification's phase for U or else with Qiskit's."""
    program = Program()
    program.specified_phases = specified_phases and _MINDS_PHASES.search(source.code) is not None
    try:
        statements = parse(source.code)
        physical = max(map(int, re.findall(r"\$([0-9]++)", source.code)), default=-1) + 1
        if not any(isinstance(statement, ast.QubitDeclaration) for statement in statements):
            for qubit in program.add_qubits(physical):
                program.bind(f"${qubit}", Operand((qubit,), False))
        with suppress(_End):
            program.run(statements)
    except RecursionError:
        raise InputError(f"the program is nested too deeply: the limit is {MAX_NESTING} levels") from None
    return program.finish()


class _Return(Exception):
    pass


class _End(Exception):
    pass


class Program(Pragmas):
    """Hands each statement to the method that carries it out."""

    def __init__(self) -> None:
        super().__init__()
        self._calls = 0
        self._caller_region = 0
        self._handlers: dict[type, Callable[[Any], object]] = {
            ast.QuantumGate: self.call_gate,
            ast.QuantumPhase: self.call_gate,
            ast.QuantumGateDefinition: self.define_gate,
            ast.QuantumMeasurementStatement: self.measure_statement,
            ast.QuantumReset: lambda node: self.emit(*map(Reset, self.operand(node.qubits).qubits)),
            ast.QuantumBarrier: self._idle,
            ast.DelayInstruction: self._delay,
            # Older releases of the parser have no `nop`.
            getattr(ast, "QuantumNop", ast.QuantumBarrier): self._idle,
            ast.QubitDeclaration: self.declare_qubits,
            ast.ClassicalDeclaration: self.declare,
            ast.ConstantDeclaration: self.declare,
            ast.IODeclaration: self.declare,
            ast.AliasStatement: self.alias,
            ast.ClassicalAssignment: self.assign,
            ast.ExpressionStatement: lambda node: self.value(node.expression),
            ast.SubroutineDefinition: self._define_subroutine,
            ast.CompoundStatement: lambda node: self.run_block(node.statements),
            ast.Box: lambda node: self.run_block(node.body),
            ast.BranchingStatement: self._branch,
            ast.SwitchStatement: self._switch,
            ast.ForInLoop: self.run_for,
            ast.WhileLoop: self.run_while,
            ast.Pragma: self.pragma,
            **dict.fromkeys(JUMPS, self.jump),
            **dict.fromkeys(EXITS, self._exit),
        }

    def run(self, statements: Sequence[Any]) -> None:
        for statement in statements:
            try:
                self.count_step()
                node = statement.statement() if isinstance(statement, PlainLine) else statement
                if type(node) not in self._handlers:
                    raise unsupported(node)
                for annotation in getattr(node, "annotations", ()):
                    self.pass_over(f"the annotation @{annotation.keyword}")
                self._handlers[type(node)](node)
            except LineError:
                raise
            except InputError as error:
                raise LineError(line_of(statement), error) from None
            except (ArithmeticError, ValueError, TypeError) as error:
                # Python's arithmetic is the program's, so these are the program's faults: 1/0, sqrt(-1), 1im < 2.
                raise LineError(line_of(statement), f"cannot evaluate this: {error}") from None

    def call(self, node: ast.FunctionCall) -> Value:
        subroutine = self.subroutines.get(node.name.name)
        if subroutine is None:
            return self.builtin(node)
        self._calls += 1
        require_at_most(self._calls, current_thresholds().most_subroutine_calls, "subroutine calls")
        if len(node.arguments) != len(subroutine.arguments):
            raise InputError(
                f"{node.name.name} takes {len(subroutine.arguments)} argument(s), not {len(node.arguments)}"
            )
        pairs = zip(subroutine.arguments, node.arguments, strict=True)
        scope = {parameter.name.name: self._argument(parameter, given) for parameter, given in pairs}
        outer, self._caller_region = self._caller_region, self.region
        with self.inside(ChainMap(scope, self.globals)):
            try:
                self.run(subroutine.body)
            except _Return as done:
                return subroutine.return_type and converted(done.args[0], self.type(subroutine.return_type))
            finally:
                self._caller_region = outer
        return None

    def _argument(self, parameter: ast.ClassicalArgument | ast.QuantumArgument, given: Any) -> Variable | Operand:
        name = parameter.name.name
        if isinstance(parameter, ast.QuantumArgument):
            qubits = self.operand(given).qubits
            size = 1 if parameter.size is None else self.integer(parameter.size, "a size")
            if len(qubits) != size:
                raise InputError(f"the argument {name!r} takes {size} qubit(s), not {len(qubits)}")
            return Operand(qubits, parameter.size is not None)
        of = self.type(parameter.type)
        if of.kind == "array" and isinstance(given, ast.Identifier):
            return self.variable(given.name)
        if parameter.access == ast.AccessControl["mutable"]:
            raise InputError(f"the mutable argument {name!r} takes a whole array by its name, not a part of one")
        variable = Variable(of, 0, self.region)
        self.write(name, variable, self.value(given, of.kind not in WHOLE_KINDS))
        return variable

    def _define_subroutine(self, node: ast.SubroutineDefinition) -> None:
        if self.subroutines.setdefault(node.name.name, node) is not node:
            raise InputError(f"the subroutine {node.name.name!r} is already defined")

    def _idle(self, node: Any) -> None:
        for each in node.qubits if hasattr(node, "qubits") else node.operands:
            self.operand(each)

    def _delay(self, node: ast.DelayInstruction) -> None:
        """Only a length that is written out is kept, for a noise model; others depend on a device's schedule."""
        qubits = tuple(qubit for each in node.qubits for qubit in self.operand(each).qubits)
        if isinstance(node.duration, ast.DurationLiteral) and not self.inside_gate:
            self.emit(*ibm.delay(float(node.duration.value), node.duration.unit.name, qubits))

    def _exit(self, node: ast.ReturnStatement | ast.EndStatement) -> None:
        ends = isinstance(node, ast.EndStatement)
        if self.region != (0 if ends else self._caller_region):
            raise InputError(f"{'an end' if ends else 'a return'} that depends on a measurement is not supported")
        if isinstance(node, ast.EndStatement):
            raise _End
        if isinstance(node.expression, MEASUREMENTS):
            raise _Return(self.measure(node.expression, None))
        raise _Return(node.expression and self.value(node.expression))

    def _branch(self, node: ast.BranchingStatement) -> None:
        condition = self.value(node.condition)
        if not measured(condition):
            self.run_block(node.if_block if known(condition, "a condition") else node.else_block)
            return
        with self.uncertain(node):
            self.emit(If(condition, self.deferred(node.if_block), self.deferred(node.else_block)))

    def _switch(self, node: ast.SwitchStatement) -> None:
        target = self.value(node.target)
        cases = [
            ([equal(target, self.integer(each, "a case")) for each in values], body) for values, body in node.cases
        ]
        default = node.default.statements if node.default else []
        if not measured(target):
            self.run_block(next((body.statements for tests, body in cases if any(tests)), default))
            return
        with self.uncertain(node):
            blocks = [(tests, self.deferred(body.statements)) for tests, body in cases]
            self.emit(*control_flow.switch(self.circuit, blocks, self.deferred(default)))
