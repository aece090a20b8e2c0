"""A quench of an Ising chain in mixed fields: entanglement grows to Page's value. It needs the extra `plot`.

mpiexec -n 2 python examples/entanglement_growth.py [PLOT.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import distsim

SPINS = 12
TIMES = np.linspace(0, 12, 25)

bonds = [(1, {spin: "Z", spin + 1: "Z"}) for spin in range(SPINS - 1)]
fields = [term for spin in range(SPINS) for term in ((-1.05, {spin: "X"}), (0.5, {spin: "Z"}))]
hamiltonian = distsim.Observable(bonds + fields)

# With every spin along Y the energy is 0, the middle of the spectrum.
start = distsim.Circuit(SPINS)
for spin in range(SPINS):
    start.h(spin).s(spin)

half = range(SPINS // 2)
with distsim.Simulation(start) as sim:
    entropies = [sim.evolve(hamiltonian, step).entanglement_entropy(half) for step in np.diff(TIMES, prepend=0)]
page = SPINS / 2 - 1 / (2 * np.log(2))

if MPI.COMM_WORLD.rank == 0:
    print(f"half-chain entropy at t = {TIMES[-1]:g}: {entropies[-1]:.3f} bits; a random state has {page:.3f}")
    figure = Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(TIMES, entropies, marker="o", ms=3, label="after the quench")
    axes.axhline(page, color="gray", linestyle="--", label="a random state (Page)")
    axes.set(xlabel="time", ylabel="half-chain entropy, in bits", title=f"Entanglement grows in {SPINS} spins")
    axes.legend(frameon=False)
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "entanglement_growth.png", dpi=130)
