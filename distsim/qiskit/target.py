"""What the backend tells Qiskit's transpiler that it can run."""

from __future__ import annotations

from collections.abc import Collection
from copy import deepcopy
from typing import Any

from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.transpiler import CouplingMap, Target

from distsim.errors import InputError
from distsim.formats.qiskit.gates import STANDARD_GATES
from distsim.qiskit.saves import SAVES

# Memory limits only the qubits that a circuit uses, which `run` checks. The transpiler still needs some number.
NUM_QUBITS = 1024

_STANDARD = library.get_standard_gate_name_mapping()
# A class stands for an instruction of any width.
_GATES = {
    **{name: gate for name, gate in _STANDARD.items() if name in STANDARD_GATES},
    "diagonal": library.DiagonalGate,
    "initialize": library.Initialize,
    "mcmt": library.MCMTGate,
    "mcphase": library.MCPhaseGate,
    "mcx": library.MCXGate,
    "multiplexer": library.UCGate,
    "pauli": library.PauliGate,
    "permutation": library.PermutationGate,
    "unitary": library.UnitaryGate,
}
# The transpiler knows these by name alone, so Aer's own classes are not needed.
_SIMULATOR_ONLY = dict.fromkeys([*SAVES, "kraus", "quantum_channel", "superop"], qk.Instruction)
# Gates that Aer adds to Qiskit's. A model's errors for them would be lost if they were decomposed.
_AER_ONLY = (
    "cu2",
    "mcp",
    "mcr",
    "mcrx",
    "mcry",
    "mcrz",
    "mcswap",
    "mcsx",
    "mcu",
    "mcu1",
    "mcu2",
    "mcu3",
    "mcx_gray",
    "mcy",
    "mcz",
)
_NOT_GATES = {
    **{name: _STANDARD[name] for name in ("delay", "measure", "reset")},
    "box": qk.BoxOp,
    "break_loop": qk.BreakLoopOp,
    "continue_loop": qk.ContinueLoopOp,
    "for_loop": qk.ForLoopOp,
    "if_else": qk.IfElseOp,
    "store": qk.Store,
    "switch_case": qk.SwitchCaseOp,
    "while_loop": qk.WhileLoopOp,
    **_SIMULATOR_ONLY,
}


def simulator_target(basis_gates: Collection[str] | None, coupling_map: Any, num_qubits: int) -> Target:
    """Every gate that runs best as it is, or only the `basis_gates`; between any qubits, or only the coupled ones."""
    gates = {name: gate for name, gate in _GATES.items() if basis_gates is None or name in basis_gates}
    gates |= {name: qk.Instruction for name in _AER_ONLY if name in (basis_gates or ())}
    if coupling_map is None:
        target = Target(num_qubits=num_qubits)
        for name, instruction in (gates | _NOT_GATES).items():
            target.add_instruction(instruction, name=name)
        return target
    coupling = coupling_map if isinstance(coupling_map, CouplingMap) else CouplingMap(coupling_map)
    places = {1: [(qubit,) for qubit in range(coupling.size())], 2: list(coupling.get_edges())}
    target = Target(num_qubits=coupling.size())
    for name, instruction in (gates | _NOT_GATES).items():
        if not isinstance(instruction, type) and instruction.num_qubits in places:
            target.add_instruction(instruction, dict.fromkeys(places[instruction.num_qubits]), name=name)
        elif name in _NOT_GATES:
            target.add_instruction(instruction, name=name)
    return target


def device_target(device: Target) -> Target:
    """A device's gates, couplings and timings, and the instructions that only a simulator has."""
    target = deepcopy(device)
    for name, instruction in _SIMULATOR_ONLY.items():
        if name not in target:
            target.add_instruction(instruction, name=name)
    return target


def require_known_gates(names: Collection[str]) -> None:
    for name in names:
        if name not in _GATES and name not in _NOT_GATES and name != "barrier":
            raise InputError(f"basis_gates cannot have {name!r}; the backend's gates are {', '.join(sorted(_GATES))}")
