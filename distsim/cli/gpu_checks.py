"""What `doctor` tries on GPUs: a small circuit on each, and a buffer sent between ranks."""

from __future__ import annotations

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from distsim.cluster.cuda_aware import mpi_is_cuda_aware
from distsim.cluster.probe import partners_by_bit
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.kernels.gpu.device import GpuDevice
from distsim.kernels.gpu.trial import difference_from_cpu

_TOLERANCES = {"double": 1e-11, "single": 1e-4}
# A megabyte, since MPI libraries send small messages by another route.
_BUFFER_BITS = 16
_HOST_BUFFERS = "set DISTSIM_CUDA_AWARE_MPI=0"


class GpuChecks(NamedTuple):
    """`exchange` is where the buffer lay that MPI sent, "device" or "host", or None if none was sent."""

    problems: list[str]
    exchange: str | None = None


def check_gpus(world: World, gpus_in_sight: int) -> GpuChecks | None:
    """All ranks call it, and get the same answer: None if no rank sees a GPU."""
    if not world.maximum(gpus_in_sight):
        return None
    problems = _of_all_ranks(world, _circuit_problems(world, gpus_in_sight))
    if problems or world.size == 1:
        return GpuChecks(problems)
    with world.together():
        cuda_aware = mpi_is_cuda_aware()
    on_device = bool(world.maximum(cuda_aware))
    if on_device:
        # Said beforehand, since an MPI that cannot reach the GPU ends the process.
        warnings.warn(f"handing MPI a buffer on the GPU. If that crashes, {_HOST_BUFFERS}.", stacklevel=1)
    return GpuChecks(_of_all_ranks(world, _exchange_problems(world, cuda_aware)), "device" if on_device else "host")


def _of_all_ranks(world: World, own: list[str]) -> list[str]:
    return [f"rank {rank}: {problem}" for rank, problems in enumerate(world.allgather(own)) for problem in problems]


def _circuit_problems(world: World, gpus_in_sight: int) -> list[str]:
    """Tries this rank's own GPU, and its share of those that no rank of the node would take."""
    if not gpus_in_sight:
        return ["it sees no GPU, though other ranks do"]
    numbers = range(world.node_rank % gpus_in_sight, gpus_in_sight, world.node_size)
    return [problem for number in numbers if (problem := _problem_of(number))]


def _problem_of(number: int) -> str | None:
    for precision, tolerance in _TOLERANCES.items():
        try:
            difference = difference_from_cpu(number, precision == "single")
        except InputError as error:
            return " ".join(str(error).split())
        except RuntimeError as error:
            return f"GPU {number} failed ({' '.join(str(error).split())})"
        # Written so that NaN fails too.
        if not difference < tolerance:
            return f"GPU {number} differs from the CPU by {difference:.1e} in {precision} precision. Do not use it."
    return None


def _exchange_problems(world: World, cuda_aware: bool) -> list[str]:
    """Trades known amplitudes across each rank bit, through the buffers that a run would use."""
    values, problems = np.arange(1 << _BUFFER_BITS, dtype=np.complex128), []
    with world.together():
        device = GpuDevice(False, 1, world.node_rank, None, cuda_aware)
        own = device.allocate(_BUFFER_BITS, device.profile(_BUFFER_BITS, 2))
        arrived = own.blank(_BUFFER_BITS)
        for store in (own, arrived):
            store.resize(_BUFFER_BITS, keep=0)
        own.write(0, values + 1j * world.rank)
    for partner in partners_by_bit(world):
        if partner is None:
            continue
        own.trade_copy(0, arrived, partial(world.sendrecv, partner=partner))
        if not np.array_equal(arrived.read(0, len(values)), values + 1j * partner):
            remedy = _HOST_BUFFERS if cuda_aware else "report it to your site"
            problems.append(f"the GPU buffer from rank {partner} arrived altered; {remedy}")
    return problems
