"""What crosses ranks, what does not, and that a forecast counts it rightly."""

import tracemalloc
from math import pi

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from distsim.algorithms import qft
from distsim.jobs.forecasts.forecast import forecast
from distsim.methods.statevector.addressing import Addressing
from distsim.planner.ir.layout import Layout
from tests import reference
from tests.random_circuits import random_circuit, random_unitary
from tests.traffic import assert_as_planned


def dense(qubits):
    circuit = Circuit(qubits)
    for qubit in range(qubits):
        circuit.ry(0.3 + qubit, qubit)
    return circuit


def assert_matches_reference(circuit):
    np.testing.assert_allclose(distsim.simulate(circuit).to_numpy(), reference.statevector(circuit), atol=1e-13)


@pytest.mark.mpi
def test_diagonal_gates_controls_swaps_and_flips_send_nothing():
    start = distsim.simulate(dense(8))
    circuit = Circuit(8).cp(1, 7, 6).rzz(2, 5, 7).mcx([7, 6, 5], 0).x(7).crx(1, 7, 1).swap(7, 2).ccz(2, 6, 3)
    state = distsim.simulate(circuit.cx(5, 6).rz(1, 6).cx(5, 6), initial_state=start)
    assert state.report.stats.exchanges == 0
    np.testing.assert_allclose(state.to_numpy(), reference.statevector(circuit, start.to_numpy()), atol=1e-13)


@pytest.mark.mpi
def test_a_remap_sends_all_but_its_own_share_of_a_slice(world):
    # An array starts in index order, with the highest qubits global. A State would keep its own layout.
    start = distsim.simulate(dense(16)).to_numpy()
    copying, state = (
        distsim.simulate(each, initial_state=start) for each in (Circuit(16), Circuit(16).h(15).h(14).h(13))
    )
    share = 16 * 2**16 // world.size * (world.size - 1) // world.size
    assert state.report.stats.bytes_sent - copying.report.stats.bytes_sent == pytest.approx(share, rel=0.03)


@pytest.mark.mpi
def test_gates_wider_than_a_ranks_part():
    assert_matches_reference(dense(6).mcx(range(1, 6), 0).mcx(range(5), 5, 0b01101).rxx(1, 5, 4).ryy(2, 0, 5))
    assert_matches_reference(dense(6).unitary(random_unitary(np.random.default_rng(1), 6), [3, 5, 0, 1, 4, 2]))
    assert_matches_reference(dense(12).x(3).multiply(7, 2045, [11, *range(10)], [10]))


@pytest.mark.mpi
@pytest.mark.parametrize("seed", range(3))
def test_the_planning_of_large_states_on_small_ones(seed, monkeypatch, set_thresholds):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "5")
    set_thresholds(search_bits=0, spread_early_bits=8)
    assert_matches_reference(random_circuit(11, 60, seed, wide=seed == 0))


@pytest.mark.mpi
@pytest.mark.parametrize("seed", range(2))
def test_a_forecast_counts_what_a_run_does(seed, world, monkeypatch):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "5")
    circuit = random_circuit(10, 40, seed, wide=False).reflect(range(1, 10)).multiply(3, 7, [9, 1, 4]).h(9).repeat(2)
    assert_as_planned(distsim.run(circuit).stats, forecast(circuit, world.size).stats)


@pytest.mark.mpi(ranks=(2,))
def test_no_rank_holds_a_second_slice(world):
    circuit = dense(23).cx(22, 0).h(22).reflect(range(23))
    tracemalloc.start()
    distsim.run(circuit, 1000, expect="X22 Y0 + X0 X22 + Z3")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1 <= peak / (16 * 2**23 / world.size) < 1.25


@pytest.mark.mpi(min_size=2)
def test_ranks_with_different_circuits_are_refused(world):
    with pytest.raises(InputError, match="disagree on the circuit"):
        distsim.run(Circuit(4).rx(-1.0 - (world.rank == 1), 0))


def test_a_qft_on_8_ranks_sends_under_two_slices():
    circuit = dense(26)
    qft(circuit, range(26))
    needs = forecast(circuit, 8)
    assert 0 < needs.stats.bytes_sent <= 2 * needs.bytes_per_rank


def test_indices_are_64_bits_wide():
    needs = forecast(dense(45).cp(pi / 3, 44, 0).h(0).h(44), 8192)
    assert needs.bytes_per_rank == 16 * 2**32
    at = Addressing(Layout.empty(45, 8192).holding(range(45)[::-1]), rank=0)
    assert at.addresses(range(45), np.array([1, 2**44 + 2])).tolist() == [2**44, 2**43 + 1]


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("seed", range(2))
def test_remaps_in_many_chunks(seed, set_thresholds):
    set_thresholds(cpu_chunk_bytes=16 * 32)
    assert_matches_reference(dense(12).append(random_circuit(12, 30, seed, wide=False)))


@pytest.mark.mpi
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_sum_that_is_carried_between_reflections_follows_whatever_comes_between(precision):
    everything, circuit = range(13), dense(13)
    between = [
        Circuit(13).mcp(1, range(12), 12, 77).mcz(range(1, 13), 0, 5),
        Circuit(13),
        Circuit(13).cz(0, 1),
        Circuit(13).x(3).swap(0, 12),
        Circuit(13).h(12),
        Circuit(13).reflect(range(12)),
        Circuit(13).diagonal(np.exp(1j * np.arange(64)), range(6)),
    ]
    for gates in between:
        circuit.reflect(everything).append(gates).reflect(everything).append(between[0])
    found = distsim.simulate(circuit, precision=precision).to_numpy()
    np.testing.assert_allclose(found, reference.statevector(circuit), atol=1e-13 if precision == "double" else 1e-6)
