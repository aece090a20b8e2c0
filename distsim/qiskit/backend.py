"""Qiskit's `BackendV2`."""

from __future__ import annotations

import secrets
import sys
import uuid
from collections.abc import Iterable, Mapping, Sequence
from copy import copy, deepcopy
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result
from qiskit.transpiler import Target

import distsim
from distsim.cluster.world import get_world
from distsim.errors import InputError, whole_number
from distsim.noise.model import NoiseModel, combined_noise
from distsim.qiskit.backend_options import DEFAULTS, changed, run_options
from distsim.qiskit.experiment import Experiment
from distsim.qiskit.primitive import draw_seed
from distsim.qiskit.target import NUM_QUBITS, device_target, simulator_target


class Backend(BackendV2):  # type: ignore[misc]
    """In place of Qiskit Aer's `AerSimulator`. Under MPI all ranks make the same calls, and all get the same results.

    Args:
        options: Aer's `shots`, `memory`, `seed_simulator`, `noise_model`, `method`, `device`, `precision`,
            `max_parallel_threads`, `basis_gates` and `coupling_map`; distsim's `device_memory`, `progress` and `comm`.

    >>> from qiskit import QuantumCircuit, transpile
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.x(0), circuit.measure_all()
    >>> backend = Backend()
    >>> backend.run(transpile(circuit, backend), shots=10).result().get_counts()
    {'01': 10}
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(
            name="distsim", description="A simulator for MPI clusters", backend_version=distsim.__version__
        )
        self._device: Target | None = None
        self._target: Target | None = None
        self._max_qubits = NUM_QUBITS
        self.set_options(**options)
        # MPI should start on this thread, and not on the one from which `BackendSamplerV2` will call `run`.
        get_world(self.options.comm)

    @property  # type: ignore[misc]
    def __class__(self) -> type[Self]:
        """Makes it count as an `AerSimulator`: IBM's and Aer's primitives run Aer in place of any other backend.

        `isinstance` reads this first, so Aer may be imported at any time, and need not be imported here.
        """
        if simulator := getattr(sys.modules.get("qiskit_aer"), "AerSimulator", None):
            simulator.register(Backend)
        return type(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A copy runs on the same ranks, and reports to the same `progress`."""
        memo.update({id(shared): shared for shared in (self.options.comm, self.options.progress)})
        memo[id(self)] = copied = copy(self)
        copied.__dict__.update(deepcopy(self.__dict__, memo))
        return copied

    @classmethod
    def from_backend(cls, backend: BackendV2, **options: Any) -> Self:
        """A simulator of a device: its gates, couplings and timings, and its noise unless `noise_model` is given.

        Qiskit Aer must be installed to work that noise out.
        """
        if not isinstance(backend, BackendV2):
            raise InputError(f"from_backend takes a BackendV2, not a {type(backend).__name__}")
        if "noise_model" not in options:
            options["noise_model"] = _noise_of(backend)
        simulator = cls()
        simulator.name, simulator._device = f"distsim_from({backend.name})", device_target(backend.target)
        simulator.set_options(**options)
        return simulator

    @classmethod
    def _default_options(cls) -> Options:
        return Options(**DEFAULTS)

    def set_options(self, **fields: Any) -> None:
        """Changes the options of all later runs. None puts an option back to its default."""
        defaults = {name: DEFAULTS[name] for name, value in fields.items() if value is None and name in DEFAULTS}
        options = changed({**self.options, **defaults}, fields)
        if self._device is not None and (options["basis_gates"], options["coupling_map"]) != (None, None):
            raise InputError("a backend that copies a device takes its basis_gates and coupling_map from it")
        if fields.get("noise_model") is not None:
            combined_noise(fields["noise_model"])
        self.options.update_options(**options)
        self._target = self._coupling_map = None

    @property
    def target(self) -> Target:
        """With a noise model of Aer's it has only that model's gates, so that transpiled circuits meet the noise."""
        if self._device is not None:
            return self._device
        if self._target is None:
            gates = self.options.basis_gates or getattr(self.options.noise_model, "basis_gates", None)
            self._target = simulator_target(gates, self.options.coupling_map, self._max_qubits)
        return self._target

    def set_max_qubits(self, max_qubits: int) -> None:
        """As in Aer, the width that `transpile` sees if no device or coupling map gives one."""
        self._max_qubits, self._target = whole_number("max_qubits", max_qubits, 1), None

    @property
    def max_circuits(self) -> None:
        """A job may have any number."""
        return None

    def run(
        self,
        circuits: QuantumCircuit | Iterable[QuantumCircuit],
        parameter_binds: Sequence[Mapping[Any, Any]] | None = None,
        **options: Any,
    ) -> Job:
        """Does the work, and returns a job that has finished. `options` replace the backend's own for this run.

        `parameter_binds` has a dictionary for each circuit, with a list of values for each parameter. The result then
        has an experiment for each circuit and each place in its lists.
        """
        world = get_world(options.get("comm") or self.options.comm)
        with world.together():
            chosen = changed(self.options, options)
            noise = None if chosen["noise_model"] is None else combined_noise(chosen["noise_model"])[0]
            experiments = [
                Experiment(circuit, binds, chosen["shots"], chosen["memory"], {**run_options(chosen), "noise": noise})
                for circuit, binds in _paired(circuits, parameter_binds)
            ]
        world.require_same("what to run", (chosen["shots"], [experiment.summary() for experiment in experiments]))
        given = chosen["seed_simulator"]
        seed, job_id = world.broadcast((secrets.randbits(63) if given is None else given, str(uuid.uuid4())))
        # Each result reports a seed with which its circuit alone gives it again.
        later_seeds = np.random.default_rng([seed, 1])
        results = []
        for experiment in experiments:
            for point in range(experiment.points):
                results.append(experiment.run(point, seed))
                seed = draw_seed(later_seeds)
        result = Result(
            backend_name=self.name,
            backend_version=self.backend_version,
            job_id=job_id,
            success=True,
            results=results,
            status="COMPLETED",
            metadata={},
            time_taken=sum(each.time_taken for each in results),
        )
        return Job(self, result)


class Job(JobV1):  # type: ignore[misc]
    """A job whose work is already done, so that all ranks reach MPI in the same order."""

    _async = False

    def __init__(self, backend: Backend, result: Result) -> None:
        super().__init__(backend, result.job_id)
        self._result = result

    def submit(self) -> None:
        """There is nothing left to do."""

    def result(self, timeout: float | None = None) -> Result:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE

    def cancel(self) -> bool:
        return False


def _paired(circuits: Any, parameter_binds: Any) -> list[tuple[QuantumCircuit, Any]]:
    listed = [circuits] if isinstance(circuits, QuantumCircuit) or not isinstance(circuits, Iterable) else [*circuits]
    for circuit in listed:
        if not isinstance(circuit, QuantumCircuit):
            raise InputError(f"the backend runs a QuantumCircuit or a list of them, not a {type(circuit).__name__}")
    binds = [{}] * len(listed) if parameter_binds is None or parameter_binds == [] else parameter_binds
    if not isinstance(binds, Sequence) or len(binds) != len(listed):
        raise InputError(f"parameter_binds must be a list with a dictionary for each of the {len(listed)} circuit(s)")
    return list(zip(listed, binds, strict=True))


def _noise_of(device: BackendV2) -> NoiseModel | None:
    try:
        from qiskit_aer.noise import NoiseModel as AerModel
    except ImportError:
        raise InputError(
            "from_backend needs Qiskit Aer to work out the device's noise. Install qiskit-aer, or give a noise_model, "
            "which may be None"
        ) from None
    model = AerModel.from_backend(device)
    return None if model.is_ideal() else NoiseModel.from_aer(model)
