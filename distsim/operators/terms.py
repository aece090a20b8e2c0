"""One Pauli string with its coefficient."""

from __future__ import annotations

from collections.abc import Iterable
from operator import index
from typing import NamedTuple

from distsim.bits import bits_in
from distsim.errors import InputError

# Far past any register, and short of a mask that would fill the memory.
_HIGHEST_QUBIT = 2**20

# A coefficient and the two masks of a `PauliTerm`, before the sum is known to be Hermitian.
ComplexTerm = tuple[complex, int, int]


class PauliTerm(NamedTuple):
    """X on the qubits of the mask `x` alone, Z on those of `z` alone, and Y on those of both."""

    coefficient: float
    x: int
    z: int

    @property
    def letters(self) -> dict[int, str]:
        """The operator on each qubit where it is not the identity."""
        return pauli_letters(self.x, self.z)


def pauli_letters(x: int, z: int) -> dict[int, str]:
    return {qubit: "IXZY"[((x >> qubit) & 1) + 2 * ((z >> qubit) & 1)] for qubit in bits_in(x | z)}


def pauli_text(x: int, z: int) -> str:
    return " ".join(f"{letter}{qubit}" for qubit, letter in pauli_letters(x, z).items()) or "I"


def pauli_masks(letters: Iterable[tuple[int, str]]) -> tuple[int, int]:
    """The masks `x` and `z` of a string given as (qubit, letter) pairs."""
    x = z = seen = 0
    for qubit, letter in letters:
        bit = 1 << _checked_qubit(qubit)
        if seen & bit:
            raise InputError(f"qubit {qubit} is repeated in a Pauli string")
        if letter not in ("I", "X", "Y", "Z", "i", "x", "y", "z"):
            raise InputError(f"a Pauli operator is I, X, Y or Z, not {letter!r}")
        seen |= bit
        if letter in "XYxy":
            x |= bit
        if letter in "ZYzy":
            z |= bit
    return x, z


def numbers_by_flips(terms: Iterable[PauliTerm]) -> dict[int, list[int]]:
    """For each mask `x`, the places in the list of the terms that have it."""
    numbers: dict[int, list[int]] = {}
    for number, term in enumerate(terms):
        numbers.setdefault(term.x, []).append(number)
    return numbers


def product_of_terms(left: ComplexTerm, right: ComplexTerm) -> ComplexTerm:
    (left_size, left_x, left_z), (right_size, right_x, right_z) = left, right
    # Each string is i^|x & z| XˣZᶻ, and moving a Z past an X changes the sign.
    x, z = left_x ^ right_x, left_z ^ right_z
    ys = (left_x & left_z).bit_count() + (right_x & right_z).bit_count() - (x & z).bit_count()
    phase = (1, 1j, -1, -1j)[(ys + 2 * (left_z & right_x).bit_count()) % 4]
    return left_size * right_size * phase, x, z


def label_masks(label: str) -> tuple[int, int]:
    """The masks of one of Qiskit's labels, such as "XIZ", whose last letter is on qubit 0."""
    if label.strip("IXYZ"):
        raise InputError(f"a Pauli label has only the letters I, X, Y and Z, and {label!r} has others")
    return int("0" + label.translate(_X_DIGITS), 2), int("0" + label.translate(_Z_DIGITS), 2)


_X_DIGITS, _Z_DIGITS = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")


def _checked_qubit(qubit: int) -> int:
    try:
        number = index(qubit)
    except TypeError:
        raise InputError(f"each qubit must be one whole number, and {qubit!r} is not") from None
    if not 0 <= number <= _HIGHEST_QUBIT:
        raise InputError(f"qubit {number} is out of range: qubits are numbered from 0 to {_HIGHEST_QUBIT:,} at most")
    return number
