"""Loops with `break` and `continue`, and `switch`, built from `If`, `While`, `Repeat` and spare classical bits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from distsim.circuit import Circuit
from distsim.circuit.classical import Apply, Expression, clbits_read, equals
from distsim.circuit.operations import Assign, Block, If, Measure, Operation, Repeat, While
from distsim.circuit.transforms import walk
from distsim.formats.limits import MAX_CLBITS, MAX_ROUNDS, require_at_most

# Stand-ins that a reader puts in the body of a loop, and that `for_loop` and `while_loop` replace.
BREAK = Assign((), 1)
CONTINUE = Assign((), 0)
_BATCH = 1000


def spare_bits(circuit: Circuit, count: int) -> tuple[int, ...]:
    """New classical bits that are in no register, so that counts do not show them."""
    first = circuit.num_clbits
    require_at_most(first + count, MAX_CLBITS, "classical bits")
    circuit.num_clbits += count
    return tuple(range(first, first + count))


def repeated(count: int, body: Block) -> Block:
    """The body `count` times, stored once."""
    if count == 0 or not body:
        return ()
    if count == 1:
        return body
    require_at_most(count * _rounds(body), MAX_ROUNDS, "loop iterations")
    return (Repeat(count, body),)


def for_loop(circuit: Circuit, rounds: Sequence[Block], count: int = 1) -> Block:
    """The rounds one after another, `count` times over."""
    if not any(map(jumps, rounds)):
        return repeated(count, tuple(operation for body in rounds for operation in body))
    skip, stop = spare_bits(circuit, 2)
    guarded = tuple(If(equals([stop], 0), _one_round(body, skip, stop)) for body in rounds)
    return Assign((stop,), 0), *_until_stopped(count, guarded, stop)


def while_loop(circuit: Circuit, condition: Expression, body: Block) -> Block:
    """The body for as long as the condition holds."""
    if not jumps(body):
        written = {each.clbit for each in walk(body) if isinstance(each, Measure)}
        written.update(*(each.clbits for each in walk(body) if isinstance(each, Assign)))
        # Otherwise it is never entered or never left, and reaches the limit on rounds far sooner with no body.
        return (While(condition, body if written & clbits_read(condition) else ()),)
    skip, stop = spare_bits(circuit, 2)
    return Assign((stop,), 0), While(Apply("&&", (equals([stop], 0), condition)), _one_round(body, skip, stop))


def switch(circuit: Circuit, cases: Sequence[tuple[Sequence[Expression], Block]], default: Block) -> Block:
    """The first case with a condition that holds, or else the default."""
    # The choice is made before any case runs, since a case may overwrite the bits that it was made from.
    choice = spare_bits(circuit, max(len(cases).bit_length(), 1))
    numbered = list(enumerate(cases, 1))
    return (
        Assign(choice, 0),
        *(If(test, (Assign(choice, number),)) for number, (tests, _) in reversed(numbered) for test in tests),
        *(If(equals(choice, number), body) for number, (_, body) in [*numbered, (0, ((), default))] if body),
    )


def jumps(operations: Iterable[Operation]) -> bool:
    """Whether there is a `BREAK` or `CONTINUE` that no loop has replaced yet."""
    return any(
        operation is BREAK
        or operation is CONTINUE
        or (type(operation) is If and (jumps(operation.body) or jumps(operation.otherwise)))
        for operation in operations
    )


def _until_stopped(count: int, body: Block, stop: int) -> Block:
    """In batches, so that the rounds after a break are not passed over one by one."""
    require_at_most(count * _rounds(body), MAX_ROUNDS, "loop iterations")
    if count <= _BATCH:
        return repeated(count, body)
    batch = If(equals([stop], 0), repeated(_BATCH, body))
    return *_until_stopped(count // _BATCH, (batch,), stop), *repeated(count % _BATCH, body)


def _one_round(body: Block, skip: int, stop: int) -> Block:
    def replaced(operation: Operation) -> Operation:
        if isinstance(operation, If):
            return If(operation.condition, guarded(operation.body), guarded(operation.otherwise))
        return Assign((skip, stop), 0b11 if operation is BREAK else 0b01)

    def guarded(block: Block) -> Block:
        """The block cut after each jump, with all parts but the first run only while `skip` is clear."""
        parts: list[list[Operation]] = [[]]
        for operation in block:
            if jumps([operation]):
                parts[-1].append(replaced(operation))
                parts.append([])
            else:
                parts[-1].append(operation)
        return *parts[0], *(If(equals([skip], 0), tuple(part)) for part in parts[1:] if part)

    return Assign((skip,), 0), *guarded(body)


def _rounds(operations: Iterable[Operation]) -> int:
    """How often the innermost `Repeat` runs its body."""
    most = 1
    for operation in operations:
        if isinstance(operation, Repeat):
            most = max(most, operation.count * _rounds(operation.body))
        elif isinstance(operation, If):
            most = max(most, _rounds(operation.body), _rounds(operation.otherwise))
        elif isinstance(operation, While):
            most = max(most, _rounds(operation.body))
    return most
