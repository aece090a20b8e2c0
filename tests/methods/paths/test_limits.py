"""Wide circuits, memory, ranks and checkpoints."""

import shutil
import signal
from functools import partial
from math import cos, sqrt
from pathlib import Path

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from distsim.algorithms import order_finding
from distsim.cluster.world import get_world
from distsim.kernels.paths import _paths
from tests.checkpoint.jobs import every_checkpoint
from tests.launch import distsim_json
from tests.methods.paths.circuits import basis_state, fourier_add, ghz, hadamards, simulate
from tests.random_circuits import all_active


def copied(qubits, count):
    """2^count paths: a uniform superposition, and a copy of it."""
    circuit = hadamards(qubits, count)
    for qubit in range(count):
        circuit.cx(qubit, count + qubit)
    return circuit


@pytest.mark.mpi(ranks=(1, 2))
def test_1024_qubits():
    state, ones = simulate(ghz(1024).ry(1, 700), seed=1), 2**1024 - 1
    assert state.amplitudes([0, ones - 1, ones]) == pytest.approx(np.array([1, 0, 1]) * cos(0.5) * sqrt(0.5))
    assert {key[:323] + key[324:] for key in state.sample(20)} == {"0" * 1023, "1" * 1023}
    assert state.expectation("Z0 Z1023 + 2*Z64 Z700") == pytest.approx(1 + 2 * cos(1))
    assert state.expectation([(1, dict.fromkeys(range(1024), "Y"))]) == pytest.approx(1)


def test_a_sample_of_2000_qubits_does_not_underflow():
    [key] = simulate(hadamards(2000, 2000), seed=1).sample(1)
    assert 400 < key[:1000].count("1") < 600 and 400 < key[1000:].count("1") < 600


@pytest.mark.parametrize("bits", [63, 64, 65, 128, 200])
def test_multiplications_of_any_width(bits):
    modulus, factor, value = 2**bits - 3, 2 ** (bits + 7) % (2**bits - 3), 2**bits - 12345
    circuit = basis_state(bits + 6, value << 5).h(0).multiply(factor, modulus, range(5, bits + 5), [0])
    assert simulate(circuit).amplitudes([value << 5, (value * factor % modulus << 5) + 1]) == pytest.approx(
        [sqrt(0.5)] * 2
    )


def test_controls_in_several_words():
    controls, state = range(0, 200, 2), 3**63 % 2**100
    start = sum(((state >> place) & 1) << qubit for place, qubit in enumerate(controls))
    circuit = basis_state(200, start % 2**198).h(198).mcx(controls, 131, state)
    assert simulate(circuit).amplitudes([start + 2**131, start ^ 2**198]) == pytest.approx([sqrt(0.5), sqrt(0.5)])


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("at_once", [False, True])
def test_ranks_share_the_paths(at_once, world, room_for):
    room_for(paths=2**18 * 3 // 2 // world.size, pairs=2)
    circuit = hadamards(50, 18).mcx(range(18), 49) if at_once else copied(50, 18)
    state = simulate(circuit)
    last = 2**49 + 2**18 - 1 if at_once else 2**36 - 1
    assert state.amplitudes([last, 2**18]) == pytest.approx([2**-9, 0]) and state.report.stats.bytes_sent


@pytest.mark.mpi(ranks=(1, 2))
def test_a_state_that_is_bound_to_outgrow_memory_is_refused_before_it_has_grown():
    with pytest.raises(InputError, match=r"at least 1.2e\+18 paths.*\n.*statevector"):
        simulate(hadamards(61, 60).mcx(range(60), 60))
    with pytest.raises(InputError, match=r"needs about [\d,]+ paths.*\n.*statevector"):
        simulate(copied(100, 50))
    bell_pairs = Circuit(100)
    for qubit in range(50):
        bell_pairs.h(qubit).cx(qubit, qubit + 50)
    with pytest.raises(InputError, match=r"needs about [\d,]+ paths"):
        simulate(bell_pairs)


@pytest.mark.mpi(ranks=(1, 4))
def test_what_is_past_a_limit_is_refused_on_all_ranks(room_for, set_thresholds):
    dense, growing = distsim.simulate(hadamards(14, 14)), Circuit(60)
    for qubit in range(30):
        growing.h(qubit).cx(qubit, qubit + 30)
    with pytest.raises(InputError, match="amplitudes of 60 qubits need"):
        simulate(ghz(60)).to_numpy()
    set_thresholds(most_overlap_work=100)
    overlapping = ghz(60)
    distsim.algorithms.qft(overlapping, range(60))
    with pytest.raises(InputError, match="paths overlap in 4 ways"):
        simulate(overlapping).sample(1)
    room_for(paths=1000)
    # Paths are copied as they are, however wide.
    assert simulate(Circuit(40).x(0), initial_state=simulate(ghz(40))).amplitudes([1])[0] == pytest.approx(0.5**0.5)
    for circuit, options, words in [
        (growing, {}, "needs .* on a rank, and 93.8 KiB is free.\n.*statevector"),
        (all_active(14), {"initial_state": dense}, "needs at least .* paths"),
        (hadamards(4097, 4097), {}, "4,096"),
        (Circuit(2), {"device": "gpu"}, "'cpu'"),
    ]:
        with pytest.raises(InputError, match=words):
            simulate(circuit, **options)


@pytest.mark.mpi(ranks=(1, 2))
def test_a_dense_state_never_takes_more_paths_than_it_has_amplitudes(world, room_for):
    """Its bundles end their segments with different pairs, and some with no paths."""
    room_for(paths=2**15 * 3 // 2 // world.size)
    rng, circuit = np.random.default_rng(1), Circuit(15)
    for layer in range(7):
        for qubit in range(15):
            circuit.ry(rng.random(), qubit).rz(rng.random(), qubit)
        for qubit in range(layer % 2, 14, 2):
            circuit.cz(qubit, qubit + 1)
    assert np.linalg.norm(simulate(circuit).to_numpy() - distsim.simulate(circuit).to_numpy()) < 1e-12


def test_a_stored_checkpoint_of_version_2(tmp_path):
    """It stopped on two ranks, inside a Fourier transform: rows of two words of bits, and eight pairs."""
    found = distsim.resume(shutil.copytree(Path(__file__).parent / "version-2", tmp_path / "job"))
    sums = {int(key, 2) for key in found.counts}
    assert sums == {((low + 1234 * control) << 58) + control for low in range(4) for control in (0, 1)}
    assert 0 < found.resumed_at < found.stats.gates


def test_every_checkpoint_resumes_with_its_pairs(tmp_path, set_thresholds):
    set_thresholds(most_segment_steps=1500)
    circuit = fourier_add(Circuit(70).h(0).h(1).h(69), 3**40, range(68), [69]).measure_all()
    start = partial(distsim.run, circuit, 30, method="paths", seed=1)
    expected, resumed_at = start(), set()
    for folder in every_checkpoint(get_world(), tmp_path, start):
        found = distsim.resume(folder, checkpoint_every=1000)
        assert (found.counts, found.stats.gates) == (expected.counts, expected.stats.gates)
        assert found.dropped_weight == pytest.approx(expected.dropped_weight, rel=0.5, abs=0)
        resumed_at.add(found.resumed_at)
    assert len(resumed_at - {0, circuit.num_gates}) >= 3


def test_a_checkpoint_resumes_on_other_ranks(tmp_path):
    start = partial(distsim.run, order_finding(1081, 5), 1, method="paths", seed=4)
    with pytest.raises(distsim.Stopped):
        start(checkpoint=tmp_path, progress=stop_at_share(0.7))
    resumed = distsim_json("resume", tmp_path, ranks=2)
    assert resumed["counts"] == start().counts and resumed["resumed_at"] > 0.6 * resumed["stats"]["gates"]


def stop_at_share(share):

    return lambda progress: progress.done >= share and signal.raise_signal(signal.SIGUSR1)


def test_the_kernel_checks_its_arguments():
    steps, rows = _paths.Steps(3), np.zeros((1, 3), dtype=np.uint64)
    flip = _paths.Action(_paths.Kind.FLIP, 1, np.ones(2, dtype=complex), ())

    def segment(pairs=(), forks=(), name="baseline"):
        return _paths.Segment(rows, pairs, [0] * len(pairs), False, steps, 0, forks, None, 0, 1e9, name, 1)

    for call in [
        lambda: _paths.Action(_paths.Kind.MATRIX, 2, np.ones(4, dtype=complex), ()),
        lambda: _paths.Action(_paths.Kind.MULTIPLY, 1, np.ones(0, dtype=complex), (0, 0)),
        lambda: steps.add(flip, [3], [], 0),
        lambda: steps.add(flip, [0], [0], 0),
        lambda: steps.add(flip, [0, 1], [], 0),
        lambda: segment(pairs=[1]),
        lambda: segment(forks=[1]),
        lambda: segment(name="other"),
        lambda: segment().run(1),
        lambda: segment().write([], np.zeros((5, 3), dtype=np.uint64)),
        lambda: _paths.read_bits(rows, [192], np.zeros((1, 1), dtype=np.uint64)),
    ]:
        with pytest.raises(ValueError):
            call()
