import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsim.draws import key_for, uniform, uniforms
from distsim.engine.sampling import _pick

WEIGHTS = st.lists(st.sampled_from([0, 0, 1e-300, 1e-17, 0.1, 1 / 3, 1]), min_size=8, max_size=8).filter(any)
DRAWS = st.one_of(st.sampled_from([0.0, 0.5, 1 - 2**-53]), st.floats(0, 1, exclude_max=True))


@settings(derandomize=True, database=None, deadline=None)
@given(rows=st.lists(WEIGHTS, min_size=1, max_size=3), draw=DRAWS)
def test_a_draw_falls_in_its_bin_which_is_never_empty(rows, draw):
    weights, each = np.array(rows, dtype=float), np.arange(len(rows))
    cumulative = weights.cumsum(axis=1)
    bins = _pick(cumulative, each, np.full(len(rows), draw))
    assert (weights[each, bins] > 0).all()
    ends, totals = cumulative[each, bins], cumulative[:, -1]
    assert ((ends - weights[each, bins]) / totals - 1e-15 <= draw).all()
    assert (draw <= ends / totals).all()


def test_a_shot_draws_the_same_alone_and_among_others():
    key = key_for(7, 1, 2)
    assert uniforms(key, range(5)).tolist() == [uniform(key, shot) for shot in range(5)]


@pytest.mark.parametrize("place", range(3))
def test_draws_are_uniform_and_unrelated_along_each_counter(place):
    counters = np.eye(3, dtype=int)[place] * np.arange(5000)[:, None]
    draws = np.array([uniform(key_for(seed, event), shot) for seed, event, shot in counters.tolist()])
    assert abs(np.sort(draws) - np.linspace(0, 1, len(draws))).max() < 2 / len(draws) ** 0.5
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.06
