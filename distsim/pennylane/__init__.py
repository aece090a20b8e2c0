"""The PennyLane device `distsim.qubit`. PennyLane finds it by that name, so users need not import this package."""

from distsim.pennylane.device import Device

__all__ = ["Device"]
