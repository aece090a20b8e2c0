"""The five families of benchmark circuits, as flat OpenQASM 2 that every simulator reads.

Print one with: python benchmarks/families.py FAMILY QUBITS [SEED]
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
from math import gcd, isqrt, pi
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import distsim

Lines = Iterator[str]
# The numbers that Shor's algorithm is usually timed on, by their bits.
MODULI = {6: 57, 7: 119, 8: 253, 9: 485, 10: 1017, 11: 2045}
FEWEST_QUBITS = 9


def modulus_for(qubits: int) -> int:
    """An odd number as wide as Beauregard's circuit can take on so many qubits."""
    bits = (qubits - 3) // 2
    return MODULI.get(bits, 2**bits - 3)


def random_base(random: Random, modulus: int) -> int:
    return random.choice([base for base in range(2, modulus) if gcd(base, modulus) == 1])


def _gate(name: str, *qubits: int, angles: Sequence[float] = ()) -> str:
    parameters = f"({','.join(map(repr, angles))})" if angles else ""
    return f"{name}{parameters} {','.join(f'q[{qubit}]' for qubit in qubits)};"


def _angle(random: Random, most: float) -> float:
    return round(random.uniform(0, most), 12)


def _random_rotations(random: Random, qubits: Iterable[int]) -> Lines:
    for qubit in qubits:
        yield _gate("u3", qubit, angles=[_angle(random, 2 * pi) for _ in range(3)])


def _random_pairs(random: Random, qubits: int) -> list[tuple[int, int]]:
    shuffled = random.sample(range(qubits), qubits)
    return [(shuffled[i], shuffled[i + 1]) for i in range(0, qubits - 1, 2)]


def _fourier(register: Sequence[int], sign: int = 1) -> Lines:
    lines = []
    for high in range(len(register))[::-1]:
        lines.append(_gate("h", register[high]))
        for distance in range(1, high + 1):
            lines.append(_gate("cu1", register[high - distance], register[high], angles=[sign * pi / 2**distance]))
    return iter(lines[::sign])


def volume(random: Random, qubits: int) -> Lines:
    """Ten layers of general two-qubit blocks on random pairs."""
    for _ in range(10):
        for pair in _random_pairs(random, qubits):
            yield from _random_rotations(random, pair)
            for _ in range(3):
                yield _gate("cx", *pair)
                yield from _random_rotations(random, pair)


def grid(random: Random, qubits: int) -> Lines:
    """Twenty layers of random one-qubit gates, each with CZs along the rows or the columns of a grid."""
    width = isqrt(qubits)
    for layer in range(20):
        yield from _random_rotations(random, range(qubits))
        parity, downward = divmod(layer % 4, 2)
        for qubit in range(qubits):
            row, column = divmod(qubit, width)
            place, neighbour = (row, qubit + width) if downward else (column, qubit + 1)
            if place % 2 == parity and neighbour < qubits and (downward or column + 1 < width):
                yield _gate("cz", qubit, neighbour)


def qaoa(random: Random, qubits: int) -> Lines:
    """Four rounds for the largest cut of a ring with random chords."""
    edges = [*pairwise([*range(qubits), 0]), *_random_pairs(random, qubits)]
    yield from (_gate("h", qubit) for qubit in range(qubits))
    for _ in range(4):
        cost, mixing = _angle(random, 3), _angle(random, 3)
        for edge in edges:
            yield from (_gate("cx", *edge), _gate("rz", edge[1], angles=[cost]), _gate("cx", *edge))
        yield from (_gate("rx", qubit, angles=[mixing]) for qubit in range(qubits))


def qft(random: Random, qubits: int) -> Lines:
    """The Fourier transform, with its swaps, of an entangled state that has no zeros."""
    yield from _random_rotations(random, range(qubits))
    yield from (_gate("cx", *pair) for pair in pairwise(range(qubits)))
    yield from _fourier(range(qubits))
    yield from (_gate("swap", low, qubits - 1 - low) for low in range(qubits // 2))


def shor(random: Random, qubits: int) -> Lines:
    """One controlled modular multiplication of Beauregard's circuit, on a superposition."""
    modulus = modulus_for(qubits)
    base, bits = random_base(random, modulus), modulus.bit_length()
    b, flag, x, control = range(bits + 1), bits + 1, range(bits + 2, 2 * bits + 2), 2 * bits + 2

    def add(value: int, share: float, *controls: int) -> Lines:
        """Adds `share` of the value to b, which is in the Fourier basis."""
        if len(controls) == 2:
            flip = [_gate("cx", *controls)]
            first, second = controls
            yield from chain(add(value, share / 2, second), flip, add(value, -share / 2, second), flip)
            yield from add(value, share / 2, first)
            return
        for qubit in b:
            period = 2 << qubit
            angle = share * 2 * pi * (value % period) / period
            yield _gate("cu1" if controls else "u1", *controls, qubit, angles=[angle])

    def copy_sign(*around: str) -> Lines:
        return chain(_fourier(b, -1), around, [_gate("cx", b[-1], flag)], around, _fourier(b))

    def multiply_add(factor: int) -> Lines:
        yield from _fourier(b)
        for power, qubit in enumerate(x):
            value = (factor << power) % modulus
            yield from chain(add(value, 1, control, qubit), add(modulus, -1), copy_sign(), add(modulus, 1, flag))
            yield from chain(add(value, -1, control, qubit), copy_sign(_gate("x", b[-1])))
            yield from add(value, 1, control, qubit)
        yield from _fourier(b, -1)

    yield from _random_rotations(random, [*x, control])
    yield from multiply_add(base)
    for one, other in zip(x, b, strict=False):
        yield from (_gate("cx", other, one), _gate("ccx", control, one, other), _gate("cx", other, one))
    yield from multiply_add(-pow(base, -1, modulus) % modulus)


FAMILIES: dict[str, Callable[[Random, int], Lines]] = {
    family.__name__: family for family in (volume, grid, qaoa, qft, shor)
}


def qasm(family: str, qubits: int, seed: int = 1) -> str:
    header = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{qubits}];"]
    return "\n".join([*header, *FAMILIES[family](Random(seed), qubits), ""])


def write(folder: str, family: str, qubits: int, seed: int) -> Path:
    path = Path(folder, f"{family}-{qubits}-{seed}.qasm")
    path.write_text(qasm(family, qubits, seed))
    return path


def load(family: str, qubits: int, seed: int = 1) -> distsim.Circuit:
    """The circuit as distsim reads it from a file. All ranks call this."""
    with TemporaryDirectory() as folder:
        return distsim.load(write(folder, family, qubits, seed))


if __name__ == "__main__":
    print(qasm(sys.argv[1], *map(int, sys.argv[2:])), end="")
