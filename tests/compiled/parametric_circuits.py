"""Random circuits with parameters, and what the naive simulator says of them."""

import numpy as np

from distsim import Circuit, Observable, Parameter
from distsim.circuit.gates import GATES
from distsim.circuit.operations import PauliRotation
from tests import reference

SPECIAL_ANGLES = [0, np.pi, -np.pi, np.pi / 2, 2 * np.pi, 1e-9, np.pi - 1e-9, 3 * np.pi]


def random_string(rng, qubits, weight=None):
    chosen = rng.permutation(qubits)[: weight or rng.integers(1, qubits + 1)]
    return " ".join(f"{rng.choice(list('XYZ'))}{qubit}" for qubit in chosen)


def random_observable(rng, qubits, terms=12):
    strings = [random_string(rng, qubits) for _ in range(terms)]
    # Strings that share their X and differ in Z share a pass.
    strings += [string.replace("X", "Y", 2) for string in strings[:3]]
    strings += [" ".join(f"Z{qubit}" for qubit in rng.permutation(qubits)[:3]) for _ in range(terms)]
    return Observable(" + ".join(f"{rng.normal():.4f} {string}" for string in strings) + " + 0.7")


def random_circuit(rng, qubits, depth, parameters=5, wide=False):
    """Every gate of the table, under controls, between Pauli rotations, with shared parameters and expressions."""
    names = [Parameter(f"t{number}") for number in range(parameters)]

    def angle():
        a, b = (names[number] for number in rng.integers(parameters, size=2))
        return [a, a, -2 * a + 0.3, a - b / 2, a * b, np.sin(a) + b, rng.normal()][rng.integers(7)]

    circuit, gates = Circuit(qubits), [name for name, gate in GATES.items() if gate.qubits <= qubits]
    circuit.declared_parameters = tuple(name.name for name in names)
    for _ in range(depth):
        kind, order = rng.integers(12), rng.permutation(qubits).tolist()
        if kind == 0:
            string = random_string(rng, qubits)
            for _ in range(rng.integers(1, 9)):
                string = rng.choice([random_string(rng, qubits), string.replace("X", "Y", 1), string.replace("Y", "Z")])
                circuit.pauli_rotation(angle(), str(string))
        elif kind == 1 and qubits > 2:
            rotation = Circuit(qubits - 1).pauli_rotation(angle(), random_string(rng, qubits - 1))
            circuit.append(rotation.controlled(1, int(rng.integers(2))), order)
        elif kind in (2, 3) and qubits > 1:
            circuit.cx(*order[:2])
            if kind == 2:
                circuit.rz(angle(), order[1]).cx(*order[:2])
        elif kind == 4 and wide and qubits > 4:
            circuit.unitary(np.linalg.qr(rng.normal(size=(16, 16)))[0], order[:4]).reflect(order[1:])
        elif kind in (4, 5):
            circuit.ry(angle(), order[0]).x(order[-1])
        else:
            name = str(rng.choice(gates))
            width = GATES[name].qubits
            controls = order[width:][: rng.choice([0, 0, 1, 2, 5])]
            angles = [angle() for _ in range(GATES[name].params)]
            circuit.gate(name, order[:width], angles, controls, int(rng.integers(2 ** len(controls))))
    return circuit


def applied(observable, vector):
    """Hψ. A rotation by π is −iP."""
    total = np.zeros_like(vector)
    for size, letters in observable.to_list():
        rotation = PauliRotation(np.pi, "".join(letters.values()), tuple(letters))
        total += size * 1j * reference.apply(rotation, vector)
    return total


def mean(circuit, observable, point, start=None):
    vector = reference.statevector(circuit.bind(point), start)
    return np.vdot(vector, applied(observable, vector)).real


def gradient(circuit, observable, point, start=None, step=1e-5):
    """Central differences, good to about 10⁻⁸."""
    shifts = step * np.eye(len(point))
    above, below = ([mean(circuit, observable, point + sign * shift, start) for shift in shifts] for sign in (1, -1))
    return (np.array(above) - below) / (2 * step)
