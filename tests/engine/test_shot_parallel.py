"""The shot-parallel route gives what the split route gives, shot for shot, and so what the closed forms say."""

import warnings
from functools import partial

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, NoiseModel, noise
from distsim.circuit.checks import MAX_CHANNEL_QUBITS
from distsim.circuit.classical import OPERATORS, Apply, Bits, equals
from distsim.circuit.operations import Assign, Gate, If, Measure, Record, While
from distsim.kernels.cpu.device import instruction_sets
from distsim.kernels.shots import _shots
from tests import reference
from tests.checkpoint.jobs import every_checkpoint
from tests.random_circuits import random_circuit, random_unitary


@pytest.fixture
def compare(monkeypatch):
    """Runs on the route that is chosen and on a split state, and returns the first result."""

    def compared(*arguments, route="shots", run=distsim.run, **options):
        chosen = run(*arguments, seed=5, **options)
        assert chosen.route == route, chosen.route_reason
        with monkeypatch.context() as patch:
            patch.setenv("DISTSIM_DEALT_QUBITS", "0")
            split = run(*arguments, seed=5, **options)
        assert split.route == "split"
        assert (chosen.counts, chosen.one_trajectory) == (split.counts, split.one_trajectory)
        tolerance = 1e-4 if options.get("precision") == "single" else 1e-10
        for name in ("expectations", "standard_errors", "amplitudes"):
            assert getattr(chosen, name) == pytest.approx(getattr(split, name), abs=tolerance)
        assert_same_records(chosen.records or {}, split.records or {}, tolerance)
        return chosen

    return compared


def assert_same_records(found, expected, tolerance=1e-10):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key in expected:
            assert_same_records(found[key], expected[key], tolerance)
    else:
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, strict=True)


def random_state(qubits, seed):
    return random_unitary(np.random.default_rng(seed), qubits)[:, 0]


def gates(qubits, steps, seed):
    return random_circuit(qubits, steps, seed, wide=False)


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


@pytest.mark.parametrize("width", [2, 3, 4, MAX_CHANNEL_QUBITS])
def test_channels_on_several_qubits(width, compare):
    decay = noise.amplitude_damping(0.3).operators
    product = [np.kron(np.kron(a, b), np.eye(2 ** (width - 2))) for a in decay for b in decay]
    circuit = gates(5, 8, width).kraus(random_channel(width, 3), [3, 0, 2, 4, 1][:width]).append(gates(5, 4, 7))
    mixture = [np.kron(each, np.eye(2 ** (width - 2))[::-1]) for each in noise.depolarizing(0.4, 2).operators]
    circuit.kraus(product, [1, 3, 0, 2, 4][:width]).kraus(mixture, [2, 1, 0, 4, 3][:width])
    compare(circuit, 100 if width < 4 else 16, expect="X0 Z3 + Y1")


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("name", instruction_sets())
def test_wide_gates_and_records_at_every_place_in_a_vector(name, precision, compare, monkeypatch):
    monkeypatch.setenv("DISTSIM_SIMD", name)
    rng, circuit = np.random.default_rng(3), Circuit(9, 2).h(7).h(8)
    for step, (width, controls) in enumerate([(4, 0), (4, 2), (5, 1), (6, 0), (6, 2)]):
        order = rng.permutation(9).tolist()
        place = (order[:width], order[width : width + controls], 1 if controls else None)
        circuit.diagonal(np.exp(6j * rng.random(2**width)), *place).unitary(random_unitary(rng, width), *place)
        circuit.rcccx(*order[2:6]).diagonal(np.exp(6j * rng.random(2**8)), order[1:], order[:1], step % 2)
        circuit.record("p", probabilities=order[3:7]).operations.append(Record("rho", "density_matrix", (*order[:3],)))
        if step < 2:
            circuit.measure(order[0], step)
    compare(circuit, 40, expect=["X0 Y4 + Z8", "Y7 X2"], precision=precision)


def test_a_gate_counts_once_however_it_is_spelled():
    circuit = Circuit(4, 1).x(0).measure(0, 0).rcccx(0, 1, 2, 3).diagonal([1] * 16, range(4)).record("z", expect="Z0")
    result = distsim.run(circuit, 20)
    assert (result.route, result.stats.gates) == ("shots", 3)


@pytest.mark.mpi(ranks=(1, 3))
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("kind", ["array", "state", "file"])
def test_from_an_initial_state(kind, precision, compare, world, tmp_path):
    # Qubit 1 is surely 1. The state leaves out 2, which the circuit uses, and 6, which stays idle.
    start = distsim.simulate(Circuit(7).x(1).unitary(random_unitary(np.random.default_rng(1), 4), [0, 3, 4, 5]))
    if kind == "file":
        start.save(path := world.broadcast(tmp_path) / "start.h5")
    given = start if kind == "state" else path if kind == "file" else start.amplitudes(range(2**7))
    circuit = Circuit(7, 1).record("p", probabilities=[6, 1, 2, 0]).measure(3, 0).rcccx(0, 1, 5, 2).h(1).cx(4, 3)
    circuit.record("m", expect=["X1 Z6", "Y4 X3", "X6"]).measure_all()
    result = compare(circuit, 24, initial_state=given, noise="damping:0.05", expect="Z2 + X0", precision=precision)
    assert result.records["p"][0] == pytest.approx(start.probabilities([6, 1, 2, 0]), abs=1e-6)


@pytest.mark.parametrize("qubits", [1, 2, 5])
def test_shots_with_no_saved_state_start_again_from_the_initial_one(qubits, compare, set_thresholds):
    set_thresholds(branch_bytes=0)
    circuit = Circuit(qubits, 1).record("m", expect="Y0").measure(0, 0).h(0).repeat(2)
    compare(circuit, 30, initial_state=random_state(qubits, 1), threads=2)


def recorded(seed):
    """Records of each reading: in loops of both kinds, under a condition, by classical bits, and on an idle qubit."""
    again = Circuit(5, 3).ry(0.7, 1).record("loop", expect=["Z1", "X1 Y2 + 3"]).h(0).measure(0, 0)
    step = Circuit(5, 3).append(gates(4, 3, seed), range(4)).record("m", expect=["X0 Z4", "Y3"]).h(0).measure(0, 0)
    with step.if_test((0, 1)):
        step.record("p", probabilities=[3, 4, 1]).ry(1, 2).measure(2, 2)
    step.operations += [
        Record("rho", "density_matrix", (3, 4, 1), clbits=(2, 0), is_conditional=True),
        While(Bits((0,)), tuple(again.operations)),
    ]
    return step.repeat(2).measure_all()


@pytest.mark.mpi(ranks=(1, 3))
@pytest.mark.parametrize(("model", "precision"), [("paulis", "single"), ("damping", "double"), ("kraus", "double")])
def test_records_in_a_dynamic_circuit(model, precision, compare):
    compare(recorded(len(model)), 20, noise=MODELS[model], precision=precision, threads=2)


def test_records_depend_on_no_thread_or_batch(set_thresholds):
    run = partial(distsim.run, recorded(1), 3000, noise="damping:0.02", seed=1)
    alone = run(threads=1).records
    assert_same_records(run(threads=3).records, alone, 1e-14)
    set_thresholds(most_result_bytes=2**13)
    result = run(threads=2)
    assert result.route == "shots"
    assert_same_records(result.records, alone, 1e-13)


@pytest.mark.parametrize(("bits", "route"), [(62, "shots"), (63, "split")])
def test_a_record_by_many_bits(bits, route, compare):
    circuit = Circuit(2, bits).h(0).cx(0, 1).measure(0, bits - 1)
    circuit.operations.append(Record("p", "probabilities", (1,), clbits=tuple(range(bits)), is_conditional=True))
    records = compare(circuit, 20, route=route).records
    assert_same_records(records, {"p": {0: np.array([[1.0, 0]]), 2 ** (bits - 1): np.array([[0, 1.0]])}})


@pytest.mark.parametrize("limit", [{"most_result_bytes": 200}, {"most_thread_work": 2**10}])
def test_records_that_are_too_much_for_a_thread(limit, compare, set_thresholds):
    set_thresholds(**limit)
    circuit = Circuit(7, 1).unitary(np.eye(64), range(6)).h(6).measure(6, 0)
    result = compare(circuit.record("p", probabilities=range(7)), 16, route="split")
    assert "records" in result.route_reason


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
    # Room for one copy of the state on each thread, and a few thousand shots in a batch.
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
        *Circuit(7).multiply(2, 5, range(3)).unitary(np.eye(128)[::-1], range(7)).operations,
        Record("a", "amplitudes", (0,), indices=(0, 1)),
        Record("a", "clbits", (), clbits=(0,)),
        Record("a", "probabilities", (0,), keeps="each"),
    ],
)
def test_what_only_the_split_route_does(operation, compare):
    circuit = Circuit(7, 2).h(0).measure(0, 0).h(0)
    circuit.operations.append(operation)
    compare(circuit, 50, route="split")


@pytest.mark.mpi(ranks=(1, 2))
def test_the_first_shot_still_shows_its_state(compare):
    with warnings.catch_warnings(action="ignore", category=distsim.TrajectoryWarning):
        compare(gates(3, 8, 1), 50, noise="depolarizing:0.1", amplitudes=range(8))


def test_slow_shots_go_to_threads_only_if_they_will_part_often(compare, set_thresholds):
    set_thresholds(quick_shot_work=0)
    compare(gates(3, 8, 1), 100, noise="depolarizing:0.0001", route="split")
    compare(gates(3, 8, 1), 100, noise="depolarizing:0.1")


def test_long_runs_of_gates_between_measurements_keep_their_plans(compare):
    block = Circuit(14, 1)
    for qubit in range(14):
        block.ry(1, qubit)
    compare(block.repeat(10).measure(0, 0).h(0), 20, threads=2, route="split")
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
def test_every_checkpoint_of_a_batch_ends_alike(world, tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    circuit, options = (
        Circuit(3).h(0).cx(0, 1).noise([1]).record("p", probabilities=[1, 2]).noise([2, 0]).record("m", expect="Z2"),
        {"noise": "bitflip:0.2", "expect": "Z0 Z1", "seed": 2, "threads": 1, "initial_state": random_state(3, 1)},
    )
    shares = []
    whole = distsim.run(circuit, 200, progress=lambda progress: shares.append(progress.done), **options)
    assert len(shares) > 3
    assert (shares, shares[-1]) == (sorted(shares), 1)
    start = partial(distsim.run, circuit, 200, **options)
    for copy in every_checkpoint(world, world.broadcast(tmp_path), start)[1::2]:
        resumed = distsim.resume(copy)
        assert (resumed.route, resumed.counts) == ("shots", whole.counts)
        assert_same_records(resumed.records, whole.records)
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
        lambda code: code.diagonal([1, 1], [0, 1], 0, 0),
        lambda code: code.diagonal([1, 1], [0], 1, 0),
        lambda code: code.record_means(1, [], []),
        lambda code: code.record_means(0, [1], []),
        lambda code: code.record_means(0, [], [[((0, 4), 1.0)]]),
        lambda code: code.record_qubits(0, [], [0, 0], False),
        lambda code: code.record_qubits(0, [], [2], False),
        lambda code: code.record_qubits(0, [], [None] * 13, True),
        lambda code: [code.record_qubits(0, [], qubits, False) for qubits in ([0], [0, 1])],
        lambda code: _shots.Team(code, np.ones(2, complex), np.zeros(1, np.uint32), "baseline", False, 1, 0),
        lambda code: _shots.Team(code, np.ones(4, complex), np.zeros(1, np.uint32), "baseline", True, 1, 0),
    ],
)
def test_the_native_code_checks_its_sizes(call):
    with pytest.raises((ValueError, IndexError)):
        call(_shots.Instructions(2, 1, 0))
