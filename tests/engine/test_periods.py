"""Loops that are repeated from their recorded steps."""

import gc
import weakref
from math import asin, sin

import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.algorithms import grover_circuit, marked_oracle
from distsim.jobs.forecasts.forecast import forecast
from distsim.methods.statevector.slices import Slice
from tests import reference
from tests.random_circuits import random_circuit
from tests.traffic import assert_as_planned


@pytest.fixture
def replayed(monkeypatch):
    """How many periods each replay ran."""
    periods, replay = [], Slice.replay
    monkeypatch.setattr(Slice, "replay", lambda *arguments: periods.append(replay(*arguments)) or periods[-1])
    return periods


@pytest.mark.mpi(ranks=(1, 2))
def test_taped_loops_give_the_reference_state_and_the_forecast_counts(world, replayed, monkeypatch):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "4")
    for seed in range(4):
        body = random_circuit(7, 3, seed, wide=False).swap(0, 5).x(2).reflect(range(seed, 7)).multiply(3, 7, [6, 1, 4])
        circuit = random_circuit(7, 8, seed).append(body.repeat(60 + seed)).h(0)
        state = distsim.simulate(circuit)
        assert np.linalg.norm(state.to_numpy() - reference.statevector(circuit)) < 1e-11
        assert state.report.stats.gates == circuit.num_gates
        assert_as_planned(state.report.stats, forecast(circuit, world.size, 0).stats)
    assert sum(replayed) > 0


def test_a_loop_with_a_measurement_draws_anew_in_each_round(replayed):
    coin = Circuit(2, 1).reset(0).h(0).measure(0, 0)
    with coin.if_test((0, 1)):
        coin.x(1)
    circuit = Circuit(2, 1).append(coin.repeat(30)).measure(1, 0)
    assert 20 < distsim.run(circuit, 100, seed=1).counts["1"] < 80 and not replayed


def test_a_long_taped_loop_has_safe_points(replayed):
    shares, iterations = [], 30_000
    circuit = grover_circuit(marked_oracle(6, [5]), iterations)
    state = distsim.simulate(circuit, progress=lambda progress: shares.append(progress.done))
    assert state.amplitudes([5])[0] == pytest.approx(sin((2 * iterations + 1) * asin(1 / 8)), abs=1e-9)
    assert sum(replayed) > 0.99 * iterations and max(np.diff(shares)) < 0.3


def test_a_forecast_counts_a_lap_once():
    few, many = (forecast(grover_circuit(marked_oracle(45, [5]), k), 8192).stats for k in (2, 10**12))
    assert (many.gates - few.gates, many.sweeps - few.sweeps) == (2 * (10**12 - 2), 3 * (10**12 - 2))


def test_a_recording_does_not_keep_a_state_in_memory():
    gc.disable()
    try:
        state = distsim.simulate(Circuit(5).h(0).swap(0, 1).reflect(range(5)).x(3).repeat(3))
        store = weakref.ref(state._view.state.part.store)
        del state
        assert store() is None
    finally:
        gc.enable()
