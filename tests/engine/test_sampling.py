import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim
from distsim import Circuit
from distsim.draws import key_for, uniform, uniforms
from distsim.engine import sampling
from distsim.kernels.shots._shots import draw_bins, regroup
from tests.random_circuits import all_active, random_circuit

WEIGHTS = st.lists(st.sampled_from([0, 0, 1e-300, 1e-17, 0.1, 1 / 3, 1]), min_size=8, max_size=8).filter(any)


@settings(derandomize=True, database=None, deadline=None)
@given(rows=st.lists(WEIGHTS, min_size=1, max_size=3), shots=st.sampled_from([1, 50]), key=st.integers(0, 9))
def test_a_draw_falls_in_its_bin_which_is_never_empty(rows, shots, key):
    """Shot 0 draws 0 under the key 0. Few shots and many are searched for in different ways."""
    weights, numbers = np.array(rows, dtype=float), np.arange(len(rows) * shots, dtype=np.uint32)
    bins, each, cumulative = np.zeros(len(numbers), np.uint16), numbers // shots, weights.cumsum(axis=1)
    draw_bins(weights, np.arange(len(rows)), shots * np.arange(len(rows) + 1), numbers, key, bins)
    assert (weights[each, bins] > 0).all()
    ends, totals, draws = cumulative[each, bins], cumulative[each, -1], uniforms(key, numbers)
    assert ((ends - weights[each, bins]) / totals - 1e-15 <= draws).all()
    assert (draws <= ends / totals).all()


def test_rows_that_do_not_fit_their_shots_are_refused():
    shots, bins = np.arange(3, dtype=np.uint32), np.array([0, 1, 2], np.uint16)
    for starts, rows in [([0, 4], [0]), ([0, 3], [1]), ([0, 3], [-1]), ([0, 5, 3], [0]), ([0, 3], [0, 0])]:
        with pytest.raises(ValueError, match="row"):
            draw_bins(np.ones((1, 2)), np.array(rows), np.array(starts), shots, 1, bins)
    with pytest.raises(ValueError, match="no such bin"):
        regroup(np.array([0, 3]), shots, bins, 2)


@pytest.mark.mpi
@pytest.mark.parametrize("seed", range(4))
def test_the_descent_by_its_definition_wherever_the_global_qubits_lie(seed, set_thresholds):
    set_thresholds(first_sampled_qubits=3, next_sampled_qubits=3, sample_weights=40)
    rng = np.random.default_rng(seed)
    state = distsim.simulate(random_circuit(10, 10 + 15 * seed, seed, wide=False).append(all_active(10)))
    qubits = rng.permutation(10)[: 10 - seed % 3].tolist()
    probabilities, expected = state.probabilities(qubits), np.zeros(300, dtype=int)
    for end in range(len(qubits), 0, -3):
        width = min(end, 3)
        sums = probabilities.reshape(-1, 1 << width, 1 << (end - width)).sum(axis=2).cumsum(axis=1)[expected]
        marks = uniforms(key_for(7, end), range(300)) * sums[:, -1]
        expected = (expected << width) + (sums <= marks[:, None]).sum(axis=1)
    values, repeats, shots = sampling.sample(state._view.state, qubits, range(300), 7)
    assert values.repeat(repeats).tolist() == expected[shots].tolist() == sorted(expected)


@pytest.mark.mpi(ranks=(2, 4))
@pytest.mark.parametrize("measured", [range(20), range(19, -1, -1), range(18)])
def test_sampling_sends_what_is_forecast_and_less_than_the_weights(measured, world):
    circuit = Circuit(20)
    for qubit in range(20):
        circuit.h(qubit)
    state = distsim.simulate(circuit)._view.state
    qubits = list(measured)
    before = world.bytes_sent
    sampling.sample(state, qubits, range(400_000), 1)
    sent = world.maximum(world.bytes_sent - before)
    assert sent <= 1.05 * sampling.bytes_to_sample(state, qubits, 400_000, world.size) < 8 << 20


def test_a_shot_draws_the_same_alone_and_among_others():
    key = key_for(7, 1, 2)
    assert uniforms(key, range(5)).tolist() == [uniform(key, shot) for shot in range(5)]


@pytest.mark.parametrize("place", range(3))
def test_draws_are_uniform_and_unrelated_along_each_counter(place):
    counters = np.eye(3, dtype=int)[place] * np.arange(5000)[:, None]
    draws = np.array([uniform(key_for(seed, event), shot) for seed, event, shot in counters.tolist()])
    assert abs(np.sort(draws) - np.linspace(0, 1, len(draws))).max() < 2 / len(draws) ** 0.5
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.06
