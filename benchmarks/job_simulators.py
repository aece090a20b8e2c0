"""How each simulator does a job. Each gets its own circuit and observable ready made, and offers several settings.

Run as a script, it times all settings of one simulator on one job and prints them as JSON. `jobs.py` does that in a
new process for each, so that they share no threads.
"""

from __future__ import annotations

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from job_inputs import JOBS, Job
from measuring import repeat, timed

import distsim

Settings = dict[str, Callable[[], Any]]
_MOST_DENSITY_QUBITS = 12


def _instructions(job: Job) -> Iterator[tuple[Any, list[int]]]:
    for step in job.circuit.data:
        if step.name not in ("barrier", "measure"):
            yield step.operation, [job.circuit.find_bit(qubit).index for qubit in step.qubits]


def _pauli_of(evolution: Any) -> str:
    return evolution.operator.paulis[0].to_label()[::-1]


def _through_estimator(estimator: Any, job: Job, circuit: Any) -> Any:
    calls = [job.points] if job.wanted == "sweep" else job.points
    return [estimator.run([(circuit, job.observable, values)]).result()[0].data.evs for values in calls]


def _distsim(job: Job, threads: int) -> Settings:
    from distsim.qiskit import Estimator

    circuit = distsim.from_qiskit(job.circuit)
    if job.wanted == "counts":
        noise = [f"depolarizing:{job.depolarizing}", f"damping:{job.damping}"]
        methods = ["statevector"] * (not job.density)
        methods += ["density"] * (job.is_noisy and circuit.num_qubits <= _MOST_DENSITY_QUBITS)
        run = partial(distsim.run, circuit, job.shots, seed=1, noise=noise, threads=threads)
        return {method: lambda method=method: run(method=method).counts for method in methods}
    estimator = {"Estimator": lambda: _through_estimator(Estimator(threads=threads), job, job.circuit)}
    if job.wanted == "sweep":
        return estimator
    observable = distsim.Observable(job.observable)
    if not circuit.parameters:
        return {"run": lambda: distsim.run(circuit, expect=observable, threads=threads).expectations, **estimator}
    compiled = distsim.compile(circuit, observable, threads=threads)
    if job.wanted == "gradient":
        return {"compiled": lambda: compiled.value_and_gradient(job.points[0])[1]}
    return {"compiled": lambda: [compiled.expectation(point) for point in job.points], **estimator}


def _aer(job: Job, threads: int) -> Settings:
    from qiskit_aer import AerSimulator, noise
    from qiskit_aer.primitives import EstimatorV2

    common: dict[str, Any] = {"method": "statevector", "max_parallel_threads": threads}
    fusions = {"no fusion": {"fusion_enable": False}, "fusion": {"fusion_enable": True}}
    if job.wanted == "gradient":
        return {}
    if job.wanted != "counts":
        circuit = job.circuit.decompose("PauliEvolution")
        estimators = {name: EstimatorV2(options={"backend_options": common | own}) for name, own in fusions.items()}
        return {name: partial(_through_estimator, estimator, job, circuit) for name, estimator in estimators.items()}

    choices = {} if job.density else {**fusions, "shot branching": {"shot_branching_enable": True}}
    if job.is_noisy:
        one = (
            noise.depolarizing_error(job.depolarizing, 1)
            if job.depolarizing
            else noise.amplitude_damping_error(job.damping)
        )
        common["noise_model"] = noise.NoiseModel()
        for error, gates in (one, ["ry", "rz"]), (one.tensor(one), ["cx"]):
            common["noise_model"].add_all_qubit_quantum_error(error, gates)
        if job.circuit.num_qubits <= _MOST_DENSITY_QUBITS:
            choices["density matrix"] = {"method": "density_matrix"}

    def counts(own: dict[str, Any]) -> dict[str, int]:
        return AerSimulator(**common | own).run(job.circuit, shots=job.shots).result().get_counts()

    return {name: partial(counts, own) for name, own in choices.items()}


def _qulacs_circuit(job: Job) -> Any:
    """Qulacs rotates the other way round."""
    from qulacs import ParametricQuantumCircuit, gate

    circuit = ParametricQuantumCircuit(job.circuit.num_qubits)
    for operation, qubits in _instructions(job):
        if operation.name == "cx":
            circuit.add_CNOT_gate(*qubits)
        elif operation.name == "PauliEvolution":
            circuit.add_multi_Pauli_rotation_gate(
                qubits, list(map("IXYZ".index, _pauli_of(operation))), -2 * operation.time
            )
        elif job.points.size:
            {"ry": circuit.add_parametric_RY_gate, "rz": circuit.add_parametric_RZ_gate}[operation.name](*qubits, 0.0)
        else:
            {"ry": circuit.add_RY_gate, "rz": circuit.add_RZ_gate}[operation.name](*qubits, -float(*operation.params))
        for qubit in qubits:
            if job.depolarizing:
                # Its probability is that of an X, Y or Z, and ours that of the mixed state.
                circuit.add_gate(gate.DepolarizingNoise(qubit, 3 / 4 * job.depolarizing))
            if job.damping:
                circuit.add_gate(gate.AmplitudeDampingNoise(qubit, job.damping))
    return circuit


def _qulacs(job: Job, threads: int) -> Settings:
    import qulacs

    if job.circuit.has_control_flow_op() or job.density or job.wanted == "sweep":
        return {}
    circuit, width = _qulacs_circuit(job), job.circuit.num_qubits
    state = qulacs.QuantumState(width)

    def set_point(point: np.ndarray) -> None:
        for number, value in enumerate(point.tolist()):
            circuit.set_parameter(number, -value)

    def simulated() -> Any:
        state.set_zero_state()
        circuit.update_quantum_state(state)
        return state

    def as_counts(values: list[int]) -> dict[str, int]:
        return {f"{value:0{width}b}": count for value, count in Counter(values).items()}

    if job.wanted == "counts" and not job.is_noisy:
        return {"sampling": lambda: as_counts(simulated().sampling(job.shots))}
    if job.wanted == "counts":
        settings = {"shot by shot": lambda: as_counts([simulated().sampling(1)[0] for _ in range(job.shots)])}
        shared = lambda: as_counts(qulacs.NoiseSimulator(circuit, qulacs.QuantumState(width)).execute(job.shots))  # noqa: E731
        return settings | ({"NoiseSimulator": shared} if job.depolarizing else {})

    observable = qulacs.Observable(width)
    for letters, qubits, size in job.observable.to_sparse_list():
        observable.add_operator(size.real, " ".join(map("{} {}".format, letters, qubits)))

    def energy(point: np.ndarray) -> float:
        set_point(point)
        return observable.get_expectation_value(simulated())

    def gradient() -> np.ndarray:
        set_point(job.points[0])
        return -np.array(circuit.backprop(observable))

    return {"backprop": gradient} if job.wanted == "gradient" else {"loop": lambda: list(map(energy, job.points))}


def _lightning(job: Job, threads: int) -> Settings:
    """Through PennyLane's device, with the tapes ready made and no QNode."""
    import pennylane as qml

    if job.wanted in ("counts", "sweep"):
        return {}
    terms = job.observable.to_sparse_list()
    words = {qml.pauli.PauliWord(dict(zip(qubits, letters, strict=True))): size.real for letters, qubits, size in terms}
    measurement = qml.expval(qml.pauli.PauliSentence(words).operation())

    def tape_at(point: np.ndarray) -> Any:
        gates = []
        for operation, qubits in _instructions(Job(job.wanted, job.circuit.assign_parameters(point))):
            if operation.name == "PauliEvolution":
                gates.append(qml.PauliRot(2 * operation.time, _pauli_of(operation), qubits))
            else:
                kind = {"cx": qml.CNOT, "ry": qml.RY, "rz": qml.RZ}[operation.name]
                gates.append(kind(*map(float, operation.params), wires=qubits))
        return qml.tape.QuantumScript(gates, [measurement], trainable_params=range(len(point)))

    tapes = list(map(tape_at, job.points))

    def on(name: str) -> Any:
        device = qml.device(name, wires=job.circuit.num_qubits)
        return device.compute_derivatives(tapes[0]) if job.wanted == "gradient" else list(map(device.execute, tapes))

    return {build: partial(on, f"lightning.{build}") for build in ("qubit", "kokkos")}


# The module that each needs, and its settings.
SIMULATORS: dict[str, tuple[str, Callable[[Job, int], Settings]]] = {
    "distsim": ("distsim", _distsim),
    "aer": ("qiskit_aer", _aer),
    "qulacs": ("qulacs", _qulacs),
    "lightning": ("pennylane_lightning", _lightning),
}


def _as_numbers(answer: Any) -> list[float]:
    """Counts become each bit's share of ones."""
    if not isinstance(answer, dict):
        return np.ravel(answer).tolist()
    keys = np.array([key.replace(" ", "") for key in answer], dtype=bytes)
    bits = keys.view(np.uint8).reshape(len(keys), -1) == ord("1")
    return np.average(bits, axis=0, weights=list(answer.values())).tolist()


def measure(simulator: str, job: Job, threads: int, repeats: int, budget: float) -> dict[str, Any]:
    found = {}
    for setting, run in SIMULATORS[simulator][1](job, threads).items():
        first, answer = timed(run)
        seconds = repeat(lambda run=run: timed(run)[0], repeats, budget, [first])
        found[setting] = {"seconds": seconds, "answer": _as_numbers(answer)}
    return found


if __name__ == "__main__":
    from distsim.cluster.world import get_world

    simulator, name, size, seed, *how = json.loads(sys.argv[1])
    measured = measure(simulator, JOBS[name](size, seed), *how)
    if get_world().rank == 0:
        print(json.dumps(measured))
