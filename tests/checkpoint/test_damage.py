"""Damage, a kill or a full disk costs the newest checkpoint at most."""

import gc
import json
import os
import shutil
import signal
import weakref
from functools import partial

import h5py
import pytest

import distsim
from distsim import InputError
from distsim.methods.statevector.allocator import Allocator
from tests.checkpoint.jobs import checkpoints, contents, flip_bit, ladder, no_space, signal_at, stop
from tests.held import held
from tests.launch import Job, launch_script

JOB = partial(distsim.run, ladder(), 200, seed=1)
FILES = ["shard-00000.h5", "manifest.json", "job.h5", "program.h5", "progress.h5"]
HARMS = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "cut off": lambda path: os.truncate(path, path.stat().st_size - 1),
    "longer": lambda path: path.write_bytes(path.read_bytes() + b"0"),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "first byte": lambda path: flip_bit(path, 0),
    "middle byte": lambda path: flip_bit(path, path.read_bytes().find(b"s", 60)),
    "last byte": lambda path: flip_bit(path, -1),
    "a folder": lambda path: (path.unlink(), path.mkdir()),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    stop(JOB, checkpoint=folder)
    stop(distsim.resume, folder, after=4)
    return folder, JOB().counts


@pytest.fixture
def folder(original, tmp_path):
    """Two checkpoints of JOB."""
    return shutil.copytree(original[0], tmp_path / "saved")


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("name", FILES)
def test_harm_to_the_newest_is_named_and_the_older_is_used(name, harm, folder, original, caplog):
    older, newest = checkpoints(folder)
    HARMS[harm](newest / name)
    assert distsim.resume(folder).counts == original[1]
    (message,) = caplog.messages
    assert str(newest / name) in message and f"Continuing from the older {older.name}" in message
    assert older.exists()


@pytest.mark.parametrize("name", FILES)
def test_with_none_whole_the_job_is_refused_and_nothing_is_touched(name, folder):
    for checkpoint in checkpoints(folder):
        (checkpoint / name).unlink()
    before = contents(folder)
    for start in (partial(distsim.resume, folder), partial(JOB, checkpoint=folder)):
        with pytest.raises(InputError, match="no checkpoint in .* is whole") as refusal:
            start()
        assert str(refusal.value).count(name) == 2
    assert contents(folder) == before


def test_a_shard_that_is_sound_but_not_this_one_is_found_out(folder, original, caplog):
    older, newest = checkpoints(folder)
    shutil.copy(older / FILES[0], newest)
    assert distsim.resume(folder).counts == original[1] and FILES[0] in caplog.text


def test_an_amplitude_altered_through_hdf5_is_found_out(folder, original, caplog):
    with h5py.File(checkpoints(folder)[-1] / FILES[0], "r+") as file:
        file["amplitudes"][3] *= -1
    assert distsim.resume(folder).counts == original[1] and "altered" in caplog.text


def test_a_damaged_state_is_freed_before_the_older_is_read(folder, monkeypatch):
    flip_bit(checkpoints(folder)[-1] / FILES[0], -1)
    stores, blank = [], Allocator.blank

    def alone(*arguments):
        assert not any(earlier() for earlier in stores)
        state = blank(*arguments)
        stores.append(weakref.ref(state.part.store))
        return state

    monkeypatch.setattr(Allocator, "blank", alone)
    gc.disable()
    try:
        distsim.resume(folder)
    finally:
        gc.enable()
    assert len(stores) == 2


def test_a_newer_format_is_refused_by_name_and_not_taken_for_damage(folder):
    manifest = checkpoints(folder)[-1] / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 4}))
    before = contents(folder)
    for start in (partial(distsim.resume, folder), partial(JOB, checkpoint=folder)):
        with pytest.raises(InputError, match="format version 4, .* up to version 3"):
            start()
    assert contents(folder) == before


@pytest.mark.mpi(ranks=(2,))
def test_ranks_fall_back_together_when_one_finds_damage(world, mpi_tmp_path, caplog):
    stop(JOB, checkpoint=mpi_tmp_path, checkpoint_every=0, after=8)
    world.on_root(lambda: flip_bit(checkpoints(mpi_tmp_path)[-1] / "shard-00001.h5", -1))
    assert distsim.resume(mpi_tmp_path, checkpoint_every=1e6).counts == JOB().counts
    assert ("shard-00001.h5" in caplog.text) == (world.rank == 0)


@pytest.mark.mpi(ranks=(2,))
@pytest.mark.parametrize(("call", "rank"), [("pwrite", 1), ("fsync", 0), ("mkdir", 0), ("replace", 0)])
def test_a_failed_write_is_reported_and_the_run_goes_on(
    call, rank, world, mpi_tmp_path, monkeypatch, set_thresholds, caplog
):
    stop(JOB, checkpoint=mpi_tmp_path, after=8)
    before, seen = contents(mpi_tmp_path), []

    def fail_once(_):
        """The disk is full at the first safe point, where a stop is asked for too."""
        seen.append(None)
        if len(seen) == 1:
            os.kill(os.getpid(), signal.SIGTERM)
            if world.rank == rank:
                patch.setattr(os, call, no_space)
        elif len(seen) == 2:
            patch.undo()
            assert world.rank or contents(mpi_tmp_path) | {"stopped": b""} == before

    set_thresholds(retry_seconds=1e6)
    with monkeypatch.context() as patch, pytest.raises(distsim.Stopped):
        distsim.resume(mpi_tmp_path, progress=fail_once)
    found = distsim.resume(mpi_tmp_path)
    assert found.counts == JOB().counts and found.resumed_at == ladder().num_gates
    assert ("No space left on device. The run goes on." in caplog.text) == (world.rank == 0)


def test_a_request_to_stop_outlasts_a_failed_write(tmp_path, monkeypatch, set_thresholds):
    set_thresholds(retry_seconds=0)
    pwrite, send, calls = os.pwrite, signal_at(2), iter([None, no_space, no_space])

    def progress(report):
        send(report)
        monkeypatch.setattr(os, "pwrite", next(calls, None) or pwrite)

    with pytest.raises(distsim.Stopped):
        JOB(checkpoint=tmp_path, progress=progress)
    assert [path.name for path in checkpoints(tmp_path)] == ["checkpoint-000003"]


def test_a_real_limit_on_the_size_of_files(tmp_path):
    source = """
        import resource, sys, distsim
        from tests.checkpoint.jobs import ladder
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
        job = dict(circuit=ladder(13, 2), seed=1)
        assert distsim.run(**job, checkpoint=sys.argv[1], checkpoint_every=0).counts == distsim.run(**job).counts
    """
    assert "File too large. The run goes on." in launch_script(source, tmp_path).stderr
    assert not list(tmp_path.glob("*.partial"))


def test_a_kill_before_each_change_to_the_disk(tmp_path):
    """Forks one victim for each system call that changes the folder, from the job's start to its end."""
    source = """
        import itertools, os, signal, sys, distsim
        from functools import partial
        from pathlib import Path
        import distsim.checkpoint.manager

        job = partial(distsim.run, distsim.Circuit(4).ry(1, 0).reflect(range(4)), 99, seed=1, threads=1)
        expected, os.fsync = job().counts, lambda descriptor: None

        def doomed(call, *arguments, **options):
            if next(calls) == moment:
                os.kill(os.getpid(), signal.SIGKILL)
            return call(*arguments, **options)

        def numbers():
            return [int(path.name[-6:]) for path in folder.glob("checkpoint-??????")]

        newest = -1
        for moment in itertools.count():
            folder, calls = Path(sys.argv[1], str(moment)), itertools.count()
            if not (victim := os.fork()):
                for name in ("mkdir", "pwrite", "rename", "replace", "unlink", "rmdir"):
                    setattr(os, name, partial(doomed, getattr(os, name)))
                job(checkpoint=folder, checkpoint_every=0)
                os._exit(0)
            status = os.waitstatus_to_exitcode(os.waitpid(victim, 0)[1])
            assert status in (0, -signal.SIGKILL) and newest <= (newest := max(numbers(), default=-1))
            assert newest < 2 or newest - 1 in numbers()
            start = partial(distsim.resume, folder) if numbers() else partial(job, checkpoint=folder)
            assert start(checkpoint_every=1e6, threads=1).counts == expected
            assert not list(folder.glob("*.partial"))
            if status == 0:
                sys.exit(print(moment))
    """
    done = launch_script(source, tmp_path)
    assert int(done.stdout) > 30 and done.stderr == ""


@pytest.mark.on_ranks
def test_ranks_that_are_killed_while_they_write(tmp_path):
    folder = tmp_path / "saved"
    words = ("shor", 21, "--base", 2, "--shots", 6, "--seed", 1, "--checkpoint", folder)
    for ranks in (2, None):
        marker = tmp_path / f"begun-{ranks}"
        with Job(*held(marker), *words, "--checkpoint-every", 1e-9, ranks=ranks, env={"HELD_AFTER": "10"}) as job:
            job.wait_for(marker.exists, "the run began")
        assert job.process.returncode == -signal.SIGKILL
    found = distsim.resume(folder, checkpoint_every=1e6)
    assert found.counts == distsim.factor(21, base=2, shots=6, seed=1).counts and found.resumed_at
