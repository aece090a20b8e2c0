"""How a channel acts on one trajectory: each shot draws one number, which chooses one of the Kraus operators."""

from __future__ import annotations

from functools import cached_property
from math import acos, cos, sin, sqrt, tau

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.gates import Matrix
from distsim.circuit.operations import Gate, Qubits, Reversible, Unitary
from distsim.draws import Shots, as_array, key_for, uniform, uniforms
from distsim.noise.matrices import ROUNDING, effects_of, pauli_coefficients

Choices = NDArray[np.int64]


def choose(probabilities: NDArray[np.float64], draws: NDArray[np.float64]) -> Choices:
    """For each draw, the first choice that takes the sum of the probabilities past it."""
    sums = np.cumsum(probabilities)
    return np.asarray(np.searchsorted(sums[:-1] / sums[-1], draws, side="right"), dtype=np.int64)


class Mixture:
    """Unitaries with fixed probabilities. A choice is the index of one."""

    def __init__(self, operators: Matrix) -> None:
        self.probabilities = effects_of(operators)[:, 0, 0].real
        self.unitaries = operators / np.sqrt(self.probabilities)[:, None, None]
        self._strings = [list(pauli_coefficients(unitary)) for unitary in self.unitaries]
        # Shots that draw the same Pauli string, such as the identity, stay together.
        last = {tuple(string): choice for choice, string in enumerate(self._strings) if len(string) == 1}
        self.same_as = np.array([last.get(tuple(string), choice) for choice, string in enumerate(self._strings)])
        self._gates: dict[tuple[int, Qubits], list[Reversible]] = {}
        # A draw from `doubt` up makes the `usual` choice.
        self.usual, self.doubt = len(operators) - 1, 1 - float(self.probabilities[-1])

    def choices(self, key: int, shots: Shots) -> Choices:
        return np.asarray(self.same_as[choose(self.probabilities, uniforms(key, shots))])

    def gates(self, choice: int, key: int, qubits: Qubits) -> list[Reversible]:
        """The same objects each time, so that their plans are found again."""
        if (choice, qubits) not in self._gates:
            gates: list[Reversible] = [Unitary(self.unitaries[choice], qubits)]
            if len(self._strings[choice]) == 1:
                letters = zip(self._strings[choice][0][::-1].lower(), qubits, strict=True)
                gates = [Gate(letter, (qubit,)) for letter, qubit in letters if letter != "i"]
            self._gates[choice, qubits] = gates
        return self._gates[choice, qubits]


class RandomRotation:
    """A rotation that is different in each shot that it hits. Choice 0 is none, and choice s + 1 is that of shot s."""

    usual = 0

    def __init__(self, probability: float, angle: float) -> None:
        self.doubt, self.angle = probability, angle

    def choices(self, key: int, shots: Shots) -> Choices:
        return np.where(uniforms(key, shots) < self.doubt, as_array(shots).astype(np.int64) + 1, 0)

    def gates(self, choice: int, key: int, qubits: Qubits) -> list[Reversible]:
        if not choice:
            return []
        height, around, share = (uniform(key_for(key, part), choice - 1) for part in range(3))
        polar, half = acos(2 * height - 1), share * self.angle / 2
        x, y, z = sin(polar) * cos(tau * around), sin(polar) * sin(tau * around), cos(polar)
        axis = np.array([[z, x - 1j * y], [x + 1j * y, -z]])
        return [Unitary(cos(half) * np.eye(2) - 1j * sin(half) * axis, qubits)]


class Jumps:
    """Operators K whose probabilities ⟨K†K⟩ depend on the state.

    That of the last is at least the least eigenvalue of its K†K, so most draws choose it with no look at the state.
    """

    def __init__(self, operators: Matrix) -> None:
        self._operators, self.effects = operators, effects_of(operators)
        self.usual, self.doubt = len(operators) - 1, 1 - float(np.linalg.eigvalsh(self.effects[-1])[0])
        # Where this is not None, the probabilities of the qubits' values decide those of the operators.
        self.diagonals: NDArray[np.float64] | None = None
        if np.abs(self.effects * (1 - np.eye(operators.shape[1]))).max() < ROUNDING:
            self.diagonals = self.effects.diagonal(axis1=1, axis2=2).real
        self._usual_gates: dict[Qubits, list[Reversible]] = {}

    @cached_property
    def in_paulis(self) -> tuple[list[str], NDArray[np.float64]]:
        """The labels of some Pauli strings, and for each K†K a row of their coefficients."""
        sums = [pauli_coefficients(effect) for effect in self.effects]
        labels = sorted(set().union(*sums))
        return labels, np.array([[terms.get(label, 0).real for label in labels] for terms in sums])

    def usual_gates(self, qubits: Qubits) -> list[Reversible]:
        """The last operator as it is, which leaves the norm a little too small."""
        if qubits not in self._usual_gates:
            self._usual_gates[qubits] = [Unitary(self._operators[-1], qubits)]
        return self._usual_gates[qubits]

    def normalised_gates(self, choice: int, weight: float, qubits: Qubits) -> list[Reversible]:
        """The chosen operator, scaled to leave the norm at 1 in a state where ⟨ψ|K†K|ψ⟩ is `weight`."""
        return [Unitary(self._operators[choice] / sqrt(weight), qubits)]


Unravelling = Mixture | RandomRotation | Jumps
