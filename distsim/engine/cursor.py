"""A place in a circuit, which walks through loops and conditions and gathers gates into windows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from distsim.circuit.classical import evaluate, write_bits
from distsim.circuit.operations import Assign, Block, Gate, If, Operation, Repeat, Reversible, While
from distsim.errors import InputError
from distsim.planner.lower import is_narrow

MAX_WHILE_ROUNDS = 100_000
# Gates are planned this many at a time, so that planning needs little memory and the first stage starts soon.
_WINDOW = 16_384
# Past this size a window ends at a loop's end or a condition, so that the next rounds and other shots reuse its plan.
_REUSABLE_WINDOW = 1024

# For each enclosing block: the next operation's index, and the rounds done of a loop or the arm taken of an `If`.
Place = Sequence[Sequence[int]]


@dataclass(slots=True)
class Frame:
    block: Block
    owner: If | While | Repeat | None
    index: int = 0
    iteration: int = 0

    @property
    def iterations_to_come(self) -> int:
        return self.owner.count - self.iteration - 1 if isinstance(self.owner, Repeat) else 0


class Cursor:
    """`memory` holds the classical bits."""

    def __init__(self, body: Block, place: Place = ((0, 0),), memory: int = 0) -> None:
        self.memory = memory
        self._frames = [Frame(body, None, *place[0])]
        for index, iteration in place[1:]:
            owner = self._frames[-1].block[self._frames[-1].index - 1]
            assert isinstance(owner, (If, While, Repeat))
            self._frames.append(
                Frame(owner.otherwise if isinstance(owner, If) and iteration else owner.body, owner, index, iteration)
            )

    @property
    def place(self) -> Place:
        return [(frame.index, frame.iteration) for frame in self._frames]

    @property
    def finished(self) -> bool:
        return len(self._frames) == 1 and self._frames[0].index == len(self._frames[0].block)

    @property
    def repetition(self) -> Frame | None:
        """The innermost block, if it is sure to run again."""
        return self._frames[-1] if self._frames[-1].iterations_to_come else None

    def gather(self, window: list[Reversible]) -> Operation | None:
        """Adds narrow gates to the window. Returns the operation that stopped it, which `skip` then passes, if any."""
        frames = self._frames
        while len(window) < _WINDOW:
            frame = frames[-1]
            block, start = frame.block, frame.index
            index, end = start, min(len(block), start + _WINDOW - len(window))
            while index < end and type(operation := block[index]) is Gate:
                window.append(operation)
                index += 1
            frame.index = index
            if index == len(block):
                if frame.owner is None or self._end_block(frame) and len(window) >= _REUSABLE_WINDOW:
                    break
            elif index < end:
                operation = block[index]
                if isinstance(operation, (If, While, Repeat)):
                    if len(window) >= _REUSABLE_WINDOW:
                        break
                    frame.index += 1
                    self._enter(operation)
                elif isinstance(operation, Assign):
                    frame.index += 1
                    self.memory = write_bits(operation.clbits, evaluate(operation.value, self.memory), self.memory)
                elif isinstance(operation, Reversible) and is_narrow(operation):
                    frame.index += 1
                    window.append(operation)
                else:
                    return operation
        return None

    def skip(self) -> None:
        self._frames[-1].index += 1

    def _enter(self, owner: If | While | Repeat) -> None:
        if isinstance(owner, Repeat):
            if owner.count and owner.body:
                self._frames.append(Frame(owner.body, owner))
        elif evaluate(owner.condition, self.memory):
            self._frames.append(Frame(owner.body, owner))
        elif isinstance(owner, If):
            self._frames.append(Frame(owner.otherwise, owner, iteration=1))

    def _end_block(self, frame: Frame) -> bool:
        """Leaves the block or starts it again, and says whether it was a loop's."""
        owner = frame.owner
        frame.index, frame.iteration = 0, frame.iteration + 1
        if isinstance(owner, While) and evaluate(owner.condition, self.memory):
            if frame.iteration >= MAX_WHILE_ROUNDS:
                raise InputError(f"a while loop has not ended after {MAX_WHILE_ROUNDS:,} rounds, which is the limit")
        elif not isinstance(owner, Repeat) or frame.iteration == owner.count:
            self._frames.pop()
        return not isinstance(owner, If)
