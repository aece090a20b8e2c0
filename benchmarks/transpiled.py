"""How many times as long a circuit takes once Qiskit has transpiled it for a device.

python benchmarks/transpiled.py                     every circuit at 22 qubits, for cz, ecr and cx, at levels 1 to 3
python benchmarks/transpiled.py --line              for a device whose qubits form a line, so with swaps too
python benchmarks/transpiled.py --mqt ae qpeexact   circuits of MQT Bench, which comes with: pip install mqt.bench
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, product
from math import pi
from random import Random

from measuring import (
    Results,
    Row,
    cores,
    parser_for,
    qubit_count,
    repeat,
    require_agreement,
    run_script,
    telling_indices,
    timed,
)
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Pauli
from qiskit.synthesis import adder_ripple_c04, synth_qft_full
from qiskit.transpiler import CouplingMap

import distsim
from distsim.formats import from_qiskit

TARGET = 1.5
_PLAIN_GATES = "u p rx ry rz h x y z s sdg t tdg sx cx cy cz ch cp crx cry crz cu rxx ryy rzz swap ccx ccz cswap"


def _superposition(random: Random, qubits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.u(*(random.uniform(0, 2 * pi) for _ in range(3)), qubit)
    return circuit


def entangled_qft(random: Random, qubits: int) -> QuantumCircuit:
    circuit = _superposition(random, qubits)
    circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit.compose(synth_qft_full(qubits))


def _estimation(qubits: int, add_power: Callable[[QuantumCircuit, int], object], start: float) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits)
    circuit.ry(start, qubits - 1)
    circuit.h(range(qubits - 1))
    for control in range(qubits - 1):
        add_power(circuit, control)
    return circuit.compose(synth_qft_full(qubits - 1, inverse=True), range(qubits - 1))


def phase_estimation(random: Random, qubits: int) -> QuantumCircuit:
    angle = random.uniform(0, 2 * pi)
    return _estimation(qubits, lambda circuit, bit: circuit.cp(angle * 2**bit % (2 * pi), bit, qubits - 1), pi)


def amplitude_estimation(random: Random, qubits: int) -> QuantumCircuit:
    angle = random.uniform(0, pi)
    return _estimation(qubits, lambda circuit, bit: circuit.cry(2 * angle * 2**bit % (4 * pi), bit, qubits - 1), angle)


def qaoa(random: Random, qubits: int) -> QuantumCircuit:
    edges = [edge for edge in combinations(range(qubits), 2) if random.random() < 0.5]
    circuit = QuantumCircuit(qubits)
    circuit.h(range(qubits))
    for _ in range(2):
        circuit.rzz(random.uniform(0, pi), *zip(*edges, strict=True))
        circuit.rx(random.uniform(0, pi), range(qubits))
    return circuit


def adder(random: Random, qubits: int) -> QuantumCircuit:
    """Cuccaro's, on a superposition. On one pair of numbers no amplitudes would be needed at all."""
    addition = adder_ripple_c04((qubits - 2) // 2, kind="full")
    return _superposition(random, qubits).compose(addition, range(addition.num_qubits))


def ansatz(random: Random, qubits: int) -> QuantumCircuit:
    circuit = efficient_su2(qubits, reps=4)
    return circuit.assign_parameters([random.uniform(0, 2 * pi) for _ in circuit.parameters])


def pauli_evolution(random: Random, qubits: int) -> QuantumCircuit:
    """Rotations about strings on six qubits, each as a ladder of CXs."""
    circuit = _superposition(random, qubits)
    for _ in range(30):
        string = Pauli("".join(random.choices("XYZ", k=6)))
        circuit.append(PauliEvolutionGate(string, random.random()), sorted(random.sample(range(qubits), 6)))
    return circuit


def random_gates(random: Random, qubits: int) -> QuantumCircuit:
    return random_circuit(qubits, qubits, max_operands=3, seed=random.getrandbits(32))


CIRCUITS = {
    build.__name__: build
    for build in (
        entangled_qft,
        phase_estimation,
        amplitude_estimation,
        qaoa,
        adder,
        ansatz,
        pauli_evolution,
        random_gates,
    )
}


def arguments() -> Namespace:
    parser = parser_for(__doc__, "transpiled")
    add = parser.add_argument
    add("--circuits", nargs="+", choices=list(CIRCUITS))
    add("--mqt", nargs="+", default=[], metavar="NAME", help="circuits of MQT Bench")
    add("--qubits", type=qubit_count, default=22)
    add("--gates", nargs="+", choices=["cz", "ecr", "cx"], default=["cz", "ecr", "cx"], help="the two-qubit gate")
    add("--levels", nargs="+", type=int, choices=range(4), default=[1, 2, 3], help="Qiskit's optimisation levels")
    add("--line", action="store_true", help="only neighbouring qubits are coupled")
    add("--precision", choices=["single", "double"], default="double")
    add("--check", action="store_true", help="compare amplitudes with Aer, which takes far longer")
    args = parser.parse_args()
    args.circuits = args.circuits or ([] if args.mqt else list(CIRCUITS))
    args.threads = args.threads or len(cores())
    return args


def plain_circuits(args: Namespace) -> Iterator[tuple[str, QuantumCircuit]]:
    circuits = {name: CIRCUITS[name](Random(args.seed), args.qubits) for name in args.circuits}
    for name in args.mqt:
        from mqt.bench import BenchmarkLevel, get_benchmark

        circuits[name] = get_benchmark(name, BenchmarkLevel.ALG, args.qubits).remove_final_measurements(inplace=False)
    for name, circuit in circuits.items():
        yield name, transpile(circuit, basis_gates=_PLAIN_GATES.split(), optimization_level=0)


def for_device(circuit: QuantumCircuit, gate: str, level: int, line: bool) -> QuantumCircuit:
    coupling = CouplingMap.from_line(circuit.num_qubits) if line else None
    basis = ["rz", "sx", "x", gate]
    return transpile(circuit, basis_gates=basis, coupling_map=coupling, optimization_level=level, seed_transpiler=1)


def check_with_aer(source: QuantumCircuit, args: Namespace) -> None:
    """A transpiler may drop small angles, so the amplitudes are checked against Aer's for the same gates."""
    from qiskit_aer import AerSimulator

    state = distsim.simulate(from_qiskit(source), precision=args.precision, threads=args.threads)
    saving, indices = source.copy(), telling_indices(state)
    saving.save_amplitudes(indices)
    expected = AerSimulator(method="statevector").run(saving).result().data()["amplitudes"]
    require_agreement("Aer and distsim", state.amplitudes(indices), expected, args.precision)


def compare(plain: QuantumCircuit, transpiled: QuantumCircuit, args: Namespace) -> Row:
    """The two take turns, so that a slow spell of the machine falls on both."""
    circuits = from_qiskit(plain), from_qiskit(transpiled)
    run = partial(distsim.simulate, precision=args.precision, threads=args.threads)
    plain_runs: list[float] = []

    def after_the_plain_one() -> float:
        plain_runs.append(timed(partial(run, circuits[0]))[0])
        return timed(partial(run, circuits[1]))[0]

    seconds = repeat(after_the_plain_one, args.repeats, args.budget)
    ratio = seconds["least"] / min(plain_runs)
    return {"gates": transpiled.size(), "seconds": seconds, "plain_seconds": min(plain_runs), "ratio": ratio}


def main() -> None:
    args = arguments()
    results = Results(args.output, seed=args.seed, threads=args.threads, qubits=args.qubits, precision=args.precision)
    for name, circuit in plain_circuits(args):
        print(f"{name}: {circuit.size():,} plain gates")
        if args.check:
            check_with_aer(circuit, args)
        for gate, level in product(args.gates, args.levels):
            transpiled = for_device(circuit, gate, level, args.line)
            if args.check:
                check_with_aer(transpiled, args)
            row = compare(circuit, transpiled, args)
            results.add({"circuit": name, "gate": gate, "level": level, **row})
            times = f"{row['ratio']:6.2f} times {1000 * row['plain_seconds']:.1f} ms"
            verdict = "" if row["ratio"] <= TARGET else f"  MISSED (target {TARGET})"
            print(f"  {gate:3} level {level} {row['gates']:7,} gates {times}{verdict}", flush=True)


if __name__ == "__main__":
    run_script(main)
