"""Aer's save instructions as records, and the rows of those as the data that Aer gives. Aer is not imported."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from distsim.circuit import Circuit
from distsim.circuit.operations import Block, Qubits, Record
from distsim.engine.records import Values
from distsim.errors import InputError
from distsim.formats.qiskit.classical_import import Places
from distsim.formats.qiskit.importer import Importer
from distsim.jobs.result import Result
from distsim.jobs.samples import checked_basis_indices
from distsim.operators.observable import Observable, qubits_acted_on

# By the instruction's name, the method of `QuantumCircuit` that adds it.
SAVES = {
    "save_amplitudes": "save_amplitudes",
    "save_density_matrix": "save_density_matrix",
    "save_expval": "save_expectation_value",
    "save_probabilities": "save_probabilities",
    "save_statevector": "save_statevector",
}
_KEEPS: dict[str, Literal["mean", "first", "each"]] = {
    "single": "first",
    "list": "each",
    "average": "mean",
    "accum": "mean",
}


@dataclass(frozen=True)
class Save:
    """One instruction. Over all shots and passes it keeps a "single" value, a "list", an "average" or a sum ("accum").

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

    def record(self, source: QuantumCircuit) -> Record:
        """As in Aer, amplitudes keep the circuit's order of qubits."""
        clbits = tuple(range(source.num_clbits)) if self.conditional else ()
        kind: dict[str, Any] = {"clbits": clbits, "keeps": _KEEPS[self.keeps], "is_conditional": self.conditional}
        match self.name:
            case "save_probabilities":
                return Record(self.label, "probabilities", self.qubits, **kind)
            case "save_density_matrix":
                return Record(self.label, "density_matrix", self.qubits, **kind)
            case "save_expval":
                observable = Observable([(size, self._paulis(label)) for label, (size, _) in self.params])
                return Record(self.label, "expect", tuple(sorted(qubits_acted_on(observable))), (observable,), **kind)
            case "save_amplitudes":
                kind["indices"] = tuple(checked_basis_indices(self.params, source.num_qubits).tolist())
        if len(self.qubits) != source.num_qubits:
            raise InputError(
                f"{self} is on {len(self.qubits)} of the circuit's {source.num_qubits} qubits, and needs them all. "
                "For some of them, use save_density_matrix"
            )
        return Record(self.label, "amplitudes", tuple(range(source.num_qubits)), **kind)

    def data(self, result: Result) -> Any:
        """None if no shot has passed it."""
        rows, shots = (result.records or {}).get(self.label, ()), (result.record_shots or {}).get(self.label, {})
        if not len(rows):
            return None
        if self.conditional:
            return {hex(bits): self._kept(each, shots.get(bits)) for bits, each in rows.items()}
        return self._kept(rows, shots)

    def _kept(self, rows: Values, shots: Any) -> Any:
        if self.keeps == "list":
            return list(map(self._in_aers_form, rows))
        if self.keeps == "single":
            return self._in_aers_form(rows[-1])
        weights = shots / shots.sum() if self.keeps == "average" else shots
        return self._in_aers_form(np.einsum("p,p...->...", weights, rows))

    def _in_aers_form(self, row: Values) -> Any:
        match self.name:
            case "save_statevector":
                return Statevector(row)
            case "save_density_matrix":
                return DensityMatrix(row)
        return float(row[0]) if self.name == "save_expval" else row

    def _paulis(self, label: str) -> dict[int, str]:
        return {qubit: letter for qubit, letter in zip(self.qubits, reversed(label), strict=True) if letter != "I"}


class SavingImporter(Importer):
    """Makes a record of each save instruction, and reports all classical bits as one register, as a `Result` does."""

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
        # A loop that uses its variable is converted once for each round.
        comes_again = self._depth > 1 and self.saves.get(save.label) == save
        if save.label in (*self.saves, "counts", "memory") and not comes_again:
            raise InputError(f"{save} needs another label, since the result already has data of that name")
        self.saves[save.label] = save
        return (save.record(self.source),)
