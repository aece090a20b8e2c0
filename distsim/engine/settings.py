"""Checks the options of a run, and picks the device that they name."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Any

from distsim.cluster.cuda_aware import mpi_is_cuda_aware
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.kernels.cpu.device import CpuDevice
from distsim.kernels.gpu.device import GpuDevice, gpu_profile
from distsim.kernels.store import Device
from distsim.methods.table import METHODS
from distsim.noise.model import NoiseModel, combined_noise
from distsim.options import RunOptions, checked_options
from distsim.planner.ir.steps import HardwareProfile

MAX_SHOTS = 100_000_000


@dataclass(frozen=True)
class Settings:
    """The checked options. `noise_specs` are those of `noise`, if it was given as nothing but specifications."""

    seed: int | None
    precision: str
    threads: int | None
    device: str
    device_memory: int | None
    method: str
    noise: NoiseModel
    noise_specs: list[str] | None
    checkpoint_every: float | None

    @property
    def plain_noise(self) -> Any:
        """The noise as JSON values, which `noise=` takes again."""
        return self.noise.to_dict() if self.noise_specs is None else self.noise_specs

    @property
    def single(self) -> bool:
        return self.precision == "single"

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
    """On this rank alone."""
    given = checked_options(options)
    method = METHODS.get(given["method"])
    if method and given["device"] not in method.devices:
        able = " or ".join(repr(name) for name, other in METHODS.items() if given["device"] in other.devices)
        raise InputError(
            f"the method {method.name!r} runs on the device {method.devices[0]!r} only; a GPU needs the method {able}"
        )
    noise, specs = combined_noise(given["noise"])
    names = "seed", "precision", "threads", "device", "device_memory", "method", "checkpoint_every"
    return Settings(**{name: given[name] for name in names}, noise=noise, noise_specs=specs)


def shared_settings(world: World, kind: str, options: RunOptions) -> Settings:
    """The settings of a job of this kind, once it is clear that all ranks have the same."""
    if world.size == 1:
        return checked_settings(options)
    noise = options.get("noise")
    parts = noise if isinstance(noise, (list, tuple)) else [noise]
    if world.broadcast(any(_names_a_file(part) for part in parts)):
        # Only rank 0 need see the file.
        options = {**options, "noise": world.on_root(lambda: combined_noise(noise)[0])}
    with world.together():
        settings = checked_settings(options)
    shared = vars(replace(settings, threads=None)) | {"noise": None}
    world.require_same("the options", (kind, shared, options.get("checkpoint") is None))
    if settings.noise_specs is None:
        world.require_same("the noise model", blake2b(json.dumps(settings.plain_noise).encode()).hexdigest()[:16])
    return settings


def _names_a_file(noise: object) -> bool:
    return noise.startswith("@") if isinstance(noise, str) else isinstance(noise, os.PathLike)
