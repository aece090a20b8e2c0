"""A small circuit on one GPU, set beside the CPU's result."""

from __future__ import annotations

import numpy as np

from distsim.circuit import Circuit
from distsim.circuit.operations import Reversible
from distsim.kernels.cpu.store import CpuStore
from distsim.kernels.gpu.device import GpuDevice
from distsim.kernels.store import Amplitudes, Digits, Store
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.steps import PauliRotations, Stage, Step
from distsim.planner.plan import plan

# More than a tile holds, so that several blocks run.
QUBITS = 14


def difference_from_cpu(gpu_number: int, single: bool) -> float:
    """Compiles the kernels, runs the circuit on both devices, and gives the length of the results' difference."""
    device = GpuDevice(single, 1, gpu_number, None, False)
    profile = device.profile(QUBITS, 1)
    _, points = plan(_gates(), Layout.empty(QUBITS, 1).holding(range(QUBITS)), profile)
    steps = [point.step for point in points]
    on_gpu, on_cpu = _run(steps, device.allocate(QUBITS, profile)), _run(steps, CpuStore(QUBITS, profile, 1))
    return float(np.linalg.norm(on_gpu - on_cpu))


def _gates() -> list[Reversible]:
    circuit = Circuit(QUBITS)
    for qubit in range(QUBITS):
        circuit.ry(0.3 + qubit, qubit)
    for qubit in range(QUBITS):
        circuit.cx(qubit, (qubit + 5) % QUBITS).cp(0.7, qubit, (qubit + 3) % QUBITS).h(qubit)
    # A long run, since the planner would make a few rotations into gates.
    for first in range(QUBITS):
        string = " ".join(f"{letter}{(first + 2 * place) % QUBITS}" for place, letter in enumerate("XYZXXY"))
        circuit.pauli_rotation(0.9, string)
    return [operation for operation in circuit.operations if isinstance(operation, Reversible)]


def _run(steps: list[Step], store: Store) -> Amplitudes:
    """The final amplitudes, followed by the probabilities of the lowest bit."""
    store.resize(QUBITS, keep=0)
    store.write(0, np.ones(1, dtype=store.dtype))
    for step in steps:
        if isinstance(step, PauliRotations):
            store.rotate_paulis(step.strings, step.angles, 0)
        else:
            assert isinstance(step, Stage)
            store.run_stage(step, 0)
    probabilities = store.sum_probabilities(Digits([1], 0), 2, 0, np.zeros(1, dtype=np.int64))
    return np.append(store.read(0, 1 << QUBITS), probabilities)
