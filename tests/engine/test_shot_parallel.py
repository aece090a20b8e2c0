"""Dealt shots give what the general runner gives, shot for shot, and so what the closed forms say."""

import warnings
from functools import partial

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, NoiseModel, noise
from distsim.circuit.classical import OPERATORS, Apply, Bits, equals
from distsim.circuit.operations import Assign, Gate, If, Measure, While
from distsim.kernels.cpu.device import instruction_sets
from distsim.kernels.shots import _shots
from tests import reference
from tests.checkpoint.jobs import every_checkpoint
from tests.random_circuits import random_circuit, random_unitary


@pytest.fixture
def compare(monkeypatch):
    """Runs on the route that is chosen and on a split state, and returns the first result."""

    def compared(*arguments, is_dealt=True, run=distsim.run, **options):
        dealt = run(*arguments, seed=5, **options)
        assert dealt.route == ("shots" if is_dealt else "split"), dealt.route_reason
        with monkeypatch.context() as patch:
            patch.setenv("DISTSIM_DEALT_QUBITS", "0")
            split = run(*arguments, seed=5, **options)
        assert split.route == "split"
        assert (dealt.counts, dealt.one_trajectory) == (split.counts, split.one_trajectory)
        for name in ("expectations", "standard_errors", "amplitudes"):
            assert getattr(dealt, name) == pytest.approx(getattr(split, name), abs=1e-10)
        return dealt

    return compared


def gates(qubits, steps, seed):
    circuit = random_circuit(qubits, steps, seed, wide=False)
    circuit.operations = [operation for operation in circuit.operations if len(operation.targets) <= 3]
    return circuit


def dynamic(qubits, seed):
    """Measurements, resets, both arms of a condition, and a while loop inside a repeated block."""
    first, second, third = np.random.default_rng(seed).choice(qubits, 3).tolist()
    circuit = Circuit(qubits, 4).append(gates(qubits, 6, seed)).h(first).measure(first, 0)
    circuit.operations.append(If(equals([0], 1), *(tuple(gates(qubits, 2, seed + k).operations) for k in (10, 20))))
    loop = Circuit(qubits, 4).ry(1, second).measure(second, 1)
    loop.operations += [
        Assign((2, 3), 0),
        While(
            Apply("&&", (Bits((1,)), Apply("<", (Bits((2, 3)), 2)))),
            (Gate("h", (third,)), Measure(third, 1), Assign((2, 3), Apply("+", (Bits((2, 3)), 1)))),
        ),
    ]
    circuit.append(loop.append(gates(qubits, 2, seed + 30)).repeat(2))
    return circuit.reset(third).append(gates(qubits, 4, seed + 40)).measure_all()


def random_channel(qubits, seed):
    """Three operators with nothing diagonal about them, of which the last is the likeliest."""
    rng, size = np.random.default_rng(seed), 2**qubits
    stacked = np.vstack([0.15 * random_unitary(rng, qubits + 1)[:, :size] * rng.random(size), np.eye(size)])
    return np.linalg.qr(stacked)[0].reshape(3, size, size)


MODELS = {
    "none": None,
    "paulis": ["depolarizing:0.03", "readout:0.05:0.1"],
    "damping": ["damping:0.04", "phase_damping:0.02"],
    "thermal": ["thermal:50:70:1:0.2", "reset:0.01:0.01"],
    "rotations": "rotation:0.03:2",
    "kraus": NoiseModel().add(random_channel(1, 1)).add(noise.coherent(random_unitary(np.random.default_rng(2), 1))),
}


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS)))
def test_every_kind_of_noise_in_a_dynamic_circuit(seed, model, compare):
    compare(dynamic(3 + seed % 4, seed), 24, noise=MODELS[model], expect=["X0 Y1 + 0.5*Z2", "2 + Y0 Z1"], threads=2)


@pytest.mark.parametrize("name", instruction_sets())
@pytest.mark.parametrize("qubits", [1, 2, 3, 5, 8])
def test_every_place_of_a_gate_in_a_vector(name, qubits, compare, monkeypatch):
    monkeypatch.setenv("DISTSIM_SIMD", name)
    circuit = Circuit(qubits, qubits)
    for seed, qubit in enumerate([0, qubits - 1, qubits // 2]):
        circuit.append(gates(qubits, 12, 10 * qubits + seed)).measure(qubit, qubit)
    circuit.append(gates(qubits, 12, qubits)).reflect(range(qubits)).pauli_rotation(1, f"Y{qubits - 1}")
    circuit.measure(range(qubits), range(qubits))
    paulis = [f"X0 + Y{qubits - 1}", " ".join(f"{'YZX'[qubit % 3]}{qubit}" for qubit in range(qubits))]
    double = compare(circuit, 3000, expect=paulis)
    reference.assert_counts_follow(double.counts, reference.distribution(circuit))
    single = distsim.run(circuit, 3000, expect=paulis, seed=5, precision="single")
    assert single.expectations == pytest.approx(double.expectations, abs=2e-3)


@pytest.mark.parametrize("width", [2, 3])
def test_channels_on_several_qubits(width, compare):
    decay = noise.amplitude_damping(0.3).operators
    product = [np.kron(np.kron(a, b), np.eye(2 ** (width - 2))) for a in decay for b in decay]
    circuit = gates(4, 8, width).kraus(random_channel(width, 3), [3, 0, 2][:width]).append(gates(4, 4, 7))
    circuit.kraus(product, [1, 3, 0][:width]).kraus(noise.depolarizing(0.1, width).operators, [2, 1, 0][:width])
    compare(circuit, 100, expect="X0 Z3 + Y1")


def test_idle_qubits_and_several_groups_of_draws(compare):
    circuit = Circuit(40, 70).ry(1, 3).cx(3, 39).ry(2, 20).h(12).measure(5, 69).reset(6).measure(20, 65).cx(20, 4)
    circuit.add_register("more", 3)
    compare(circuit.measure(range(40), range(33, 73)), 40, noise=["bitflip:0.1", "readout:0.01"])


@pytest.mark.mpi(ranks=(1, 4))
def test_shots_go_to_ranks_by_their_first_error(world):
    circuit = Circuit(12)
    for qubit in list(range(12)) * 25:
        circuit.x(qubit)
    counts = distsim.run(circuit, 2000, noise="bitflip:0.004", seed=3).counts
    ones = sum(key.count("1") * count for key, count in counts.items())
    assert sum(counts.values()) == 2000
    assert ones / 24_000 == pytest.approx((1 + 0.992**25) / 2, abs=0.01)
    if world.size > 1:
        from mpi4py import MPI

        assert counts == distsim.run(circuit, 2000, noise="bitflip:0.004", seed=3, comm=MPI.COMM_SELF).counts


def test_threads_and_memory_change_no_result(set_thresholds):
    def found(threads):
        result = distsim.run(dynamic(4, 1), 40_000, noise="damping:0.002", expect="Z0", seed=1, threads=threads)
        return result.counts, round(result.expectations[0], 10)

    alone = found(1)
    assert found(3) == alone
    # Room for one copy of the state on each thread, and a few thousand shots in a deal.
    set_thresholds(branch_bytes=2 * 4 * 2048, most_result_bytes=2**17)
    assert found(2) == alone


@pytest.mark.parametrize("name", OPERATORS)
def test_classical_operators(name, compare):
    circuit = Circuit(4, 10).h(0).h(1).h(2).h(3).measure(range(4), range(4))
    signed = Apply("-", (Bits((0, 1, 2)), 3))
    operands = (signed,) if name == "!" else (signed, 2 if name in ("/", "%", "<<", ">>") else Bits((3, 0)))
    circuit.operations.append(Assign(tuple(range(4, 10)), Apply(name, operands)))
    compare(circuit, 60)


@pytest.mark.parametrize(
    "operation",
    [
        Assign((1,), Apply(">>", (Apply("<<", (Bits((0,)), 62)), 62))),
        Assign((1,), Apply("/", (1, Apply("+", (Bits((0,)), 1))))),
        *Circuit(4).multiply(2, 5, range(3)).rcccx(0, 1, 2, 3).operations,
    ],
)
def test_what_only_the_general_runner_does(operation, compare):
    circuit = Circuit(4, 2).h(0).measure(0, 0).h(0)
    circuit.operations.append(operation)
    compare(circuit, 50, is_dealt=False)


@pytest.mark.mpi(ranks=(1, 2))
def test_the_first_shot_still_shows_its_state(compare):
    with warnings.catch_warnings(action="ignore", category=distsim.TrajectoryWarning):
        compare(gates(3, 8, 1), 50, noise="depolarizing:0.1", amplitudes=range(8))


def test_slow_shots_go_to_threads_only_if_they_will_part_often(compare, set_thresholds):
    set_thresholds(quick_shot_work=0)
    compare(gates(3, 8, 1), 100, noise="depolarizing:0.0001", is_dealt=False)
    compare(gates(3, 8, 1), 100, noise="depolarizing:0.1")


def test_long_runs_of_gates_between_measurements_keep_their_plans(compare):
    block = Circuit(14, 1)
    for qubit in range(14):
        block.ry(1, qubit)
    compare(block.repeat(10).measure(0, 0).h(0), 20, threads=2, is_dealt=False)
    compare(block.measure(0, 0).repeat(3), 20, threads=2)


def test_parameters_get_their_values(compare):
    angle = distsim.Parameter("a")
    circuit = Circuit(3).ry(angle, 0).pauli_rotation(2 * angle, "X0 Y1 Z2").cx(0, 2)
    compare(run=lambda seed: distsim.compile(circuit, noise="damping:0.1", seed=seed).run([0.7], shots=50))


@pytest.mark.mpi(ranks=(1, 2))
def test_a_loop_that_never_ends_in_some_shots_is_refused_on_all_ranks():
    circuit = Circuit(1, 1).ry(0.5, 0).measure(0, 0)
    circuit.operations.append(While(Bits((0,)), (Gate("z", (0,)),)))
    with pytest.raises(InputError, match="has not ended after 100,000 rounds"):
        distsim.run(circuit, 100, seed=1)


@pytest.mark.mpi(ranks=(1, 2))
def test_every_checkpoint_of_a_deal_ends_alike(world, tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    circuit, options = (
        Circuit(3).h(0).cx(0, 1).noise([1, 2, 0]),
        {"noise": "bitflip:0.2", "expect": "Z0 Z1", "seed": 2, "threads": 1},
    )
    shares = []
    whole = distsim.run(circuit, 200, progress=lambda progress: shares.append(progress.done), **options)
    assert len(shares) > 3
    assert (shares, shares[-1]) == (sorted(shares), 1)
    start = partial(distsim.run, circuit, 200, **options)
    for copy in every_checkpoint(world, world.broadcast(tmp_path), start)[1::2]:
        resumed = distsim.resume(copy)
        assert resumed.counts == whole.counts
        assert resumed.expectations + resumed.standard_errors == pytest.approx(
            whole.expectations + whole.standard_errors
        )


def test_a_bad_limit_is_refused(monkeypatch):
    monkeypatch.setenv("DISTSIM_DEALT_QUBITS", "many")
    with pytest.raises(InputError, match="DISTSIM_DEALT_QUBITS must be 0 to 26, not 'many'"):
        distsim.run(Circuit(1).h(0), noise="bitflip:0.1")


@pytest.mark.parametrize(
    "call",
    [
        lambda code: code.gate(code.matrix([0, 1, 1, 0]), [2], 0, 0, 1),
        lambda code: code.gate(code.matrix([0, 1, 1, 0]), [0, 1], 0, 0, 1),
        lambda code: code.gate(code.matrix([0, 1, 1, 0]), [0], 1, 0, 1),
        lambda code: code.gate(3, [0], 0, 0, 1),
        lambda code: code.noise(code.random_rotation(0.1, 1, True), [0, 1], 0),
        lambda code: code.mixture(1, [[], [1]], [0.5, 1], [0, 1]),
        lambda code: code.mixture(1, [[], []], [0.5, 1], [0, 2]),
        lambda code: code.jumps(1, [[1, 0, 0, 1]], 0, [], [[1]]),
        lambda code: code.measure(0, 1, 0, []),
        lambda code: code.bits([1]),
        lambda code: code.assign([0], 0),
        lambda code: code.repeat(0, 2),
        lambda code: code.sample([([0, 2], 1)]),
        lambda code: code.read(-1, 0, []),
        lambda code: code.observe([((4, 0), 1.0)]),
    ],
)
def test_the_native_code_checks_its_sizes(call):
    with pytest.raises((ValueError, IndexError)):
        call(_shots.Instructions(2, 1, 0))
