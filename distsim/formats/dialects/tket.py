"""Quantinuum's gates, which pytket writes under `include "hqslib1.inc"`.

The other gates of that library are those of qelib1.inc, and pytket gives them Qiskit's matrices.
"""

from __future__ import annotations

from math import pi

from distsim.circuit.operations import Gate
from distsim.formats.dialects import DialectGate

LIBRARIES = ("hqslib1.inc", "hqslib1_dev.inc")

GATES = {
    "Rz": DialectGate(1, 1, lambda angle, qubit: [Gate("rz", (qubit,), (angle,))]),
    "U1q": DialectGate(2, 1, lambda theta, phi, qubit: [Gate("r", (qubit,), (theta, phi))]),
    "ZZ": DialectGate(0, 2, lambda *pair: [Gate("rzz", pair, (pi / 2,))]),
    "RZZ": DialectGate(1, 2, lambda angle, *pair: [Gate("rzz", pair, (angle,))]),
    "Rxxyyzz": DialectGate(
        3, 2, lambda xx, yy, zz, *pair: [Gate("rxx", pair, (xx,)), Gate("ryy", pair, (yy,)), Gate("rzz", pair, (zz,))]
    ),
}
# Advice to the device's scheduler, which pytket reads as barriers: the number of angles and of qubits of each.
BARRIERS = {"sleep": (1, 1), **{f"{name}{size}": (0, size) for name in ("order", "group") for size in range(2, 21)}}
