"""What the native code of the shot-parallel route cannot run."""

from __future__ import annotations

from distsim.circuit.operations import Assign, Diagonal, Gate, If, Multiply, Operation, Record, Repeat, Unitary, While
from distsim.circuit.transforms import walk
from distsim.engine.shots.expressions import MOST_BITS, is_safe
from distsim.kernels.shots._shots import MOST_TARGETS
from distsim.program.program import Program


def obstacle(program: Program, has_initial_state: bool) -> str | None:
    """Such as "a modular multiplication", or None if threads can run the program's shots."""
    if has_initial_state:
        return "an initial state"
    if any(channel.num_qubits > MOST_TARGETS for channel in program.channels):
        return f"a noise channel on more than {MOST_TARGETS} qubits"
    return next(filter(None, map(_obstacle_in, walk(program.body))), None)


def _obstacle_in(operation: Operation) -> str | None:
    match operation:
        case Gate() | Unitary() | Diagonal() if len(operation.targets) > MOST_TARGETS:
            return f"a gate with more than {MOST_TARGETS} targets"
        case Multiply():
            return "a modular multiplication"
        case Record():
            return "a record"
        case Repeat(count) if count.bit_length() > MOST_BITS:
            return f"a loop of more than 2^{MOST_BITS} iterations"
        case Assign(_, expression) | If(expression) | While(expression) if not is_safe(expression):
            return "a classical expression that could overflow 64 bits or divide by zero"
    return None
