"""Checks the options of a run, and picks the device that they name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any

from distsim.cluster.cuda_aware import mpi_is_cuda_aware
from distsim.errors import InputError, whole_number
from distsim.kernels.cpu.device import CpuDevice
from distsim.kernels.gpu.device import GpuDevice, gpu_profile
from distsim.kernels.store import Device
from distsim.methods.interface import Method
from distsim.methods.table import METHODS
from distsim.noise.channels import Channel, parse_noise
from distsim.options import RunOptions
from distsim.planner.steps import HardwareProfile

MAX_SHOTS = 100_000_000
MAX_THREADS = 4096
_CHOICES = {"precision": ("double", "single"), "device": ("cpu", "gpu"), "method": tuple(METHODS)}


@dataclass(frozen=True)
class Settings:
    seed: int | None
    precision: str
    threads: int | None
    device: str
    device_memory: int | None
    method: str
    channels: tuple[Channel, ...]
    checkpoint_every: float | None

    @property
    def single(self) -> bool:
        return self.precision == "single"

    @property
    def method_type(self) -> type[Method]:
        return METHODS[self.method]

    def open_device(self, threads: int, node_rank: int) -> Device:
        if self.device == "gpu":
            return GpuDevice(self.single, threads, node_rank, self.device_memory, mpi_is_cuda_aware())
        return CpuDevice(self.single, threads)

    def assumed_profile(self, capacity: int, buffers: int) -> HardwareProfile:
        """What a forecast plans for: this processor, or a GPU that has `device_memory`, or else room for all."""
        if self.device == "gpu":
            return gpu_profile(capacity, buffers, self.single, self.device_memory)
        return CpuDevice(self.single, 1).profile(capacity, buffers)


def checked_settings(options: RunOptions) -> Settings:
    given: Mapping[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in options:
        if name not in RunOptions.__annotations__:
            raise InputError(f"there is no option {name!r}; the options are {', '.join(RunOptions.__annotations__)}")
    for name, choices in _CHOICES.items():
        if given.get(name, choices[0]) not in choices:
            raise InputError(f"{name} must be {' or '.join(choices)}, not {given[name]!r}")
    if "device_memory" in given and given.get("device") != "gpu":
        raise InputError("a limit on device memory needs the device 'gpu'")
    method = METHODS[given.get("method", _CHOICES["method"][0])]
    if (device := given.get("device", "cpu")) not in method.devices:
        able = " or ".join(repr(name) for name, other in METHODS.items() if device in other.devices)
        raise InputError(
            f"the method {method.name!r} runs on the device {method.devices[0]!r} only; a GPU needs the method {able}"
        )
    if not callable(given.get("progress", print)):
        raise InputError(f"progress must be a function to call, not {given['progress']!r}")
    every = given.get("checkpoint_every")
    if every is not None and not (isinstance(every, (int, float)) and isfinite(every) and every >= 0):
        raise InputError(f"the time between checkpoints must be 0 or more seconds, not {every!r}")
    if every is not None and "checkpoint" not in given:
        raise InputError("a time between checkpoints needs a checkpoint folder to write them in")

    def number(name: str, least: int, most: int | None) -> int | None:
        return whole_number(name.replace("_", " "), given[name], least, most) if name in given else None

    return Settings(
        seed=number("seed", 0, 2**64 - 1),
        threads=number("threads", 1, MAX_THREADS),
        device_memory=number("device_memory", 1, None),
        channels=parse_noise(given.get("noise")),
        checkpoint_every=every,
        **{name: given.get(name, choices[0]) for name, choices in _CHOICES.items()},
    )
