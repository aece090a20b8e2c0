"""The classical half of Shor's algorithm, which turns measured phases into prime factors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from math import gcd
from typing import Any, Unpack

from distsim.algorithms.number_theory import is_prime, order_from_phase, perfect_power
from distsim.algorithms.phase_estimation import Arithmetic, order_finding, order_finding_qubits
from distsim.circuit import Circuit
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError, whole_number
from distsim.jobs.session import Session
from distsim.methods.table import METHODS
from distsim.options import RunOptions
from distsim.report import Progress, Report

DEFAULT_ATTEMPTS = 30
# Far beyond any simulation; the limit keeps the tests for primes and powers to a second or two.
MAX_BITS = 2048
# The circuit grows as the fourth power of the bits of N (as their square with permutations), and must fit in memory.
MAX_CIRCUIT_BITS = {"gates": 64, "permutation": 256}
MAX_COUNTING_QUBITS = 512
# From so many qubits on, an attempt takes a state vector tens of seconds on a laptop.
_SLOW_QUBITS = 23
PATHS_HINT = (
    "--method paths runs the same gates and stores only one path for each power of the base: "
    "a 20-bit N takes minutes on a laptop."
)


@dataclass(frozen=True)
class Attempt:
    """One run of order finding, whose `measured` / 2^`bits` is near `fraction`.

    It either splits the modulus into two `parts` or has a `failure`, which says why not.
    """

    modulus: int
    base: int
    measured: int
    bits: int
    fraction: tuple[int, int]
    order: int | None
    parts: tuple[int, ...]
    failure: str | None


@dataclass(frozen=True)
class Shortcut:
    """A number that was split with no circuit."""

    number: int
    parts: tuple[int, ...]
    reason: str


Step = Attempt | Shortcut


@dataclass(frozen=True)
class FactoringProgress(Progress):
    """Sent to `progress` as each attempt ends, with those fields of the `Factorization` that are known by then."""

    steps: tuple[Step, ...]
    counts: dict[str, int] | None
    successes: int | None


@dataclass(frozen=True, kw_only=True)
class Factorization(Report):
    """`factors` are the primes in ascending order, with repeats, or empty if the attempts ran out.

    With `shots`, `counts` are those of the first attempt and `successes` is how many of them split its modulus.
    """

    number: int
    factors: list[int]
    arithmetic: Arithmetic
    steps: list[Step]
    counts: dict[str, int] | None
    successes: int | None

    @property
    def attempts(self) -> list[Attempt]:
        """The steps that ran a circuit."""
        return [step for step in self.steps if isinstance(step, Attempt)]


def factor(
    number: int,
    *,
    base: int | None = None,
    attempts: int = DEFAULT_ATTEMPTS,
    arithmetic: Arithmetic = "gates",
    counting_qubits: int | None = None,
    shots: int | None = None,
    **options: Unpack[RunOptions],
) -> Factorization:
    """Factors a number by simulating order finding, at most `attempts` times in all.

    Each attempt draws a base coprime to its modulus. A given `base` is kept for the first number that needs a
    circuit, until it splits that number or its order shows that it cannot. With `shots`, the first attempt is
    sampled that often and uses its most frequent outcome that works.

    `method="paths"` is far quicker than the state vector from about 8 bits on.

    >>> factor(21, seed=1).factors
    [3, 7]
    >>> factor(2021, method="paths", seed=1).factors
    [43, 47]
    """
    task = Task(number, base, attempts, arithmetic, counting_qubits, shots)
    with Session("shor", asdict(task), options) as session:
        return Factorization(**Factoring(task, session, options.get("progress")).run(), **session.report())


@dataclass
class Task:
    """The arguments of `factor`, checked."""

    number: int
    base: int | None
    attempts: int
    arithmetic: Arithmetic
    counting_qubits: int | None
    shots: int | None

    def __post_init__(self) -> None:
        if isinstance(self.number, int) and self.number.bit_length() > MAX_BITS:
            raise InputError(f"the number to factor has {self.number.bit_length():,} bits; the limit is {MAX_BITS:,}")
        self.number = whole_number("the number to factor", self.number, 2)
        self.attempts = whole_number("the number of attempts", self.attempts, 1)
        if self.base is not None:
            self.base = whole_number(f"a base for {self.number}", self.base, 2, self.number - 1)
        if self.counting_qubits is not None:
            self.counting_qubits = whole_number(
                "the number of counting qubits", self.counting_qubits, 1, MAX_COUNTING_QUBITS
            )
        if self.shots is not None:
            self.shots = whole_number("the number of shots", self.shots, 1, MAX_SHOTS)
        self.qubits(self.number)

    @property
    def is_sparse(self) -> bool:
        """Paths save the work qubits of the gates. With permutations there are none."""
        return self.arithmetic == "gates"

    def qubits(self, modulus: int) -> int:
        """The width of an order finding for the modulus."""
        return order_finding_qubits(modulus, self.arithmetic, self.counting_qubits)

    def circuit(self, modulus: int, base: int) -> Circuit:
        """One order finding."""
        if (bits := modulus.bit_length()) > (most := MAX_CIRCUIT_BITS[self.arithmetic]):
            raise InputError(
                f"a {bits:,}-bit N needs {self.qubits(modulus):,} qubits, and a circuit that is too long to build: "
                f"the limit is {most} bits with the arithmetic {self.arithmetic!r}"
            )
        return order_finding(modulus, base, arithmetic=self.arithmetic, counting_qubits=self.counting_qubits)

    def widest_circuit(self, method: str | None = None) -> Circuit | None:
        """The widest circuit that factoring would run, with a stand-in for a random base; None if it needs none."""
        if (widest := self._widest_order_finding()) is None:
            return None
        method_type = METHODS["paths" if method == "automatic" else method or "statevector"]
        with self.hinting_at_paths(method_type.name):
            method_type.require_width(self.qubits(widest[0]))
        return self.circuit(*widest)

    def advice(self, method: str | None) -> str | None:
        """What to tell a user before a run that another method would finish much sooner."""
        widest = self._widest_order_finding()
        if widest and self._suits_paths(method or "statevector") and self.qubits(widest[0]) >= _SLOW_QUBITS:
            return f"a state vector of {self.qubits(widest[0])} qubits is slow. {PATHS_HINT}"
        return None

    @contextmanager
    def hinting_at_paths(self, method: str) -> Iterator[None]:
        """Adds the other way out to the refusal of a state vector that would not fit."""
        try:
            yield
        except InputError as error:
            if not self._suits_paths(method):
                raise
            raise InputError(f"{error}\n{PATHS_HINT}") from None

    def _suits_paths(self, method: str) -> bool:
        return method == "statevector" and self.is_sparse

    def _widest_order_finding(self) -> tuple[int, int] | None:
        """Its modulus and base."""
        modulus = self.number
        while not is_prime(modulus) and (shortcut := find_shortcut(modulus)):
            modulus = max(shortcut.parts)
        if is_prime(modulus):
            return None
        if self.base is None:
            return modulus, 2
        if shortcut := shared_factor(modulus, self.base):
            of_parts = [replace(self, number=part, base=None)._widest_order_finding() for part in shortcut.parts]
            return max(filter(None, of_parts), default=None)
        return modulus, self.base % modulus


@dataclass
class Factoring:
    """A factorization under way."""

    task: Task
    session: Session
    progress: Callable[[Progress], None] | None
    steps: list[Step] = field(default_factory=list)
    attempts_made: int = 0
    counts: dict[str, int] | None = None
    successes: int | None = None

    def run(self) -> dict[str, Any]:
        """The fields that `Factorization` adds to a report."""
        return {
            "factors": self._primes(),
            "number": self.task.number,
            "arithmetic": self.task.arithmetic,
            "steps": self.steps,
            "counts": self.counts,
            "successes": self.successes,
        }

    def _primes(self) -> list[int]:
        base = self.task.base
        primes: list[int] = []
        pending = Counter([self.task.number])
        while pending:
            number, times = pending.popitem()
            if is_prime(number):
                primes += [number] * times
                continue
            if shortcut := find_shortcut(number):
                parts = self._record(shortcut)
            else:
                parts, base = self._split(number, base), None
            if not parts:
                return []
            pending.update(parts * times)
        return sorted(primes)

    def _split(self, modulus: int, base: int | None) -> tuple[int, ...]:
        """Two factors of an odd number with two or more distinct primes, or none."""
        if base is not None and (shortcut := shared_factor(modulus, base)):
            return self._record(shortcut)
        with self.task.hinting_at_paths(self.session.settings.method):
            self.session.require_room(self.task.qubits(modulus), self.task.is_sparse)
        while self.attempts_made < self.task.attempts:
            attempt = self._attempt(modulus, self._draw_base(modulus) if base is None else base % modulus)
            self._record(attempt)
            if self.progress:
                self.progress(FactoringProgress(self.attempts_made - 1, 1, (*self.steps,), self.counts, self.successes))
            if attempt.parts or (base is not None and attempt.order is not None):
                return attempt.parts
        return ()

    def _draw_base(self, modulus: int) -> int:
        """A base that shares a factor would leave the circuit nothing to do, and N − 1 always fails."""
        while gcd(base := 2 + self.session.below(modulus - 3), modulus) != 1:
            pass
        return base

    def _attempt(self, modulus: int, base: int) -> Attempt:
        shots = self.task.shots if self.attempts_made == 0 else None
        self.attempts_made += 1
        counts = self.session.sample(self.task.circuit(modulus, base), shots or 1, self.task.is_sparse)
        outcomes = {key: interpret(modulus, base, int(key, 2), len(key)) for key in sorted(counts)}
        if shots:
            self.counts = counts
            self.successes = sum(counts[key] for key in counts if outcomes[key].parts)
        # The order of the base decides whether it splits the modulus, so any outcome that reveals it will do.
        return outcomes[max(outcomes, key=lambda key: (outcomes[key].order is not None, counts[key]))]

    def _record(self, step: Step) -> tuple[int, ...]:
        self.steps.append(step)
        return step.parts


def find_shortcut(number: int) -> Shortcut | None:
    """Splits the composites that order finding cannot: even numbers and perfect powers."""
    if number % 2 == 0:
        twos = (number & -number).bit_length() - 1
        odd = number >> twos
        return Shortcut(number, (2,) * twos + (odd,) * (odd > 1), "it is even")
    if power := perfect_power(number):
        root, exponent = power
        return Shortcut(number, (root,) * exponent, "it is a perfect power")
    return None


def shared_factor(modulus: int, base: int) -> Shortcut | None:
    """Splits the modulus if the given base shares a factor with it."""
    if base % modulus < 2:
        raise InputError(
            f"the base {base} is {base % modulus} modulo {modulus}, the part that needs order finding; "
            f"choose one from 2 to {modulus - 1}"
        )
    if (divisor := gcd(base, modulus)) == 1:
        return None
    return Shortcut(modulus, _pair(modulus, divisor), f"the base {base} shares a factor with it")


def interpret(modulus: int, base: int, measured: int, bits: int) -> Attempt:
    """What one measured value reveals."""
    fraction, order = order_from_phase(Fraction(measured, 2**bits), base, modulus)
    parts: tuple[int, ...] = ()
    failure = None
    if order is None:
        failure = "a measured 0 says nothing" if measured == 0 else "the fraction does not give the order"
    elif order % 2:
        failure = "the order is odd"
    elif (root := pow(base, order // 2, modulus)) == modulus - 1:
        failure = f"{base}^{order // 2} = -1 mod {modulus}"
    else:
        parts = _pair(modulus, gcd(root - 1, modulus))
    return Attempt(modulus, base, measured, bits, fraction.as_integer_ratio(), order, parts, failure)


def _pair(number: int, divisor: int) -> tuple[int, ...]:
    return tuple(sorted((divisor, number // divisor)))
