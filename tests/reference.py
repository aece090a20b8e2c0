"""The naive simulator that the real one is tested against: one gate at a time on a whole NumPy vector."""

from collections import defaultdict

import numpy as np

from distsim.circuit.classical import evaluate, write_bits
from distsim.circuit.gates import GATES
from distsim.circuit.operations import (
    Assign,
    Composite,
    Diagonal,
    Gate,
    If,
    Measure,
    Multiply,
    Noise,
    PauliRotation,
    Reflect,
    Repeat,
    Reset,
    Unitary,
    While,
)

NEGLIGIBLE = 1e-14
PAULIS = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}


def act(operation, rows):
    """The operation applied to each column of `rows`, whose first index is the value of its targets."""
    match operation:
        case Gate():
            return GATES[operation.name].matrix(operation.params) @ rows
        case PauliRotation(angle, paulis):
            flipped = rows.reshape((2,) * len(paulis) + (-1,))
            for axis, letter in enumerate(paulis[::-1]):
                flipped = np.moveaxis(np.tensordot(PAULIS[letter], flipped, (1, axis)), 0, axis)
            return np.cos(angle / 2) * rows - 1j * np.sin(angle / 2) * flipped.reshape(rows.shape)
        case Unitary():
            return operation.matrix @ rows
        case Diagonal():
            return operation.entries[:, None] * rows
        case Reflect():
            return 2 * rows.mean(axis=0) - rows
        case Multiply(factor, modulus):
            result = rows.copy()
            result[np.arange(modulus) * factor % modulus] = rows[:modulus]
            return result
    raise TypeError(f"not a gate: {operation}")


def apply(operation, vector):
    n = len(vector).bit_length() - 1
    tensor = vector.reshape((2,) * n).copy()
    axes = [n - 1 - qubit for qubit in operation.controls + operation.targets[::-1]]
    values = tuple(1 - (operation.negated >> i & 1) for i in range(len(operation.controls)))
    part = np.moveaxis(tensor, axes, range(len(axes)))[(*values, ...)]
    part[...] = act(operation, part.reshape(2 ** len(operation.targets), -1)).reshape(part.shape)
    return tensor.ravel()


def branches_after(operations, branches):
    """Every outcome of running the operations on (classical bits, unnormalised vector) pairs."""
    for operation in operations:
        branches = [after for memory, vector in branches for after in step(operation, memory, vector)]
    return branches


def step(operation, memory, vector):
    branches = [(memory, vector)]
    match operation:
        case Measure(qubit, clbit):
            return [(write_bits([clbit], bit, memory), part) for bit, part in project(vector, qubit)]
        case Reset(qubit):
            return [(memory, apply(Gate("x", (qubit,)), part) if bit else part) for bit, part in project(vector, qubit)]
        case Assign(clbits, value):
            return [(write_bits(clbits, evaluate(value, memory), memory), vector)]
        case Composite():
            return branches_after(operation.body, branches)
        case Noise():
            return branches
        case If(condition, body, otherwise):
            return branches_after(body if evaluate(condition, memory) else otherwise, branches)
        case While(condition, body):
            return branches_after((*body, operation), branches) if evaluate(condition, memory) else branches
        case Repeat(count, body):
            return branches_after(body * count, branches)
    return [(memory, apply(operation, vector))]


def project(vector, qubit):
    for bit in (0, 1):
        part = np.where(np.arange(len(vector)) >> qubit & 1 == bit, vector, 0)
        if np.vdot(part, part).real > NEGLIGIBLE:
            yield bit, part


def basis_state(qubits, index=0):
    vector = np.zeros(2**qubits, dtype=complex)
    vector[index] = 1
    return vector


def statevector(circuit, start=None):
    """The final state of a circuit that has one branch."""
    [(_, vector)] = branches_after(
        circuit.operations, [(0, basis_state(circuit.num_qubits) if start is None else start)]
    )
    return vector


def distribution(circuit):
    """The exact probability of each key of the counts, for a circuit that measures."""
    exact = defaultdict(float)
    for memory, vector in branches_after(circuit.operations, [(0, basis_state(circuit.num_qubits))]):
        words = ["".join(str(memory >> clbit & 1) for clbit in bits) for bits in circuit.registers.values()]
        exact[" ".join(words)[::-1]] += np.vdot(vector, vector).real
    return dict(exact)


def assert_counts_follow(counts, exact, sigmas=5):
    """Each count is within `sigmas` of its binomial mean, and no impossible outcome appears."""
    shots = sum(counts.values())
    for key in {*counts, *exact}:
        p = min(exact.get(key, 0), 1)
        slack = sigmas * np.sqrt(shots * p * (1 - p)) + 2 if p > 1e-12 else 0.5
        assert abs(counts.get(key, 0) - shots * p) <= slack, f"{key}: {counts.get(key, 0)} of {shots}, p = {p}"
