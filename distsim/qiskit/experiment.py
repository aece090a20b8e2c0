"""One circuit of a backend's job, with Qiskit's `ExperimentResult` for each set of its parameters' values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.result.models import ExperimentResult, ExperimentResultData

from distsim import api
from distsim.circuit import Circuit
from distsim.circuit.operations import If, Kraus, Noise, While
from distsim.circuit.transforms import walk
from distsim.cluster.world import get_world
from distsim.errors import InputError
from distsim.jobs.compiled import CompiledCircuit, compile
from distsim.program.prepare import prepare
from distsim.program.program import Use
from distsim.qiskit.conversions import Conversion
from distsim.qiskit.saves import Save, SavingImporter, label_of_mark
from distsim.qiskit.segments import SegmentedRun
from distsim.qiskit.sweep import Sweep, writes_a_register

# The automatic method takes no density matrix of more than 256 MiB.
_MOST_MIXED_QUBITS = 12


class Experiment:
    """Making one checks the circuit and its values, and runs nothing. `options` are those of `distsim.run`."""

    def __init__(
        self, source: QuantumCircuit, binds: Mapping[Any, Any], shots: int, options: Mapping[str, Any]
    ) -> None:
        self._source, self._shots, self._options = source, shots, dict(options)
        self._saves: dict[str, Save] = {}
        self._sweep = Sweep(Conversion(source, self._converted), _values(source, binds))
        self.points = len(self._sweep.points)
        if self.points:
            example = _without_marks(self._sweep.circuit or self._sweep.at(0))
            self._measures = writes_a_register(example)
            self._options["method"] = options["method"] or self._automatic_method(example)

    def summary(self) -> tuple[Any, ...]:
        """What decides which simulations run, and so must be the same on all ranks."""
        return (self.points, self._measures, self._options["method"], repr(self._saves)) if self.points else ()

    def run(self, point: int, seed: int, with_memory: bool) -> ExperimentResult:
        started = perf_counter()
        data: dict[str, Any] = {}
        memory = None
        if self._saves:
            data, memory = SegmentedRun(self._sweep.at(point), self._saves, self._options, seed).run(self._shots)
        if self._measures:
            counts = self._counts(point, seed) if memory is None else Counter(memory)
            data["counts"] = {hex(bits): count for bits, count in sorted(counts.items())}
            if with_memory:
                data["memory"] = _shuffled(data["counts"], seed) if memory is None else list(map(hex, memory))
        if point == self.points - 1:
            # It holds a state, whose memory the next circuit may need.
            vars(self).pop("_compiled", None)
        method = self._options["method"]
        return ExperimentResult(
            shots=self._shots,
            success=True,
            data=ExperimentResultData(**data),
            status="DONE",
            header=_header(self._source),
            seed_simulator=seed,
            metadata={"method": "density_matrix" if method == "density" else method},
            time_taken=get_world(self._options["comm"]).broadcast(perf_counter() - started),
        )

    def _converted(self, source: QuantumCircuit) -> Circuit:
        importer = SavingImporter(source)
        circuit = importer.convert()
        self._saves = importer.saves
        return circuit

    def _counts(self, point: int, seed: int) -> dict[int, int]:
        if self._compiled:
            result = self._compiled.run(self._sweep.points[point], self._shots, seed=seed)
        else:
            result = api.run(_without_marks(self._sweep.at(point)), self._shots, seed=seed, **self._options)
        return {int(bits, 2): count for bits, count in (result.counts or {}).items()}

    @cached_property
    def _compiled(self) -> CompiledCircuit | None:
        circuit = self._sweep.circuit
        return compile(_without_marks(circuit), **self._options) if circuit is not None and self.points > 1 else None

    def _automatic_method(self, circuit: Circuit) -> str:
        """One density matrix costs as much as 2ⁿ trajectories, and gives exact averages."""
        noise, saves = self._options["noise"], self._saves.values()
        kinds = set(map(type, walk(circuit.operations)))
        if noise is None and Kraus not in kinds:
            return "statevector"
        # Under conditions, even a density matrix may have to branch, or hold a copy for each value of their bits.
        if any(not save.is_of_all_shots or save.needs_pure_state or kinds & {If, While} for save in saves):
            return "statevector"
        program = prepare(circuit, noise, use=Use(observed=None if saves else (), sampled=not saves, binds=True))
        has_noise = any(isinstance(operation, Noise) for operation in walk(program.body))
        qubits = program.needs.qubits
        pays = qubits <= _MOST_MIXED_QUBITS and 2**qubits < self._shots
        return "density" if pays and has_noise else "statevector"


def _without_marks(circuit: Circuit) -> Circuit:
    return circuit.with_operations([each for each in circuit.operations if label_of_mark(each) is None])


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
