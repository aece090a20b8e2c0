"""The compiled circuits that a primitive keeps, so that an unchanged Qiskit loop plans only once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from distsim import api
from distsim.cluster.world import get_world
from distsim.jobs.compiled import CompiledCircuit, compile
from distsim.operators.observable import Observable
from distsim.qiskit.conversions import Conversion
from distsim.qiskit.recent import Recent
from distsim.qiskit.sweep import Sweep

_CIRCUITS_KEPT = 4
# A compiled circuit holds its state. A wider one would hold much memory between calls, and save a small share of time.
_MOST_QUBITS_KEPT = 22


class Plans:
    """Circuits are known by their content, since Qiskit's may be changed in place. `options` are those of `run`."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self._kept: Recent[CompiledCircuit] = Recent(_CIRCUITS_KEPT)

    def compiled(self, sweep: Sweep, observables: Sequence[Observable] = ()) -> CompiledCircuit | None:
        """The sweep's circuit compiled, or None where that cannot save any work."""
        circuit = sweep.circuit
        if circuit is None or not sweep.points.size:
            return None

        def make() -> CompiledCircuit:
            return compile(circuit, list(observables) or None, **self._options)

        if self._is_wide(sweep.conversion):
            return make() if len(sweep.points) > 1 else None
        content = sweep.conversion.content
        get_world(self._options.get("comm")).require_same("the circuit", content)
        return self._kept.get((content, *observables), make)

    def run(
        self,
        sweep: Sweep,
        point: int,
        compiled: CompiledCircuit | None,
        observables: Sequence[Observable],
        shots: int | None,
        seed: int,
    ) -> api.Result:
        """One point of a sweep. The seed gives the same shots with and without a compiled circuit."""
        if compiled:
            return compiled.run(sweep.points[point], shots, seed=seed)
        return api.run(sweep.at(point), shots, expect=observables, seed=seed, **self._options)

    def _is_wide(self, conversion: Conversion) -> bool:
        most = _MOST_QUBITS_KEPT // 2 if self._options.get("method") == "density" else _MOST_QUBITS_KEPT
        return conversion.active_qubits > most
