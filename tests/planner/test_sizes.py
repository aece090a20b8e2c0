"""An operation whose numbers do not fit its targets is refused, even if it was built past the circuit's own checks."""

import numpy as np
import pytest

from distsim.circuit.operations import Diagonal, Gate, Unitary
from distsim.errors import InputError
from distsim.planner.ir.layout import Layout
from distsim.planner.lowering.lower import lower


@pytest.mark.parametrize(
    "operation",
    [
        Gate("h", (0, 1)),
        Gate("p", (0, 1), (0.5,)),
        Gate("swap", (0,)),
        Gate("rzz", (0, 1, 2), (0.5,)),
        Unitary(np.eye(4, dtype=complex)[::-1], (0,)),
        Unitary(np.eye(2, dtype=complex)[::-1], (0, 1)),
        Unitary(np.eye(2, dtype=complex), ()),
        Unitary(np.ones((2, 8), dtype=complex), (0, 1)),
        # A control on an unallocated qubit switches this one off, but must not hide the mistake.
        Unitary(np.eye(4, dtype=complex), (0,), (2,)),
        Diagonal(np.ones(8, dtype=complex), (0, 1)),
        Diagonal(np.ones(2, dtype=complex), (0, 1)),
    ],
)
def test_the_planner_refuses_the_wrong_size(operation):
    with pytest.raises(InputError, match="qubit"):
        lower([operation], Layout.empty(3, 1))
