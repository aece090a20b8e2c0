"""Aer's save instructions: where they stand in a circuit, and what each reads from a state. Aer is not imported."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from distsim.circuit import Circuit
from distsim.circuit.operations import Block, Composite, Operation, Qubits
from distsim.errors import InputError
from distsim.formats.qiskit.classical_import import Places
from distsim.formats.qiskit.importer import Importer
from distsim.jobs.state import State
from distsim.operators.observable import Observable

# By the instruction's name, the method of `QuantumCircuit` that adds it.
SAVES = {
    "save_amplitudes": "save_amplitudes",
    "save_density_matrix": "save_density_matrix",
    "save_expval": "save_expectation_value",
    "save_probabilities": "save_probabilities",
    "save_statevector": "save_statevector",
}
# The name of the empty operation that holds a save's place in a converted circuit.
_MARK = "save instruction"


@dataclass(frozen=True)
class Save:
    """One instruction. Over the shots it keeps a "single" value, a "list", an "average" or a sum ("accum").

    If it is `conditional`, it does so for each value of the classical bits.
    """

    name: str
    label: str
    qubits: Qubits
    params: tuple[Any, ...]
    keeps: str
    conditional: bool

    def __str__(self) -> str:
        return f"{SAVES[self.name]} (label {self.label!r})"

    @property
    def needs_pure_state(self) -> bool:
        return self.name in ("save_statevector", "save_amplitudes")

    @property
    def is_of_all_shots(self) -> bool:
        """Whether the mixture of all shots' states has the answer."""
        return self.keeps in ("average", "accum") and not self.conditional

    def read(self, state: State) -> Any:
        """As a number or an array, which can be summed. As in Aer, amplitudes keep the circuit's order of qubits."""
        match self.name:
            case "save_statevector":
                return state.to_numpy()
            case "save_amplitudes":
                return state.amplitudes(self.params)
            case "save_probabilities":
                return state.probabilities(self.qubits)
            case "save_density_matrix":
                return state.density_matrix(self.qubits)
        return state.expectation(Observable([(size, self._paulis(label)) for label, (size, _) in self.params]))

    def in_aers_form(self, value: Any) -> Any:
        if self.name == "save_statevector":
            return Statevector(value)
        return DensityMatrix(value) if self.name == "save_density_matrix" else value

    def _paulis(self, label: str) -> dict[int, str]:
        return {qubit: letter for qubit, letter in zip(self.qubits, reversed(label), strict=True) if letter != "I"}


class SavingImporter(Importer):
    """Leaves a mark for each save instruction, and reports all classical bits as one register, as a `Result` does."""

    def __init__(self, source: QuantumCircuit) -> None:
        super().__init__(source)
        self.saves: dict[str, Save] = {}

    def convert(self) -> Circuit:
        circuit = super().convert()
        circuit.registers = {"memory": tuple(range(self.source.num_clbits))}
        return circuit

    def instruction(self, operation: Any, qubits: Qubits, clbits: Qubits, places: Places) -> Block:
        if not operation.name.startswith("save_") or getattr(operation, "definition", None) is not None:
            return super().instruction(operation, qubits, clbits, places)
        if operation.name not in SAVES or not hasattr(operation, "_subtype"):
            raise InputError(f"{operation.name} is not supported; the backend has Aer's {', '.join(SAVES.values())}")
        kind = operation._subtype
        save = Save(
            operation.name, operation.label, qubits, tuple(operation.params), kind.removeprefix("c_"), kind[:2] == "c_"
        )
        if self._depth > 1:
            raise InputError(f"{save} is inside control flow or another instruction; put it in the circuit itself")
        if save.label in (*self.saves, "counts", "memory"):
            raise InputError(f"{save} needs another label, since the result already has data of that name")
        if save.needs_pure_state and len(qubits) != self.source.num_qubits:
            raise InputError(
                f"{save} is on {len(qubits)} of the circuit's {self.source.num_qubits} qubits, and needs them all. "
                "For some of them, use save_density_matrix"
            )
        self.saves[save.label] = save
        return (Composite(_MARK, (), (), save.label),)


def label_of_mark(operation: Operation) -> str | None:
    """None for any other operation."""
    return operation.label if type(operation) is Composite and operation.name == _MARK else None
