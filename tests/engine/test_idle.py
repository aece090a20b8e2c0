"""Idle qubits cost nothing, and every result keeps the user's numbering."""

import h5py
import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from distsim.circuit.operations import Assign
from distsim.jobs.forecasts.forecast import forecast
from distsim.program import prepare as program
from distsim.program.idle import Numbering
from tests import reference
from tests.checkpoint.jobs import dynamic_circuit, stop
from tests.random_circuits import random_circuit

NOISE = ["depolarizing:0.05", "damping:0.1", "readout:0.05"]


def bell(total=156):
    return Circuit(total).h(3).cx(3, 140)


@pytest.mark.mpi(ranks=(1, 4))
def test_a_bell_pair_on_a_device():
    both = 2**3 + 2**140
    found = distsim.run(bell(), 100, amplitudes=[0, both, 1], expect=["X3 X140", "Z3 + 2*Z7 + X8"], seed=1)
    assert found.qubits == 156 and set(found.counts) == {f"{0:0156b}", f"{both:0156b}"}
    assert found.amplitudes == pytest.approx({0: 0.5**0.5, both: 0.5**0.5, 1: 0})
    assert found.expectations == pytest.approx([1, 2])
    state = distsim.simulate(bell())
    assert state.probabilities([140, 9, 3]) == pytest.approx([0.5, 0, 0, 0, 0, 0.5, 0, 0])
    assert set(state.sample(100)) == set(found.counts)
    again = distsim.run(bell().inverse().x(77).cx(77, 2), 5, initial_state=state)
    assert again.counts == {f"{2**77 + 2**2:0156b}": 5}


@pytest.mark.parametrize("seed", range(4))
def test_a_seed_gives_the_counts_that_it_gives_with_all_qubits_held(seed, monkeypatch):
    small = dynamic_circuit(4, 1, seed) if seed % 2 else random_circuit(4, 5, seed)
    places = np.random.default_rng(seed).permutation(18).tolist()
    circuit = Circuit(18, small.num_clbits).reset(places[5]).id(places[6]).append(small, places[:4]).measure_all()
    found = [distsim.run(circuit, 8, seed=seed, noise=noise).counts for noise in (None, NOISE)]
    monkeypatch.setattr(program, "_numbering", lambda *_: Numbering.of_all(18))
    assert found == [distsim.run(circuit, 8, seed=seed, noise=noise).counts for noise in (None, NOISE)]


def test_whole_vectors_and_files_include_the_idle_qubits(tmp_path):
    first = Circuit(7).append(random_circuit(3, 9, seed=1), [5, 0, 3])
    second = Circuit(7).append(random_circuit(3, 9, seed=2), [1, 3, 6])
    state = distsim.simulate(first)
    state.save(tmp_path / "state.h5")
    with h5py.File(tmp_path / "state.h5") as file:
        assert file["amplitudes"][:] == pytest.approx(reference.statevector(first))
    for start in (state, tmp_path / "state.h5"):
        found = distsim.simulate(second, initial_state=start).to_numpy()
        assert found == pytest.approx(reference.statevector(first.compose(second)))
    with pytest.raises(InputError, match="those of idle qubits too"):
        distsim.run(bell(), save_state=tmp_path / "wide.h5")


def test_a_checkpoint_and_a_plan_hold_only_the_active_qubits(tmp_path):
    options = {"initial_state": distsim.simulate(bell()), "noise": NOISE, "seed": 1, "expect": "Z140 Z99"}
    circuit = Circuit(156).h(99).cx(99, 3).h(99)
    stop(distsim.run, circuit, 40, checkpoint=tmp_path, **options)
    found, expected = distsim.resume(tmp_path), distsim.run(circuit, 40, **options)
    assert found.counts == expected.counts and found.expectations == pytest.approx(expected.expectations)
    needs = forecast(bell())
    assert (needs.qubits, needs.active_qubits, needs.bytes_per_rank) == (156, 2, 64)


def test_a_circuit_that_only_stores_reports_its_registers():
    circuit = Circuit(3, 3).x(1)
    circuit.operations.append(Assign((0, 1, 2), 5))
    assert distsim.run(circuit, 7).counts == {"101": 7}


def test_loops_that_do_nothing_take_no_time():
    nothing = Circuit(1).noise([0]).repeat(10**12).repeat(10**12).append(Circuit(1).x(0).repeat(0)).repeat(10**12)
    assert distsim.run(nothing.x(0), 3).counts == {"1": 3}
