"""The gate table. Matrices are Qiskit's: a gate's first target is the least significant bit of its index."""

from __future__ import annotations

from cmath import exp
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import cos, pi, sin, sqrt

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]
# Row by row and flat, since Python multiplies 2 x 2 tuples several times faster than NumPy does arrays.
Entries = tuple[complex, ...]
Inverse = Callable[..., tuple[str, tuple[float, ...]]]

_HALF = sqrt(0.5)


@dataclass(frozen=True)
class GateType:
    """A gate without controls. Where `inverse` is None, the inverse is the conjugate matrix."""

    qubits: int
    params: int
    entries: Callable[..., Entries]
    inverse: Inverse | None = None

    def matrix(self, params: Sequence[float]) -> Matrix:
        return np.array(self.entries(*params), dtype=np.complex128).reshape(2**self.qubits, -1)


def _fixed(entries: Sequence[complex], inverse: str | None) -> GateType:
    flat = tuple(entries)
    return GateType(len(flat).bit_length() // 2, 0, lambda: flat, (lambda: (inverse, ())) if inverse else None)


def _rotation(name: str, qubits: int, entries: Callable[..., Entries], params: int = 1) -> GateType:
    """A gate that is undone by negating its first parameter."""
    return GateType(qubits, params, entries, lambda angle, *axis: (name, (-angle, *axis)))


def _pauli_rotation(name: str, *paulis: Entries) -> GateType:
    """exp(-iθP/2) for the product P of two Paulis, given from the first target up."""
    first, second = (np.reshape(pauli, (2, 2)) for pauli in paulis)
    pairs = list(zip(np.eye(4).ravel().tolist(), np.kron(second, first).ravel().tolist(), strict=True))

    def entries(theta: float) -> Entries:
        c, s = cos(theta / 2), -1j * sin(theta / 2)
        return tuple(c * one + s * pauli for one, pauli in pairs)

    return _rotation(name, 2, entries)


def _u(theta: float, phi: float, lam: float) -> Entries:
    c, s, left, right = cos(theta / 2), sin(theta / 2), exp(1j * phi), exp(1j * lam)
    return c, -right * s, left * s, left * right * c


def _r(theta: float, phi: float) -> Entries:
    c, s, axis = cos(theta / 2), -1j * sin(theta / 2), exp(1j * phi)
    return c, s * axis.conjugate(), s * axis, c


def _xx_plus_yy(theta: float, beta: float) -> Entries:
    a, b, c, d = _r(theta, beta)
    return 1, 0, 0, 0, 0, a, b, 0, 0, c, d, 0, 0, 0, 0, 1


def _xx_minus_yy(theta: float, beta: float) -> Entries:
    a, b, c, d = _r(theta, beta)
    return a, 0, 0, b, 0, 1, 0, 0, 0, 0, 1, 0, c, 0, 0, d


def _moves(qubits: int, moves: dict[int, tuple[int, complex]]) -> Entries:
    """The matrix that takes each listed basis state to (another, with a factor), and leaves the rest."""
    matrix = np.zeros((2**qubits, 2**qubits), dtype=complex)
    for source in range(2**qubits):
        destination, factor = moves.get(source, (source, 1))
        matrix[destination, source] = factor
    return tuple(matrix.ravel().tolist())


_X, _Y, _Z = (0, 1, 1, 0), (0, -1j, 1j, 0), (1, 0, 0, -1)

GATES: dict[str, GateType] = {
    "global_phase": _rotation("global_phase", 0, lambda angle: (exp(1j * angle),)),
    "id": _fixed((1, 0, 0, 1), "id"),
    "x": _fixed(_X, "x"),
    "y": _fixed(_Y, "y"),
    "z": _fixed(_Z, "z"),
    "h": _fixed((_HALF, _HALF, _HALF, -_HALF), "h"),
    "s": _fixed((1, 0, 0, 1j), "sdg"),
    "sdg": _fixed((1, 0, 0, -1j), "s"),
    "t": _fixed((1, 0, 0, exp(0.25j * pi)), "tdg"),
    "tdg": _fixed((1, 0, 0, exp(-0.25j * pi)), "t"),
    "sx": _fixed((0.5 + 0.5j, 0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j), "sxdg"),
    "sxdg": _fixed((0.5 - 0.5j, 0.5 + 0.5j, 0.5 + 0.5j, 0.5 - 0.5j), "sx"),
    "p": _rotation("p", 1, lambda lam: (1, 0, 0, exp(1j * lam))),
    "rx": _rotation("rx", 1, lambda theta: _r(theta, 0)),
    "ry": _rotation("ry", 1, lambda theta: _u(theta, 0, 0)),
    "rz": _rotation("rz", 1, lambda theta: (exp(-0.5j * theta), 0, 0, exp(0.5j * theta))),
    "r": _rotation("r", 1, _r, params=2),
    "u": GateType(1, 3, _u, lambda theta, phi, lam: ("u", (-theta, -lam, -phi))),
    "u2": GateType(1, 2, lambda phi, lam: _u(pi / 2, phi, lam), lambda phi, lam: ("u", (-pi / 2, -lam, -phi))),
    # What `cu` applies to its target: U with a fourth angle, a phase.
    "phased_u": GateType(
        1,
        4,
        lambda theta, phi, lam, gamma: tuple(exp(1j * gamma) * entry for entry in _u(theta, phi, lam)),
        lambda theta, phi, lam, gamma: ("phased_u", (-theta, -lam, -phi, -gamma)),
    ),
    "swap": _fixed(_moves(2, {1: (2, 1), 2: (1, 1)}), "swap"),
    "iswap": _fixed(_moves(2, {1: (2, 1j), 2: (1, 1j)}), None),
    "dcx": _fixed(_moves(2, {1: (2, 1), 2: (3, 1), 3: (1, 1)}), None),
    "ecr": _fixed([_HALF * entry for entry in (0, 1, 0, 1j, 1, 0, -1j, 0, 0, 1j, 0, 1, -1j, 0, 1, 0)], "ecr"),
    "rxx": _pauli_rotation("rxx", _X, _X),
    "ryy": _pauli_rotation("ryy", _Y, _Y),
    "rzz": _pauli_rotation("rzz", _Z, _Z),
    "rzx": _pauli_rotation("rzx", _Z, _X),
    "xx_plus_yy": _rotation("xx_plus_yy", 2, _xx_plus_yy, params=2),
    "xx_minus_yy": _rotation("xx_minus_yy", 2, _xx_minus_yy, params=2),
    "rccx": _fixed(_moves(3, {3: (7, 1j), 7: (3, -1j), 5: (5, -1)}), "rccx"),
    "rcccx": _fixed(_moves(4, {3: (3, 1j), 11: (11, -1j), 7: (15, -1), 15: (7, 1)}), None),
}

# Qiskit's other names: the gate of the table that each applies, and how many controls come before its targets.
ALIASES: dict[str, tuple[str, int]] = {
    "u1": ("p", 0),
    "u3": ("u", 0),
    **{f"c{name}": (name, 1) for name in ("x", "y", "z", "h", "s", "sdg", "sx", "p", "rx", "ry", "rz", "swap")},
    "cu": ("phased_u", 1),
    "cu1": ("p", 1),
    "cu3": ("u", 1),
    "ccx": ("x", 2),
    "ccz": ("z", 2),
    "c3sx": ("sx", 3),
}
# Qiskit has two names for each of these gates, and a noise model of Aer's tells them apart.
NEWER_NAMES = {"u1": "p", "u3": "u", "cu1": "cp"}
