"""Entanglement and overlaps, beside NumPy on states that were gathered off the clock.

    python benchmarks/entanglement.py

Each row is a ratio of two times that are taken in turns, after their answers have been compared.
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import Results, parser_for, qubit_count, run_script
from stepping import Pair, compare, kicked_ising

import distsim
from distsim import Circuit


def scrambled(qubits: int, steps: int, rng: np.random.Generator) -> Circuit:
    circuit = Circuit(qubits)
    for _ in range(steps):
        circuit.append(kicked_ising(qubits, rng))
    return circuit


def half_chain(args: Namespace) -> Iterator[Pair]:
    half = args.chain // 2
    state = distsim.simulate(scrambled(args.chain, args.chain, np.random.default_rng(args.seed)), threads=args.threads)
    matrix = state.to_numpy().reshape(-1, 1 << half)

    def from_svd() -> float:
        weights = np.linalg.svd(matrix, compute_uv=False) ** 2
        return float(-weights @ np.log2(weights))

    yield Pair(
        "half-chain entropy, over NumPy's SVD", lambda: state.entanglement_entropy(range(half)), [from_svd], 1.25
    )


def overlaps(args: Namespace) -> Iterator[Pair]:
    """A swap only renames qubits, so swaps at the end give a state any layout."""
    rng, qubits = np.random.default_rng(args.seed), args.qubits
    bra = distsim.simulate(scrambled(qubits, 1, rng), threads=args.threads)
    left = bra.to_numpy()
    for name, order in ("reversed", list(range(qubits))), ("shuffled", rng.permutation(qubits).tolist()):
        circuit = scrambled(qubits, 1, rng).x(0)
        for place in range(qubits // 2):
            circuit.swap(order[place], order[-1 - place])
        ket = distsim.simulate(circuit, threads=args.threads)
        vdot = partial(np.vdot, left, ket.to_numpy())
        yield Pair(f"overlap with a {name} layout, over numpy.vdot", partial(bra.overlap, ket), [vdot], 6, 1e-12)


def main() -> None:
    parser = parser_for(__doc__, "entanglement", repeats=5)
    parser.add_argument("--chain", type=qubit_count, default=20, help="the qubits of the state with the entropy")
    parser.add_argument("--qubits", type=qubit_count, default=24, help="those of the states that overlap")
    args = parser.parse_args()
    results = Results(args.output, seed=args.seed, chain=args.chain, qubits=args.qubits)
    for pairs in half_chain, overlaps:
        for pair in pairs(args):
            results.add(compare(pair, args))


if __name__ == "__main__":
    run_script(main)
