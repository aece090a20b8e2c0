"""Textbook RSA with toy keys: make one, encrypt with it, and break it by factoring."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import count
from math import gcd, prod
from random import Random
from typing import Unpack

from distsim.algorithms.number_theory import is_prime, perfect_power
from distsim.algorithms.phase_estimation import Arithmetic
from distsim.algorithms.shor import DEFAULT_ATTEMPTS, Factoring, Factorization, Task
from distsim.errors import InputError, whole_number
from distsim.jobs.session import Session
from distsim.options import RunOptions


@dataclass(frozen=True)
class RsaKey:
    """`modulus` and `exponent` are the public key."""

    modulus: int
    exponent: int
    private_exponent: int

    def encrypt(self, message: Iterable[int]) -> list[int]:
        """Encrypts each number (or byte) of the message, which must be below the modulus."""
        return [pow(value, self.exponent, self.modulus) for value in _blocks("message", message, self.modulus)]


@dataclass(frozen=True, kw_only=True)
class BrokenKey(Factorization):
    """`private_exponent` and `plaintext` are None if the modulus was not factored."""

    exponent: int
    private_exponent: int | None
    plaintext: list[int] | None


def toy_rsa_key(bits: int, seed: int) -> RsaKey:
    """A key whose modulus has exactly `bits` bits. It is no secret: the seed decides it, the same on every rank.

    >>> key = toy_rsa_key(12, seed=1)
    >>> [pow(value, key.private_exponent, key.modulus) for value in key.encrypt([104, 105])]
    [104, 105]
    """
    bits = whole_number("the number of bits in a toy key", bits, 4, 64)
    draws = Random(whole_number("the seed", seed))
    while True:
        p, q = (draws.randrange(3, 2 ** (bits // 2 + 1), 2) for _ in range(2))
        if p != q and (p * q).bit_length() == bits and is_prime(p) and is_prime(q):
            totient = (p - 1) * (q - 1)
            exponent = next(odd for odd in count(3, 2) if gcd(odd, totient) == 1)
            return RsaKey(p * q, exponent, pow(exponent, -1, totient))


def break_rsa(
    modulus: int,
    exponent: int,
    ciphertext: Iterable[int] = (),
    *,
    base: int | None = None,
    attempts: int = DEFAULT_ATTEMPTS,
    arithmetic: Arithmetic = "gates",
    counting_qubits: int | None = None,
    shots: int | None = None,
    **options: Unpack[RunOptions],
) -> BrokenKey:
    """Factors the modulus as `factor` does, derives the private exponent e⁻¹ mod (p − 1)(q − 1), and decrypts.

    >>> broken = break_rsa(33, 3, [8, 31], seed=1)
    >>> broken.factors, broken.private_exponent, broken.plaintext
    ([3, 11], 7, [2, 4])
    """
    task = Task(whole_number("an RSA modulus", modulus, 6), base, attempts, arithmetic, counting_qubits, shots)
    modulus = task.number
    exponent, ciphertext = checked_public_data(modulus, exponent, ciphertext)

    arguments = asdict(task) | {"exponent": exponent, "ciphertext": ciphertext}
    arguments["modulus"] = arguments.pop("number")
    with Session("rsa", arguments, options) as session:
        found = Factoring(task, session, options.get("progress")).run()
        private = _private_exponent(found["factors"], exponent) if found["factors"] else None
        plaintext = None if private is None else [pow(value, private, modulus) for value in ciphertext]
        return BrokenKey(exponent=exponent, private_exponent=private, plaintext=plaintext, **found, **session.report())


def checked_public_data(modulus: int, exponent: int, ciphertext: Iterable[int]) -> tuple[int, list[int]]:
    """The exponent and the ciphertext. Faults that show without the factors need not wait for hours of simulation."""
    exponent, blocks = whole_number("the public exponent", exponent, 1), _blocks("ciphertext", ciphertext, modulus)
    if is_prime(modulus) or perfect_power(modulus):
        raise _not_a_modulus(modulus, "prime" if is_prime(modulus) else "a perfect power")
    if modulus % 2 == 0 and not is_prime(modulus // 2):
        raise _not_a_modulus(modulus, f"2 × {modulus // 2}, and {modulus // 2} is not prime")
    if exponent % 2 == 0:
        raise InputError(f"the public exponent {exponent} is even, so it has no inverse modulo (p-1)(q-1)")
    return exponent, blocks


def _private_exponent(primes: list[int], exponent: int) -> int:
    if len(primes) != 2:
        raise _not_a_modulus(prod(primes), " × ".join(map(str, primes)))
    p, q = primes
    totient = (p - 1) * (q - 1)
    if gcd(exponent, totient) != 1:
        raise InputError(
            f"this is not an RSA key: {p * q} = {p} × {q}, and the exponent {exponent} shares the factor "
            f"{gcd(exponent, totient)} with (p-1)(q-1) = {totient}"
        )
    return pow(exponent, -1, totient)


def _not_a_modulus(modulus: int, what: str) -> InputError:
    return InputError(f"an RSA modulus is the product of two different primes, but {modulus} is {what}")


def _blocks(what: str, values: Iterable[int], modulus: int) -> list[int]:
    if not isinstance(values, Iterable):
        raise InputError(f"the {what} must be a list of whole numbers, not {values!r}")
    return [whole_number(f"with modulus {modulus}, each number of the {what}", v, 0, modulus - 1) for v in values]
