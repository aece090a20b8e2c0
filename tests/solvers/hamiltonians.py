"""Hamiltonians, and their dense matrices by Kronecker products."""

from functools import reduce

import numpy as np

from distsim import Observable
from tests.reference import PAULIS


def dense(observable, qubits):
    strings = (
        size * reduce(np.kron, [PAULIS.get(letters.get(qubit), np.eye(2)) for qubit in reversed(range(qubits))])
        for size, letters in Observable(observable).to_list()
    )
    return sum(strings, np.zeros((2**qubits,) * 2, complex))


def random_hamiltonian(qubits, terms, seed):
    """With a constant, and strings of every weight."""
    rng = np.random.default_rng(seed)
    strings = (rng.choice(qubits, rng.integers(1, len(qubits) + 1), replace=False).tolist() for _ in range(terms))
    return Observable([(2.5, {}), *((rng.normal(), {q: str(rng.choice([*"XYZ"])) for q in each}) for each in strings)])


def ising_ring(spins, field):
    return Observable(
        [term for q in range(spins) for term in ((-1, {q: "Z", (q + 1) % spins: "Z"}), (-field, {q: "X"}))]
    )


def heisenberg_chain(spins):
    return Observable([(1, {q: letter, q + 1: letter}) for q in range(spins - 1) for letter in "XYZ"])


def ring_momenta(spins):
    """Those of the free fermions of an Ising ring, in its even sector."""
    return np.pi * (2 * np.arange(spins) + 1) / spins
