"""An Ising chain in mixed fields: a quench from the Néel state beside QuSpin, and the ground state beside SciPy.

    python benchmarks/spins.py

Both peers work on QuSpin's sparse matrix, which is built off the clock. Each row is our time over theirs, taken in
turns after the answers have been compared: the amplitude that is left on the Néel state, and the lowest energy.
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from importlib import util

import numpy as np
from measuring import Results, parser_for, qubit_count, run_script
from stepping import Pair, compare

import distsim
from distsim import Circuit, Observable, Simulation

TRANSVERSE_FIELD, TIME, TOLERANCE = 1.05, 1.0, 1e-8


def pairs(args: Namespace) -> Iterator[Pair]:
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian
    from quspin.tools.evolution import ExpmMultiplyParallel
    from scipy.sparse.linalg import eigsh

    spins = range(args.spins)
    fields = np.random.default_rng(args.seed).uniform(-1, 1, args.spins)
    ising = Observable(
        [(1.0, {spin: "Z", spin + 1: "Z"}) for spin in spins[:-1]]
        + [(fields[spin], {spin: "Z"}) for spin in spins]
        + [(TRANSVERSE_FIELD, {spin: "X"}) for spin in spins]
    )
    neel, neel_index = Circuit(args.spins), sum(1 << spin for spin in spins[::2])
    for spin in spins[::2]:
        neel.x(spin)

    # QuSpin's site 0 is the highest bit, and its basis descends from all spins up: so its row i is our basis state i.
    sites = spins[::-1]
    couplings = [
        ["zz", [[1.0, sites[spin], sites[spin + 1]] for spin in spins[:-1]]],
        ["z", [[fields[spin], sites[spin]] for spin in spins]],
        ["x", [[TRANSVERSE_FIELD, site] for site in sites]],
    ]
    unchecked = {"check_herm": False, "check_pcon": False, "check_symm": False}
    matrix = hamiltonian(couplings, [], basis=spin_basis_1d(args.spins), dtype=np.float64, **unchecked).tocsr()
    start = np.zeros(1 << args.spins)
    start[neel_index] = 1

    def quench() -> complex:
        with Simulation(neel, threads=args.threads) as sim:
            return complex(sim.evolve(ising, TIME).amplitudes([neel_index])[0])

    def quspin_quench() -> complex:
        # Two half steps are quicker than a whole one.
        half = ExpmMultiplyParallel(matrix, a=-0.5j * TIME)
        return complex(half.dot(half.dot(start.astype(complex)))[neel_index])

    yield Pair("a quench, over QuSpin", quench, [quspin_quench], 1 / 5)
    yield Pair(
        "the ground state's energy, over SciPy's eigsh",
        lambda: distsim.ground_state(ising, neel, tolerance=TOLERANCE, threads=args.threads, seed=args.seed).energy,
        [lambda: eigsh(matrix, 1, which="SA", tol=TOLERANCE, v0=start)[0][0]],
        1 / 2,
    )


def main() -> None:
    parser = parser_for(__doc__, "spins")
    parser.add_argument("--spins", type=qubit_count, default=20)
    args = parser.parse_args()
    if not util.find_spec("quspin"):
        raise distsim.InputError("this benchmark needs QuSpin: pip install 'distsim[bench]'")
    results = Results(args.output, seed=args.seed, spins=args.spins)
    for pair in pairs(args):
        results.add(compare(pair, args))


if __name__ == "__main__":
    run_script(main)
