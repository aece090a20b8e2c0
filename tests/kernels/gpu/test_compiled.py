"""Compiled circuits, gradients and Pauli rotations on the GPU back end, against the naive simulator."""

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from tests import reference
from tests.compiled import parametric_circuits as random
from tests.compiled.test_against_reference import TOLERANCES, check
from tests.kernels.gpu.shim.host_kernels import THREAD_ORDERS
from tests.kernels.gpu.test_against_reference import on_gpu

pytestmark = pytest.mark.gpu


@pytest.fixture
def small_pieces(monkeypatch, set_thresholds):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "5")
    set_thresholds(pauli_chunk_bits=4, gpu_chunk_bytes=64)


def add_run_of_rotations(circuit, rng):
    """Enough to get sweeps of their own. The first flips more qubits than one of two ranks holds."""
    strings = ["X0 Y1 X2 X3 Y4 X5 X6 Y7", *(random.random_string(rng, 8, 6) for _ in range(8)), "Z0 Z7"]
    for number, string in enumerate(strings):
        circuit.pauli_rotation(distsim.Parameter(f"t{number % 3}") + 0.1 * number, string)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("precision", TOLERANCES)
def test_means_and_gradients(precision, gpu, world, small_pieces):
    for order, qubits in zip(THREAD_ORDERS, (2, 5, 8), strict=True):
        gpu(thread_order=order)
        check(world.size + len(precision) + (precision == "single"), qubits, 18, precision, qubits == 8, device="gpu")


@pytest.mark.parametrize(("precision", "qubits"), [("double", 1), ("double", 12), ("single", 13)])
def test_the_smallest_and_the_largest_tiles(precision, qubits, gpu):
    check(0, qubits, 14, precision, device="gpu")


@pytest.mark.parametrize("precision", TOLERANCES)
def test_a_gradient_through_rotations_whose_cosines_are_tiny(precision, gpu):
    a, circuit, angle = distsim.Parameter("a"), Circuit(4), np.pi - 0.0021
    for layer in range(15):
        for qubit in range(4):
            circuit.ry(a, qubit).cz(qubit, (qubit + 1 + layer % 3) % 4)
    observable = distsim.Observable("Z0 X1 + X2 + Y0 Y3")
    _, found = distsim.compile(circuit, observable, device="gpu", precision=precision).value_and_gradient([angle])
    assert found == pytest.approx(random.gradient(circuit, observable, np.array([angle]), step=1e-6), abs=1e-3)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("precision", TOLERANCES)
def test_a_streamed_state_has_all_but_a_gradient(precision, gpu, world, small_pieces, launched):
    rng = np.random.default_rng(world.size)
    circuit, observable = random.random_circuit(rng, 8, 20, 3), random.random_observable(rng, 8)
    add_run_of_rotations(circuit, rng)
    compiled, point = distsim.compile(circuit, observable, **on_gpu(4, precision)), rng.normal(size=3)
    tolerance = TOLERANCES[precision]
    assert compiled.expectation(point) == pytest.approx(random.mean(circuit, observable, point), abs=tolerance)
    state = compiled.simulate(point)
    assert np.abs(state.to_numpy() - reference.statevector(circuit.bind(point))).max() < tolerance
    assert "rotate_paulis" in {name for _, name in launched}
    with pytest.raises(InputError, match="a gradient needs both of its states in the GPU's memory"):
        compiled.value_and_gradient(point)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("precision", TOLERANCES)
def test_a_gradient_through_a_run_of_pauli_rotations(precision, gpu, world, small_pieces, launched):
    rng = np.random.default_rng(5)
    circuit, observable = random.random_circuit(rng, 8, 12, 3), random.random_observable(rng, 8)
    add_run_of_rotations(circuit, rng)
    point = rng.normal(size=3)
    _, found = distsim.compile(circuit, observable, device="gpu", precision=precision).value_and_gradient(point)
    assert found == pytest.approx(random.gradient(circuit, observable, point), abs=max(TOLERANCES[precision], 1e-7))
    kernels = {name for _, name in launched}
    assert {"rotate_paulis_adjoint", "adjoint_sweep"} < kernels and ("scale_range" in kernels) == (world.size == 2)


def test_rotations_in_one_tile_share_a_launch(gpu, launched):
    circuit = Circuit(13)
    for number, string in enumerate(5 * ["X0 Y5 X9 X12", "Y0 Y5 Y9 X12", "X1 X3 Y7 Z8 X10", "Y2 X4 X6 X11"]):
        circuit.pauli_rotation(0.1 + number, string)
    assert np.allclose(distsim.simulate(circuit, device="gpu").to_numpy(), reference.statevector(circuit))
    assert [name for _, name in launched].count("rotate_paulis") == 1
