"""Qiskit's `PauliEvolutionGate`, exp(−iHt).

Where H's terms commute it is a product of Pauli rotations. Where they do not, Qiskit gives it two meanings:
`Statevector` applies the exact exponential, while Aer and hardware run the product formula that the gate names.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter

from distsim.circuit.gates import Matrix
from distsim.circuit.operations import Block, Gate, Operation, PauliRotation, Qubits, Unitary
from distsim.circuit.parameters import Angle, ParameterExpression
from distsim.circuit.transforms import inverted
from distsim.formats.powers import MAX_SPECTRUM_QUBITS

# As in Qiskit's `to_sparse_list`: the letters, the place of each among the gate's qubits, and the coefficient.
_Term = tuple[str, Sequence[int], complex]
_Labels = tuple[tuple[str, complex], ...]

# The projectors of a `SparseObservable`: the gate that takes the state to a basis state, and which one that is.
_PROJECTORS = {"0": ("", 0), "1": ("", 1), "+": ("h", 0), "-": ("h", 1), "r": ("sx", 0), "l": ("sx", 1)}


def evolution(gate: PauliEvolutionGate, time: Angle, qubits: Qubits) -> Block | None:
    """The gate's operations, or None where only its definition can tell them."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    terms = [term for part in parts for term in _terms(part)]
    if len(terms) < 2 or _commutes(hamiltonian := _pauli_sum(parts)):
        return _product(terms, time, qubits)
    exact = len(qubits) <= MAX_SPECTRUM_QUBITS
    formula = gate.synthesis
    if not isinstance(formula, MatrixExponential):
        _warn_of_two_meanings(type(formula).__name__, exact)
    if exact:
        return _exponential(hamiltonian, time, qubits)
    if type(formula) in (LieTrotter, SuzukiTrotter) and formula.atomic_evolution is None:
        # Its coefficients are the angles of rotations, which are twice the exponents.
        return _product(formula.expand(PauliEvolutionGate(gate.operator, 0.5)), time, qubits)
    return None


def _terms(operator: SparsePauliOp | SparseObservable) -> list[_Term]:
    """As `to_sparse_list`, which is many times slower for the one Pauli string that most gates have."""
    if isinstance(operator, SparseObservable):
        return list(operator.to_sparse_list())
    terms: list[_Term] = []
    paulis = operator.paulis
    for xs, zs, coefficient in zip(paulis.x.tolist(), paulis.z.tolist(), operator.coeffs.tolist(), strict=True):
        places = [place for place, x in enumerate(xs) if x or zs[place]]
        terms.append(("".join(["IXZY"[xs[place] + 2 * zs[place]] for place in places]), places, coefficient))
    return terms


def _warn_of_two_meanings(formula: str, exact: bool) -> None:
    if exact:
        meaning = (
            f"on up to {MAX_SPECTRUM_QUBITS} qubits it runs as the exact exponential, as in Qiskit's Statevector, and "
            f"not as its product formula ({formula}), as in Aer"
        )
    else:
        meaning = (
            f"on more than {MAX_SPECTRUM_QUBITS} qubits it runs as its product formula ({formula}), as in Aer, and "
            "not as the exact exponential, as in Qiskit's Statevector"
        )
    warnings.warn(
        f"the terms of a PauliEvolutionGate do not commute, so {meaning}. "
        "To run the product formula at every size, call decompose('PauliEvolution') on the circuit",
        stacklevel=1,
    )


def _pauli_sum(parts: list[SparsePauliOp | SparseObservable]) -> SparsePauliOp:
    return SparsePauliOp.sum(
        [SparsePauliOp.from_sparse_observable(part) if isinstance(part, SparseObservable) else part for part in parts]
    )


def _commutes(hamiltonian: SparsePauliOp) -> bool:
    paulis = hamiltonian.paulis[hamiltonian.coeffs != 0]
    return not paulis.x.any() or all(paulis.commutes(pauli).all() for pauli in paulis)


def _product(terms: Iterable[_Term], time: Angle, qubits: Qubits) -> Block:
    operations: list[Operation] = []
    for letters, places, coefficient in terms:
        targets = tuple([qubits[place] for place in places])
        operations += term_rotation(letters, targets, time * (2 * float(coefficient.real)))
    return tuple(operations)


def term_rotation(letters: str, qubits: Qubits, angle: Angle) -> Block:
    """exp(−i · angle · T / 2) for the product T of Pauli operators and projectors. A projector acts as a control."""
    if letters and not letters.strip("XYZ"):
        return (PauliRotation(angle, letters, qubits),)
    paulis = {qubit: letter for qubit, letter in zip(qubits, letters, strict=True) if letter in "XYZ"}
    projectors = {
        qubit: _PROJECTORS[letter] for qubit, letter in zip(qubits, letters, strict=True) if letter in _PROJECTORS
    }
    to_basis = [Gate(name, (qubit,)) for qubit, (name, _) in projectors.items() if name]
    controls = tuple(projectors)
    negated = sum((1 - value) << place for place, (_, value) in enumerate(projectors.values()))
    rotation: Operation
    if paulis:
        rotation = PauliRotation(angle, "".join(paulis.values()), tuple(paulis), controls, negated)
    else:
        rotation = Gate("global_phase", (), (-angle / 2,), controls, negated)
    return (*to_basis, rotation, *inverted(to_basis))


def _exponential(hamiltonian: SparsePauliOp, time: Angle, qubits: Qubits) -> Block:
    """One matrix on the qubits that H acts on; or, for a time that is a parameter, a phase on each eigenvector."""
    used = np.flatnonzero((hamiltonian.paulis.x | hamiltonian.paulis.z).any(axis=0)).tolist()
    targets = tuple(qubits[place] for place in used)
    labels = tuple(("".join(label[~place] for place in reversed(used)), size) for label, size in hamiltonian.to_list())
    if not isinstance(time, ParameterExpression):
        return (Unitary(_propagator(labels, time), targets),)
    energies, vectors = _spectrum(labels)
    ones = len(energies) - 1
    phases = [
        Gate("global_phase", (), (-energy * time,), targets, ones ^ index)
        for index, energy in enumerate(energies.tolist())
    ]
    return (Unitary(vectors.conj().T, targets), *phases, Unitary(vectors, targets))


# The steps of a simulation and the points of a sweep repeat an operator, and a matrix takes up to 16 MiB and seconds.
@lru_cache(maxsize=4)
def _propagator(labels: _Labels, time: float) -> Matrix:
    energies, vectors = _spectrum(labels)
    matrix: Matrix = vectors * np.exp(-1j * time * energies) @ vectors.conj().T
    return matrix


@lru_cache(maxsize=2)
def _spectrum(labels: _Labels) -> tuple[NDArray[np.float64], Matrix]:
    matrix = SparsePauliOp.from_list(labels).to_matrix()
    energies, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    return energies, vectors.astype(np.complex128)
