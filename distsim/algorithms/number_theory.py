"""The number theory around order finding. All of it is exact on integers of any size."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from random import Random

# A measured s/r loses any factor that s shares with r, and these multiples restore the likeliest ones.
MULTIPLES = (2, 3, 4)

_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41)
# The least composite that passes Miller and Rabin's test with all of those witnesses.
_FIRST_IMPOSTOR = 3_317_044_064_679_887_385_961_981


def is_prime(number: int) -> bool:
    """Miller and Rabin's test: exact below 3·10²⁴, and wrong with a chance under 4⁻³² above."""
    if number <= _WITNESSES[-1]:
        return number in _WITNESSES
    witnesses = list(_WITNESSES)
    if number >= _FIRST_IMPOSTOR:
        draws = Random(number)
        witnesses += (draws.randrange(2, number - 1) for _ in range(32))
    twos = ((number - 1) & (1 - number)).bit_length() - 1

    def passes(witness: int) -> bool:
        power = pow(witness, (number - 1) >> twos, number)
        if power == 1:
            return True
        for _ in range(twos):
            if power == number - 1:
                return True
            power = power * power % number
        return False

    return all(map(passes, witnesses))


def perfect_power(number: int) -> tuple[int, int] | None:
    """(root, exponent) with the greatest exponent above 1 for which rootᵉˣᵖᵒⁿᵉⁿᵗ is the number, if any."""
    for exponent in range(number.bit_length(), 1, -1):
        root = 0
        for place in range(number.bit_length() // exponent, -1, -1):
            if (root | (1 << place)) ** exponent <= number:
                root |= 1 << place
        if root**exponent == number:
            return root, exponent
    return None


def convergents(fraction: Fraction) -> Iterator[Fraction]:
    """The ever closer approximations that the continued fraction gives."""
    top, bottom = fraction.as_integer_ratio()
    earlier, latest = (0, 1), (1, 0)
    while bottom:
        term, top, bottom = top // bottom, bottom, top % bottom
        earlier, latest = latest, (term * latest[0] + earlier[0], term * latest[1] + earlier[1])
        yield Fraction(*latest)


def order_from_phase(phase: Fraction, base: int, modulus: int) -> tuple[Fraction, int | None]:
    """The fraction s/r that a measured phase stands for, and the order of the base if that fraction reveals it.

    The candidates are the denominators of the convergents, and `MULTIPLES` of the last. A phase of 0 or 1 says
    nothing about r, so it has none.
    """
    fractions = [fraction for fraction in convergents(phase) if fraction.denominator < modulus]
    candidates = [(fraction, 1) for fraction in fractions] + [(fractions[-1], multiple) for multiple in MULTIPLES]
    for fraction, multiple in candidates:
        period = fraction.denominator * multiple
        if fraction.denominator > 1 and period < modulus and pow(base, period, modulus) == 1:
            return fraction, _least_period(period, base, modulus)
    return fractions[-1], None


def _least_period(period: int, base: int, modulus: int) -> int:
    """The order, given a multiple of it."""
    rest, prime = period, 2
    while rest > 1:
        if prime * prime > rest:
            prime = rest
        while rest % prime == 0:
            rest //= prime
            if pow(base, period // prime, modulus) == 1:
                period //= prime
        prime += 1
    return period
