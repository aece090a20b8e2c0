"""Noise as plain data: channels, and the model that says where they act."""

from distsim.noise.channels import (
    Channel,
    amplitude_damping,
    bitflip,
    coherent,
    depolarizing,
    kraus,
    pauli,
    phase_damping,
    random_rotation,
    reset,
    thermal_relaxation,
)
from distsim.noise.model import NoiseModel

__all__ = [
    "Channel",
    "NoiseModel",
    "amplitude_damping",
    "bitflip",
    "coherent",
    "depolarizing",
    "kraus",
    "pauli",
    "phase_damping",
    "random_rotation",
    "reset",
    "thermal_relaxation",
]
