"""The jobs whose checkpoints are in version-3/. A change to one of them makes it another job."""

import numpy as np

import distsim
from distsim import Circuit, Parameter

STEPS, TURN = 4, 0.4
ANGLE, DEPTH = 0.3, 30


def script(**options):
    """Each step turns qubit 3 by `TURN`, and has safe points at its reflections, which cancel."""
    step = Circuit(4).ry(TURN / 2, 3).h(0).cx(0, 1).t(1).ry(1, 2).reflect(range(4)).reflect(range(4)).ry(TURN / 2, 3)
    with distsim.Simulation(4, **options) as sim:
        means, copy = [sim.apply(step).expectation("Z3")], sim.copy()
        means += [sim.apply(step).expectation("Z3") for _ in range(STEPS - 1)]
        return means, copy.expectation("Z3"), sim.report


def recorded_run(**options):
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import U3Gate
    from qiskit_aer import noise

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", 1)]), "u3")
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.5, 2), "cx")
    gates = QuantumCircuit(4)
    gates.append(U3Gate(np.pi, 0, 0), [1])
    gates.u(np.pi, 0, 0, 2)
    gates.h(0)
    gates.cx(0, 3)
    circuit = distsim.from_qiskit(gates).record("flips", expect=["Z1", "Z2"]).reflect([0, 3]).measure_all()
    return distsim.run(circuit, 12, noise=model, seed=5, **options)


def gradient(**options):
    """Written out in full, its angle would have 2^DEPTH terms."""
    angle = a = Parameter("a")
    for _ in range(DEPTH):
        angle = np.sin(angle) + np.cos(angle)
    circuit = Circuit(4).ry(angle, 3).h(0).h(1).h(2).reflect(range(4)).reflect(range(4)).ry(a, 3)
    return distsim.run(circuit, expect="Z3", values=[ANGLE], gradient=True, **options)
