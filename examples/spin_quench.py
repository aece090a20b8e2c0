"""A quench of a spin chain: a domain wall melts under the XX Hamiltonian. It needs the extra `plot`.

mpiexec -n 2 python examples/spin_quench.py [PLOT.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import distsim

SPINS, STEPS = 14, 30
TIMES = np.linspace(0, 5, 21)

# The even bonds commute with one another, and so do the odd ones.
bonds = [*range(0, SPINS - 1, 2), *range(1, SPINS - 1, 2)]
hamiltonian = sum(distsim.Observable(f"0.25*X{left} X{left + 1} + 0.25*Y{left} Y{left + 1}") for left in bonds)

circuit = distsim.Circuit(SPINS)
for spin in range(SPINS // 2):
    circuit.x(spin)
circuit.evolve(hamiltonian, time=distsim.Parameter("t"), steps=STEPS, order=2)

# One plan serves all times. The result has a row for each time and a column for each spin.
magnetisation = distsim.compile(circuit, [f"Z{spin}" for spin in range(SPINS)]).expectation(TIMES[:, None])

if MPI.COMM_WORLD.rank == 0:
    print(f"<Z> at t = {TIMES[-1]:g}:", *(f"{value:+.3f}" for value in magnetisation[-1]))
    figure = Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    cells = axes.pcolormesh(range(SPINS), TIMES, magnetisation, cmap="RdBu_r", vmin=-1, vmax=1)
    axes.set(xlabel="spin", ylabel="time", title="A domain wall melts")
    figure.colorbar(cells, label="⟨Z⟩")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "spin_quench.png", dpi=130)
