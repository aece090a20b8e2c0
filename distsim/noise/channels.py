"""Noise channels, as the choices that one trajectory makes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import acos, cos, pi, sin, sqrt, tau

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.operations import Gate, Reversible, Unitary
from distsim.draws import Shots, as_array, key_for, uniform, uniforms
from distsim.errors import InputError

_FORMS = "rotation:P[:ANGLE], depolarizing:P, bitflip:P, damping:GAMMA or readout:P"
_KINDS = ("rotation", "depolarizing", "bitflip", "damping", "readout")


@dataclass(frozen=True)
class Channel:
    kind: str
    probability: float
    angle: float = pi / 8

    def choices(self, key: int, shots: Shots) -> NDArray[np.int64]:
        """0 for each shot that is spared, and for the others a number that says how they are struck.

        Damping strikes only with the probability that the qubit is 1, so its choice says only that it may.
        """
        draws = uniforms(key, shots)
        choices = (draws < self.probability).astype(np.int64)
        if self.kind == "depolarizing":
            # The qubit is replaced by the mixed state: I, X, Y or Z, equally often.
            choices *= np.minimum(4 * draws / self.probability, 3).astype(np.int64)
        elif self.kind == "rotation":
            choices *= as_array(shots).astype(np.int64) + 1
        return choices

    def gates(self, choice: int, key: int, qubit: int, scale: float = 1.0) -> list[Reversible]:
        """What a choice does to the qubit; for damping, what it does when there is no decay, times `scale`."""
        if self.kind == "damping":
            return [Unitary(np.array([[scale, 0j], [0j, scale * sqrt(1 - self.probability)]]), (qubit,))]
        if not choice:
            return []
        if self.kind != "rotation":
            return [Gate("xyz"[choice - 1], (qubit,))]
        height, around, share = (uniform(key_for(key, part), choice - 1) for part in range(3))
        polar, half = acos(2 * height - 1), share * self.angle / 2
        x, y, z = sin(polar) * cos(tau * around), sin(polar) * sin(tau * around), cos(polar)
        axis = np.array([[z, x - 1j * y], [x + 1j * y, -z]])
        return [Unitary(cos(half) * np.eye(2) - 1j * sin(half) * axis, (qubit,))]


def parse_noise(specs: str | Sequence[str] | None) -> tuple[Channel, ...]:
    """The channels of one or several specifications, less those that never strike."""
    if specs is not None and not isinstance(specs, Sequence):
        raise InputError(f"noise must be {_FORMS}, not {specs!r}")
    channels = map(_channel, [specs] if isinstance(specs, str) else specs or ())
    return tuple(channel for channel in channels if channel.probability)


def _channel(spec: str) -> Channel:
    kind, *words = (word.strip() for word in str(spec).lower().split(":"))
    if kind not in _KINDS or not 1 <= len(words) <= 1 + (kind == "rotation"):
        raise InputError(f"noise must be {_FORMS}, not {spec!r}")
    channel = Channel(kind, *(_number(word, spec) for word in words))
    if not 0 <= channel.probability <= 1:
        raise InputError(f"the probability in the noise {spec!r} must be from 0 to 1, not {words[0]}")
    if not 0 <= channel.angle <= tau:
        raise InputError(f"the angle in the noise {spec!r} must be from 0 to 2*pi radians, not {words[1]}")
    return channel


def _number(word: str, spec: str) -> float:
    """A decimal, or a multiple or fraction of pi such as 3*pi/8."""
    above, slash, below = word.replace("π", "pi").partition("/")
    above = above.rstrip()
    times = above.removesuffix("pi").rstrip("* ")
    try:
        value = float(times + "1" * (times in ("", "-"))) * pi if above.endswith("pi") else float(above)
        return value / float(below) if slash else value
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{word!r} in the noise {spec!r} is not a number such as 0.01 or pi/8") from None
