"""The names under which a noise model finds an instruction: Qiskit's for our own rules, and Aer's for its errors."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from distsim.circuit.gates import ALIASES, NEWER_NAMES
from distsim.circuit.operations import Composite, Gate, PauliRotation, Qubits, Reset, Reversible

OLDER_NAMES = {newer: older for older, newer in NEWER_NAMES.items()}
_CONTROLLED_NAMES = {gate: name for name, gate in ALIASES.items() if gate[1] and name != "cu1"}
_MULTI_CONTROLLED_NAMES = {"x": "mcx", "p": "mcphase"}
# The controlled gates that Aer has, as Qiskit names them when a control is open: the number is the controls' state.
_OPEN_CONTROLS = re.compile(r"(cc[xz]|m?c(?:[xyzp]|sx|swap|r[xyz]|u[123]?)|mcphase|mcr|mcx_gray)_o([0-9]+)")
_LABEL_IS_IGNORED = ("diagonal", "initialize", "multiplexer")


class AerInstruction(NamedTuple):
    """Aer finds its errors under `name`, and those of the X gates around its `open_controls` under `flip_name`."""

    name: str
    open_controls: Qubits = ()
    flip_name: str = "x"


def instruction_name(operation: Reversible) -> str:
    """Qiskit's name for a gate with its controls, such as "cx", "mcx", or "cz_o0" for an open control."""
    if isinstance(operation, Gate):
        name = operation.name
    else:
        name = "pauli_rotation" if isinstance(operation, PauliRotation) else type(operation).__name__.lower()
    controls = len(operation.controls)
    if controls:
        general = _MULTI_CONTROLLED_NAMES.get(name) or (f"c{controls}" if controls > 2 else "c" * controls) + name
        name = _CONTROLLED_NAMES.get((name, controls), general)
    return f"{name}_o{(2**controls - 1) ^ operation.negated}" if operation.negated else name


def aer_instruction(operation: Reversible | Composite) -> AerInstruction:
    """One that Aer does not have goes by its label, or else by Qiskit's name."""
    if isinstance(operation, Composite):
        name, label, qubits = operation.name, operation.label, operation.qubits
        if name in _LABEL_IS_IGNORED:
            return AerInstruction(name)
        if name == "pauli" and (string := _pauli_string(operation)):
            return AerInstruction(string)
    else:
        name, label, qubits = _name_as_written(operation), None, operation.controls + operation.targets
    if not (found := _OPEN_CONTROLS.fullmatch(name)):
        return AerInstruction(label or name)
    closed_name, state = found[1], int(found[2])
    controls = qubits[: -2 if closed_name.endswith("swap") else -1]
    open_controls = tuple(qubit for place, qubit in enumerate(controls) if not (state >> place) & 1)
    return AerInstruction(label or closed_name, open_controls, label or "x")


def is_expanded_by_aer(instruction: Composite) -> bool:
    """Aer runs an `initialize` to a label or a number, but not to amplitudes, as its resets and one-qubit gates."""
    return instruction.name == "initialize" and all(
        isinstance(part, Reset) or (isinstance(part, Gate) and not part.controls) for part in instruction.body
    )


def _name_as_written(operation: Reversible) -> str:
    name = instruction_name(operation)
    if not (isinstance(operation, Gate) and operation.older_name):
        return name
    closed_name = instruction_name(replace(operation, negated=0))
    return OLDER_NAMES.get(closed_name, closed_name) + name.removeprefix(closed_name)


def _pauli_string(gate: Composite) -> str | None:
    """That of a `PauliGate`, whose last letter is on its first qubit. None for a user's own gate of that name."""
    letters = dict.fromkeys(reversed(gate.qubits), "I")
    for part in gate.body:
        if not (isinstance(part, Gate) and part.name in ("id", "x", "y", "z") and not part.controls):
            return None
        letters[part.targets[0]] = part.name[0].upper()
    return "".join(letters.values())
