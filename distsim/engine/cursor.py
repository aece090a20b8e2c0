"""A place in a circuit, which walks through loops and conditions and gathers gates into windows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from distsim.circuit.classical import evaluate, write_bits
from distsim.circuit.operations import Assign, Block, Gate, If, Kraus, Operation, Repeat, Reversible, While
from distsim.errors import InputError
from distsim.planner.lowering.sizes import is_narrow
from distsim.thresholds import current_thresholds

# Past this size a window ends at a loop's end or a condition, so that later iterations and other shots reuse its plan.
_REUSABLE_WINDOW = 1024

# For each enclosing block: the next operation's index, and the iterations done of a loop or the arm taken of an `If`.
Place = Sequence[Sequence[int]]


def endless_loop() -> InputError:
    most = current_thresholds().most_while_rounds
    return InputError(f"a while loop has not ended after {most:,} rounds, which is the limit")


@dataclass(slots=True)
class Frame:
    """A block that the cursor is in. For an `If`, `iteration` is 1 in its second arm."""

    block: Block
    owner: If | While | Repeat | None
    index: int = 0
    iteration: int = 0

    @property
    def iterations_to_come(self) -> int:
        return self.owner.count - self.iteration - 1 if isinstance(self.owner, Repeat) else 0


class Window:
    """Narrow gates and their noise, which are planned and run together. It is full at `size` operations."""

    def __init__(self, size: int) -> None:
        self.size = size
        # Reversible ones, and for a mixed state `Kraus` channels too.
        self.operations: list[Any] = []
        self._noise = 0

    def add_noise(self, operation: Reversible | Kraus) -> None:
        self.operations.append(operation)
        self._noise += 1

    def take(self) -> tuple[list[Reversible], int]:
        """Empties it. Returns its operations, and how many of them are the circuit's own gates."""
        operations, noise = self.operations, self._noise
        self.operations, self._noise = [], 0
        return operations, len(operations) - noise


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

    def gather(self, window: Window) -> Operation | None:
        """Adds narrow gates to the window. Returns the operation that stopped it, if any, which `skip` then passes."""
        gathered = window.operations
        while len(gathered) < window.size:
            frame = self._frames[-1]
            block, index = frame.block, frame.index
            end = min(len(block), index + window.size - len(gathered))
            while index < end and type(operation := block[index]) is Gate:
                gathered.append(operation)
                index += 1
            frame.index = index

            is_reusable = len(gathered) >= _REUSABLE_WINDOW
            if index == len(block):
                if frame.owner is None or (self._end_block(frame) and is_reusable):
                    return None
            elif index < end:
                operation = block[index]
                if isinstance(operation, (If, While, Repeat)):
                    if is_reusable:
                        return None
                    frame.index += 1
                    self._enter(operation)
                elif self._absorb(operation, window):
                    frame.index += 1
                else:
                    return operation
        return None

    def _absorb(self, operation: Operation, window: Window) -> bool:
        """Takes an operation that need not end the window, and says whether it was one."""
        if isinstance(operation, Assign):
            self.memory = write_bits(operation.clbits, evaluate(operation.value, self.memory), self.memory)
        elif isinstance(operation, Kraus):
            window.add_noise(operation)
        elif isinstance(operation, Reversible) and is_narrow(operation):
            window.operations.append(operation)
        else:
            return False
        return True

    def ahead(self) -> Iterator[Operation]:
        """What is left of the innermost block."""
        frame = self._frames[-1]
        return (frame.block[index] for index in range(frame.index, len(frame.block)))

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
            if frame.iteration >= current_thresholds().most_while_rounds:
                raise endless_loop()
        elif not isinstance(owner, Repeat) or frame.iteration == owner.count:
            self._frames.pop()
        return not isinstance(owner, If)
