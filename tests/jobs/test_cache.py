import copy
import pickle

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from distsim.jobs.cache import CompiledCache


def got(cache, qubits):
    start = np.full(2**qubits, 2 ** (-qubits / 2), dtype=complex)
    return cache.get(qubits, lambda: distsim.compile(Circuit(qubits).h(0), "X0", initial_state=start))


def test_the_circuit_that_was_used_longest_ago_goes_first(set_thresholds):
    set_thresholds(most_cached_circuits=2)
    cache = CompiledCache()
    first, second = got(cache, 1), got(cache, 2)
    assert got(cache, 1) is first
    got(cache, 3)
    assert got(cache, 1) is first
    assert got(cache, 2) is not second


def test_states_are_kept_within_the_bytes(set_thresholds):
    set_thresholds(most_cached_bytes=16 << 12)
    cache = CompiledCache()
    half = got(cache, 11)
    assert got(cache, 13) is not got(cache, 13)
    assert got(cache, 11) is half
    assert got(cache, 12) is got(cache, 12)
    assert got(cache, 11) is not half


def test_a_copy_is_empty():
    cache = CompiledCache()
    kept = got(cache, 1)
    assert all(got(each, 1) is not kept for each in (copy.deepcopy(cache), pickle.loads(pickle.dumps(cache))))


@pytest.mark.mpi(ranks=(2,))
@pytest.mark.parametrize("other", [4, 5])
def test_ranks_that_ask_for_different_circuits_are_refused(world, other):
    cache = CompiledCache()
    got(cache, 3), got(cache, 4)
    with pytest.raises(InputError, match="the ranks disagree"):
        got(cache, other if world.rank else 3)
