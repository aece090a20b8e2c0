"""The operations that a program has given so far, and the limits on the work of reading it."""

from __future__ import annotations

from abc import abstractmethod
from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from distsim.circuit.operations import Block, Operation
from distsim.errors import InputError
from distsim.formats.limits import MAX_OPERATIONS, require_at_most, require_nesting, require_operations
from distsim.formats.qasm3.expressions import Expressions
from distsim.formats.qasm3.values import Operand, Value, Variable


class Output(Expressions):
    """`out` holds the operations. `emitted` counts them with those inside blocks, and `steps` the statements run."""

    def __init__(self) -> None:
        super().__init__()
        self.out: list[Operation] = []
        self.emitted = 0
        self.steps = 0
        self._depth = 0

    @abstractmethod
    def run(self, statements: Sequence[Any]) -> None:
        """Carries out statements in the present scope."""

    def emit(self, *operations: Operation) -> None:
        self.out += operations
        self.emitted += len(operations)
        if self.emitted > MAX_OPERATIONS:
            require_operations(self.emitted)

    def count_step(self) -> None:
        self.steps += 1
        if self.steps > MAX_OPERATIONS:
            require_statements(self.steps)

    def take(self, start: int) -> Block:
        """Removes and returns what has been emitted since there were `start` operations."""
        block = tuple(self.out[start:])
        del self.out[start:]
        self.emitted -= len(block)
        return block

    def nest(self, *blocks: Block) -> None:
        """Keeps count of operations that were taken, and live on inside another."""
        self.emitted += sum(map(len, blocks))

    @contextmanager
    def inside(self, scope: ChainMap[str, Variable | Operand]) -> Iterator[None]:
        """For the body of a block, a gate or a subroutine."""
        require_nesting(self._depth + 1)
        outer, self.scope = self.scope, scope
        self._depth += 1
        try:
            yield
        finally:
            self.scope = outer
            self._depth -= 1

    def without_effects(self, node: Any) -> Value:
        start = len(self.out)
        value = self.value(node)
        if len(self.out) > start:
            raise InputError(
                "a subroutine cannot act in only the shots that reach it past && or ||; call it beforehand"
            )
        return value


def require_statements(count: int) -> None:
    require_at_most(count, MAX_OPERATIONS, "statements after expansion")
