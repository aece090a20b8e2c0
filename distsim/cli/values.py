"""Readers for the kinds of value that options take. Each is an argparse `type`."""

from __future__ import annotations

import math
import re
from argparse import ArgumentTypeError
from contextlib import suppress

from distsim.cluster.sizes import parse_size
from distsim.errors import InputError


def integer(text: str) -> int:
    """In decimal, or after 0b, 0o or 0x."""
    try:
        return int(text, 0 if re.match(r"\s*[-+]?0[box]", text, re.IGNORECASE) else 10)
    except ValueError:
        raise ArgumentTypeError(f"{text[:40]!r} is not a whole number") from None


def positive(text: str) -> int:
    """A whole number from 1 up."""
    if (number := integer(text)) < 1:
        raise ArgumentTypeError(f"must be at least 1, not {number}")
    return number


def integers(text: str) -> list[int]:
    """Separated by commas or spaces."""
    return [integer(word) for word in text.replace(",", " ").split() or [text]]


def numerals(text: str) -> list[str]:
    """As `integers`, but kept as typed, for `basis_state` to read once the number of qubits is known."""
    integers(text)
    return text.replace(",", " ").split()


def basis_state(flag: str, word: str, qubits: int, padded_decimals: bool = False) -> int:
    """A bit string with a digit for each qubit, or else an index.

    Any other leading zero is refused. With `padded_decimals`, that is only where the word could be taken for bits.
    """
    is_bits = bool(re.fullmatch("[01]+", word))
    if is_bits and len(word) == qubits:
        return int(word, 2)
    if re.match(r"[-+]?0[0-9_]", word) and (not padded_decimals or (is_bits and int(word) > 1)):
        raise InputError(
            f"{flag} {word[:80]} has a leading zero, but is no bit string of {qubits} qubit(s). Write {qubits} "
            "digit(s) of 0 and 1, or an index with no leading zero, or binary after 0b"
        )
    return integer(word)


def size(text: str) -> int:
    """A number of bytes, such as 512M."""
    try:
        return parse_size(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def seconds(text: str) -> float:
    """A time above 0."""
    if not 0 < (value := float(text)) < math.inf:
        raise ArgumentTypeError(f"must be a number of seconds above 0, not {text}")
    return value


def finite(text: str) -> float:
    """Any real number."""
    with suppress(ValueError, OverflowError):
        if math.isfinite(value := float(number(text))):
            return value
    raise ArgumentTypeError(f"must be a finite number such as 2.5 or 1e-3, not {text[:40]!r}")


def path(text: str) -> str:
    """Not empty: an unset shell variable must not switch checkpoints off unnoticed."""
    if not text:
        raise ArgumentTypeError("the name is empty")
    return text


def number(text: str) -> float:
    """A whole number stays an int, so that a long one is exact."""
    text = text.replace("\N{MINUS SIGN}", "-")
    return int(text) if text.removeprefix("-").isdecimal() else float(text)
