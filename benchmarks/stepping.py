"""What it costs to go on from a state, to look at it on the way, and to leave the plain path of a job.

    python benchmarks/stepping.py

Each row is a ratio of two times that are taken in turns, after their answers have been compared. The last two need Aer.
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from importlib import util
from typing import Any, NamedTuple

import numpy as np
from measuring import (
    Results,
    Row,
    at_least,
    parser_for,
    peak_bytes,
    qubit_count,
    run_script,
    timed,
    timing_of,
    timing_text,
)

import distsim
from distsim import Circuit, Simulation

STEPS = 10


class Pair(NamedTuple):
    """`job` should take at most `target` times as long as the quickest of the `yardsticks`."""

    name: str
    job: Callable[[], Any]
    yardsticks: list[Callable[[], Any]]
    target: float
    tolerance: float = 1e-9


def kicked_ising(qubits: int, rng: np.random.Generator) -> Circuit:
    step = Circuit(qubits)
    for qubit in range(qubits):
        step.rx(rng.uniform(0.5, 1.5), qubit)
    for qubit in range(qubits - 1):
        step.rzz(rng.uniform(0.5, 1.5), qubit, qubit + 1)
    return step


def large_states(args: Namespace) -> Iterator[Pair]:
    options, step = {"threads": args.threads}, kicked_ising(args.qubits, np.random.default_rng(args.seed))
    middle, whole = f"Z{args.qubits // 2}", Circuit(args.qubits)
    for _ in range(STEPS):
        whole.append(step)

    def loop() -> float:
        with Simulation(args.qubits, **options) as sim:
            return [sim.apply(step).expectation(middle) for _ in range(STEPS)][-1]

    before = peak_bytes()
    loop()
    print(f"The loop raised the peak memory by {(peak_bytes() - before) / (16 << args.qubits):.2f} states")
    one_circuit = [lambda: distsim.run(whole, expect=middle, **options).expectations[0]]
    yield Pair("ten steps with a mean after each, over one circuit", loop, one_circuit, 8)

    state = distsim.simulate(whole, **options)
    vector = state.to_numpy()
    copy = [lambda: vector.copy()[1]]
    yield Pair(
        "going on from a State, over a NumPy copy", lambda: Simulation(state, **options).amplitudes([1])[0], copy, 2
    )


def noisy_shots(args: Namespace) -> Iterator[Pair]:
    """Each job does what the plain one does, so their counts agree within chance."""
    rng, plain = np.random.default_rng(args.seed), Circuit(8)
    for layer in range(8):
        for qubit in range(8):
            plain.ry(rng.uniform(0, 3), qubit)
        for qubit in range(layer % 2, 7, 2):
            plain.cx(qubit, qubit + 1)

    def shares(circuit: Circuit, **start: Any) -> Callable[[], list[float]]:
        def run() -> list[float]:
            options = {"noise": "depolarizing:0.01", "seed": args.seed, "threads": args.threads}
            counts = distsim.run(circuit, args.shots, **options, **start).counts
            return [sum(count for key, count in counts.items() if key[0] == "1") / args.shots]

        return run

    chance = 5 * (0.5 / args.shots) ** 0.5
    started = shares(plain, initial_state=np.eye(256)[0])
    yield Pair("noisy shots from an initial state, over the plain job", started, [shares(plain)], 2, chance)
    with_rcccx = shares(Circuit(8).rcccx(0, 1, 2, 3).append(plain))
    yield Pair("noisy shots with an rcccx, over the plain job", with_rcccx, [shares(plain)], 2, chance)


def through_qiskit(args: Namespace) -> Iterator[Pair]:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Pauli
    from qiskit_aer import AerSimulator, noise

    from distsim.qiskit import Backend

    shots = args.shots // 2
    chance, saving = 5 * (2 / shots) ** 0.5, QuantumCircuit(6, 1)
    saving.h(range(6))
    saving.cz(0, 1)
    saving.measure(0, 0)
    for number in range(3):
        saving.ry(0.4, range(6))
        for qubit in range(5):
            saving.cx(qubit, qubit + 1)
        saving.save_expectation_value(Pauli("Z"), [number], label=f"z{number}")

    def saved(backend: Any) -> Callable[[], list[float]]:
        def run() -> list[float]:
            data = backend.run(saving, shots=shots, seed_simulator=args.seed).result().data()
            return [data[f"z{number}"] for number in range(3)]

        return run

    aers = [saved(AerSimulator(shot_branching_enable=branching)) for branching in (False, True)]
    yield Pair("three saves after a measurement, over Aer", saved(Backend()), aers, 1, chance)

    rounds, model = QuantumCircuit(5, 15), noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.02, 2), "cx")
    rounds.h(range(4))
    for number in range(15):
        rounds.cx(number % 4, 4)
        rounds.cx((number + 1) % 4, 4)
        rounds.measure(4, number)
        rounds.reset(4)

    def last_bit(method: str) -> Callable[[], float]:
        def run() -> float:
            counts = backend.run(rounds, shots=shots, seed_simulator=args.seed).result().get_counts()
            return sum(count for key, count in counts.items() if key[0] == "1") / shots

        backend = Backend(noise_model=model, method=method)
        return run

    methods = [last_bit("statevector"), last_bit("density_matrix")]
    yield Pair("the automatic method on 15 noisy rounds, over the best", last_bit("automatic"), methods, 1.5, chance)


def compare(pair: Pair, args: Namespace) -> Row:
    calls = [pair.job, *pair.yardsticks]
    first_times, answers = zip(*map(timed, calls), strict=True)
    if not (distance := max(np.abs(np.subtract(answer, answers[0])).max() for answer in answers)) <= pair.tolerance:
        raise distsim.InputError(f"{pair.name}: the answers differ by {distance:.2g}, so no time is given")
    runs = [[seconds] for seconds in first_times]
    for _ in range(args.repeats - 1):
        for call, times in zip(calls, runs, strict=True):
            if sum(times) + min(times) <= args.budget:
                times.append(timed(call)[0])
    ours, yardstick = timing_of(runs[0]), timing_of(min(runs[1:], key=min))
    ratio = ours["least"] / yardstick["least"]
    missed = "  MISSED" * (ratio > pair.target)
    print(
        f"{pair.name}: {ratio:.2f} (target {pair.target}){missed}\n  {timing_text(ours)} over {timing_text(yardstick)}"
    )
    return {"job": pair.name, "seconds": ours, "yardstick": yardstick, "ratio": ratio, "target": pair.target}


def main() -> None:
    parser = parser_for(__doc__, "stepping", repeats=9)
    parser.add_argument("--qubits", type=qubit_count, default=24)
    parser.add_argument("--shots", type=at_least(100), default=2000, help="half as many through Qiskit")
    args = parser.parse_args()
    results = Results(args.output, seed=args.seed, qubits=args.qubits, shots=args.shots)
    for pairs in (large_states, noisy_shots, *([through_qiskit] if util.find_spec("qiskit_aer") else [])):
        for pair in pairs(args):
            results.add(compare(pair, args))


if __name__ == "__main__":
    run_script(main)
