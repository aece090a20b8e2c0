"""Circuits for the tests of the sum over paths."""

from math import pi

import numpy as np

import distsim
from distsim import Circuit
from distsim.algorithms import add, inverse_qft, qft
from tests.random_circuits import random_circuit


def simulate(circuit, **options):
    return distsim.simulate(circuit, method="paths", **options)


def hadamards(qubits, count):
    circuit = Circuit(qubits)
    for qubit in range(count):
        circuit.h(qubit)
    return circuit


def ghz(qubits):
    circuit = Circuit(qubits).h(0)
    for qubit in range(1, qubits):
        circuit.cx(qubit - 1, qubit)
    return circuit


def basis_state(qubits, index):
    circuit = Circuit(qubits)
    for qubit in range(qubits):
        if (index >> qubit) & 1:
            circuit.x(qubit)
    return circuit


def fourier_add(circuit, term, register, controls=()):
    qft(circuit, register, swaps=False)
    add(circuit, term, register, controls)
    inverse_qft(circuit, register, swaps=False)
    return circuit


def mixed_circuit(qubits, steps, seed, measure=False):
    """Fourier arithmetic among superpositions, entangling gates and, if asked, measurements that steer later gates."""
    rng = np.random.default_rng(seed)
    circuit = basis_state(qubits, int(rng.integers(2**qubits)))
    if measure:
        circuit.add_register("c", 2)
    for _ in range(steps):
        order = rng.permutation(qubits).tolist()
        width = int(rng.integers(2, qubits - 1))
        register, others = order[:width], order[width:]
        match rng.integers(10 if measure else 8):
            case 0 | 1:
                fourier_add(circuit, int(rng.integers(2**width)), register, others[: rng.integers(3)])
            case 2:
                qft(circuit, register, swaps=bool(rng.integers(2)))
            case 3:
                circuit.h(order[0]).ry(rng.normal(), order[1]).h(order[2]).cx(order[0], order[3])
            case 4:
                circuit.cswap(*order[:3]).swap(*order[2:4]).ccx(*order[1:4])
            case 5:
                circuit.h(order[0]).h(order[1]).cx(*order[:2]).crx(rng.choice([pi, 1]), *order[:2])
            case 6:
                circuit.cx(*order[:2]).h(order[2]).rz(rng.normal(), order[1]).cx(order[rng.choice([0, 0, 2])], order[1])
            case 7:
                circuit.append(random_circuit(qubits, 2, int(rng.integers(1000))))
            case 8:
                circuit.measure(order[0], 0)
                with circuit.if_test((0, 1)):
                    circuit.h(order[1])
            case _:
                circuit.reset(order[0])
    return circuit.measure_all() if measure else circuit
