"""Exact evolution and products with an operator, against dense linear algebra and free fermions."""

import numpy as np
import pytest
from scipy.linalg import expm

import distsim
from distsim import Circuit, InputError, Simulation
from distsim.operators.spectrum import spectrum_bounds
from tests import reference
from tests.checkpoint.jobs import signal_at
from tests.jobs.test_simulation import assert_is
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.random_circuits import random_circuit
from tests.solvers.hamiltonians import dense, heisenberg_chain, ising_ring, random_hamiltonian, ring_momenta


@pytest.fixture(params=["statevector-cpu", "statevector-gpu", "density-cpu"])
def options(request):
    method, device = request.param.split("-")
    if device == "gpu":
        request.getfixturevalue("gpu")
    return {"method": method, "device": device}


def unit(vector):
    return vector / np.linalg.norm(vector)


@pytest.mark.parametrize(
    ("precision", "error"), [("single", 3e-5), pytest.param("double", 1e-10, marks=pytest.mark.mpi(ranks=(1, 3, 4)))]
)
def test_evolution_and_operators_among_gates(options, precision, error):
    # The Hamiltonian wakes qubits 1 and 4, and only reads qubit 5.
    hamiltonian = random_hamiltonian([0, 1, 2, 3, 4], 8, 1) + "0.7 * X1 Z5"
    start = Circuit(6).append(random_circuit(3, 6, 2, wide=False), [3, 0, 2]).swap(0, 3).x(2)
    matrix, vector, gates = dense(hamiltonian, 6), reference.statevector(start), Circuit(6).h(5).cx(5, 0)
    sim = Simulation(start, precision=precision, **options).evolve(hamiltonian, 0.6)
    assert_is(sim, vector := expm(-0.6j * matrix) @ vector, error)
    sim.apply(gates).evolve(hamiltonian, 0.4, imaginary=True)
    assert_is(sim, vector := unit(expm(-0.4 * matrix) @ reference.statevector(gates, vector)), error)
    assert sim.apply_operator(hamiltonian) == pytest.approx(np.linalg.norm(matrix @ vector), rel=10 * error)
    assert_is(sim.evolve(hamiltonian, -0.2), expm(0.2j * matrix) @ unit(matrix @ vector), error)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-12])
@pytest.mark.parametrize(("time", "imaginary"), [(1e-9, False), (3, False), (150, False), (4, True), (-1, True)])
def test_the_tolerance_holds(time, imaginary, tolerance):
    hamiltonian, start = random_hamiltonian(range(4), 9, 3), random_circuit(4, 10, 1, wide=False)
    energies, states = np.linalg.eigh(dense(hamiltonian, 4))
    factors = np.exp(-energies * time * (1 if imaginary else 1j))
    expected = unit(states @ (factors * (states.conj().T @ reference.statevector(start))))
    found = Simulation(start).evolve(hamiltonian, time, imaginary=imaginary, tolerance=tolerance).to_numpy()
    assert np.linalg.norm(found - expected) <= max(tolerance, 1e-13 * time)


@pytest.mark.mpi(ranks=(2,))
def test_a_quench_of_the_ising_ring_follows_its_free_fermions(monkeypatch):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "7")
    spins, field, time, start = 12, 0.8, 0.9, Circuit(12)
    for spin in range(spins):
        start.h(spin)
    momenta = ring_momenta(spins)
    energies = np.sqrt(1 + field**2 - 2 * field * np.cos(momenta))
    expected = 1 - 2 * np.mean((np.sin(momenta) / energies * np.sin(2 * energies * time)) ** 2)
    assert Simulation(start).evolve(ising_ring(spins, field), time).expectation("X5") == pytest.approx(
        expected, abs=1e-9
    )


def test_constants_and_idle_qubits_cost_no_vectors():
    sim = Simulation(Circuit(80).h(3)).evolve("2 + Z70", 0.5).evolve("X3", 0).evolve(distsim.Observable(()), 1)
    assert sim.amplitudes([0, 8]) == pytest.approx([np.exp(-1.5j) / np.sqrt(2)] * 2)
    assert sim.evolve("Z3 Z79", np.pi / 4).expectation("Y3") == pytest.approx(1)


def test_a_mixture_evolves_as_its_parts_do():
    sim = Simulation(Circuit(1).noise([0]), method="density", noise="bitflip:0.25").evolve("Z0", 0.3, imaginary=True)
    assert sim.probabilities() == pytest.approx(np.array([0.75, 0.25 * np.exp(1.2)]) / (0.75 + 0.25 * np.exp(1.2)))


@pytest.mark.parametrize("seed", range(5))
def test_bounds_hold_the_spectrum(seed):
    for hamiltonian in random_hamiltonian(range(8), 30, seed), heisenberg_chain(8) + f"{seed} * Z{seed}":
        energies, (lowest, highest) = np.linalg.eigvalsh(dense(hamiltonian, 8)), spectrum_bounds(hamiltonian)
        assert lowest - 1e-12 <= energies[0] and energies[-1] <= highest + 1e-12
    assert highest - lowest < 1.2 * (energies[-1] - energies[0])


@pytest.mark.mpi(ranks=(1, 2))
def test_refusals_come_before_any_work():
    sim, wide = Simulation(Circuit(45).h(0), precision="single"), [(1, {qubit: "X"}) for qubit in range(45)]
    refused = {
        "finite real number, not nan": lambda: sim.evolve("X0", float("nan")),
        "imaginary=True": lambda: sim.evolve("X0", 1j),
        "too long": lambda: sim.evolve("X0", 1e300),
        "below what single precision allows": lambda: sim.evolve("X0", 1, tolerance=1e-9),
        "above 0, not -1": lambda: sim.evolve("X0", 1, tolerance=-1),
        "45": lambda: sim.evolve("X45", 1),
        "3 vectors of the state's size": lambda: sim.evolve(wide, 1),
        "takes the state to zero": lambda: sim.apply_operator("X0 - 1 + X7 - X7"),
        "the method 'paths' cannot multiply": lambda: Simulation(1, method="paths").evolve("X0", 1),
    }
    for message, call in refused.items():
        with pytest.raises(InputError, match=message):
            call()
    assert sim.expectation("X0") == pytest.approx(1)


@pytest.mark.mpi(ranks=(1, 4))
def test_an_evolution_that_is_stopped_again_and_again_goes_on_on_any_ranks(options, world, tmp_path, monkeypatch):
    from mpi4py import MPI

    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    hamiltonian, folder = random_hamiltonian(range(5), 6, 2), world.broadcast(tmp_path)
    start = Circuit(5).h(1).x(0).swap(0, 4)

    def script(**more):
        try:
            with Simulation(start, checkpoint=folder, progress=signal_at(9), **options, **more) as sim:
                return sim.evolve(hamiltonian, 0.5).evolve(hamiltonian, 0.3, imaginary=True).density_matrix()
        except distsim.Stopped:
            return None

    runs = 1
    while (found := script() if runs % 2 else world.on_root(lambda: script(comm=MPI.COMM_SELF))) is None:
        runs += 1
        assert runs < 12
    vector = unit(expm((-0.5j - 0.3) * dense(hamiltonian, 5)) @ reference.statevector(start))
    assert runs > 2 and np.allclose(found, np.outer(vector, vector.conj()), rtol=0, atol=1e-10)
