"""What other tools add to OpenQASM and to Qiskit: one module for each tool.

`formats/qasm2/classical.py` has the classical statements that pytket, PennyLane and Cirq add to OpenQASM 2.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from distsim.circuit.operations import Operation


@dataclass(frozen=True)
class DialectGate:
    """A gate that a tool calls without defining it. `build` takes the angles and then the qubits."""

    params: int
    qubits: int
    build: Callable[..., Sequence[Operation]]
