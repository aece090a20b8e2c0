"""The instructions of IBM's devices, which Qiskit knows only by name."""

from __future__ import annotations

import re

from distsim.circuit.operations import Block, Composite, Measure, Qubits, Reset

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
RESET = re.compile(r"reset_\w+")


def measure_or_reset(name: str, qubit: int, clbits: Qubits) -> Block:
    """`MeasureReset`, `MidCircuitMeasure` or `MidCircuitReset`; nothing for any other name."""
    if len(clbits) == 1 and name.startswith("measure_reset"):
        return Measure(qubit, clbits[0]), Reset(qubit)
    if len(clbits) == 1 and name.startswith("measure_"):
        return (Measure(qubit, clbits[0]),)
    return (Reset(qubit),) if not clbits and RESET.fullmatch(name) else ()


def delay(length: float, unit: str, qubits: Qubits) -> Block:
    """A wait, which matters only to a noise model. The unit is "dt", the device's time step, or one of seconds."""
    if unit != "dt":
        length, unit = length * _SECONDS[unit], "s"
    return tuple(Composite("delay", (qubit,), (), None, length, unit) for qubit in qubits)
