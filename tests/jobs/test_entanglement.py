"""Schmidt values, entropies and reduced matrices, against dense linear algebra and closed forms."""

import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import distsim
from distsim import Circuit, InputError, Simulation
from distsim.jobs import entanglement
from tests import reference
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.methods.test_conformance import options  # noqa: F401
from tests.random_circuits import random_circuit

ORDERS = [0.5, 0.9, 1, 2, 3, math.inf]


def factor(vector, qubits):
    """The amplitudes with a row for each value of the qubits, the first least significant."""
    total = len(vector).bit_length() - 1
    rows = [total - 1 - qubit for qubit in reversed(qubits)]
    return np.moveaxis(vector.reshape((2,) * total), rows, range(len(rows))).reshape(2 ** len(rows), -1)


def renyi(weights, order):
    weights = weights[weights > 1e-14]
    if order in (1, math.inf):
        return -weights @ np.log2(weights) if order == 1 else -np.log2(weights.max())
    return np.log2(np.sum(weights**order)) / (1 - order)


def random_vector(qubits, seed):
    vector = np.random.default_rng(seed).normal(size=(2**qubits, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def assert_matches_dense(state, vector, qubits, error=1e-9):
    close, matrix = partial(pytest.approx, abs=error), factor(vector, qubits)
    values = np.linalg.svd(matrix, compute_uv=False)
    assert state.schmidt_values(qubits) == close(values)
    assert [state.entanglement_entropy(qubits, order) for order in ORDERS] == close(
        [renyi(values**2, order) for order in ORDERS]
    )
    assert state.entanglement_entropy(qubits, 0) == close(math.log2((values > 1e-7).sum()))
    assert state.purity(qubits) == close((values**4).sum())
    assert np.abs(state.density_matrix(qubits) - matrix @ matrix.conj().T).max() < error


@pytest.mark.mpi(ranks=(1, 3, 4))
@pytest.mark.parametrize(("precision", "error", "chunk"), [("double", 1e-9, 2**6), ("single", 1e-4, 2**18)])
def test_any_subset_in_any_layout(precision, error, chunk, set_thresholds):
    """Qubit 4 is idle, qubit 9 is never allocated, and others are inverted and renamed."""
    set_thresholds(fetched_amplitudes=chunk)
    active = [0, 1, 2, 3, 5, 6, 7, 8, 10, 11]
    circuit = Circuit(12).append(random_circuit(10, 120, 5, wide=False), active).x(9).x(0).x(11).swap(1, 10)
    state, vector = distsim.simulate(circuit, precision=precision), reference.statevector(circuit)
    for qubits in [], [11], [4, 9], [10, 0], [11, 9, 4, 2, 7], [8, 10, 11, 3, 1], [11, 10, 8, 7, 6, 5, 9]:
        assert_matches_dense(state, vector, qubits, error)
    assert state.schmidt_values(range(12)).tolist() == [1]
    assert np.abs(state.to_numpy() - vector).max() < error


@pytest.mark.mpi(ranks=(1, 3, 4))
def test_more_qubits_than_a_slice_has():
    circuit = Circuit(8).append(random_circuit(7, 60, 2, wide=False), range(7)).x(7).x(2)
    for qubits in [7, 0, 6, 1, 5, 2, 4], list(range(8)):
        assert_matches_dense(distsim.simulate(circuit), reference.statevector(circuit), qubits)


@pytest.mark.mpi(ranks=(1, 4))
def test_a_large_matrix_from_several_chunks(set_thresholds):
    set_thresholds(fetched_amplitudes=2**15)
    vector, qubits = random_vector(18, 1), list(range(17, 0, -2))
    state, matrix = distsim.simulate(Circuit(18), initial_state=vector, threads=1), factor(vector, qubits)
    expected = matrix @ matrix.conj().T
    assert np.abs(state.density_matrix(qubits) - expected).max() < 1e-15
    assert state.purity(qubits) == pytest.approx(np.linalg.norm(expected) ** 2)


@pytest.mark.mpi(ranks=(1, 4))
def test_every_method_and_device(options):  # noqa: F811
    circuit = Circuit(7).append(random_circuit(6, 30, 3), [4, 0, 6, 1, 3, 5]).x(6)
    state, qubits = distsim.simulate(circuit, **options), [6, 2, 0]
    values = np.linalg.svd(factor(reference.statevector(circuit), qubits), compute_uv=False)
    found = [state.entanglement_entropy(qubits, order) for order in ORDERS]
    assert found == pytest.approx([renyi(values**2, order) for order in ORDERS])
    if options["method"] == "density":
        with pytest.raises(InputError, match="pure state.*'density'"):
            state.schmidt_values(qubits)
    else:
        assert state.schmidt_values(qubits) == pytest.approx(values)


@pytest.mark.mpi(ranks=(1, 3))
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_mixed_state_has_no_smaller_side(precision):
    """A GHZ state whose sign is in doubt has two eigenvalues, and each part of it two equal ones."""
    circuit = Circuit(5).x(0).noise([0]).h(0).cx(0, 1).cx(1, 2).cx(2, 3).ry(1, 2).rx(2, 3)
    state = distsim.simulate(circuit, noise="bitflip:0.1", method="density", precision=precision)
    for order in 0, *ORDERS:
        found = [state.entanglement_entropy(qubits, order) for qubits in (range(5), range(3), [4])]
        assert found == pytest.approx([renyi(np.array([0.9, 0.1]), order), 1, 0], abs=1e-4)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_rounding_is_no_rank(precision):
    """Equal amplitudes all round the same way, which is the worst case for the sums."""
    product, ghz = Circuit(18).ry(0.7, 0).rx(0.3, 1), Circuit(18).h(0)
    for qubit in range(1, 18):
        product.h(qubit)
        ghz.cx(0, qubit)
    for qubit in range(18):
        ghz.ry(0.1 * qubit, qubit).rz(1 + qubit, qubit)
    for circuit, bits in (product, 0), (ghz, 1):
        state = distsim.simulate(circuit, precision=precision, threads=1)
        for qubits in [0], [0, 1, 17], range(8):
            assert state.entanglement_entropy(qubits, 0) == pytest.approx(bits, abs=1e-14)
            assert np.count_nonzero(state.schmidt_values(qubits)) == 2**bits
        found = [state.entanglement_entropy(range(5), order) for order in (*ORDERS, 1 + 1e-13, 1e4, 10**400)]
        assert found == pytest.approx([bits] * len(found), abs=1e-5)


def test_nor_is_the_rounding_of_a_large_matrix(monkeypatch):
    """LAPACK leaves such a second eigenvalue in half of a product state of 22 qubits, but takes seconds over it."""
    monkeypatch.setattr(entanglement, "_spectrum", lambda *_: np.array([1, 2.9e-14, *[0] * 2046]))
    assert distsim.simulate(Circuit(22)).entanglement_entropy(range(11), 0) == 0


@pytest.mark.mpi(ranks=(1, 3, 4))
def test_pages_entropy_and_the_same_bits_on_all_ranks(world):
    state, rows, columns = distsim.simulate(Circuit(14), initial_state=random_vector(14, 0)), 2**6, 2**8
    page = sum(1 / k for k in range(columns + 1, rows * columns + 1)) - (rows - 1) / (2 * columns)
    found = [state.entanglement_entropy(range(8, 14), order) for order in (1, 2)]
    assert found == pytest.approx([page / math.log(2), -math.log2((rows + columns) / (rows * columns + 1))], abs=0.02)
    found += state.schmidt_values(range(8)).tolist()
    assert world.allgather(found) == [found] * world.size


@pytest.mark.mpi(ranks=(1, 4))
def test_a_simulation_goes_on_and_resumes(world, tmp_path):
    step, folder = random_circuit(9, 40, 4, wide=False), world.broadcast(tmp_path)

    def script(steps):
        with Simulation(9, checkpoint=folder) as sim:
            return [
                [sim.apply(step).entanglement_entropy([8, 7, 0], math.inf), *sim.schmidt_values([8, 6])]
                for _ in range(steps)
            ]

    first, vector = script(2), None
    assert (longer := script(3))[:2] == first
    for row in longer:
        vector = reference.statevector(step, vector)
        three, two = (np.linalg.svd(factor(vector, qubits), compute_uv=False) for qubits in ([8, 7, 0], [8, 6]))
        assert row == pytest.approx([-2 * math.log2(three[0]), *two])


def test_memory_is_one_matrix_and_for_order_2_less(set_thresholds):
    set_thresholds(fetched_amplitudes=2**14)
    state, matrix_bytes = distsim.simulate(Circuit(18), initial_state=random_vector(18, 0), threads=1), 16 * 4**9
    state.schmidt_values([0])
    for order, share in (1, 1.5), (2, 0.5):
        tracemalloc.start()
        state.entanglement_entropy(range(9), order)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < share * matrix_bytes


def test_blas_has_the_threads_of_the_job(monkeypatch):
    from scipy.linalg import blas

    seen, zherk = set(), blas.zherk

    def threads():
        # Other packages, such as Aer, bring libraries of their own, which distsim never calls.
        return [library["num_threads"] for library in threadpool_info() if library["prefix"] == "libscipy_openblas"]

    if not threads():
        pytest.skip("NumPy and SciPy are not the wheels that bring their own BLAS")
    monkeypatch.setattr(blas, "zherk", lambda *given, **named: (seen.update(threads()), zherk(*given, **named))[1])
    before = threads()
    distsim.simulate(Circuit(2).h(0).cx(0, 1), threads=2).purity([0])
    assert seen == {2} and threads() == before


@pytest.mark.mpi(ranks=(1, 3))
def test_refusals(world, monkeypatch):
    state = distsim.simulate(Circuit(12), initial_state=random_vector(12, 0))
    for order in -1, math.nan, "2", None, 1j, True:
        with pytest.raises(InputError, match="the order of an entropy"):
            state.entanglement_entropy([0], order)
    for qubits in [0, 0], [12], 3:
        with pytest.raises(InputError):
            state.schmidt_values(qubits)
    if world.size > 1:
        with pytest.raises(InputError, match="disagree on the order"):
            state.entanglement_entropy([0], world.rank)

    wide = Circuit(100).h(0).cx(0, 99)
    assert distsim.simulate(wide).entanglement_entropy(range(50)) == pytest.approx(1)
    with pytest.raises(InputError, match="Schmidt values of 50 qubits need 8 PiB"):
        distsim.simulate(wide).schmidt_values(range(50))
    for qubit in range(1, 99):
        wide.cx(0, qubit)
    with pytest.raises(InputError, match="'paths'.* up to 7 qubits.* has 50"):
        distsim.simulate(wide, method="paths").entanglement_entropy(range(50))

    monkeypatch.setattr(entanglement, "SURELY_FREE_BYTES", 0)
    monkeypatch.setattr(entanglement, "free_memory_per_rank", lambda world: 20_000)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"(?s)of 6 qubits.*that of 5.*order 2"):
        patch.setattr(entanglement, "reduced_triangle", None)
        state.entanglement_entropy(range(6))
    assert state.entanglement_entropy(range(7)) > 4 and state.entanglement_entropy(range(6), 2) > 4
