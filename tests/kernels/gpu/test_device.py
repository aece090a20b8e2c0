"""Choosing a GPU, fitting its memory, and what is said when that cannot be done."""

import sys
import warnings

import pytest

import distsim
from distsim import Circuit, InputError
from distsim.cluster import cuda_aware
from distsim.cluster.cuda_aware import mpi_is_cuda_aware
from distsim.cluster.library import Library
from distsim.jobs.forecasts.forecast import forecast
from distsim.kernels.gpu.device import GpuDevice, describe
from distsim.thresholds import Thresholds
from tests.engine.test_against_reference import assert_state_matches, case
from tests.launch import distsim_json, launch_distsim
from tests.random_circuits import all_active
from tests.traffic import assert_as_planned

BELL = Circuit(2).h(0).cx(0, 1)


def test_no_cupy_names_the_extras(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(InputError, match=r"(?s)needs CuPy.*distsim\[cuda13\].*V100.*distsim\[cuda12\]"):
        distsim.run(BELL, device="gpu")
    assert describe()["gpus"] == [] and "needs CuPy" in describe()["gpu_error"]


def test_real_cupy_with_no_gpu_gives_one_message(real_cupy):
    done = launch_distsim("shor", 15, "--device", "gpu", ranks=2, status=2, env={"CUDA_VISIBLE_DEVICES": ""})
    assert done.stderr.count("finds no GPU") == 1 and "distsim[cuda13]" in done.stderr
    assert "Traceback" not in done.stderr and not done.stdout


def test_plan_needs_no_cupy(tmp_path):
    (tmp_path / "cupy.py").write_text("raise SystemError('CuPy was imported')")
    words = "plan", "grover", "--qubits", 33, "--marked", 5, "--iterations", 1, "--device", "gpu"
    planned = distsim_json(*words, "--device-memory", "16G", env={"PYTHONPATH": str(tmp_path)})
    assert planned["stats"]["bytes_copied"] >= 2 * planned["bytes_per_rank"] == 2**38
    assert {"GPU_memory_bytes_per_second", "PCIe_bytes_per_second"} < set(planned["model"])


def test_describe(shim):
    shim(gpus=2, memory=2**33)
    assert describe() == {"gpus": [{"name": "Host shim", "memory_bytes": 2**33}] * 2, "gpu_error": None}


def test_kernels_that_cannot_be_compiled_name_the_extras(shim):
    shim()

    def get_function(self, name):
        raise RuntimeError("CuPy failed to load libnvrtc.so")

    sys.modules["cupy"].RawModule.get_function = get_function
    with pytest.raises(InputError, match=r"(?s)libnvrtc.*distsim\[cuda12\]"):
        distsim.run(BELL, device="gpu")


@pytest.mark.mpi(ranks=(2,))
@pytest.mark.parametrize(
    ("fault", "message"), [({"gpus": 0}, "finds no GPU"), ({"memory": 2**27}, "GPU 0 has 128 MiB free")]
)
def test_a_fault_on_one_rank_is_raised_on_all(fault, message, shim, world):
    shim(**fault if world.rank else {})
    with pytest.raises(InputError, match=message):
        distsim.run(all_active(5), device="gpu")


@pytest.mark.mpi(ranks=(2,))
def test_memory_that_goes_after_it_was_counted(shim, world):
    shim(memory=16 if world.rank else 2**32)
    sys.modules["cupy"].cuda.runtime.memGetInfo = lambda: (2**32, 2**32)
    with pytest.raises(InputError, match=r"(?s)could not allocate.*--device-memory"):
        distsim.run(all_active(5), device="gpu")


@pytest.mark.mpi(ranks=(3,))
def test_a_spare_rank_takes_no_share_of_a_gpu(shim, world, launched):
    # A rank reserves 2^28 bytes, so three would leave nothing for amplitudes.
    shim(memory=3 * 2**28)
    assert_state_matches(*case(7, 25, 2), device="gpu")
    assert bool(launched) == (world.rank < 2)


def test_too_little_device_memory(shim):
    shim()
    for attempt in distsim.run, forecast:
        with pytest.raises(InputError, match="at least 256 bytes, not 8. Give it a unit"):
            attempt(all_active(9).h(0), device="gpu", device_memory=8)


@pytest.mark.mpi(ranks=(4,))
@pytest.mark.parametrize(("gpus", "own_view", "users"), [(4, False, 1), (2, False, 2), (1, False, 4), (1, True, 1)])
def test_ranks_take_gpus_in_turn_and_share_their_memory(gpus, own_view, users, shim, world):
    machine = shim(gpus=gpus, memory=2**35, bus_prefix=str(world.rank * own_view))
    device = GpuDevice(False, 1, world.node_rank, None, False)
    device.share(world.node_allgather)
    assert machine.current == world.rank % gpus
    # 32 GiB would hold 31 qubits but for the reserve. Half of what is left goes to each stream.
    most = 31 - users.bit_length()
    assert [device.profile(*shape).device_bits for shape in [(most, 1), (most, 2), (40, 1)]] == [None, *[most - 1] * 2]


@pytest.mark.mpi(ranks=(4,))
@pytest.mark.parametrize("size", [1, 2])
def test_jobs_side_by_side_take_different_gpus(size, shim, world):
    from mpi4py import MPI

    machine = shim(gpus=4)
    distsim.run(BELL, device="gpu", comm=MPI.COMM_WORLD.Split(world.rank // size))
    assert machine.current == world.rank


@pytest.mark.mpi(ranks=(2, 4))
def test_all_ranks_stream_if_one_must(shim, world, monkeypatch, set_thresholds):
    machine = shim(gpus=world.size)
    if world.rank == 1:
        monkeypatch.setattr(GpuDevice, "_free_bytes", lambda self: 1024)
        set_thresholds(gpu_reserve_bytes=0)
    assert_state_matches(*case(9, 25, 2), device="gpu")
    assert {stream for stream, *_ in machine.copies} == {0, 1}


@pytest.mark.mpi(ranks=(2,))
@pytest.mark.parametrize("aware", [False, True])
def test_mpi_gets_device_buffers_only_if_it_is_cuda_aware(aware, shim, world, monkeypatch):
    machine, sendrecv, pinned = shim(), world.sendrecv, set()
    # The MPIs that the tests run under have no CUDA support, and must be found so.
    monkeypatch.setenv("DISTSIM_CUDA_AWARE_MPI", "1" if aware else "")

    def watched(send, receive, partner):
        if receive.size and (held := machine.holder(receive.ctypes.data)):
            pinned.add((held.pinned, held.size))
        sendrecv(send, receive, partner)

    monkeypatch.setattr(world, "sendrecv", watched)
    assert_state_matches(*case(7, 60, 2), device="gpu")
    assert pinned == {(not aware, 4 * Thresholds().gpu_chunk_bytes)}


@pytest.mark.parametrize(
    ("name", "details", "trusted"),
    [
        ("Open MPI 4.1.6", "", False),
        ("Open MPI 5.0.7", "", False),
        ("Open MPI 10.4.0", "IBM Spectrum MPI", False),
        ("MPICH 3.4.2", "", False),
        ("MPICH 4.2.0", "", True),
        ("MVAPICH 2.3.7", "", False),
    ],
)
def test_only_an_answer_from_run_time_is_trusted(name, details, trusted, monkeypatch):
    monkeypatch.delenv("DISTSIM_CUDA_AWARE_MPI", raising=False)
    monkeypatch.setattr(cuda_aware, "has_several_ranks", lambda: True)
    monkeypatch.setattr(cuda_aware, "load_library", lambda: Library(name, details))
    for answer in (True, False):
        monkeypatch.setattr(cuda_aware, "_query_cuda_support", lambda answer=answer: answer)
        assert mpi_is_cuda_aware() == (trusted and answer)


@pytest.mark.parametrize(
    ("capability", "message"),
    [((7, 0), r"(?s)7\.0, for which CUDA 13 no longer.*uninstall.*distsim\[cuda12\]"), ((5, 2), r"5\.2.* need 6\.0")],
)
def test_a_gpu_that_is_too_old_for_the_compiler_or_the_kernels(capability, message, shim):
    shim(capability=capability)
    with pytest.raises(InputError, match=message):
        distsim.run(BELL, device="gpu")


@pytest.mark.parametrize("limit", [None, 1024])
def test_a_run_that_streams_says_so_once(limit, shim):
    shim()
    circuit = Circuit(9, 1).append(all_active(9)).measure(0, 0).h(0).measure(0, 0)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        distsim.run(circuit, 20, seed=1, device="gpu", device_memory=limit)
    assert ["streamed through the GPU" in str(note.message) for note in notes] == [True] * bool(limit)


def test_a_bad_word_on_cuda_awareness(monkeypatch):
    monkeypatch.setenv("DISTSIM_CUDA_AWARE_MPI", "yes")
    with pytest.raises(InputError, match="must be 0 or 1, not 'yes'"):
        mpi_is_cuda_aware()


@pytest.mark.parametrize("limit", [2**15, 2**17, 2**19])
def test_the_limit_holds_with_branches_and_second_buffers(limit, shim, set_thresholds):
    """Tables are kept off the device, so that all that is there is amplitudes."""
    set_thresholds(gpu_table_bytes=0)
    machine, circuit = shim(), Circuit(12, 3).append(all_active(12))
    for clbit in range(3):
        circuit.h(clbit).h(11).multiply(3, 7, [4, 5, 6], [11]).measure(clbit, clbit).h(clbit)
    assert len(distsim.run(circuit, 60, seed=1, device="gpu", device_memory=limit).counts) == 8
    assert limit // 2 <= machine.peak <= limit and machine.used() == 0


@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize("limit", [None, 1024])
def test_a_forecast_counts_what_a_run_does(limit, shim, world):
    for seed in range(2):
        machine, circuit = shim(), case(9, 25, seed, wide=False)[0]
        options = {"device": "gpu", "device_memory": limit}
        stats = distsim.run(circuit, 10, **options).stats
        assert_as_planned(stats, forecast(circuit, world.size, 10, **options).stats)
        assert stats.bytes_copied == sum(size for _, *ends, size in machine.copies if limit and limit in ends)
        assert bool(stats.bytes_copied) == bool(limit)
