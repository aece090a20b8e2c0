"""Cross-entropy benchmarking: noisy samples of a random circuit, scored by the ideal state. It needs the extra `plot`.

mpiexec -n 2 python examples/cross_entropy.py [PLOT.png [QUBITS]]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import distsim
from distsim.noise import depolarizing

QUBITS = int(sys.argv[2]) if len(sys.argv) > 2 else 12
LAYERS, SHOTS = 20, 10_000

rng, circuit, pairs = np.random.default_rng(1), distsim.Circuit(QUBITS), 0
for layer in range(LAYERS):
    for qubit in range(QUBITS):
        circuit.u(np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2), qubit)
    for qubit in range(layer % 2, QUBITS - 1, 2):
        circuit.cz(qubit, qubit + 1)
        pairs += 1

ideal = distsim.simulate(circuit)
# What perfect samples would score: 2ⁿ Σp² − 1, which is 1 once the probabilities follow Porter and Thomas's law.
squares = sum((abs(amplitudes) ** 4).sum() for _, amplitudes in ideal.local_chunks())
perfect = 2**QUBITS * MPI.COMM_WORLD.allreduce(squares) - 1

rates, estimates = np.linspace(0, 2.5, 6) / pairs, []
for rate in rates:
    noise = distsim.NoiseModel()
    noise.add(depolarizing(rate, 2), ["cz"])
    estimates.append(ideal.xeb(distsim.run(circuit, SHOTS, noise=noise, seed=2).counts) / perfect)
# The channel applies each of the 16 Pauli pairs alike, and one of them is no error.
no_error = (1 - 15 / 16 * rates) ** pairs
entropy = ideal.shannon_entropy()

if MPI.COMM_WORLD.rank == 0:
    print(f"entropy {entropy:.2f} bits; Porter-Thomas: {QUBITS - (1 - np.euler_gamma) / np.log(2):.2f}")
    for rate, estimate, chance in zip(rates, estimates, no_error, strict=True):
        print(f"error rate {rate:.4f}: fidelity by XEB {estimate:.3f}, chance of no error {chance:.3f}")
    figure = Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.semilogy(rates, no_error, label="chance of no error")
    axes.semilogy(rates, estimates, "o", label="linear XEB, normalised")
    axes.set(xlabel="depolarizing rate of a CZ", ylabel="fidelity", title=f"{QUBITS} qubits, {pairs} CZ gates")
    axes.legend()
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "cross_entropy.png", dpi=130)
