"""Where shots differ, an expectation is their mean, and a single trajectory says that it is one."""

import warnings

import numpy as np
import pytest

import distsim
from distsim import Circuit, TrajectoryWarning
from distsim.circuit.operations import Composite, Gate


def reset_bell():
    return Circuit(2).h(0).cx(0, 1).reset(0)


@pytest.mark.mpi(ranks=(1, 4))
def test_the_mean_and_its_error_are_those_of_the_shots():
    found = distsim.run(reset_bell(), 4000, expect=["Z1", "Z0"], seed=1)
    values = np.repeat([1, -1], [found.counts["00"], found.counts["10"]])
    assert found.expectations == pytest.approx([values.mean(), 1])
    assert found.standard_errors == pytest.approx([values.std(ddof=1) / np.sqrt(4000), 0])
    assert not found.one_trajectory


def test_noise_is_averaged_over_1024_shots_by_default():
    found = distsim.run(Circuit(1).x(0), expect="Z0", noise="damping:0.25", seed=1)
    assert found.counts is None and found.standard_errors == pytest.approx([np.sqrt(0.75 / 1024)], rel=0.1)
    assert abs(found.expectations[0] + 0.5) < 4 * found.standard_errors[0]


def test_one_trajectory_says_so(tmp_path):
    for start in (
        lambda: distsim.simulate(reset_bell()),
        lambda: distsim.run(reset_bell(), amplitudes=[0]),
        lambda: distsim.run(reset_bell(), save_state=tmp_path / "state.h5"),
        lambda: distsim.run(reset_bell(), 1, expect="Z1"),
    ):
        with pytest.warns(TrajectoryWarning, match="one random trajectory"):
            assert start().one_trajectory


def test_shots_that_cannot_differ_are_exact():
    circuit = Circuit(2, 1).reset(0).h(1).h(1).x(1).measure(1, 0).h(1).h(0)
    with warnings.catch_warnings(action="error"):
        found = distsim.run(circuit, amplitudes=[0], expect="X0", noise="bitflip:0")
        assert not distsim.simulate(Circuit(1).h(0).measure_all(), noise="readout:0.3").one_trajectory
    assert found.expectations == pytest.approx([1]) and found.standard_errors is None


def test_an_instruction_is_hit_once_however_many_gates_it_has():
    circuit = Circuit(1).with_operations([Composite("twice", (0,), (Gate("x", (0,)), Gate("x", (0,))))])
    assert distsim.run(circuit, 5, noise="bitflip:1").counts == {"1": 5}
