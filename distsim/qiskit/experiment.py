"""One circuit of a backend's job, with Qiskit's `ExperimentResult` for each set of its parameters' values."""

from __future__ import annotations

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.result.models import ExperimentResult, ExperimentResultData

from distsim import api
from distsim.circuit import Circuit
from distsim.circuit.operations import Kraus, Measure, Record, Repeat, Reset, While
from distsim.circuit.transforms import walk
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.jobs.compiled import CompiledCircuit, compile
from distsim.qiskit.backend_options import METHODS
from distsim.qiskit.conversions import Conversion
from distsim.qiskit.saves import Save, SavingImporter
from distsim.qiskit.sweep import Sweep, writes_a_register

_AERS_NAMES = {ours: aers for aers, ours in METHODS.items()}
# The label of the record of each shot's last bits. No save may have it.
_MEMORY = "memory"


class Experiment:
    """Making one checks the circuit and its values, and runs nothing. `options` are those of `distsim.run`."""

    def __init__(
        self, source: QuantumCircuit, binds: Mapping[Any, Any], shots: int, memory: bool, options: Mapping[str, Any]
    ) -> None:
        self._source, self._shots, self._with_memory, self._options = source, shots, memory, options
        self._saves: dict[str, Save] = {}
        self._compiled: CompiledCircuit | None = None
        self._sweep = Sweep(Conversion(source, self._converted), _values(source, binds))
        self.points = len(self._sweep.points)
        self._measures = bool(self.points) and writes_a_register(self._sweep.circuit or self._sweep.at(0))

    def summary(self) -> tuple[Any, ...]:
        """What decides which simulations run, and so must be the same on all ranks."""
        return self.points, self._measures, self._options["method"], repr(self._saves)

    def run(self, point: int, seed: int) -> ExperimentResult:
        started = perf_counter()
        result = self._result(point, seed) if self._measures or self._saves else None
        return ExperimentResult(
            shots=self._shots,
            success=True,
            data=ExperimentResultData(**(self._data(result, seed) if result else {})),
            status="DONE",
            header=_header(self._source),
            seed_simulator=seed,
            metadata={"method": _AERS_NAMES[result.method if result else self._options["method"]]},
            time_taken=get_world(self._options["comm"]).broadcast(perf_counter() - started),
        )

    def _converted(self, source: QuantumCircuit) -> Circuit:
        importer = SavingImporter(source)
        circuit = importer.convert()
        self._saves = importer.saves
        # This record makes shots part at the terminal measurements too, so it is left out where any order will do.
        if self._with_memory and self._saves and _saves_tell_shots_apart(circuit, self._options["noise"] is not None):
            circuit.operations.append(Record(_MEMORY, "clbits", (), clbits=circuit.registers["memory"], keeps="each"))
        return circuit

    def _result(self, point: int, seed: int) -> api.Result:
        sweep, shots, options = self._sweep, self._shots, self._options
        if sweep.circuit is not None and self.points > 1:
            compiled = self._compiled or compile(sweep.circuit, **options)
            # It holds a state, whose memory the next circuit may need.
            self._compiled = compiled if point < self.points - 1 else None
            return compiled.run(sweep.points[point], shots, seed=seed, counts=self._measures)
        if self._measures:
            return api.run(sweep.at(point), shots, seed=seed, **options)
        return compile(sweep.at(point), **options).run((), shots, seed=seed, counts=False)

    def _data(self, result: api.Result, seed: int) -> dict[str, Any]:
        data = {label: value for label, save in self._saves.items() if (value := save.data(result)) is not None}
        if result.counts is None:
            return data
        counts = sorted((int(bits, 2), count) for bits, count in result.counts.items())
        data["counts"] = {hex(bits): count for bits, count in counts}
        if result.records and _MEMORY in result.records:
            shots = np.packbits(result.records[_MEMORY], axis=1, bitorder="little")
            data["memory"] = [hex(int.from_bytes(shot.tobytes(), "little")) for shot in shots]
        elif self._with_memory:
            data["memory"] = _shuffled(data["counts"], seed)
        return data


def _saves_tell_shots_apart(circuit: Circuit, has_noise: bool) -> bool:
    """Whether some save keeps a value for each shot, at a place where the shots may differ."""
    may_differ = has_noise
    for operation in walk(circuit.operations):
        # A loop may measure after its save, and then pass the save again.
        may_differ = may_differ or isinstance(operation, Measure | Reset | Kraus | Repeat | While)
        if may_differ and isinstance(operation, Record) and operation.keeps == "each":
            return True
    return False


def _values(source: QuantumCircuit, binds: Mapping[Any, Any]) -> BindingsArray:
    """From Aer's form, a list of values for each parameter. Like Aer, it passes over those of other circuits."""
    if not isinstance(binds, Mapping):
        raise InputError(f"parameter_binds needs a dictionary for each circuit, not a {type(binds).__name__}")
    given = {getattr(parameter, "name", parameter): values for parameter, values in binds.items()}
    columns = {}
    for name in (parameter.name for parameter in source.parameters):
        if name not in given:
            raise InputError(f"the parameter {name!r} of {source.name!r} has no value; bind it, or use parameter_binds")
        try:
            column = np.asarray(given[name])
        except ValueError:
            column = np.asarray(None)
        if column.ndim != 1 or column.dtype.kind not in "iuf":
            raise InputError(f"parameter_binds needs a list of real numbers for {name!r}, not {given[name]!r}")
        columns[name] = column
    if len(lengths := {len(column) for column in columns.values()}) > 1:
        raise InputError(f"parameter_binds needs as many values for each parameter, and has {sorted(lengths)}")
    return BindingsArray({tuple(columns): np.stack([*columns.values()], axis=1)}) if columns else BindingsArray()


def _shuffled(counts: dict[str, int], seed: int) -> list[str]:
    """Shots are independent, so any shuffle of them is a fair sequence."""
    outcomes = np.repeat(np.array([*counts], dtype=object), [*counts.values()])
    memory: list[str] = np.random.default_rng(seed).permutation(outcomes).tolist()
    return memory


def _header(source: QuantumCircuit) -> dict[str, Any]:
    return {
        "name": source.name,
        "n_qubits": source.num_qubits,
        "memory_slots": source.num_clbits,
        "qreg_sizes": [[register.name, register.size] for register in source.qregs],
        "creg_sizes": [[register.name, register.size] for register in source.cregs],
        "metadata": dict(source.metadata),
    }
