"""What `doctor` finds on GPUs that work, and on those that do not."""

import warnings
from argparse import Namespace

import pytest

from distsim.cli.commands import doctor
from distsim.kernels.gpu.driver import Gpu

KERNELS = "sweep", "rotate_paulis", "sum_by_digit"


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(doctor, "measure_exchange", lambda world: None)


def examine():
    answer = doctor.execute(Namespace(srun_mpi=False))
    return answer, "\n".join(answer.lines)


def test_without_a_gpu_nothing_is_tried(shim):
    shim(gpus=0)
    answer, text = examine()
    assert answer.found and answer.data["gpu_problems"] is None and "GPU check" not in text


def test_each_gpu_runs_a_circuit(shim, launched):
    shim(gpus=2)
    answer, text = examine()
    assert answer.found and answer.data["gpu_problems"] == [] and "agrees with the CPU" in text
    assert set(launched) == {(number, name) for number in (0, 1) for name in KERNELS}


@pytest.mark.mpi(ranks=(2,))
@pytest.mark.parametrize(
    ("fault", "message"),
    [({"gpus": 0}, "sees no GPU"), ({"capability": (7, 0)}, "cuda12"), ({"memory": 2**27}, "128 MiB free")],
)
def test_a_gpu_that_cannot_run_is_reported_with_all_else(fault, message, shim, world):
    shim(**fault if world.rank else {})
    answer, text = examine()
    [problem] = answer.data["gpu_problems"]
    assert problem.startswith("rank 1: ") and message in problem and problem in text and "MPI library" in text
    assert not answer.found and answer.data["gpu_exchange"] is None


@pytest.mark.mpi(ranks=(3,))
def test_three_ranks_check_their_gpus(shim):
    shim(gpus=3)
    answer, _ = examine()
    assert answer.found and answer.data["gpu_exchange"] == "host"


@pytest.mark.parametrize("skipped", KERNELS)
def test_a_wrong_result_is_noticed(skipped, shim, monkeypatch):
    shim()
    launch = Gpu.launch
    monkeypatch.setattr(Gpu, "launch", lambda self, name, *rest, **_: name == skipped or launch(self, name, *rest))
    answer, text = examine()
    assert not answer.found and "GPU 0 differs from the CPU" in text


@pytest.mark.mpi(ranks=(2,))
@pytest.mark.parametrize(("where", "altered"), [("host", False), ("device", False), ("device", True)])
def test_a_buffer_goes_between_ranks(where, altered, shim, world, monkeypatch):
    machine, sendrecv, pinned = shim(gpus=2), world.sendrecv, []
    monkeypatch.setenv("DISTSIM_CUDA_AWARE_MPI", str(int(where == "device")))

    def watched(send, receive, partner):
        pinned.append(machine.holder(send.ctypes.data).pinned)
        sendrecv(send, receive, partner)
        receive[-1] ^= altered and world.rank

    monkeypatch.setattr(world, "sendrecv", watched)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        answer, text = examine()
    assert pinned == [where == "host"] and answer.data["gpu_exchange"] == where
    assert any("If that crashes" in str(note.message) for note in notes) == (where == "device")
    assert answer.found != altered == ("rank 1: the GPU buffer from rank 0 arrived altered" in text)
