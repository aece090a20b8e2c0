"""Vector-Jacobian products, against a closed form."""

import numpy as np
import pytest

import distsim


@pytest.mark.mpi
@pytest.mark.parametrize("qubits", [2, 17])
def test_the_gradient_of_a_weighted_sum(qubits):
    circuit = distsim.Circuit(qubits + 1).ry(distsim.Parameter("a"), 1).rx(distsim.Parameter("b"), 2)
    for qubit in range(3, qubits + 1):
        circuit.h(qubit)
    compiled = distsim.compile(circuit, ["X1", "Z2 Z0"])
    for u, v in (2, -3), (0, 0), (0, 1):
        expected = [u * np.cos(0.3), -v * np.sin(0.5)]
        np.testing.assert_allclose(compiled.weighted_gradient([0.3, 0.5], [u, v]), expected, atol=1e-12)
    with pytest.raises(distsim.InputError, match="as many weights"):
        compiled.weighted_gradient([0.3, 0.5], [1])
