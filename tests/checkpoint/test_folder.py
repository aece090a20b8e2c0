"""Whose a folder is. What is not this job's is never overwritten or removed."""

import errno
import fcntl
import os
import signal
from functools import partial
from pathlib import Path

import pytest

import distsim
from distsim import Circuit, InputError
from distsim.checkpoint import folder as folders
from distsim.checkpoint.writing import Writer
from tests.checkpoint.jobs import checkpoints, contents, ladder, stop
from tests.random_circuits import all_active

JOB = partial(distsim.run, circuit=ladder(), shots=50, seed=1)


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (partial(JOB, seed=0), "its seed is 1, not 0"),
        (partial(JOB, precision="single"), "its precision is double, not single"),
        (partial(JOB, noise="bitflip:0.1"), "its noise is none, not bitflip:0.1"),
        (partial(JOB, shots=51), "they differ in 'shots'"),
        (partial(JOB, circuit=ladder().rz(1e-9, 0)), "they differ in 'circuit'"),
        (partial(JOB, expect="Z0"), "they differ in 'expect'"),
        (lambda **options: JOB(initial_state=distsim.simulate(Circuit(6)), **options), "only one .* initial state"),
        (partial(distsim.factor, 15), "it is a 'run' job, not a 'shor' job"),
        (lambda checkpoint: distsim.resume(checkpoint, seed=2), "its seed is 1, not 2"),
        (lambda checkpoint: distsim.resume(checkpoint, precision="single"), "its precision is double"),
    ],
)
def test_another_job_is_refused(other, difference, tmp_path):
    stop(JOB, checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"checkpoint of another job: {difference}"):
        other(checkpoint=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["thesis.tex", ".hidden", "stopped", "checkpoint-000500/manifest.json"])
def test_a_folder_of_other_files_is_refused(name, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="holds other files"):
        JOB(checkpoint=tmp_path)
    with pytest.raises(InputError, match="no checkpoint in"):
        distsim.resume(tmp_path)
    assert contents(tmp_path) == before


def test_files_that_are_added_later_stay(tmp_path, caplog):
    stop(JOB, checkpoint=tmp_path)
    added = [tmp_path / "job.log", tmp_path / "checkpoint-000001.backup", checkpoints(tmp_path)[0] / "notes.txt"]
    for path in added:
        path.write_text("mine")
    assert distsim.resume(tmp_path, checkpoint_every=0).counts == distsim.resume(tmp_path).counts == JOB().counts
    assert [path.read_text() for path in added] == ["mine"] * 3
    assert len(list(tmp_path.glob("*/manifest.json"))) == 2 and not caplog.text


@pytest.mark.parametrize(
    ("name", "message"),
    [("file", "it is a file"), ("file/inside", "Not a directory"), ("x" * 300, "too long"), ("", "must be a path")],
)
def test_a_path_that_cannot_be_a_folder_is_refused_before_any_gate(name, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        JOB(checkpoint=name, progress=pytest.fail)


def test_a_read_only_folder_serves_only_a_finished_job(tmp_path, monkeypatch):
    expected = JOB(checkpoint=tmp_path / "finished")
    stop(JOB, checkpoint=tmp_path / "stopped")
    before = contents(tmp_path)
    # Permissions do not hold root back, and CI runs as root.
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert distsim.resume(tmp_path / "finished").counts == expected.counts
    with pytest.raises(InputError, match="cannot write to the checkpoint folder .*: Permission denied"):
        distsim.resume(tmp_path / "stopped")
    assert contents(tmp_path) == before


def test_a_folder_is_found_after_a_move_and_a_change_of_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stop(JOB, checkpoint="a/new földer\udcff")
    os.rename("a/new földer\udcff", "moved")
    assert distsim.resume("moved", checkpoint_every=0, progress=lambda _: os.chdir("/")).counts == JOB().counts
    assert distsim.resume(tmp_path / "moved").resumed_at == ladder().num_gates
    with pytest.raises(InputError, match="in its own folder"):
        distsim.resume(tmp_path / "moved", checkpoint=tmp_path / "a")


def test_two_live_jobs_cannot_share_a_folder(tmp_path, set_thresholds):
    set_thresholds(lock_seconds=0)
    refusals = []

    def intrude(_):
        with pytest.raises(InputError, match="still running") as refusal:
            JOB(checkpoint=tmp_path)
        refusals.append(refusal)

    assert JOB(checkpoint=tmp_path, progress=intrude).counts == JOB(checkpoint=tmp_path).counts and refusals


def test_a_requeued_job_waits_for_the_lock_of_its_lost_node(tmp_path, monkeypatch, set_thresholds):
    stop(JOB, checkpoint=tmp_path)
    set_thresholds(lock_seconds=-1)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    with (tmp_path / folders.LOCK).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        monkeypatch.setattr(folders.time, "sleep", lambda _: lock.close())
        assert distsim.resume(tmp_path).counts == JOB().counts and lock.closed


def test_a_file_system_without_locks(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    stop(JOB, checkpoint=tmp_path)
    assert distsim.resume(tmp_path).counts == JOB().counts


def test_a_job_that_was_refused_leaves_the_folder_free(tmp_path):
    with pytest.raises(InputError, match="50 qubits"):
        distsim.run(all_active(50), checkpoint=tmp_path)
    assert JOB(checkpoint=tmp_path).resumed_at is None


@pytest.mark.mpi(ranks=(2,))
def test_ranks_that_do_not_share_the_folder_or_the_wish_are_refused(world, mpi_tmp_path, monkeypatch):
    with pytest.raises(InputError, match="the ranks disagree on the options"):
        JOB(checkpoint=mpi_tmp_path if world.rank else None)
    if world.rank:
        monkeypatch.setattr(os.path, "exists", lambda _: False)
    with pytest.raises(InputError, match="rank 1 does not see the files of rank 0"):
        JOB(checkpoint=mpi_tmp_path)


@pytest.mark.mpi(ranks=(4,))
def test_the_ranks_share_the_removal_of_old_shards(world, mpi_tmp_path, monkeypatch):
    removed, unlink = [], Path.unlink
    monkeypatch.setattr(Path, "unlink", lambda path: (removed.append(path.name), unlink(path)))
    JOB(checkpoint=mpi_tmp_path, checkpoint_every=0)
    shards = world.allgather(sum(name.startswith("shard") for name in removed))
    assert min(shards) > sum(shards) / 8
    assert sorted(mpi_tmp_path.iterdir()) == [*checkpoints(mpi_tmp_path)[-2:], mpi_tmp_path / folders.LOCK]


@pytest.mark.mpi(ranks=(1, 2))
def test_a_signal_during_a_periodic_checkpoint_needs_no_second_one(world, mpi_tmp_path, monkeypatch):
    written, write = [], Writer.write

    def write_and_signal(self, number, *contents):
        written.append(number)
        if number == 3 and world.rank == world.size - 1:
            signal.raise_signal(signal.SIGUSR1)
        return write(self, number, *contents)

    monkeypatch.setattr(Writer, "write", write_and_signal)
    with pytest.raises(distsim.Stopped):
        JOB(checkpoint=mpi_tmp_path, checkpoint_every=0)
    assert written == [0, 1, 2, 3] and (mpi_tmp_path / folders.STOPPED).exists()
    assert distsim.resume(mpi_tmp_path).counts == JOB().counts
