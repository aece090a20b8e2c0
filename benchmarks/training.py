"""A training step through a PennyLane QNode, on distsim.qubit and on the Lightning devices.

A step is `GradientDescentOptimizer.step_and_cost` under Autograd with the adjoint method, PennyLane's own work
included. The models are a variational eigensolver (strongly entangling layers, and a Heisenberg chain's energy) and a
classifier (new data in each step, a loss over four outputs, and `device_vjp=True`). No time is given unless all devices
agree on the cost and the gradient. Goal: no slower than lightning.qubit at 12 qubits, and 5 times faster at 20.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from measuring import Results, at_least, parser_for, qubit_count, repeat, run_script, timed, timing_text

import distsim

OURS = "distsim.qubit"
PEERS = {"lightning.qubit": "lightning_qubit_ops", "lightning.kokkos": "lightning_kokkos_ops"}
STEP_SIZE = 0.1
Cost = Callable[[Any], Any]


def eigensolver(device: Any, random: np.random.Generator) -> Cost:
    import pennylane as qml

    wires = device.wires
    terms = [pauli(wire) @ pauli(wire + 1) for wire in wires[:-1] for pauli in (qml.X, qml.Y, qml.Z)]
    hamiltonian = qml.dot(random.uniform(0.5, 1.5, len(terms)), terms)

    @qml.qnode(device, diff_method="adjoint")
    def energy(weights: Any) -> Any:
        qml.StronglyEntanglingLayers(weights, wires)
        return qml.expval(hamiltonian)

    return energy


def classifier(device: Any, random: np.random.Generator) -> Cost:
    import pennylane as qml

    wires = device.wires

    @qml.qnode(device, diff_method="adjoint", device_vjp=True)
    def scores(weights: Any, features: Any) -> Any:
        qml.AngleEmbedding(features, wires)
        qml.StronglyEntanglingLayers(weights, wires)
        return [qml.expval(qml.Z(wire)) for wire in wires[:4]]

    def loss(weights: Any) -> Any:
        found = qml.numpy.stack(scores(weights, random.uniform(0, 1, len(wires))))
        return qml.numpy.sum((found - random.choice([-1, 1], len(found))) ** 2)

    return loss


MODELS = {"eigensolver": eigensolver, "classifier": classifier}


class Training:
    """One model on one device. The same seed gives every device the same weights and data."""

    def __init__(self, model: str, device: str, qubits: int, layers: int, seed: int, threads: int | None) -> None:
        import pennylane as qml

        random, options = np.random.default_rng(seed), {"threads": threads} if device == OURS else {}
        self._cost = MODELS[model](qml.device(device, wires=qubits, **options), random)
        self._optimizer = qml.GradientDescentOptimizer(STEP_SIZE)
        self._weights = qml.numpy.array(random.uniform(-1, 1, (layers, qubits, 3)))

    def step(self) -> np.ndarray:
        """Gives the cost, followed by the gradient."""
        before = self._weights
        self._weights, cost = self._optimizer.step_and_cost(self._cost, before)
        return np.append(cost, (before - self._weights) / STEP_SIZE)

    def seconds_of_step(self) -> float:
        return timed(self.step)[0]


def main() -> None:
    parser = parser_for(__doc__, "training", repeats=10)
    parser.add_argument("--qubits", type=qubit_count, nargs="+", default=[12, 20])
    parser.add_argument("--layers", type=at_least(1), default=4)
    parser.add_argument("--models", choices=MODELS, nargs="+", default=list(MODELS))
    parser.add_argument("--peers", choices=PEERS, nargs="+", help="(default: those that are installed)")
    options = parser.parse_args()
    if not find_spec("pennylane"):
        raise distsim.InputError("this benchmark needs PennyLane: pip install 'distsim[pennylane]'")
    if options.threads:
        # Lightning reads it when it loads.
        os.environ["OMP_NUM_THREADS"] = str(options.threads)
    peers = options.peers or [peer for peer, module in PEERS.items() if find_spec(f"pennylane_lightning.{module}")]
    results = Results(options.output, seed=options.seed, layers=options.layers, threads=options.threads)
    for qubits in options.qubits:
        for model in options.models:
            settings = qubits, options.layers, options.seed, options.threads
            trainings = {device: Training(model, device, *settings) for device in (OURS, *peers)}
            first = {device: timed(training.step) for device, training in trainings.items()}
            for peer in peers:
                if not (distance := np.abs(first[peer][1] - first[OURS][1]).max()) <= 1e-8:
                    raise distsim.InputError(f"{model}: {peer} differs by {distance:.2g}, so no time is given")
            timings = {
                name: repeat(each.seconds_of_step, options.repeats, options.budget) for name, each in trainings.items()
            }
            for device, timing in timings.items():
                ratio = timing["least"] / timings[OURS]["least"]
                row = {"model": model, "qubits": qubits, "device": device, "first_step_seconds": first[device][0]}
                results.add({**row, "seconds": timing, "times_distsim": ratio})
                print(
                    f"{model:12}{qubits:3} qubits  {device:18}{timing_text(timing):30}{ratio:6.2f} x distsim's",
                    flush=True,
                )


if __name__ == "__main__":
    run_script(main)
