"""Whole jobs, as Qiskit objects: the loops and read-outs around a circuit that researchers run all day."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

import distsim


@dataclass(frozen=True)
class Job:
    """`energies` are one call for each of the points, a `sweep` is one call for all, and a `gradient` is at the first.

    The noise acts after every gate, on each of its qubits. `density` allows only the density matrix.
    """

    wanted: Literal["energies", "sweep", "gradient", "counts"]
    circuit: QuantumCircuit
    observable: SparsePauliOp | None = None
    points: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    shots: int = 0
    depolarizing: float = 0.0
    damping: float = 0.0
    density: bool = False

    @property
    def is_noisy(self) -> bool:
        return bool(self.depolarizing or self.damping)


def _ansatz(qubits: int, layers: int) -> QuantumCircuit:
    """RY and RZ on every qubit, before and after each of so many ladders of CXs."""
    circuit, angles = QuantumCircuit(qubits), ParameterVector("t", 2 * qubits * (layers + 1))
    for number in range(qubits * (layers + 1)):
        layer, qubit = divmod(number, qubits)
        if layer and not qubit:
            circuit.cx(range(qubits - 1), range(1, qubits))
        circuit.ry(angles[2 * number], qubit)
        circuit.rz(angles[2 * number + 1], qubit)
    return circuit


def _points(circuit: QuantumCircuit, count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(-np.pi, np.pi, (count, circuit.num_parameters))


def _dense_state(qubits: int, layers: int, seed: int) -> QuantumCircuit:
    circuit = _ansatz(qubits, layers)
    return circuit.assign_parameters(_points(circuit, 1, seed)[0])


def vqe(size: str, seed: int) -> Job:
    """An optimiser's loop, on a Heisenberg ring with random couplings and fields."""
    qubits, rng = int(size), np.random.default_rng([seed, 1])
    terms = [("Z", [qubit], rng.uniform(-1, 1)) for qubit in range(qubits)]
    for qubit in range(qubits):
        terms += [(pair, [qubit, (qubit + 1) % qubits], rng.uniform(0.5, 1.5)) for pair in ("XX", "YY", "ZZ")]
    circuit = _ansatz(qubits, 6)
    points = _points(circuit, 200 if qubits < 16 else 20, seed)
    return Job("energies", circuit, SparsePauliOp.from_sparse_list(terms, qubits), points)


def gradient(size: str, seed: int) -> Job:
    job = vqe(size, seed)
    return replace(job, wanted="gradient", points=job.points[:1])


def sweep(size: str, seed: int) -> Job:
    job = vqe(size, seed)
    return replace(job, wanted="sweep", points=_points(job.circuit, 500, seed))


def energy(file: str, seed: int) -> Job:
    """The energy of a molecule's Hamiltonian in a dense state."""
    hamiltonian = distsim.load_observable(Path(file))
    terms = [("".join(letters.values()), list(letters), size) for size, letters in hamiltonian.to_list()]
    qubits = hamiltonian.num_qubits
    return Job("energies", _dense_state(qubits, 2, seed), SparsePauliOp.from_sparse_list(terms, qubits))


def trotter(file: str, seed: int) -> Job:
    """One first-order step of 0.3 under a molecule's Hamiltonian, and then the sum of all Zs."""
    job = energy(file, seed)
    for letters, qubits, size in job.observable.to_sparse_list():
        if qubits:
            job.circuit.append(PauliEvolutionGate(SparsePauliOp(letters[::-1]), time=0.3 * size.real), qubits)
    width = job.circuit.num_qubits
    return replace(job, observable=SparsePauliOp.from_sparse_list([("Z", [each], 1) for each in range(width)], width))


def shots(size: str, seed: int) -> Job:
    return Job("counts", _dense_state(int(size), 3, seed).measure_all(inplace=False), shots=10**6)


def noisy(size: str, seed: int) -> Job:
    return replace(shots(size, seed), shots=2000, depolarizing=0.005)


def damped(size: str, seed: int) -> Job:
    return replace(shots(size, seed), shots=1000, damping=0.005)


def density(size: str, seed: int) -> Job:
    return replace(noisy(size, seed), density=True)


def syndrome(size: str, seed: int) -> Job:
    """A repetition code under coherent errors. Each of five rounds measures and resets its checks, and corrects."""
    rng, checks, rounds = np.random.default_rng(seed), int(size) // 2, 5
    data, ancillas = range(checks + 1), range(checks + 1, 2 * checks + 1)
    circuit = QuantumCircuit(len(data) + checks, len(data) + rounds * checks)
    circuit.h(0)
    circuit.cx(data[:-1], data[1:])
    for first_bit in range(len(data), circuit.num_clbits, checks):
        for qubit in data:
            circuit.rx(rng.uniform(0.2, 0.6), qubit)
            circuit.rz(rng.uniform(0.2, 0.6), qubit)
        for qubit, ancilla in enumerate(ancillas):
            circuit.cx([qubit, qubit + 1], ancilla)
        for bit, ancilla in enumerate(ancillas, first_bit):
            circuit.measure(ancilla, bit)
            circuit.reset(ancilla)
        with circuit.if_test((first_bit, 1)):
            circuit.x(0)
    circuit.measure(data, data)
    return Job("counts", circuit, shots=2000)


JOBS: dict[str, Callable[[str, int], Job]] = {
    job.__name__: job for job in (vqe, gradient, sweep, energy, trotter, noisy, damped, density, syndrome, shots)
}
