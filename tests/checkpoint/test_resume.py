"""A job that is taken up at any safe point, on any ranks, ends as an undisturbed one does."""

import os
import signal
import weakref
from dataclasses import asdict, fields
from functools import partial

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from distsim.algorithms import shor
from distsim.cluster.world import get_world
from distsim.methods.statevector import allocator
from distsim.report import Report
from tests import reference
from tests.checkpoint.jobs import checkpoints, dynamic_circuit, every_checkpoint, ladder, signal_at, stop
from tests.launch import launch_script
from tests.random_circuits import random_circuit

pytestmark = pytest.mark.usefixtures("split_state")

# An interval that is never over, in place of the stored one of 0.
SELDOM = {"checkpoint_every": 1e6}
NOISE = ["depolarizing:0.02", "damping:0.03", "rotation:0.02:pi/3", "readout:0.05"]


def answer(result):
    common = {field.name for field in fields(Report)} - {"seed", "qubits", "precision"}
    return {name: value for name, value in asdict(result).items() if name not in common}


def sampled(circuit, shots, **options):
    indices = range(2**circuit.num_qubits)
    return partial(distsim.run, circuit, shots, amplitudes=indices, expect=["Z0 - 0.5*Y1 X2"], seed=5, **options)


def assert_same_run(found, expected):
    assert found.counts == expected.counts
    assert found.amplitudes == pytest.approx(expected.amplitudes, abs=1e-12)
    assert found.expectations == pytest.approx(expected.expectations, abs=1e-12)
    assert found.standard_errors == pytest.approx(expected.standard_errors, abs=1e-12)


@pytest.mark.parametrize(("qubits", "written", "read"), [(1, 3, 3), (5, 3, 9), (8, 4, 3), (11, 7, 9)])
def test_states_from_every_safe_point_match_the_reference(qubits, written, read, tmp_path, monkeypatch):
    circuit = random_circuit(qubits, 30, seed=qubits)
    monkeypatch.setenv("DISTSIM_TILE_BITS", str(written))
    folders = every_checkpoint(get_world(), tmp_path, partial(distsim.simulate, circuit))
    monkeypatch.setenv("DISTSIM_TILE_BITS", str(read))
    expected, done = reference.statevector(circuit), []
    gates = distsim.simulate(circuit).report.stats.gates
    for folder in folders:
        state = distsim.resume(folder, **SELDOM)
        assert np.linalg.norm(state.to_numpy() - expected) < 1e-12
        assert state.report.stats.gates == gates
        done.append(state.report.resumed_at)
    assert len(done) > 2 and (done[0], done[-1]) == (0, gates)


@pytest.mark.parametrize(
    ("circuit", "shots", "noise"),
    [
        (dynamic_circuit(4, 1, seed=1), 4, None),
        (random_circuit(3, 4, seed=2), 4, NOISE),
        (Circuit(3).h(0).noise([0, 1, 2]), 6, ["bitflip:0.2", "damping:0.3"]),
        (Circuit(3).noise([0, 1]).repeat(4), 3, "bitflip:0.1"),
    ],
    ids=["measurements and loops", "noise", "noise inside a mark", "no gates"],
)
def test_shots_from_every_safe_point(circuit, shots, noise, tmp_path, monkeypatch):
    start = sampled(circuit, shots, noise=noise)
    expected = start()
    monkeypatch.setenv("DISTSIM_TILE_BITS", "3")
    folders = every_checkpoint(get_world(), tmp_path, start)
    monkeypatch.delenv("DISTSIM_TILE_BITS")
    assert len(folders) > 4
    for folder in folders:
        assert_same_run(distsim.resume(folder, **SELDOM), expected)


@pytest.mark.mpi(ranks=(4,))
@pytest.mark.parametrize(("writers", "readers"), [(4, 1), (1, 4), (2, 4), (4, 2)])
def test_other_rank_counts(writers, readers, world, mpi_tmp_path, monkeypatch):
    from mpi4py import MPI

    monkeypatch.setenv("DISTSIM_TILE_BITS", "3")
    circuit = Circuit(6, 1).h(5).measure(5, 0).append(random_circuit(6, 5, seed=writers)).h(1).reset(1).h(1)
    start = sampled(circuit.measure_all(), 3)
    comm = MPI.COMM_WORLD.Split(world.rank // writers)
    folders = world.rank < writers and every_checkpoint(get_world(comm), mpi_tmp_path, partial(start, comm=comm))
    folders, expected = world.broadcast(folders), start(comm=MPI.COMM_SELF)
    comm = MPI.COMM_WORLD.Split(world.rank // readers)
    for folder in folders[world.rank // readers :: 4 if readers == 1 else 6]:
        found = distsim.resume(folder, comm=comm, **SELDOM)
        assert found.ranks == readers
        assert_same_run(found, expected)


@pytest.mark.mpi(ranks=(2,))
def test_a_signal_to_one_rank_stops_all_and_shards_of_many_blocks_are_cut_anew(world, mpi_tmp_path):
    from mpi4py import MPI

    circuit = Circuit(19)
    for qubit in range(19):
        circuit.ry(qubit + 0.5, qubit)
    circuit.reflect(range(19)).cx(18, 0).reflect(range(19)).h(18).reflect(range(19))
    progress = signal_at(3) if world.rank else None
    with pytest.raises(distsim.Stopped):
        distsim.simulate(circuit, checkpoint=mpi_tmp_path, progress=progress, precision="single")
    assert (mpi_tmp_path / "stopped").exists()
    if world.rank == 0:
        stop(distsim.resume, mpi_tmp_path, after=2, comm=MPI.COMM_SELF)
    found = distsim.resume(mpi_tmp_path).to_numpy()
    assert found.dtype == np.complex64
    assert np.linalg.norm(found - distsim.simulate(circuit, comm=MPI.COMM_SELF).to_numpy()) < 1e-5


DRIVERS = {
    "shor": partial(distsim.factor, 15, shots=3),
    "shor, many attempts": partial(distsim.factor, 105, arithmetic="permutation"),
    "rsa": partial(distsim.break_rsa, 33, 3, [8, 27], arithmetic="permutation"),
    "grover": partial(distsim.grover, 6, marked=[5, 17], shots=50),
    "grover by predicate": partial(
        distsim.grover, 6, where=lambda value: value % 29 == 3, noise="bitflip:0.01", shots=3
    ),
    "grover by formula": partial(distsim.grover, cnf=[[1, 2], [-1, 3], [-2, -3], [4]], shots=2),
    "minimum": partial(distsim.find_minimum, [5.5, 3, 8, 4, -1e300, 2, 7], shots=2, threshold=-1e300),
    "minimum of large numbers": partial(distsim.find_minimum, [2**62 + 2, 2**62 + 1, 2**62 + 3], patience=3),
}


@pytest.mark.parametrize("driver", DRIVERS.values(), ids=DRIVERS)
def test_a_driver_that_is_stopped_again_and_again(driver, tmp_path):
    points = []
    expected = driver(seed=3, progress=points.append)
    start, stops = partial(driver, seed=3, checkpoint=tmp_path), 0
    while True:
        try:
            found = start(progress=signal_at(max(len(points) // 5, 2)))
            break
        except distsim.Stopped:
            start, stops = partial(distsim.resume, tmp_path), stops + 1
    assert stops >= 2 and type(found) is type(expected) and answer(found) == answer(expected)
    assert 0 < found.resumed_at <= found.stats.gates
    assert answer(distsim.resume(tmp_path)) == answer(driver(checkpoint=tmp_path)) == answer(expected)


def test_a_table_search_outlives_its_file(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("$array,größe\na,3\n$int,1.5\nc,123456789012345678901234567890\nd,7\ne,\n", encoding="utf-8")
    search = partial(distsim.search_table, table, minimum="größe", seed=1)
    expected = search()
    stop(search, checkpoint=tmp_path / "saved", after=20)
    table.unlink()
    assert answer(distsim.resume(tmp_path / "saved")) == answer(expected)


def test_the_running_circuit_is_the_stored_one_and_not_what_a_later_builder_makes(tmp_path, monkeypatch):
    job = partial(distsim.factor, 15, base=7, shots=40, seed=1)
    expected = job()
    stop(job, checkpoint=tmp_path)
    monkeypatch.setattr(shor, "order_finding", lambda *_, **__: Circuit(2).measure_all())
    assert answer(distsim.resume(tmp_path)) == answer(expected)


def test_a_driver_that_takes_another_course_is_refused(tmp_path, monkeypatch):
    stop(distsim.factor, 15, seed=1, checkpoint=tmp_path)
    monkeypatch.setattr(shor.Factoring, "_draw_base", lambda *_: 7)
    with pytest.raises(InputError, match="another course .* from circuit 1 on"):
        distsim.resume(tmp_path)


def test_a_long_sampling_stops_between_batches(tmp_path, set_thresholds):
    job = partial(distsim.run, Circuit(3), 1000, initial_state=distsim.simulate(ladder(3)), seed=2)
    expected = job()
    set_thresholds(sample_batch=64)
    stop(job, checkpoint=tmp_path)
    assert distsim.resume(tmp_path).counts == expected.counts


def test_a_request_that_comes_between_circuits_stops_the_job_there(tmp_path, monkeypatch):
    job = partial(distsim.factor, 105, arithmetic="permutation", seed=3)
    expected, interpret = job(), shor.interpret
    with monkeypatch.context() as patch, pytest.raises(distsim.Stopped):
        patch.setattr(shor, "interpret", lambda *args: os.kill(os.getpid(), signal.SIGTERM) or interpret(*args))
        job(checkpoint=tmp_path)
    assert not list(tmp_path.glob("*/shard-*"))
    assert answer(distsim.resume(tmp_path)) == answer(expected)


def test_the_seed_statistics_and_interval_carry_over(tmp_path):
    circuit, before = ladder(), signal.getsignal(signal.SIGTERM)
    stopped = stop(distsim.run, circuit, checkpoint=tmp_path, checkpoint_every=0, after=5)
    assert (stopped.code, stopped.folder) == (75, str(tmp_path)) and signal.getsignal(signal.SIGTERM) is before
    assert [path.name for path in checkpoints(tmp_path)] == ["checkpoint-000004", "checkpoint-000005"]
    marks = []
    found = distsim.run(circuit, checkpoint=tmp_path, progress=lambda _: marks.append((tmp_path / "stopped").exists()))
    expected = distsim.run(circuit, seed=found.seed)
    assert (found.counts, found.stats.gates, expected.resumed_at) == (expected.counts, circuit.num_gates, None)
    assert 0 < found.resumed_at < circuit.num_gates and not any(marks)
    assert checkpoints(tmp_path)[-1].name == f"checkpoint-{6 + len(marks):06}"
    again = distsim.resume(tmp_path)
    assert (again.counts, again.stats, again.resumed_at) == (found.counts, found.stats, circuit.num_gates)
    assert again.seconds > found.seconds


def test_a_finished_job_needs_no_room_for_its_state(tmp_path, monkeypatch):
    expected = distsim.factor(15, checkpoint=tmp_path)
    monkeypatch.setattr(allocator.Allocator, "require_room", None)
    assert answer(distsim.resume(tmp_path)) == answer(expected)


def test_a_finished_simulation_gives_its_state_again(tmp_path):
    circuit = dynamic_circuit(5, 2, seed=4)
    first = distsim.simulate(circuit, checkpoint=tmp_path, noise="damping:0.01")
    written = checkpoints(tmp_path)
    again = distsim.simulate(circuit, checkpoint=tmp_path, noise="damping:0.01")
    assert np.linalg.norm(again.to_numpy() - first.to_numpy()) < 1e-14 and again.sample(99) == first.sample(99)
    assert again.report.stats.gates == first.report.stats.gates and checkpoints(tmp_path) == written


def test_a_restored_state_is_freed_before_the_next_is_made(tmp_path, monkeypatch):
    circuit = Circuit(3, 1).h(0).measure(0, 0).h(0).append(ladder(3, 2)).measure_all()
    stop(distsim.run, circuit, 20, seed=1, checkpoint=tmp_path, after=5)
    made, blank = [], allocator.Allocator.blank

    def alone(*arguments):
        assert not any(earlier() for earlier in made)
        made.append(weakref.ref(state := blank(*arguments)))
        return state

    monkeypatch.setattr(allocator.Allocator, "blank", alone)
    distsim.resume(tmp_path)
    assert len(made) == 2


def test_a_sum_over_paths_goes_on_between_shots(tmp_path):
    circuit = Circuit(3, 1).h(0).measure(0, 0).h(0).cx(0, 1).t(1).h(1).measure_all()
    start = sampled(circuit, 30, method="paths")
    expected = start()
    for folder in every_checkpoint(get_world(), tmp_path, start):
        assert_same_run(distsim.resume(folder, **SELDOM), expected)


def test_nothing_is_loaded_or_caught_without_a_folder():
    source = """
        import signal, sys, distsim
        seen = []
        distsim.run(distsim.Circuit(2).h(0), progress=lambda _: seen.append(signal.getsignal(signal.SIGTERM)))
        assert set(seen) == {signal.SIG_DFL}
        assert not [name for name in sys.modules if name in ("h5py", "xxhash") or "checkpoint" in name]
    """
    launch_script(source)


@pytest.mark.parametrize("start", [distsim.run, distsim.simulate])
def test_a_request_after_the_last_safe_point_stops_a_script_and_keeps_the_result(start, tmp_path, monkeypatch):
    job, replace = partial(start, ladder(), seed=1, checkpoint=tmp_path), os.replace

    def progress(_):
        """The next rename is that of the last checkpoint."""
        patch.setattr(os, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGUSR1)))

    with monkeypatch.context() as patch, pytest.raises(distsim.Stopped):
        job(progress=progress)
    assert (tmp_path / "stopped").exists()
    found = job()
    assert getattr(found, "report", found).resumed_at == ladder().num_gates
