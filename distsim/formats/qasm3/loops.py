"""Loops, and blocks that run only in some shots."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import Any

from openqasm3 import ast

from distsim.circuit.classical import Apply
from distsim.circuit.operations import Block, If
from distsim.errors import InputError
from distsim.formats import control_flow
from distsim.formats.limits import MAX_OPERATIONS, MAX_ROUNDS, require_at_most, require_operations
from distsim.formats.qasm3.declarations import Declarations
from distsim.formats.qasm3.expressions import inclusive, name_and_indices
from distsim.formats.qasm3.output import require_statements
from distsim.formats.qasm3.syntax import walk
from distsim.formats.qasm3.values import (
    WHOLE_KINDS,
    Operand,
    Type,
    Value,
    Variable,
    expression,
    known,
    measured,
)
from distsim.thresholds import current_thresholds

_LOOPS = (ast.ForInLoop, ast.WhileLoop)
JUMPS = (ast.BreakStatement, ast.ContinueStatement)
EXITS = (ast.ReturnStatement, ast.EndStatement)
# Without these, a loop's first rounds tell how large it will be, and one far past the limit is refused early.
_UNSTEADY = (ast.BranchingStatement, ast.SwitchStatement, *JUMPS, *EXITS)
_ENOUGH_TO_FORESEE = 50_000


class _Break(Exception):
    pass


class _Continue(Exception):
    pass


@dataclass
class _Loop:
    """A loop being read. In `region`, a jump is certain and is taken at once; elsewhere it is left to run time."""

    node: ast.ForInLoop | ast.WhileLoop
    region: int
    # How often its body will be read, with the loops around it.
    unrolled: int
    # The count of statements when the outermost loop began.
    first_step: int
    # Whether it, or a loop around it, may: then its first rounds do not foretell its length.
    may_end_early: bool
    round_starts: list[int] = field(default_factory=list)


def _may_end_early(node: ast.ForInLoop | ast.WhileLoop) -> bool:
    return (
        isinstance(node, ast.WhileLoop)
        or any(isinstance(each, EXITS) for each in walk(node.block))
        or any(isinstance(each, ast.BreakStatement) for each in walk(node.block, _LOOPS))
    )


class Loops(Declarations):
    """Stores a loop once where its rounds are alike, and otherwise unrolls it."""

    def __init__(self) -> None:
        super().__init__()
        self._loop: _Loop | None = None
        self._regions = count(1)

    def jump(self, node: ast.BreakStatement | ast.ContinueStatement) -> None:
        breaks = isinstance(node, ast.BreakStatement)
        if self._loop and self._loop.region == self.region:
            raise _Break if breaks else _Continue
        self.emit(control_flow.BREAK if breaks else control_flow.CONTINUE)

    def run_block(self, statements: Sequence[Any], names: dict[str, Variable | Operand] | None = None) -> None:
        with self.inside(self.scope.new_child(names)):
            self.run(statements)

    def deferred(self, statements: Sequence[Any]) -> Block:
        """The operations of statements that the engine may run any number of times."""
        start, outer, self.region = len(self.out), self.region, next(self._regions)
        self.run_block(statements)
        self.region = outer
        block = self.take(start)
        self.nest(block)
        return block

    def _changing(self, node: Any) -> dict[str, Variable]:
        """The variables in scope whose value is known now, and that something in the node assigns."""
        targets = [
            each.lvalue if isinstance(each, ast.ClassicalAssignment) else each.target
            for each in walk(node)
            if isinstance(each, (ast.ClassicalAssignment, ast.QuantumMeasurementStatement))
        ]
        found = {name: self.scope.get(name) for name, _ in map(name_and_indices, filter(None, targets))}
        return {name: each for name, each in found.items() if isinstance(each, Variable) and each.clbits is None}

    @contextmanager
    def uncertain(self, node: Any) -> Iterator[None]:
        """For a statement that a measurement steers: what it may change moves into classical bits beforehand."""
        loop = self._loop
        leaves = loop and loop.region == self.region and any(isinstance(each, JUMPS) for each in walk(node, _LOOPS))
        for name, variable in self._changing(loop.node if loop and leaves else node).items():
            if variable.type.kind in WHOLE_KINDS and not variable.constant:
                self.stored(name, variable)
        yield
        if leaves:
            self.region = next(self._regions)

    @contextmanager
    def _looping(self, node: ast.ForInLoop | ast.WhileLoop, rounds: int = 1) -> Iterator[_Loop]:
        outer = self._loop
        loop = self._loop = _Loop(node, self.region, rounds, self.steps, _may_end_early(node))
        if outer:
            loop.unrolled, loop.first_step = rounds * outer.unrolled, outer.first_step
            loop.may_end_early |= outer.may_end_early
        require_at_most(loop.unrolled, MAX_OPERATIONS, "iterations of loops that must be unrolled")
        try:
            with suppress(_Break):
                yield loop
            if self.region != loop.region:
                first = loop.round_starts[0]
                body = self.take(first)
                edges = [start - first for start in loop.round_starts] + [len(body)]
                self.nest(body)
                self.emit(*control_flow.for_loop(self.circuit, [body[start:end] for start, end in pairwise(edges)]))
        finally:
            self._loop, self.region = outer, loop.region

    def _round(self, loop: _Loop, names: dict[str, Variable | Operand] | None = None) -> None:
        self.count_step()
        loop.round_starts.append(len(self.out))
        with suppress(_Continue):
            self.run_block(loop.node.block, names)

    def run_for(self, node: ast.ForInLoop) -> None:
        name, of = node.identifier.name, self.type(node.type)
        values = self._sequence(node.set_declaration, of)
        if not values:
            return
        rounds = (values[-1] - values[0]) // values.step + 1 if isinstance(values, range) else len(values)
        require_at_most(rounds, MAX_ROUNDS, "loop iterations")
        if rounds > 1 and not self._changing(node) and not any(self._varies(each, name) for each in walk(node.block)):
            with self._looping(node):
                self.emit(*control_flow.for_loop(self.circuit, [self.deferred(node.block)], rounds))
            return
        steady = not any(isinstance(each, _UNSTEADY) for each in walk(node.block))
        before, steps_before = self.emitted, self.steps
        with self._looping(node, rounds) as loop:
            for done, value in enumerate(values):
                if steady and self.emitted - before > _ENOUGH_TO_FORESEE:
                    require_operations((self.emitted - before) * rounds // done)
                if not loop.may_end_early and self.steps - steps_before > _ENOUGH_TO_FORESEE:
                    require_statements(loop.first_step + (self.steps - steps_before) * loop.unrolled // done)
                variable = Variable(of, 0, self.region)
                loop.round_starts.append(len(self.out))
                self.write(name, variable, value)
                if of.kind in WHOLE_KINDS and not measured(value) and variable.value != value:
                    wider = "int" if isinstance(value, int) else "float"
                    raise InputError(f"the type of {name!r} cannot hold {value}; write `for {wider} {name} in …`")
                self._round(loop, {name: variable})

    def _varies(self, node: Any, counter: str) -> bool:
        """Whether this part of a loop may make one round differ from the next."""
        if isinstance(node, ast.FunctionCall) and node.name.name in self.subroutines:
            subroutine = self.subroutines[node.name.name]
            takes_array = any(isinstance(each, ast.ArrayReferenceType) for each in walk(subroutine.arguments))
            return takes_array or any(
                variable is self.globals.get(name) for name, variable in self._changing(subroutine).items()
            )
        return isinstance(node, EXITS) or (isinstance(node, ast.Identifier) and node.name == counter)

    def _sequence(self, node: Any, of: Type) -> Sequence[Value]:
        if isinstance(node, ast.RangeDefinition):
            if node.start is None or node.end is None:
                raise InputError("the range of a loop needs a start and an end")
            return inclusive(self.integer(node.start, "a range"), self.integer(node.end, "a range"), self.step(node))
        if isinstance(node, ast.DiscreteSet):
            return [self.value(each, of.kind not in WHOLE_KINDS) for each in node.values]
        if width := self.width(node):
            return [self.value(ast.IndexExpression(node, [ast.IntegerLiteral(place)])) for place in range(width)]
        array = self.value(node)
        if not isinstance(array, list):
            raise InputError("a loop runs over a range, a set, an array or bits")
        return list(array)

    def run_while(self, node: ast.WhileLoop) -> None:
        """Unrolls for as long as the condition is known, and leaves the remaining rounds to the engine."""
        exits = any(isinstance(each, EXITS) for each in walk(node.block))
        with self._looping(node) as loop:
            unrolls = exits or self._changing(node)
            while self.region == loop.region:
                start = len(self.out)
                condition = self.value(node.while_condition)
                if not measured(condition) and not known(condition, "a condition"):
                    return
                if measured(condition) or not unrolls:
                    self.take(start)
                    break
                most = current_thresholds().most_unrolled_rounds
                require_at_most(len(loop.round_starts) + 1, most, "iterations of a while loop to unroll")
                self._round(loop)
            loop.round_starts.append(len(self.out))
            with self.uncertain(node):
                self._while_at_run_time(node)

    def _while_at_run_time(self, node: ast.WhileLoop) -> None:
        start, outer, self.region = len(self.out), self.region, next(self._regions)
        condition = expression(self.value(node.while_condition))
        self.region = outer
        preamble, body = self.take(start), self.deferred(node.block)
        if preamble:
            condition, body = 1, (*preamble, If(Apply("!", (condition,)), (control_flow.BREAK,)), *body)
        if condition and not measured(condition) and not control_flow.jumps(body):
            raise InputError("this loop never ends")
        self.emit(*control_flow.while_loop(self.circuit, condition, body))
