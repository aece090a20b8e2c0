"""Overlaps of states whose amplitudes lie in different orders, precisions and devices."""

import tracemalloc
from itertools import product

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, Simulation
from distsim.kernels.cpu import _core
from tests import reference
from tests.jobs.test_entanglement import random_vector
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.random_circuits import random_circuit


def shuffled(qubits, used, seed):
    """Of the qubits that it leaves, one is inverted but never allocated, and the others are idle."""
    rng = np.random.default_rng(seed)
    order, circuit = rng.permutation(qubits).tolist(), Circuit(qubits)
    for qubit in order[:used]:
        circuit.ry(rng.uniform(1, 2), qubit)
    circuit.append(random_circuit(used, 15, seed, wide=False), order[:used])
    return circuit.swap(order[0], order[used - 1]).x(order[1]).x(order[min(used, qubits - 1)])


@pytest.mark.mpi(ranks=(1, 3, 4))
@pytest.mark.parametrize("chunk", [2**3, 2**18])
def test_any_two_layouts(chunk, set_thresholds):
    set_thresholds(fetched_amplitudes=chunk)
    circuits = [shuffled(9, used, seed) for seed, used in enumerate([9, 9, 9, 8, 7, 5])]
    states, vectors = list(map(distsim.simulate, circuits)), list(map(reference.statevector, circuits))
    # This moves qubits between ranks.
    states[1].purity([8, 3, 0, 5])
    with Simulation(circuits[2]) as sim:
        kept = dict(reference.project(vectors[2], 4))[1]
        sim.project([4], 1)
        states.append(sim.copy())
        vectors.append(kept / np.linalg.norm(kept))
    for (bra, left), (ket, right) in product(zip(states, vectors, strict=True), repeat=2):
        assert [bra.overlap(ket), bra.overlap(right)] == pytest.approx([np.vdot(left, right)] * 2, abs=1e-13)


@pytest.mark.gpu
@pytest.mark.mpi(ranks=(1, 4))
def test_any_two_precisions_and_devices(gpu, set_thresholds):  # noqa: F811
    set_thresholds(fetched_amplitudes=2**5)
    ways = [{}, {"precision": "single"}, {"device": "gpu"}, {"device": "gpu", "device_memory": 32 << 5}]
    circuits = [shuffled(8, 8, seed) for seed in range(len(ways))]
    states = [distsim.simulate(circuit, **way) for circuit, way in zip(circuits, ways, strict=True)]
    for (bra, left), (ket, right) in product(zip(states, map(reference.statevector, circuits), strict=True), repeat=2):
        assert [bra.overlap(ket), bra.overlap(right)] == pytest.approx([np.vdot(left, right)] * 2, abs=1e-6)


@pytest.mark.mpi(ranks=(1, 4))
def test_no_third_state_and_one_slice_sent_at_most(world, set_thresholds):
    set_thresholds(fetched_amplitudes=2**12)
    vector, order = random_vector(18, 0), np.random.default_rng(0).permutation(18).tolist()
    swaps = Circuit(18).x(3).x(17)
    for first, second in zip(order[::2], order[1::2], strict=True):
        swaps.swap(first, second)
    bra, ket = (distsim.simulate(circuit, initial_state=vector, threads=2) for circuit in (Circuit(18), swaps))
    expected, sent = np.vdot(vector, reference.statevector(swaps, vector)), world.bytes_sent
    tracemalloc.start()
    found = bra.overlap(ket)
    sent = world.bytes_sent - sent
    assert [found, ket.overlap(vector).conjugate()] == pytest.approx([expected] * 2, abs=1e-13)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < vector.nbytes / 8 and sent < vector.nbytes / world.size + 1000
    assert world.allgather(found) == [found] * world.size


@pytest.mark.mpi(ranks=(1, 3))
def test_arrays_as_users_have_them(world):
    vector = random_vector(5, 0)
    state, frozen = distsim.simulate(Circuit(5), initial_state=vector), vector.copy()
    frozen.flags.writeable = False
    for array in frozen, np.repeat(vector, 2)[::2], vector.astype(np.complex64), vector.astype(">c16"), list(vector):
        assert state.overlap(array) == pytest.approx(1)
    if world.size > 1:
        with pytest.raises(InputError, match="disagree on the other state"):
            state.overlap(np.eye(32)[world.rank])


@pytest.mark.parametrize("subcube", [([3], 0), ([-1], 0), ([1, 1], 0), ([0], 8), ([0, 1], 0)])
def test_the_kernels_refuse_a_subcube_that_does_not_fit(subcube):
    state, pair = np.ones(8, dtype=complex), np.zeros(2, dtype=complex)
    with pytest.raises(ValueError):
        _core.gather(state, subcube, 1, pair)
    with pytest.raises(ValueError):
        _core.inner_product(pair, ([0], 0), state, subcube, 1)
