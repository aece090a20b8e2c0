"""What the native code of the shot-parallel route cannot run."""

from __future__ import annotations

from distsim.circuit.operations import Assign, If, Multiply, Noise, Operation, Record, Repeat, Unitary, While
from distsim.circuit.transforms import walk
from distsim.engine.shots.expressions import MOST_BITS, is_safe
from distsim.engine.shots.recording import bytes_of_rows, passes_in
from distsim.kernels.shots._shots import MOST_TARGETS, NARROW_TARGETS
from distsim.program.program import Program
from distsim.thresholds import current_thresholds


def obstacle(program: Program) -> str | None:
    """Such as "a modular multiplication", or None if threads can run the program's shots."""
    if found := next(filter(None, map(_obstacle_in, walk(program.body))), None):
        return found
    limits = current_thresholds()
    if program.records and bytes_of_rows(program.body) > limits.most_result_bytes:
        return "records with so many numbers"
    if program.records or program.needs.widest > NARROW_TARGETS:
        gates = sum(passes * _cost_in_gates(operation) for operation, passes in passes_in(program.body))
        if gates << program.needs.qubits > limits.most_thread_work:
            return "so many wide matrices or records in one shot"
    return None


def _cost_in_gates(operation: Operation) -> int:
    """Of what costs more than the one gate, or none, that the program counts for it."""
    if isinstance(operation, Record):
        if operation.reading == "density_matrix":
            return 1 << len(operation.qubits)
        return 1 + sum(map(len, operation.observables))
    qubits = len(operation.targets) if isinstance(operation, Unitary) else 0
    qubits = len(operation.qubits) if isinstance(operation, Noise) else qubits
    return 1 << (qubits - 2) if qubits > NARROW_TARGETS else 0


def _obstacle_in(operation: Operation) -> str | None:
    match operation:
        case Unitary() if len(operation.targets) > MOST_TARGETS:
            return f"a matrix with more than {MOST_TARGETS} targets"
        case Multiply():
            return "a modular multiplication"
        case Record(reading="amplitudes"):
            return "a record of amplitudes"
        case Record(reading="clbits"):
            return "a record of classical bits"
        case Record(keeps="first" | "each"):
            return "a record of single shots"
        case Record(clbits=clbits) if len(clbits) > MOST_BITS:
            return f"a record that depends on more than {MOST_BITS} bits"
        case Repeat(count) if count.bit_length() > MOST_BITS:
            return f"a loop of more than 2^{MOST_BITS} iterations"
        case Assign(_, expression) | If(expression) | While(expression) if not is_safe(expression):
            return "a classical expression that could overflow 64 bits or divide by zero"
    return None
