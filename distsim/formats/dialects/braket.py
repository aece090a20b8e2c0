"""The gates that Amazon Braket writes in OpenQASM 3, with no include."""

from __future__ import annotations

from math import pi

from distsim.circuit.operations import Gate
from distsim.circuit.parameters import Angle
from distsim.formats.dialects import DialectGate

# Braket's names for standard gates, and Qiskit's.
SYNONYMS = {
    "i": "id",
    "si": "sdg",
    "ti": "tdg",
    "v": "sx",
    "vi": "sxdg",
    "cv": "csx",
    "cnot": "cx",
    "ccnot": "ccx",
    "phaseshift": "p",
    "cphaseshift": "cp",
    "prx": "r",
    "xx": "rxx",
    "yy": "ryy",
    "zz": "rzz",
}


def _phase_on(bits: str) -> DialectGate:
    """A phase on the basis state in which the first qubit is bits[0] and the second is bits[1]."""
    negated = (bits[0] == "0") + 2 * (bits[1] == "0")
    return DialectGate(1, 2, lambda angle, *pair: [Gate("global_phase", (), (angle,), pair, negated)])


def _phased_swap(angle: Angle, *pair: int) -> list[Gate]:
    """A swap, with a phase on |01⟩ and |10⟩."""
    return [Gate("swap", pair), *(Gate("global_phase", (), (angle,), pair, negated) for negated in (0b01, 0b10))]


def _molmer_sorensen(first_axis: Angle, second_axis: Angle, angle: Angle, first: int, second: int) -> list[Gate]:
    """RXX, with each qubit's X rotated about Z by its own angle."""
    return [
        Gate("p", (first,), (-first_axis,)),
        Gate("p", (second,), (-second_axis,)),
        Gate("rxx", (first, second), (angle,)),
        Gate("p", (first,), (first_axis,)),
        Gate("p", (second,), (second_axis,)),
    ]


GATES = {
    **{f"cphaseshift{bits}": _phase_on(bits) for bits in ("00", "01", "10")},
    "xy": DialectGate(1, 2, lambda angle, *pair: [Gate("xx_plus_yy", pair, (-angle, 0.0))]),
    "pswap": DialectGate(1, 2, _phased_swap),
    "gpi": DialectGate(1, 1, lambda phi, qubit: [Gate("u", (qubit,), (pi, phi, pi - phi))]),
    "gpi2": DialectGate(1, 1, lambda phi, qubit: [Gate("r", (qubit,), (pi / 2, phi))]),
    "ms": DialectGate(3, 2, _molmer_sorensen),
}
