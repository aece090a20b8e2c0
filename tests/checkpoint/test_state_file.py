"""Saved states, and runs that start from them."""

import gc
import os
import signal
import tracemalloc
from functools import cache, partial

import h5py
import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError
from distsim.checkpoint import state_file
from distsim.checkpoint.amplitudes import header
from tests import reference
from tests.checkpoint.jobs import checkpoints, contents, flip_bit, ladder, no_space, stop
from tests.random_circuits import all_active, random_circuit

BELL = Circuit(2).h(0).cx(0, 1)


@cache
def case(qubits):
    circuit = random_circuit(qubits, 12 if qubits < 10 else 4, seed=qubits, wide=False) if qubits else Circuit(0)
    for qubit in range(qubits):
        circuit.ry(qubit + 0.5, qubit)
    return circuit, reference.statevector(circuit)


def written(path, values, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("amplitudes", data=values, **options)
    return path


@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize(("qubits", "precision"), [(0, "double"), (1, "single"), (7, "double"), (17, "single")])
def test_h5py_alone_reads_a_saved_state_and_any_ranks_load_it(qubits, precision, world, mpi_tmp_path):
    from mpi4py import MPI

    (circuit, expected), path = case(qubits), mpi_tmp_path / "state.h5"
    assert distsim.run(circuit, save_state=path, precision=precision).counts is None
    with h5py.File(path, locking=False) as file:
        saved = file["amplitudes"][:]
        assert file.attrs["qubits"] == qubits and os.listdir(mpi_tmp_path) == ["state.h5"]
    assert saved.dtype == {"single": np.complex64, "double": np.complex128}[precision]
    assert np.linalg.norm(saved - expected) < {"single": 3e-6, "double": 1e-12}[precision]
    for comm in (None, MPI.COMM_SELF):
        state = distsim.load_state(path, comm=comm)
        assert state.report.precision == precision and np.array_equal(state.to_numpy(), saved)
    state.save(own := mpi_tmp_path / f"again-{world.rank}.h5")
    assert own.read_bytes() == path.read_bytes()


@pytest.mark.mpi(ranks=(1, 2))
def test_a_circuit_starts_from_a_state_or_its_file(mpi_tmp_path):
    (first, _), second, path = case(7), ladder(7, 2), mpi_tmp_path / "state.h5"
    state, expected = distsim.simulate(first), reference.statevector(first.compose(second))
    state.save(path)
    for start in (state, path, str(path), distsim.load_state(path)):
        assert np.linalg.norm(distsim.simulate(second, initial_state=start).to_numpy() - expected) < 1e-12
    distsim.run(second, initial_state=path, save_state=path)
    assert np.linalg.norm(distsim.load_state(path, precision="single").to_numpy() - expected) < 1e-6
    with pytest.raises(InputError, match="the initial state has 7 qubits, but the circuit has 2"):
        distsim.run(BELL, initial_state=path)


@pytest.mark.mpi(ranks=(2,))
def test_a_state_on_other_ranks_is_refused():
    from mpi4py import MPI

    with pytest.raises(InputError, match="lies on other ranks"):
        distsim.run(BELL, initial_state=distsim.simulate(BELL, comm=MPI.COMM_SELF))


def test_a_resume_needs_neither_the_initial_file_nor_the_working_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    circuit = Circuit(7, 2).measure([0, 1], [0, 1]).append(ladder(7, 2)).measure_all()
    job = partial(distsim.run, circuit, 40, seed=1)
    start = distsim.simulate(case(7)[0])
    start.save("start.h5")
    expected = job(initial_state=start, save_state="expected.h5")
    saving = partial(job, save_state="end.h5", checkpoint="saved")
    stop(saving, initial_state="start.h5", after=1)
    os.remove("start.h5")
    stop(saving, initial_state=start, after=1)
    with pytest.raises(InputError, match="they differ in their initial states"):
        saving(initial_state=distsim.simulate(case(7)[0].copy().rz(1e-6, 3)))
    monkeypatch.chdir("/")
    assert distsim.resume(tmp_path / "saved").counts == expected.counts
    ends = [distsim.load_state(tmp_path / name).to_numpy() for name in ("end.h5", "expected.h5")]
    assert np.linalg.norm(ends[0] - ends[1]) < 1e-12
    (tmp_path / "end.h5").unlink()
    assert distsim.resume(tmp_path / "saved").counts == expected.counts and "no longer there" in caplog.text


def test_no_second_copy_of_the_state_is_made(tmp_path):
    circuit, size = Circuit(22), 16 << 22
    for qubit in range(22):
        circuit.h(qubit)
    circuit.reflect(range(22)).reflect(range(22))
    tracemalloc.start()
    try:
        stop(distsim.run, circuit, save_state=tmp_path / "state.h5", checkpoint=tmp_path / "saved", after=2)
        # The traceback that pytest keeps of the stop holds the first state.
        gc.collect()
        distsim.resume(tmp_path / "saved")
        distsim.run(Circuit(22), amplitudes=[0], initial_state=tmp_path / "state.h5")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert size < peak < 1.3 * size


@pytest.mark.parametrize(
    ("values", "options"),
    [([0, 1], {}), ([0.6, 0, 0, -0.8], {"compression": "gzip"}), (np.array([0.6j, 0.8], ">c16"), {})],
)
def test_a_users_own_file_is_read_even_while_it_is_open(values, options, tmp_path):
    with h5py.File(written(tmp_path / "own.h5", values, **options)):
        assert np.array_equal(distsim.load_state(tmp_path / "own.h5").to_numpy(), values)


def test_a_saved_state_that_was_compressed_or_edited(tmp_path):
    distsim.simulate(BELL).save(path := tmp_path / "state.h5")
    with h5py.File(path, "r+") as file:
        values = file.pop("amplitudes")[:]
        file.create_dataset("amplitudes", data=values, compression="gzip")
    assert np.array_equal(distsim.load_state(path).to_numpy(), values)
    with h5py.File(path, "r+") as file:
        file["amplitudes"][:] = -values
        del file["checksums"]
    assert np.array_equal(distsim.load_state(path).to_numpy(), -values)


def with_attribute(name, value):
    def change(path):
        with h5py.File(path, "r+") as file:
            file.attrs[name] = value

    return change


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (os.remove, "No such file"),
        (lambda path: (path.unlink(), path.mkdir()), "Is a directory"),
        (lambda path: (path.unlink(), os.mkfifo(path)), "not a file"),
        (lambda path: path.write_text("OPENQASM 2.0;"), "not HDF5"),
        (lambda path: path.write_bytes(b""), "not HDF5"),
        (lambda path: os.truncate(path, path.stat().st_size - 1), "cut off"),
        (lambda path: flip_bit(path, -16), "amplitudes 0 to 3 do not match their checksum"),
        (lambda path: h5py.File(path, "w").close(), "no dataset named 'amplitudes'"),
        (partial(written, values=[1, 0, 0]), r"one row of 2\^n numbers, not int64 in the shape \(3,\)"),
        (partial(written, values=np.eye(2)), r"shape \(2, 2\)"),
        (partial(written, values=[b"a", b"b"]), "one row of"),
        (partial(written, values=h5py.Empty("f")), "one row of"),
        (partial(written, values=[1, 1]), "add up to 2, not to 1"),
        (partial(written, values=[np.nan, 1]), "add up to nan"),
        (with_attribute("version", 2), "format version 2, .* up to version 1"),
        (with_attribute("format", np.bytes_("distsim-shard")), "part of a checkpoint"),
    ],
)
def test_a_bad_file_is_refused_by_name(harm, message, tmp_path):
    distsim.simulate(BELL).save(path := tmp_path / "state.h5")
    harm(path)
    with pytest.raises(InputError, match=message) as refusal:
        distsim.load_state(path)
    assert "state.h5" in str(refusal.value)


def test_no_flipped_bit_gives_a_wrong_state(tmp_path):
    state, path, refused = distsim.simulate(BELL), tmp_path / "state.h5", 0
    state.save(path)
    for offset in np.flatnonzero(np.fromfile(path, np.uint8))[::5]:
        flip_bit(path, offset)
        try:
            assert np.array_equal(distsim.load_state(path).to_numpy(), state.to_numpy())
        except InputError:
            refused += 1
        flip_bit(path, offset)
    assert refused > 30


@pytest.mark.parametrize(
    ("name", "message"), [("nowhere/a.h5", "No such file"), (".", "a folder"), ("pipe", "a device"), (7, "be a path")]
)
def test_an_unwritable_path_is_refused_before_any_gate(name, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkfifo("pipe")
    with pytest.raises(InputError, match=message):
        distsim.run(BELL, save_state=name, progress=pytest.fail)
    assert os.listdir() == ["pipe"]


def test_too_small_a_disk_is_refused_before_any_gate(tmp_path, monkeypatch):
    disk = state_file.shutil.disk_usage(tmp_path)._replace(free=1024)
    monkeypatch.setattr(state_file.shutil, "disk_usage", lambda _: disk)
    with pytest.raises(InputError, match="it needs 16 KiB, and 1 KiB is free"):
        distsim.run(Circuit(10).h(0), save_state=tmp_path / "state.h5", progress=pytest.fail)


@pytest.mark.mpi(ranks=(2,))
@pytest.mark.parametrize("call", ["pwrite", "fsync"])
def test_a_failed_save_leaves_the_old_file(call, world, mpi_tmp_path, monkeypatch):
    distsim.simulate(BELL).save(mpi_tmp_path / "state.h5")
    before = world.on_root(lambda: contents(mpi_tmp_path))
    if world.rank:
        monkeypatch.setattr(os, call, no_space)
    with pytest.raises(InputError, match="cannot write the state to .*state.h5': No space left"):
        distsim.simulate(Circuit(17)).save(mpi_tmp_path / "state.h5")
    assert world.on_root(lambda: contents(mpi_tmp_path)) == before


def test_a_save_that_fails_at_the_end_leaves_a_checkpoint_there(tmp_path):
    (circuit, expected), out = case(7), tmp_path / "out"
    out.mkdir()
    with pytest.raises(InputError, match="cannot write the state"):
        distsim.run(
            circuit, save_state=out / "a.h5", checkpoint=tmp_path / "c", progress=lambda _: out.exists() and out.rmdir()
        )
    out.mkdir()
    assert len(checkpoints(tmp_path / "c")) == 1 and distsim.resume(tmp_path / "c").resumed_at == circuit.num_gates
    assert np.linalg.norm(distsim.load_state(out / "a.h5").to_numpy() - expected) < 1e-12


@pytest.mark.mpi(ranks=(1, 2))
def test_a_request_to_stop_is_answered_inside_a_save(world, mpi_tmp_path, monkeypatch):
    (circuit, expected), path, blocks = case(7), mpi_tmp_path / "state.h5", []

    def checksum(values):
        blocks.append(values)
        if world.rank == world.size - 1:
            signal.raise_signal(signal.SIGUSR1)
        return 0

    with monkeypatch.context() as patch, pytest.raises(distsim.Stopped):
        patch.setattr(state_file, "BLOCK", 16)
        patch.setattr(state_file, "checksum", checksum)
        distsim.run(circuit, save_state=path, checkpoint=mpi_tmp_path / "saved")
    assert len(blocks) == 1 and world.on_root(lambda: os.listdir(mpi_tmp_path)) == ["saved"]
    assert distsim.resume(mpi_tmp_path / "saved").resumed_at == circuit.num_gates
    assert np.linalg.norm(distsim.load_state(path).to_numpy() - expected) < 1e-12


def test_saving_follows_a_link_and_keeps_the_permissions(tmp_path):
    (target := tmp_path / "target.h5").touch(0o600)
    (link := tmp_path / "link.h5").symlink_to(target)
    distsim.simulate(BELL).save(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600 and distsim.load_state(target).num_qubits == 2


@pytest.mark.mpi(ranks=(2, 4, 8))
@pytest.mark.parametrize("qubits", [5, 17, 20])
def test_no_two_ranks_write_to_one_page(world, tmp_path, monkeypatch, qubits):
    path, pages, write = world.broadcast(tmp_path) / "state.h5", set(), os.pwrite

    def watched(descriptor, data, offset):
        pages.update(range(offset // 2**16, (offset + len(data) - 1) // 2**16 + 1))
        return write(descriptor, data, offset)

    monkeypatch.setattr(os, "pwrite", watched)
    state = distsim.simulate(all_active(qubits).h(0).ry(0.3, qubits - 1))
    state.save(path)
    written = world.allgather(pages)
    assert sum(map(len, written)) == len(set().union(*written)) > 0
    assert np.array_equal(distsim.load_state(path).to_numpy(), state.to_numpy())


@pytest.mark.mpi(ranks=(4,))
@pytest.mark.parametrize(("qubits", "writers"), [(29, [0]), (30, [0, 2]), (31, [0, 1, 2, 3]), (33, [0, 1, 2, 3])])
def test_the_checksums_of_a_large_state_are_written_in_whole_pages(world, qubits, writers):
    layout, blocks = header("state", 2**qubits, np.dtype(np.complex64)), 2 ** (qubits - 16)
    assert layout.checksums_at % 2**16 == layout.amplitudes_at % 2**16 == 0
    own = np.arange(blocks, dtype="<u8").reshape(4, -1)[world.rank]
    written = world.allgather(state_file._in_whole_pages(world, own, len(own)))
    assert [rank for rank, pages in enumerate(written) if pages.size] == writers
    assert all(pages.nbytes % 2**16 == 0 for pages in written)
    assert np.array_equal(np.concatenate(written), np.arange(blocks))
