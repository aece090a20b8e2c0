"""Each kind of channel against its closed form, as a density matrix and as trajectories."""

from math import cos, exp, sin, sqrt

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, NoiseModel, noise
from distsim.noise.channels import KINDS

X, Y, Z = sin(1) * cos(0.5), sin(1) * sin(0.5), cos(1)
ROTATED = 1 - 4 * 0.3 * (1 - sin(2.5) / 2.5) / 6
DAMPED = [0.8 * X, 0.8 * Y, 0.36 + 0.64 * Z]
# What each does to the Bloch vector (X, Y, Z).
CASES = [
    (noise.bitflip(0.1), [X, 0.8 * Y, 0.8 * Z]),
    (noise.depolarizing(0.2), [0.8 * X, 0.8 * Y, 0.8 * Z]),
    (noise.pauli({"Y": 0.1, "Z": 0.2}), [0.4 * X, 0.6 * Y, 0.8 * Z]),
    (noise.amplitude_damping(0.36), DAMPED),
    (noise.phase_damping(0.36), [0.8 * X, 0.8 * Y, Z]),
    (noise.thermal_relaxation(2, 3, 1, 0.9), [exp(-1 / 3) * X, exp(-1 / 3) * Y, -0.8 + (Z + 0.8) * exp(-0.5)]),
    (noise.reset(0.1, 0.3), [0.6 * X, 0.6 * Y, 0.6 * Z - 0.2]),
    (noise.random_rotation(0.3, 2.5), [ROTATED * X, ROTATED * Y, ROTATED * Z]),
    (noise.coherent(np.diag([1, 1j])), [-Y, X, Z]),
    (noise.kraus([np.diag([1, 0.8]), [[0, 0.6j], [0, 0]]]), DAMPED),
]


def test_every_kind_has_a_case():
    assert {channel.kind for channel, _ in CASES} == set(KINDS)


@pytest.mark.parametrize(("channel", "bloch"), CASES, ids=[channel.kind for channel, _ in CASES])
def test_the_bloch_vector_after_a_trip_through_json(channel, bloch, tmp_path):
    model = NoiseModel().add(channel, "u")
    model.save(tmp_path / "model.json")
    assert NoiseModel.load(tmp_path / "model.json") == model
    circuit, asked = Circuit(1).u(1, 0.5, 0, 0), {"expect": ["X0", "Y0", "Z0"], "noise": f"@{tmp_path}/model.json"}
    assert distsim.run(circuit, method="density", **asked).expectations == pytest.approx(bloch)
    found = distsim.run(circuit, 300 if channel.kind == "rotation" else 20_000, seed=1, **asked)
    assert np.all(np.abs(np.subtract(found.expectations, bloch)) <= 4 * np.array(found.standard_errors or 0) + 1e-12)


@pytest.mark.parametrize("method", ["statevector", "density"])
def test_the_last_letter_of_a_label_and_the_lowest_bit_are_the_first_qubit(method):
    for channel in (noise.pauli({"IX": 1}), noise.coherent(np.kron(np.eye(2), [[0, 1], [1, 0]]))):
        found = distsim.run(Circuit(3).cz(2, 0), 3, noise=NoiseModel().add(channel, "cz"), method=method)
        assert found.counts == {"100": 3}


def test_a_channel_too_wide_for_a_stage():
    circuit = Circuit(4).kraus([sqrt(0.25) * np.eye(16)[::-1], sqrt(0.75) * np.diag([1, 1j, -1, 1] * 4)], range(4))
    assert distsim.run(circuit, 4000, seed=1).counts == pytest.approx({"0000": 3000, "1111": 1000}, abs=110)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: noise.kraus([np.eye(2), np.eye(2)]), "Kraus channel does not preserve the trace"),
        (lambda: noise.kraus([np.eye(3)]), "Kraus channel has the wrong size"),
        (lambda: noise.kraus(np.eye(2)), "wrong size"),
        (lambda: noise.kraus([]), "wrong size"),
        (lambda: noise.kraus([[[np.nan, 0], [0, 1]]]), "does not preserve the trace"),
        (lambda: noise.coherent([[1, 1], [0, 1]]), "coherent error does not preserve the trace"),
        (lambda: noise.pauli({"X": 0.7, "Z": 0.7}), "add up to 1.4"),
        (lambda: noise.pauli({"X": 0.1, "ZZ": 0.1}), "of one size"),
        (lambda: noise.thermal_relaxation(1, 3, 1), "T2 over 2 T1"),
        (lambda: noise.depolarizing("0.1"), "from 0 to 1, not '0.1'"),
        (lambda: NoiseModel().add(noise.depolarizing(0.1, 2), "h"), "depolarizing channel for 'h' has the wrong size"),
        (lambda: NoiseModel().add(noise.depolarizing(0.1, 2), "cx", [1]), "wrong size"),
        (lambda: Circuit(2).kraus([np.eye(2)], [0, 1]), "wrong size"),
    ],
)
def test_bad_channels_are_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()
