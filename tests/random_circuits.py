"""Seeded circuits that mix every kind of operation with the patterns that the planner rewrites."""

from itertools import pairwise
from math import gcd, pi

import numpy as np

from distsim import Circuit
from distsim.circuit.gates import ALIASES, GATES


def random_unitary(rng, qubits):
    size = 2**qubits
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def random_circuit(qubits, steps, seed, wide=True):
    rng = np.random.default_rng(seed)
    circuit = Circuit(qubits)
    moves = [_standard] * 6 + [_common] * 6 + [_conjugated_phases, _pair_block, _fourier, _array, _many_controls]
    moves += [_wide] if wide else []
    for _ in range(steps):
        moves[rng.integers(len(moves))](circuit, rng, rng.permutation(qubits).tolist())
    return circuit


def crowded_circuit(names, qubits, gates, seed):
    """A few kinds of gate on a few qubits, so that equal gates meet with all sorts of others between them."""
    rng = np.random.default_rng(seed)
    circuit = Circuit(qubits)
    for qubit in rng.permutation(qubits)[: qubits - rng.integers(2)]:
        circuit.ry(rng.uniform(1, 2), qubit)
    for name in rng.choice(names, gates):
        base, controls = ALIASES.get(name, (name, 0))
        order = rng.permutation(qubits)[: controls + GATES[base].qubits]
        circuit.gate(name, order, rng.uniform(-3, 3, GATES[base].params))
    return circuit


def pauli_rotations(qubits, count, seed):
    """Rotations about long Pauli strings as compilers write them: a phase inside a ladder or a star of CXs."""
    rng = np.random.default_rng(seed)
    circuit = crowded_circuit(["cx", "x"], qubits, 4, seed)
    for _ in range(count):
        string = rng.permutation(qubits)[: rng.integers(2, qubits + 1)].tolist()
        around, star = Circuit(qubits), rng.random() < 0.3
        for qubit in string:
            around.gate(rng.choice(["h", "sx", "x", "id", "id"]), [qubit])
        for lower, upper in pairwise(string):
            around.mcx([lower], string[-1] if star else upper, int(rng.random() < 0.8))
        circuit.append(around).rz(rng.uniform(-3, 3), string[-1]).append(around.inverse())
    return circuit


def _angles(rng, count):
    special = [0, pi, -pi, pi / 2, pi - 1e-4, pi - 1e-9, 1e-9, 100.0]
    return [rng.choice(special) if rng.random() < 0.2 else rng.uniform(-7, 7) for _ in range(count)]


def _controls(rng, spare, most=2):
    controls = spare[: rng.integers(most + 1)] if rng.random() < 0.5 else []
    return controls, int(rng.integers(2 ** len(controls)))


def _standard(circuit, rng, order):
    name = rng.choice([name for name, gate in GATES.items() if gate.qubits <= len(order)])
    gate = GATES[name]
    circuit.gate(name, order[: gate.qubits], _angles(rng, gate.params), *_controls(rng, order[gate.qubits :]))


def _common(circuit, rng, order):
    circuit.u(*_angles(rng, 3), order[0])
    if len(order) > 1:
        circuit.gate(rng.choice(["cx", "cz", "swap"]), rng.permutation(order[:2]))
        circuit.gate(rng.choice(["x", "h", "t"]), order[1:2])


def _conjugated_phases(circuit, rng, order):
    flips = Circuit(circuit.num_qubits)
    for target in range(1, min(len(order), rng.integers(2, 6))):
        controls = [order[target - 1], *order[6 : 6 + rng.integers(2)]]
        flips.mcx(controls, order[target], int(rng.integers(2 ** len(controls))))
    circuit.append(flips)
    for _ in range(rng.integers(4)):
        near = rng.permutation(order[:5]).tolist()
        circuit.gate("rz", near[:1], _angles(rng, 1), *_controls(rng, near[1:]))
    circuit.append(flips.inverse())


def _pair_block(circuit, rng, order):
    for _ in range(rng.integers(1, 4) if len(order) > 1 else 0):
        first, second = rng.permutation(order[:2])
        circuit.u(*_angles(rng, 3), first).ry(rng.normal(), second)
        circuit.gate(rng.choice(["x", "z", "h"]), [first], (), [second], int(rng.integers(2)))


def _fourier(circuit, rng, order):
    register = order[: rng.integers(1, len(order) + 1)]
    for place, qubit in enumerate(register):
        circuit.h(qubit)
        for distance, other in enumerate(register[place + 1 :], 1):
            circuit.cp(pi / 2**distance, other, qubit)


def _array(circuit, rng, order, widths=(1, 2, 3)):
    width = min(rng.choice(widths), len(order))
    if rng.random() < 0.5:
        circuit.unitary(random_unitary(rng, width), order[:width], *_controls(rng, order[width:]))
    else:
        entries = np.exp(1j * rng.uniform(-pi, pi, 2**width))
        circuit.diagonal(entries, order[:width], *_controls(rng, order[width:]))


def _many_controls(circuit, rng, order):
    circuit.gate(rng.choice(["x", "z", "h"]), order[:1], (), *_controls(rng, order[1:], len(order)))


def _wide(circuit, rng, order):
    width = int(rng.integers(1, len(order) + 1))
    match rng.integers(4):
        case 0:
            _array(circuit, rng, order, widths=(4, 5, 6))
        case 1:
            circuit.reflect(order[:width])
        case 2 if width < len(order):
            circuit.append(Circuit(width).reflect(range(width)).controlled(), order[: width + 1])
        case _:
            modulus = int(rng.integers(2, 2**width + 1))
            factor = next(int(a) for a in rng.permutation(modulus) if gcd(a, modulus) == 1)
            circuit.multiply(factor, modulus, order[:width], order[width : width + rng.integers(2)])


def all_active(qubits):
    """A circuit with no idle qubit, so that its state has the full size."""
    circuit = Circuit(qubits)
    for qubit in range(qubits):
        circuit.z(qubit)
    return circuit
