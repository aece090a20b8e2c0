import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from distsim.noise.matrices import pauli_coefficients


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_pauli_coefficients_are_qiskits(qubits):
    matrix = np.random.default_rng(qubits).normal(size=(2**qubits, 2**qubits, 2)) @ [1, 1j]
    assert pauli_coefficients(matrix) == pytest.approx(dict(SparsePauliOp.from_operator(matrix).to_list()))


def test_strings_without_weight_are_left_out():
    assert pauli_coefficients(SparsePauliOp("XIYZY", 0.3).to_matrix()) == pytest.approx({"XIYZY": 0.3})
