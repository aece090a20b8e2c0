"""Grover's circuit around an oracle, and how long to run it."""

from __future__ import annotations

from math import asin, floor, pi, sqrt

from distsim.circuit import Circuit
from distsim.errors import whole_number


def diffuser(qubits: int) -> Circuit:
    """The reflection about the uniform state, 2|s⟩⟨s| − 1."""
    return Circuit(qubits).reflect(range(qubits))


def grover_circuit(oracle: Circuit, iterations: int, qubits: int | None = None) -> Circuit:
    """Hadamards, then the oracle and the diffuser `iterations` times, then a measurement.

    The search register is the lowest `qubits` of the oracle, by default all. With t solutions among N values,
    k iterations find one with probability sin²((2k + 1)θ), where sin²θ = t/N.

    >>> import distsim
    >>> from distsim.algorithms import marked_oracle
    >>> distsim.run(grover_circuit(marked_oracle(2, [2]), iterations=1), shots=10).counts
    {'10': 10}
    """
    everything = range(oracle.num_qubits)
    qubits = whole_number("the number of search qubits", len(everything) if qubits is None else qubits, 1)
    iteration = Circuit(len(everything))
    iteration.noise(everything).append(oracle).noise(everything).append(diffuser(qubits)).noise(everything)

    circuit = Circuit(len(everything), qubits)
    for qubit in range(qubits):
        circuit.h(qubit)
    circuit.append(iteration.repeat(whole_number("the number of iterations", iterations)))
    return circuit.measure(range(qubits), range(qubits))


def optimal_iterations(qubits: int, solutions: int) -> int:
    """⌊π / 4θ⌋, the first peak of the success probability; 0 where iterating cannot help.

    >>> optimal_iterations(qubits=10, solutions=1)
    25
    """
    solutions = whole_number(f"the number of solutions on {qubits} qubits", solutions, 0, 2**qubits)
    if solutions == 0 or 2 * solutions >= 2**qubits:
        return 0
    return floor(pi / (4 * asin(sqrt(solutions / 2**qubits))))


def qubits_for(values: int) -> int:
    """The width of a search register that tells so many values apart."""
    return max(1, (values - 1).bit_length())
