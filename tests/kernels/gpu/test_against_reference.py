"""Whole runs on the GPU back end, with the array on the device and streamed through it."""

import numpy as np
import pytest

import distsim
from distsim import Circuit
from tests import reference
from tests.engine.test_against_reference import assert_state_matches, case
from tests.kernels.gpu.shim.host_kernels import THREAD_ORDERS
from tests.planner import test_uncompute
from tests.random_circuits import random_circuit

pytestmark = pytest.mark.gpu


def on_gpu(device_bits, precision="double"):
    """Options under which two parts of 2^device_bits amplitudes fit, or everything if None."""
    memory = device_bits and (32 if precision == "double" else 16) << device_bits
    return {"device": "gpu", "device_memory": memory, "precision": precision}


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("qubits", "tile_bits", "device_bits"),
    [(1, 3, None), (2, 3, None), (5, 3, None), (9, 6, None), (14, 12, None), (6, 3, 3), (8, 4, 6), (9, 12, 6)],
)
def test_random_circuits(qubits, tile_bits, device_bits, precision, gpu, monkeypatch):
    monkeypatch.setenv("DISTSIM_TILE_BITS", str(tile_bits))
    for seed, order in enumerate(THREAD_ORDERS):
        gpu(thread_order=order, others_first=seed != 1)
        assert_state_matches(*case(qubits, 60, seed, wide=seed != 2), **on_gpu(device_bits, precision))


@pytest.mark.parametrize(("tile_bits", "device_bits"), [(6, None), (12, None), (6, 9)])
def test_rotations_with_a_control(tile_bits, device_bits, gpu, monkeypatch, set_thresholds):
    monkeypatch.setenv("DISTSIM_TILE_BITS", str(tile_bits))
    set_thresholds(**test_uncompute.AT_EVERY_SIZE)
    assert_state_matches(*test_uncompute.case(tile_bits % 5), **on_gpu(device_bits))


def test_parts_of_several_full_tiles(gpu):
    assert_state_matches(*case(15, 40, 0), **on_gpu(13))


@pytest.mark.gpu
@pytest.mark.mpi
@pytest.mark.parametrize("cuda_aware", [False, True])
def test_any_ranks(cuda_aware, gpu, world, monkeypatch, set_thresholds):
    if cuda_aware and gpu() is None:
        pytest.skip("a real MPI is CUDA-aware only if it says so")
    if cuda_aware:
        monkeypatch.setenv("DISTSIM_CUDA_AWARE_MPI", "1")
    monkeypatch.setenv("DISTSIM_TILE_BITS", "4")
    set_thresholds(gpu_chunk_bytes=128)
    for seed, (qubits, device_bits) in enumerate([(2, None), (5, None), (9, None), (8, 4)][2 * cuda_aware :]):
        gpu(thread_order=THREAD_ORDERS[seed % 3], others_first=cuda_aware)
        assert_state_matches(*case(qubits, 25, seed), **on_gpu(device_bits))


@pytest.mark.gpu
@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize("device_bits", [None, 4])
def test_read_out(device_bits, gpu):
    circuit, expected = case(8, 25, 3)
    state = distsim.simulate(circuit, seed=5, **on_gpu(device_bits))
    weights = abs(expected.reshape([2] * 8)) ** 2
    assert np.allclose(state.probabilities([0, 4, 7]), weights.sum(axis=(1, 2, 4, 5, 6)).ravel(), atol=1e-13)
    assert np.allclose(state.amplitudes([255, 0, 77]), expected[[255, 0, 77]], atol=1e-13)
    rng = np.random.default_rng(0)
    # More strings without an X than one batch holds.
    strings = [*rng.choice(list("IXYZ"), (6, 8)), *rng.choice(list("IZ"), (11, 8))]
    terms = [(rng.normal(), {q: str(p) for q, p in enumerate(string) if p != "I"}) for string in strings]
    truth = 0
    for weight, paulis in terms:
        turned = Circuit(8).append(circuit)
        for qubit, pauli in paulis.items():
            turned.gate(pauli.lower(), [qubit])
        truth += weight * np.vdot(expected, reference.statevector(turned)).real
    assert state.expectation(terms) == pytest.approx(truth, abs=1e-12)
    assert state.sample(300) == distsim.simulate(circuit, seed=5).sample(300)


def measured_midway(qubits):
    circuit = Circuit(qubits, qubits)
    for seed, qubit in enumerate([0, qubits - 1, 2]):
        circuit.append(random_circuit(qubits, 6, seed)).measure(qubit, qubit)
    circuit.reset(1).h(1)
    for qubit in (1, 3):
        circuit.measure(qubit, qubit)
    return circuit


@pytest.mark.gpu
@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("device_bits", [None, 4])
def test_a_seed_gives_the_counts_that_it_gives_on_the_cpu(device_bits, gpu):
    for circuit, shots, noise in [(measured_midway(7), 40, None), (case(7, 4, 1)[0], 3, "damping:0.1")]:
        counts = distsim.run(circuit, shots, seed=2, noise=noise, **on_gpu(device_bits)).counts
        assert counts == distsim.run(circuit, shots, seed=2, noise=noise).counts and len(counts) > 1


@pytest.mark.parametrize("device_bits", [None, 15])
def test_sampling_that_descends_past_the_first_marginal(device_bits, gpu):
    circuit = Circuit(18)
    for qubit in range(18):
        circuit.ry(0.1 + qubit / 7, qubit).cx(qubit, (qubit + 5) % 18)
    assert distsim.run(circuit, 50, seed=1, **on_gpu(device_bits)).counts == distsim.run(circuit, 50, seed=1).counts


@pytest.mark.parametrize(
    ("arithmetic", "device_bits"), [("gates", None), ("gates", 8), ("permutation", None), ("permutation", 3)]
)
def test_shor(arithmetic, device_bits, gpu):
    found = distsim.factor(15, base=7, arithmetic=arithmetic, seed=1, **on_gpu(device_bits))
    assert list(found.factors) == [3, 5]
    assert found.attempts == distsim.factor(15, base=7, arithmetic=arithmetic, seed=1).attempts
    assert (found.stats.bytes_copied > 0) == bool(device_bits)


def test_more_phases_than_shared_memory_holds_at_once(gpu):
    """With 256 conditions inside the tile, and 63 terms that differ only outside it, on one rotation."""
    rng, circuit = np.random.default_rng(0), Circuit(17)
    for qubit in range(17):
        circuit.ry(1 + qubit / 9, qubit)
    circuit.reflect(range(17))
    for low, count in [(1, 8), (11, 6)]:
        for subset in range(1, 2**count):
            circuit.gate("p", [0], [rng.normal()], [low + bit for bit in range(count) if subset >> bit & 1])
    circuit.h(0)
    assert_state_matches(circuit, distsim.simulate(circuit).to_numpy(), device="gpu")


def test_a_long_stage_is_rescaled_before_it_overflows(gpu):
    circuit = Circuit(4)
    for layer in range(40):
        circuit.ry(3.1, layer % 4).gate("p", [0], [1.0], [1, 2, 3])
    assert_state_matches(circuit, reference.statevector(circuit), "single", device="gpu")
