import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Pauli

import distsim
from distsim import Circuit, InputError
from distsim.noise.specs import parse_spec
from distsim.noise.unravelling import RandomRotation
from tests import reference

pytestmark = pytest.mark.usefixtures("split_state")

ONE, X, Y, Z = (Pauli(letter).to_matrix() for letter in "IXYZ")


def pauli_channel(x, y, z):
    return Kraus([np.sqrt(p) * pauli for p, pauli in zip((1 - x - y - z, x, y, z), (ONE, X, Y, Z), strict=True)])


# Averaged over axes, a rotation by θ is each Pauli with probability sin²(θ/2) / 3; then θ is averaged over [0, 2.5].
ROTATED = 0.3 * (1 - np.sin(2.5) / 2.5) / 6
CHANNELS = {
    "bitflip:0.1": pauli_channel(0.1, 0, 0),
    "depolarizing:0.2": pauli_channel(0.05, 0.05, 0.05),
    "rotation:0.3:2.5": pauli_channel(ROTATED, ROTATED, ROTATED),
    "damping:0.25": Kraus([np.diag([1, np.sqrt(0.75)]), np.array([[0, 0.5], [0, 0]])]),
}


def entangler():
    circuit = QuantumCircuit(3)
    circuit.x(2)
    circuit.ry(0.6, 0)
    circuit.cx(0, 1)
    circuit.h(1)
    circuit.cz(1, 2)
    circuit.h(1)
    return circuit


def density_after(circuit, specs):
    density = DensityMatrix.from_int(0, 2**circuit.num_qubits)
    for instruction in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        density = density.evolve(instruction.operation, qubits)
        for spec in specs:
            for qubit in qubits:
                density = density.evolve(CHANNELS[spec], [qubit])
    return density


@pytest.mark.parametrize("specs", [[spec] for spec in CHANNELS] + [["bitflip:0.1", "damping:0.25"]], ids=str)
def test_trajectories_follow_the_density_matrix(specs):
    shots = 1500 if "rotation" in specs[0] else 6000
    counts = distsim.run(entangler(), shots, noise=specs, seed=1).counts
    reference.assert_counts_follow(counts, density_after(entangler(), specs).probabilities_dict(), sigmas=4)


def test_readout_flips_the_record_and_not_the_qubit():
    circuit = Circuit(1, 2).x(0).measure(0, 0).id(0).measure(0, 1)
    counts = distsim.run(circuit, 20_000, noise="readout:0.1", seed=1).counts
    reference.assert_counts_follow(counts, {"11": 0.81, "10": 0.09, "01": 0.09, "00": 0.01})


def test_shots_that_are_each_hit_differently_are_parted_by_halves(monkeypatch):
    drawn, choices = [], RandomRotation.choices
    monkeypatch.setattr(RandomRotation, "choices", lambda *given: drawn.append(len(given[2])) or choices(*given))
    distsim.run(Circuit(1).x(0), 8000, noise="rotation:0.05", seed=1)
    assert sum(drawn) < 20 * 8000


def test_progress_only_rises():
    seen = []
    distsim.run(Circuit(2).h(0).cx(0, 1), 200, noise="bitflip:0.1", seed=1, progress=lambda now: seen.append(now.done))
    assert seen == sorted(seen) and seen[0] < 1 == seen[-1]


def test_marks_say_where_noise_acts():
    circuit = Circuit(2).x(0).x(0).x(0).noise([1])
    assert distsim.run(circuit, 9, noise="bitflip:1").counts == {"11": 9}
    assert distsim.run(circuit, 9).counts == {"01": 9}


def test_a_damped_trajectory_is_normalised():
    circuit = Circuit(2).h(0).cx(0, 1).repeat(30)
    assert np.linalg.norm(distsim.simulate(circuit, noise="damping:0.02", seed=3).to_numpy()) == pytest.approx(1)


@pytest.mark.mpi(ranks=(4,))
def test_noisy_counts_do_not_depend_on_ranks():
    from mpi4py import MPI

    circuit = Circuit(5).h(0).cx(0, 4).h(1).cx(1, 3).ry(1, 2).cx(4, 2)
    options = {"noise": ["rotation:0.05:pi/2", "damping:0.05", "depolarizing:0.05", "readout:0.05"], "seed": 2}
    assert distsim.run(circuit, 30, **options).counts == distsim.run(circuit, 30, comm=MPI.COMM_SELF, **options).counts


@pytest.mark.parametrize(
    "spec", ["thermal:0.1", "bitflip", "bitflip:2", "bitflip:nan", "damping:0.1:1", "rotation:1:x"]
)
def test_bad_specifications_are_quoted(spec):
    with pytest.raises(InputError, match=spec):
        distsim.run(Circuit(1), noise=spec)


def test_angles_may_be_written_with_pi():
    spellings = ["pi/2", "π / 2", "0.5pi", "3*pi/6"]
    assert [parse_spec(f"rotation:1:{angle}")[0].channel.parameters["angle"] for angle in spellings] == pytest.approx(
        [np.pi / 2] * 4
    )
    with pytest.raises(InputError, match="must be from 0 to 2"):
        parse_spec("rotation:1:-pi")
