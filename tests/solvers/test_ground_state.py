"""The lowest levels, against dense linear algebra, free fermions and molecules' FCI energies."""

import json

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, ground_state
from tests.checkpoint.jobs import signal_at
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.solvers.hamiltonians import dense, heisenberg_chain, ising_ring, random_hamiltonian, ring_momenta


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize(
    ("precision", "error"), [("single", 1e-4), pytest.param("double", 1e-8, marks=pytest.mark.mpi(ranks=(1, 3, 4)))]
)
def test_levels_and_a_residual_that_is_true(device, precision, error, request):
    if device == "gpu":
        request.getfixturevalue("gpu")
    hamiltonian = random_hamiltonian(range(5), 14, 4)
    matrix, found = (
        dense(hamiltonian, 5),
        ground_state(hamiltonian, levels=2, precision=precision, device=device, seed=1),
    )
    assert found.energies == pytest.approx(np.linalg.eigvalsh(matrix)[:2], abs=error)
    vector = found.state.to_numpy()
    assert np.linalg.norm(matrix @ vector - found.energy * vector) <= found.residual + error / 100 < error
    assert found.converged


@pytest.mark.parametrize(
    ("hamiltonian", "qubits", "levels"),
    [
        (heisenberg_chain(6), 6, 8),
        ("Z0 Z1", 3, 6),
        ("X0 + 0.5 * Y0 Z1", 2, 4),
        ("3", 1, 2),
        # The far end of the spectrum converges long before the near one.
        (heisenberg_chain(7) + "1000 + 1000 * Z0 Z3", 7, 3),
    ],
)
def test_degenerate_levels_are_counted(hamiltonian, qubits, levels):
    found = ground_state(hamiltonian, qubits, levels, seed=2)
    assert found.energies == pytest.approx(np.linalg.eigvalsh(dense(hamiltonian, qubits))[:levels], abs=1e-8)
    assert found.residual <= 1e-8


@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_start_that_is_another_eigenstate_does_not_trap_it(precision):
    # 0…0 is an eigenstate of both, and the second is diagonal.
    found = ground_state(heisenberg_chain(8), Circuit(8), precision=precision)
    assert found.energy == pytest.approx(np.linalg.eigvalsh(dense(heisenberg_chain(8), 8))[0], abs=1e-4)
    found = ground_state([(1 + q / 10, {q: "Z"}) for q in range(12)], Circuit(90).x(50), precision=precision)
    assert found.state.probabilities(range(12))[-1] == pytest.approx(1)


@pytest.mark.mpi(ranks=(2,))
def test_the_ising_ring_and_one_state_for_a_seed():
    from mpi4py import MPI

    expected = -np.sqrt(1 + 0.9**2 - 1.8 * np.cos(ring_momenta(12))).sum()
    assert ground_state(ising_ring(12, 0.9)).energy == pytest.approx(expected, abs=1e-10)
    # Its lowest level is degenerate, so the state is the one that the admixture picks.
    states = [ground_state(heisenberg_chain(5), seed=3, comm=comm).state.to_numpy() for comm in (None, MPI.COMM_SELF)]
    assert abs(np.vdot(*states)) == pytest.approx(1)


def test_molecules(corpus):
    facts = json.loads((corpus / "molecules" / "facts.json").read_text())
    small = {name: each for name, each in facts.items() if each["qubits"] <= 12}
    assert small
    for name, each in small.items():
        found = ground_state(distsim.load_observable(next((corpus / "molecules").glob(f"{name}.*"))))
        assert found.energy == pytest.approx(each["fci"], abs=1e-7)


@pytest.mark.parametrize("unit", [1e-19, 1e9])
def test_the_unit_of_energy_does_not_matter(unit):
    found = ground_state(heisenberg_chain(6) * unit)
    assert found.converged and found.energy / unit == pytest.approx(
        np.linalg.eigvalsh(dense(heisenberg_chain(6), 6))[0]
    )


def test_a_search_that_does_not_converge_says_so():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        found = ground_state(heisenberg_chain(8), max_products=12, seed=1)
    vector = found.state.to_numpy()
    residual = np.linalg.norm(dense(heisenberg_chain(8), 8) @ vector - found.energy * vector)
    assert (found.converged, found.residual) == (False, pytest.approx(residual))
    assert found.products <= 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"levels": 5}, "have 4 levels, not 5"),
        ({"levels": 0}, "at least 1"),
        ({"start": 1}, "qubit 1"),
        ({"tolerance": 1e-18}, "below what double precision allows"),
        ({"method": "density"}, "finds no ground states"),
        ({"start": 50, "levels": 2}, "4 vectors of the state's size"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        ground_state("X0 Z1", **arguments)


@pytest.mark.mpi(ranks=(1, 2))
def test_a_search_that_is_stopped_again_and_again_goes_on_on_any_ranks(world, tmp_path, monkeypatch):
    from mpi4py import MPI

    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    hamiltonian, folder, shares = heisenberg_chain(6), world.broadcast(tmp_path), []

    def search(**more):
        try:
            found = ground_state(hamiltonian, levels=3, checkpoint=folder, progress=signal_at(17), seed=1, **more)
        except distsim.Stopped:
            return None
        return [*found.energies, found.state.expectation(hamiltonian)]

    runs = 1
    while (found := search() if runs % 2 else world.on_root(lambda: search(comm=MPI.COMM_SELF))) is None:
        runs += 1
        assert runs < 30
    expected = np.linalg.eigvalsh(dense(hamiltonian, 6))[[0, 1, 2, 0]]
    assert runs > 3 and found == pytest.approx(expected, abs=1e-8) and search() == pytest.approx(found)
    ground_state(hamiltonian, levels=3, progress=lambda progress: shares.append(progress.done))
    assert (shares, shares[-1]) == (sorted(shares), 1)
