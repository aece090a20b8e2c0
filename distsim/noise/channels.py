"""The kinds of noise channel. A new kind is one function that gives its Kraus operators, and its line in `KINDS`.

A shot's draw runs through the operators in order, so that order decides what a seed gives. The likeliest comes last.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from math import exp, inf, nan, pi, sin, sqrt, tau
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distsim.circuit.checks import MAX_CHANNEL_QUBITS, checked_kraus
from distsim.circuit.gates import Matrix
from distsim.errors import InputError, whole_number
from distsim.noise.matrices import ROUNDING, effects_of, is_mixture, pauli_labels, pauli_matrix
from distsim.noise.unravelling import Jumps, Mixture, RandomRotation, Unravelling


class Channel:
    """The map ρ → Σ KρK† on a few qubits. The functions of `distsim.noise` make one.

    Attributes:
        kind: The name of its kind in a JSON file.
        parameters: The arguments from which that kind's function makes it again.
        operators: The Kraus operators K, in an array of the shape (count, 2ⁿ, 2ⁿ).
        num_qubits: n.
    """

    def __init__(self, kind: str, parameters: Mapping[str, Any], operators: Any) -> None:
        matrices = np.array(operators, dtype=np.complex128)
        self.kind, self.parameters = kind, parameters
        self.operators: Matrix = matrices[matrices.any(axis=(1, 2))]
        self.num_qubits: int = matrices.shape[1].bit_length() - 1

    def __repr__(self) -> str:
        return f"<Channel: {self.kind} on {self.num_qubits} qubit(s)>"

    @cached_property
    def unravelling(self) -> Unravelling:
        """How it acts on a trajectory."""
        return Mixture(self.operators) if is_mixture(self.operators) else Jumps(self.operators)

    @cached_property
    def keeps_zero(self) -> bool:
        """Whether it leaves qubits that are 0…0 as they are."""
        return bool(np.abs(self.operators[:, 1:, 0]).max() < ROUNDING)


def bitflip(probability: float) -> Channel:
    """X, with this probability."""
    p = checked_probability("the probability of a bit flip", probability)
    return Channel("bitflip", {"probability": p}, _paulis([("X", p), ("I", 1 - p)]))


def depolarizing(probability: float, num_qubits: int = 1) -> Channel:
    """ρ → (1 − p) ρ + p · 1/2ⁿ. Each Pauli string but the identity has the probability p/4ⁿ, as in Qiskit."""
    p = checked_probability("the probability of depolarizing", probability)
    labels = pauli_labels(whole_number("the number of qubits to depolarize", num_qubits, 1, MAX_CHANNEL_QUBITS))
    shares = [*((label, p / len(labels)) for label in labels), (labels[0], 1 - p)]
    return Channel("depolarizing", {"probability": p, "num_qubits": len(labels[0])}, _paulis(shares))


def pauli(probabilities: Mapping[str, float]) -> Channel:
    """Pauli strings with their probabilities, such as {"XI": 0.01, "ZZ": 0.02}. The identity has the rest.

    As in Qiskit, the last letter is that of the first qubit.
    """
    labels = list(probabilities) if isinstance(probabilities, Mapping) else []
    width = len(labels[0]) if labels and isinstance(labels[0], str) else 0
    if not (1 <= width <= MAX_CHANNEL_QUBITS and set(labels) <= set(pauli_labels(width))):
        raise InputError(
            f"a Pauli channel takes strings of I, X, Y and Z, of one size from 1 to {MAX_CHANNEL_QUBITS}, with their "
            f"probabilities, such as {{'XI': 0.01, 'ZZ': 0.02}}; not {probabilities!r}"
        )
    given = {label: checked_probability(f"the probability of {label}", probabilities[label]) for label in labels}
    identity, total = "I" * width, sum(given.values())
    if total > 1 + 1e-9 or (identity in given and total < 1 - 1e-9):
        raise InputError(f"the Pauli channel does not preserve the trace: its probabilities add up to {total:.9g}")
    errors = sorted((label, p) for label, p in given.items() if label != identity)
    rest = max(1 - sum(p for _, p in errors), 0.0)
    return Channel("pauli", {"probabilities": given}, _paulis([*errors, (identity, rest)]))


def amplitude_damping(gamma: float) -> Channel:
    """|1⟩ decays to |0⟩ with the probability γ."""
    gamma = checked_probability("the rate of amplitude damping", gamma)
    return Channel("damping", {"gamma": gamma}, [[[0, sqrt(gamma)], [0, 0]], [[1, 0], [0, sqrt(1 - gamma)]]])


def phase_damping(gamma: float) -> Channel:
    """The entries of ρ off its diagonal shrink by the factor √(1 − γ)."""
    gamma = checked_probability("the rate of phase damping", gamma)
    flip = (1 - sqrt(1 - gamma)) / 2
    return Channel("phase_damping", {"gamma": gamma}, _paulis([("Z", flip), ("I", 1 - flip)]))


def thermal_relaxation(t1: float, t2: float, time: float, excited_population: float = 0.0) -> Channel:
    """A wait of `time`, in the unit of `t1` and `t2`, either of which may be infinite.

    The probability of |1⟩ nears `excited_population` as exp(−time/T1), and coherences fall as exp(−time/T2).
    """
    t1, t2 = checked_lifetimes(t1, t2)
    time = checked_real("the time of a relaxation", time, 0, 1e300)
    excited = checked_probability("the excited population", excited_population)
    relaxed, coherence = 1 - exp(-time / t1), exp(-time / t2)
    up, down = relaxed * excited, relaxed * (1 - excited)
    stays_zero = sqrt(1 - up)
    stays_one = coherence / stays_zero if stays_zero else 0.0
    operators = [
        [[0, sqrt(down)], [0, 0]],
        [[0, 0], [sqrt(up), 0]],
        [[0, 0], [0, sqrt(max(1 - down - stays_one**2, 0))]],
        [[stays_zero, 0], [0, stays_one]],
    ]
    return Channel("thermal", {"t1": t1, "t2": t2, "time": time, "excited_population": excited}, operators)


def reset(to_zero: float, to_one: float = 0.0) -> Channel:
    """The qubit is set to |0⟩ with the first probability, and to |1⟩ with the second."""
    to_zero, to_one = (checked_probability("the probability of a reset", p) for p in (to_zero, to_one))
    if to_zero + to_one > 1 + 1e-9:
        raise InputError(f"the reset does not preserve the trace: its probabilities add up to {to_zero + to_one:.9g}")
    zero, one = np.eye(2)
    jumps = [sqrt(p) * np.outer(new, old) for p, new in ((to_zero, zero), (to_one, one)) for old in (zero, one)]
    untouched = sqrt(max(1 - to_zero - to_one, 0)) * np.eye(2)
    return Channel("reset", {"to_zero": to_zero, "to_one": to_one}, [*jumps, untouched])


def random_rotation(probability: float, angle: float = pi / 8) -> Channel:
    """With this probability, a rotation about a uniformly random axis, by an angle uniform from 0 to `angle`."""
    p = checked_probability("the probability of a rotation", probability)
    angle = checked_real("the angle of a rotation, in radians,", angle, 0, tau)
    # Over all axes, a rotation by θ is each Pauli with the probability sin²(θ/2) / 3.
    each = p * (1 - sin(angle) / angle) / 6 if angle else 0.0
    average = _paulis([("X", each), ("Y", each), ("Z", each), ("I", 1 - 3 * each)])
    channel = Channel("rotation", {"probability": p, "angle": angle}, average)
    channel.unravelling = RandomRotation(p, angle)
    return channel


def coherent(unitary: ArrayLike) -> Channel:
    """The same unitary in every shot, such as a small over-rotation."""
    operators = _checked_operators([unitary], "the coherent error")
    return Channel("coherent", {"unitary": operators[0]}, operators)


def kraus(operators: ArrayLike) -> Channel:
    """Any channel, from matrices K with Σ K†K = 1. The first qubit is the least significant bit of their index."""
    matrices = _checked_operators(operators, "the Kraus channel")
    # Rounded, so that equals keep their order on any machine.
    least_probabilities = np.linalg.eigvalsh(effects_of(matrices))[:, 0].round(9)
    return Channel("kraus", {"operators": matrices}, matrices[np.argsort(least_probabilities, kind="stable")])


class Kind(NamedTuple):
    """`form` shows how `--noise` takes the numbers of `make`, if it can."""

    make: Callable[..., Channel]
    form: str | None = None


KINDS = {
    "rotation": Kind(random_rotation, "P[:ANGLE]"),
    "depolarizing": Kind(depolarizing, "P"),
    "bitflip": Kind(bitflip, "P"),
    "damping": Kind(amplitude_damping, "GAMMA"),
    "phase_damping": Kind(phase_damping, "GAMMA"),
    "reset": Kind(reset, "P0[:P1]"),
    "thermal": Kind(thermal_relaxation, "T1:T2:TIME[:EXCITED]"),
    "pauli": Kind(pauli),
    "coherent": Kind(coherent),
    "kraus": Kind(kraus),
}


def checked_real(what: str, value: Any, least: float, most: float) -> float:
    number = nan
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
    if not least <= number <= most:
        limit = "2*pi" if most == tau else f"{most:g}"
        raise InputError(f"{what} must be from {least:g} to {limit}, not {repr(value)[:40]}")
    return number


def checked_probability(what: str, value: Any) -> float:
    return checked_real(what, value, 0, 1)


def checked_lifetimes(t1: float | None, t2: float | None) -> tuple[float, float]:
    """None stands for infinity, which JSON lacks."""
    t1, t2 = (inf if t is None else checked_real(name, t, 1e-300, inf) for name, t in (("T1", t1), ("T2", t2)))
    if t2 > 2 * t1:
        raise InputError(f"no thermal relaxation has T2 over 2 T1, and this has T1 = {t1:g} and T2 = {t2:g}")
    return t1, t2


def _paulis(shares: list[tuple[str, float]]) -> list[Matrix]:
    return [sqrt(share) * pauli_matrix(label) for label, share in shares]


def _checked_operators(operators: Any, name: str) -> Matrix:
    try:
        size = len(np.asarray(operators[0]))
    except (TypeError, ValueError, LookupError):
        raise InputError(f"{name} has the wrong size or form: it takes square matrices, of 2^n rows") from None
    return checked_kraus(operators, max(size - 1, 1).bit_length(), name)
