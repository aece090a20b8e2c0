"""Means that depend on events too rare for the first shots to meet."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import distsim
from distsim import InputError
from distsim.qiskit import Estimator

RARE = 4e-4


def rare_event(kind):
    """A circuit and its noise, after which the qubit is 1 with the probability 1 − RARE."""
    circuit = QuantumCircuit(1, 1)
    if kind == "measurement":
        circuit.ry(2 * np.arcsin(np.sqrt(RARE)), 0)
        circuit.measure(0, 0)
    circuit.x(0)
    return circuit, None if kind == "measurement" else f"{kind}:{RARE}"


@pytest.mark.parametrize("precision", [None, 1e-3, 2e-4])
@pytest.mark.parametrize("kind", ["bitflip", "damping", "measurement"])
def test_the_estimators_error_covers_a_rare_event(kind, precision):
    circuit, noise = rare_event(kind)
    pubs = [(circuit, SparsePauliOp(["Z", "I"], [1, 50]))] * 12
    for result in Estimator(noise=noise, seed=1).run(pubs, precision=precision).result():
        assert abs(result.data.evs - (49 + 2 * RARE)) < 4 * result.data.stds <= 4 * (precision or 0.006)


def test_each_observable_reaches_the_precision():
    circuit, noise = rare_event("bitflip")
    data = Estimator(noise=noise, seed=1).run([(circuit, ["I", "X", {"Z": 20}])], precision=0.004).result()[0].data
    assert data.stds[0] < 1e-12 and data.stds.max() <= 0.004
    assert data.evs == pytest.approx([1, 0, 20 * (2 * RARE - 1)], abs=0.016)


@pytest.mark.parametrize("precision", [1e-15, 1e-300])
def test_a_precision_beyond_the_limit_on_shots_is_refused(precision):
    circuit, noise = rare_event("bitflip")
    with pytest.raises(InputError, match="shots, and the limit is"):
        Estimator(noise=noise, seed=1).run([(circuit, "Z")], precision=precision)


def test_a_run_whose_noisy_shots_all_agree_does_not_claim_to_be_exact():
    found = distsim.run(distsim.Circuit(1).x(0), 100, expect="3*Z0", noise="bitflip:1e-9", seed=1)
    assert (found.expectations, found.standard_errors) == ([-3], [pytest.approx(0.06)])
