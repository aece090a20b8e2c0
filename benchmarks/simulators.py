"""How each simulator is run and timed: allocation, fusion or planning, and simulation, but not parsing or conversion.

A simulator is a function of a file, the indices to read and the threads. It gives a run: a function of a setting that
returns the seconds and the amplitudes.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from measuring import timed

import distsim
from distsim.kernels.cpu.device import instruction_sets

Run = Callable[[Any], tuple[float, Sequence[complex]]]
_COMMON_GATES = "u3 u2 u1 u p rx ry rz h x y z s sdg t tdg sx cx cy cz cu1 cp cu3 rxx rzz swap ccx cswap"


@dataclass(frozen=True)
class Simulator:
    """`settings` begin with the one that is most often the best, so that the others are cut off early."""

    name: str
    module: str
    precision: str
    settings: dict[str, Any]
    prepare: Callable[[Path, list[int], int], Run]


def _read(path: Path) -> Any:
    """The file as a Qiskit circuit of gates that all peers know, without its terminal measurements."""
    from qiskit import qasm2, transpile
    from qiskit.transpiler.passes import RemoveBarriers, RemoveResetInZeroState

    try:
        circuit = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    except qasm2.QASM2ParseError:
        from distsim.formats import to_qiskit

        circuit = to_qiskit(distsim.load(path))
    common = _COMMON_GATES.split()
    if set(circuit.count_ops()) <= set(common):
        return circuit
    circuit = RemoveResetInZeroState()(RemoveBarriers()(circuit))
    circuit.remove_final_measurements()
    if circuit.has_control_flow_op() or {"measure", "reset"} & set(circuit.count_ops()):
        raise distsim.InputError("it measures or resets before its end, so there is no one state to compare")
    return transpile(circuit, basis_gates=common, optimization_level=0)


def _gates(circuit: Any) -> Iterator[tuple[Any, list[int]]]:
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    return ((step.operation, [numbers[qubit] for qubit in step.qubits]) for step in circuit.data)


def _distsim(precision: Any, simd: str, path: Path, indices: list[int], threads: int) -> Run:
    os.environ["DISTSIM_SIMD"] = simd
    circuit = distsim.load(path)

    def run(_: None) -> tuple[float, Sequence[complex]]:
        seconds, state = timed(lambda: distsim.simulate(circuit, precision=precision, threads=threads))
        return seconds, state.amplitudes(indices).tolist()

    return run


def _qsim(path: Path, indices: list[int], threads: int) -> Run:
    import cirq
    from qsimcirq import QSimOptions, QSimSimulator

    circuit = _read(path)
    # Cirq's first qubit is the most significant, in a state and in a matrix.
    line = cirq.LineQubit.range(circuit.num_qubits)[::-1]
    named = {"h": cirq.H, "x": cirq.X, "cx": cirq.CNOT, "cz": cirq.CZ, "swap": cirq.SWAP}
    operations = []
    for gate, qubits in _gates(circuit):
        on = [line[qubit] for qubit in qubits]
        operations.append(named[gate.name](*on) if gate.name in named else cirq.MatrixGate(gate.to_matrix())(*on[::-1]))
    used = {qubit for operation in operations for qubit in operation.qubits}
    operations += [cirq.I(qubit) for qubit in line if qubit not in used]

    # Cirq's translation is slow and no part of the simulation, so the call that it ends in is noted, to time alone.
    simulator, request = QSimSimulator(QSimOptions(cpu_threads=threads)), {}
    core = simulator._sim_module

    class Recorder:
        qsim_simulate = staticmethod(request.update)

    simulator._sim_module = Recorder
    next(simulator.compute_amplitudes_sweep_iter(cirq.Circuit(operations), indices, None))
    return lambda width: timed(lambda: core.qsim_simulate({**request, "f": width}))


def _aer(path: Path, indices: list[int], threads: int) -> Run:
    from qiskit_aer import AerSimulator

    circuit = _read(path)
    circuit.save_amplitudes(indices)

    def run(width: int) -> tuple[float, Sequence[complex]]:
        fusion = {"fusion_max_qubit": width} if width else {"fusion_enable": False}
        simulator = AerSimulator(method="statevector", max_parallel_threads=threads, **fusion)
        return timed(lambda: simulator.run(circuit, shots=1).result().data()["amplitudes"])

    return run


def _qulacs(path: Path, indices: list[int], threads: int) -> Run:
    from qulacs import QuantumCircuit, QuantumState, gate
    from qulacs.circuit import QuantumCircuitOptimizer

    source = _read(path)
    circuit = QuantumCircuit(source.num_qubits)
    named = {"h": gate.H, "x": gate.X, "cx": gate.CNOT, "cz": gate.CZ, "swap": gate.SWAP, "ccx": gate.TOFFOLI}
    for operation, qubits in _gates(source):
        if operation.name in named:
            converted = named[operation.name](*qubits)
        elif operation.name in ("cu1", "cp"):
            converted = gate.DenseMatrix(qubits[1], operation.base_gate.to_matrix())
            converted.add_control_qubit(qubits[0], 1)
        else:
            converted = gate.DenseMatrix(qubits, operation.to_matrix())
        circuit.add_gate(converted)

    def simulate(fresh: Any, block: int | str | None) -> Any:
        if block == "light":
            QuantumCircuitOptimizer().optimize_light(fresh)
        elif block:
            QuantumCircuitOptimizer().optimize(fresh, block)
        state = QuantumState(source.num_qubits)
        fresh.update_quantum_state(state)
        return state

    def run(block: int | str | None) -> tuple[float, Sequence[complex]]:
        seconds, state = timed(partial(simulate, circuit.copy(), block))
        return seconds, [state.get_amplitude(index) for index in indices]

    return run


def _lightning(module: str, path: Path, indices: list[int], threads: int) -> Run:
    """Straight on the compiled state vector, without PennyLane's Python layers."""
    # As Kokkos advises. It is read when OpenMP is loaded, with the module.
    os.environ.update({"OMP_PROC_BIND": "spread", "OMP_PLACES": "threads"} if "kokkos" in module else {})
    vector, circuit = import_module(module).StateVectorC128, _read(path)
    named = {"h": "Hadamard", "x": "PauliX", "u1": "PhaseShift", "rx": "RX", "rz": "RZ", "u3": "Rot", "cx": "CNOT"}
    named |= {"cz": "CZ", "cu1": "ControlledPhaseShift", "swap": "SWAP", "ccx": "Toffoli"}
    calls = []
    for gate, qubits in _gates(circuit):
        line, angles = [circuit.num_qubits - 1 - qubit for qubit in qubits], list(map(float, gate.params))
        if gate.name == "u3":
            # U(θ, φ, λ) is Rot(λ, θ, φ), up to a global phase.
            angles.insert(0, angles.pop())
        if gate.name in named:
            calls.append((named[gate.name], (line, False, angles)))
        else:
            calls.append(("applyMatrix", (gate.to_matrix(), line[::-1], False)))

    def simulate() -> Any:
        state = vector(circuit.num_qubits)
        for method, arguments in calls:
            getattr(state, method)(*arguments)
        return state

    def run(_: None) -> tuple[float, Sequence[complex]]:
        seconds, state = timed(simulate)
        copy = np.empty(1 << circuit.num_qubits, dtype=np.complex128)
        (state.DeviceToHost if "kokkos" in module else state.getState)(copy)
        return seconds, copy[indices]

    return run


def _qevedo(precision: str, path: Path, indices: list[int], threads: int) -> Run:
    """Timed on one shot, which spares it a copy of the state. It gives amplitudes in double precision only."""
    from qevedo import simulator
    from qiskit import qasm2

    text = qasm2.dumps(_read(path))
    amplitudes = simulator.statevector(text, threads=threads)[indices]
    circuit = simulator.Circuit.from_qasm(text).measure_all()
    one_shot = partial(simulator.run, circuit, 1, backend="statevector", precision=precision, threads=threads)
    return lambda _: (timed(one_shot)[0], amplitudes)


def _lightning_build(name: str) -> Simulator:
    module = f"pennylane_lightning.lightning_{name}_ops"
    return Simulator(f"lightning-{name}", module, "double", {"": None}, partial(_lightning, module))


def _fusing(*widths: int) -> dict[str, int]:
    return {f"fusing {width} qubits" if width else "no fusion": width for width in widths}


_OPTIMISERS = {"light optimiser": "light", "no optimiser": None, "blocks of 2 qubits": 2}
PEERS = {
    peer.name: peer
    for peer in (
        Simulator("qevedo-single", "qevedo", "single", {"": None}, partial(_qevedo, "single")),
        Simulator("qevedo-double", "qevedo", "double", {"": None}, partial(_qevedo, "double")),
        Simulator("qsim", "qsimcirq", "single", _fusing(4, 3, 2), _qsim),
        Simulator("aer", "qiskit_aer", "double", _fusing(3, 5, 2, 0), _aer),
        Simulator("qulacs", "qulacs", "double", _OPTIMISERS, _qulacs),
        _lightning_build("qubit"),
        _lightning_build("kokkos"),
    )
}


def tuned_instruction_sets() -> list[str]:
    return [name for name in instruction_sets() if name != "baseline"] or ["baseline"]


def our_simulator(precision: str, simd: str) -> Simulator:
    return Simulator(
        f"distsim {simd} {precision}", "distsim", precision, {"": None}, partial(_distsim, precision, simd)
    )
