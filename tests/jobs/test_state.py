"""Overlaps and variances, and Pauli rotations and product formulas as they reach a state."""

import json

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy.linalg import expm

import distsim
from distsim import Circuit, InputError, Observable, Parameter
from tests import reference
from tests.checkpoint.jobs import every_checkpoint
from tests.compiled.parametric_circuits import applied, random_observable, random_string
from tests.random_circuits import all_active, random_circuit


@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize("method", ["statevector", "paths", "density"])
def test_variance(method):
    """Qubit 1 is idle, and qubit 5 is never allocated."""
    circuit = Circuit(6).append(random_circuit(4, 12, 1, wide=False), [0, 2, 3, 4]).x(5)
    observable, vector = random_observable(np.random.default_rng(1), 6), reference.statevector(circuit)
    state, product = distsim.simulate(circuit, method=method), applied(observable, vector)
    assert state.variance(observable) == pytest.approx(
        np.vdot(product, product).real - np.vdot(vector, product).real ** 2
    )
    assert state.expectation(observable) == pytest.approx(np.vdot(vector, product).real)
    assert state.variance("1e4*Z5 + 1e4") == pytest.approx(0, abs=1e-12)


@pytest.mark.mpi(ranks=(1, 4))
def test_overlap():
    first, second = random_circuit(6, 20, 1), Circuit(6).append(random_circuit(5, 20, 2), [5, 0, 1, 2, 4])
    bra, ket = reference.statevector(first), reference.statevector(second)
    one, other = distsim.simulate(first), distsim.simulate(second, method="paths")
    for found in one.overlap(other), other.overlap(one).conjugate(), one.overlap(Statevector(ket)):
        assert found == pytest.approx(np.vdot(bra, ket))
    with pytest.raises(InputError, match="two pure states"):
        one.overlap(distsim.simulate(Circuit(6), method="density"))


@pytest.mark.mpi
def test_a_rotation_of_any_weight_is_one_sweep_and_one_exchange_at_most(world):
    start, rng = distsim.simulate(random_circuit(10, 30, 3)), np.random.default_rng(0)
    for string in " ".join(f"{'XY'[qubit % 2]}{qubit}" for qubit in range(10)), "X0 Z4 Y9", random_string(rng, 10, 8):
        circuit = Circuit(10).pauli_rotation(0.7, string)
        state = distsim.simulate(circuit, initial_state=start)
        assert np.allclose(state.to_numpy(), reference.statevector(circuit, start.to_numpy()))
        assert state.report.stats.sweeps == 1 and state.report.stats.exchanges <= (world.size > 1)


@pytest.mark.mpi(ranks=(2,))
def test_a_run_of_rotations_resumes_from_every_checkpoint(world, tmp_path, monkeypatch):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "4")
    rng, circuit = np.random.default_rng(0), Circuit(7).x(2).swap(0, 6)
    for _ in range(8):
        circuit.pauli_rotation(rng.normal(), random_string(rng, 7, 6))
    circuit.h(1)
    folders = every_checkpoint(world, world.broadcast(tmp_path), lambda **options: distsim.simulate(circuit, **options))
    assert len(folders) > 4
    for folder in folders:
        assert np.allclose(distsim.resume(folder).to_numpy(), reference.statevector(circuit))


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_product_formula_converges_at_its_order(order):
    hamiltonian = Observable("0.8*X0 Y1 Z2 + 0.5*Z0 - 0.7*Y0 X2 + 0.3*Z1 Z2 + 0.4*X1 + 2")
    exact = expm(-0.9j * np.array([applied(hamiltonian, column) for column in np.eye(8, dtype=complex)]).T)[:, 0]

    def error(steps):
        compiled = distsim.compile(Circuit(3).evolve(hamiltonian, Parameter("t"), steps, order))
        return np.linalg.norm(compiled.simulate([0.9]).to_numpy() - exact)

    assert error(8) / error(16) == pytest.approx(2**order, rel=0.05)


@pytest.mark.mpi(ranks=(1, 2))
def test_molecules_have_their_hartree_fock_energies(corpus):
    for name, facts in json.loads((corpus / "molecules" / "facts.json").read_text()).items():
        hamiltonian = distsim.load_observable(corpus / "molecules" / f"{name}.txt")
        circuit = all_active(facts["qubits"])
        for qubit in range(facts["electrons"]):
            circuit.x(qubit)
        assert len(hamiltonian) == facts["terms"]
        assert distsim.run(circuit, expect=hamiltonian).expectations == [pytest.approx(facts["hartree_fock"], abs=1e-6)]
