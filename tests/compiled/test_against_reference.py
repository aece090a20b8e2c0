"""Compiled circuits against the naive simulator: states, means and gradients, on every path through the code."""

import numpy as np
import pytest

import distsim
from distsim.kernels.cpu.device import instruction_sets
from distsim.program import light_cones
from tests import reference
from tests.compiled import parametric_circuits as random

TOLERANCES = {"double": 1e-11, "single": 3e-4}


def check(seed, qubits, depth=25, precision="double", wide=False, **options):
    rng = np.random.default_rng([seed, qubits])
    circuit, observable = random.random_circuit(rng, qubits, depth, 3, wide), random.random_observable(rng, qubits)
    compiled, tolerance = distsim.compile(circuit, observable, precision=precision, **options), TOLERANCES[precision]
    points = np.array([rng.normal(size=3), rng.choice(random.SPECIAL_ANGLES, 3)])
    means = [random.mean(circuit, observable, point) for point in points]
    assert compiled.expectation(points) == pytest.approx(means, abs=tolerance)
    point = points[seed % 2]
    found, gradient = compiled.value_and_gradient(point)
    assert found == pytest.approx(means[seed % 2], abs=tolerance)
    assert gradient == pytest.approx(random.gradient(circuit, observable, point), abs=max(30 * tolerance, 2e-6))
    vector = reference.statevector(circuit.bind(point))
    assert np.abs(compiled.simulate(point).to_numpy() - vector).max() < tolerance
    bound = distsim.simulate(circuit.bind(point), precision=precision, **options)
    assert np.abs(bound.to_numpy() - vector).max() < tolerance


@pytest.mark.parametrize("qubits", [1, 2, 3, 5, 7, 9])
def test_small_states(qubits):
    for seed in range(4):
        check(seed, qubits)


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("simd", instruction_sets())
@pytest.mark.parametrize("tile_bits", [None, 10])
def test_every_vector_width(monkeypatch, simd, precision, tile_bits):
    monkeypatch.setenv("DISTSIM_SIMD", simd)
    monkeypatch.setenv("DISTSIM_TILE_BITS", str(tile_bits or ""))
    check(len(simd) + bool(tile_bits), 12, 40, precision)


@pytest.mark.mpi
@pytest.mark.parametrize("qubits", [2, 5, 8])
def test_states_that_are_split(monkeypatch, set_thresholds, world, qubits):
    set_thresholds(most_point_qubits=0, pauli_chunk_bits=3)
    monkeypatch.setenv("DISTSIM_TILE_BITS", "5")
    check(world.size, qubits, 15, wide=qubits == 8)
    check(world.size + 1, qubits, 15, "single")


@pytest.mark.mpi(ranks=(1, 4))
def test_qubits_leave_on_the_backward_pass(set_thresholds):
    set_thresholds(most_point_qubits=0)
    rng, circuit = np.random.default_rng(5), distsim.Circuit(9)
    for first in [*range(7), *range(7)]:
        circuit.append(random.random_circuit(rng, 3, 3, 3), range(first, first + 3))
    observable, point, segments = random.random_observable(rng, 9), rng.normal(size=3), []
    for least_qubits in 14, 2:
        set_thresholds(least_cone_qubits=least_qubits, least_cone_gates=4)
        found = distsim.compile(circuit, observable).value_and_gradient(point)[1]
        assert found == pytest.approx(random.gradient(circuit, observable, point), abs=1e-7)
        segments.append(len(light_cones.by_light_cone(circuit.operations)))
    assert segments[0] == 1 and segments[1] > 3


@pytest.mark.mpi(ranks=(2, 4))
def test_points_that_threads_share_out(set_thresholds):
    set_thresholds(most_thread_work=2**15)
    rng = np.random.default_rng(0)
    circuit, observable = random.random_circuit(rng, 3, 8, 2), random.random_observable(rng, 3)
    points, seen = rng.normal(size=(37, 2)), []
    compiled = distsim.compile(
        circuit, [observable, "Z0"], threads=2, progress=lambda progress: seen.append(progress.done)
    )
    means, gradients = compiled.value_and_gradient(points)
    assert means[:, 0] == pytest.approx([random.mean(circuit, observable, point) for point in points])
    assert gradients[-1, 1] == pytest.approx(random.gradient(circuit, distsim.Observable("Z0"), points[-1]), abs=1e-7)
    assert len(seen) > 1 and seen == sorted(seen) and seen[-1] == 1


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("angle", [np.pi, np.pi - 0.0021, 3.0, 1e-9])
def test_many_rotations_whose_cosines_are_tiny(precision, angle):
    """Their product is far below what either precision holds."""
    a, circuit = distsim.Parameter("a"), distsim.Circuit(12)
    for _ in range(31):
        for qubit in range(12):
            circuit.ry(a, qubit)
    value, [slope] = distsim.compile(circuit, "Z3 + X7", precision=precision).value_and_gradient([angle])
    total, tolerance = 31 * angle, TOLERANCES[precision]
    assert value == pytest.approx(np.cos(total) + np.sin(total), abs=tolerance)
    assert slope == pytest.approx(31 * (np.cos(total) - np.sin(total)), abs=31 * tolerance)
