"""An out-of-time-order correlator: a flip at one end of an Ising chain spreads. It needs the extra `plot`.

mpiexec -n 2 python examples/otoc.py [PLOT.png]

With W = X0 and V = Z on some spin, F(t) = ⟨ψ|W(t) V W(t) V|ψ⟩. In ψ = 0…0 each V is 1, so F is the mean of V in the
state W(t)ψ: evolve, flip, and evolve back.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import distsim

SPINS = 10
TIMES = np.linspace(0, 6, 25)

bonds = [(1, {spin: "Z", spin + 1: "Z"}) for spin in range(SPINS - 1)]
fields = [term for spin in range(SPINS) for term in ((-1.05, {spin: "X"}), (0.5, {spin: "Z"}))]
hamiltonian = distsim.Observable(bonds + fields)
flip = distsim.Circuit(SPINS).x(0)

forwards, correlators = distsim.Simulation(SPINS), []
for time, step in zip(TIMES, np.diff(TIMES, prepend=0), strict=True):
    echo = distsim.Simulation(forwards.evolve(hamiltonian, step)).apply(flip).evolve(hamiltonian, -time)
    correlators.append(echo.expectation([f"Z{spin}" for spin in range(SPINS)]))

if MPI.COMM_WORLD.rank == 0:
    print(f"F at t = {TIMES[-1]:g}:", *(f"{value:+.4f}" for value in correlators[-1]))
    figure = Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    cells = axes.pcolormesh(range(SPINS), TIMES, correlators, cmap="RdBu_r", vmin=-1, vmax=1)
    axes.set(xlabel="spin of V", ylabel="time", title="A flip spreads")
    figure.colorbar(cells, label="F")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "otoc.png", dpi=130)
