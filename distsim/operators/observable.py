"""`Observable`: a Hermitian sum of Pauli strings."""

from __future__ import annotations

import re
import warnings
from cmath import isfinite
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from hashlib import blake2b
from numbers import Number
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from distsim.bits import bits_in, mask_of
from distsim.errors import InputError
from distsim.operators.foreign import is_entry, is_pennylane_operator, terms_of_object
from distsim.operators.terms import ComplexTerm, PauliTerm, pauli_text
from distsim.operators.text import terms_of_text

# Whatever `Observable` takes. The frameworks are optional here, so their types cannot be named.
ObservableLike: TypeAlias = Any

# Fermion-to-qubit mappings leave imaginary parts of about this share of the largest coefficient.
_IMAGINARY_ROUNDING = 1e-12
_TERMS_SHOWN = 4


class Observable:
    """A sum of Pauli strings with real coefficients, such as a Hamiltonian. It never changes once made.

    `source` is any of:

    - text, like `"0.5*Z0 Z1 + X3"`, as OpenFermion, Qiskit or PennyLane print an operator, or with a label and a
      coefficient on each line;
    - pairs, like `[(0.5, {0: "Z", 1: "Z"}), (1, {3: "X"})]`;
    - Qiskit's `SparsePauliOp`, `SparseObservable` or `Pauli`, its `to_list()`, or labels like `{"IZZ": 0.5}`;
    - OpenFermion's `QubitOperator`;
    - a PennyLane operator that is a sum of Pauli strings, on wires that are whole numbers.

    A sum that is not Hermitian is refused. Observables add and subtract, and multiply and divide by real numbers.

    >>> 2 * Observable("0.5*Z0 Z1") - "X3"
    Observable('1.0*Z0 Z1 - 1.0*X3')

    Attributes:
        terms: The terms, in the order given.
    """

    terms: tuple[PauliTerm, ...]

    def __init__(self, source: ObservableLike) -> None:
        if isinstance(source, Observable):
            self.terms = source.terms
        else:
            self.terms = _real_terms(terms_of_text(source) if isinstance(source, str) else terms_of_object(source))

    @cached_property
    def num_qubits(self) -> int:
        """One more than the highest qubit that it acts on."""
        return self._support.bit_length()

    @cached_property
    def _support(self) -> int:
        support = 0
        for _, x, z in self.terms:
            support |= x | z
        return support

    def __len__(self) -> int:
        return len(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Observable) and self.terms == other.terms

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.terms)

    def __str__(self) -> str:
        return _sum_text(self.terms)

    def __repr__(self) -> str:
        if len(self.terms) <= _TERMS_SHOWN:
            return f"Observable({str(self)!r})"
        return f"<Observable: {len(self.terms):,} terms on {self.num_qubits} qubits>"

    def __add__(self, other: ObservableLike) -> Observable:
        return sum_of_terms(self.terms + _summand(other).terms)

    def __radd__(self, other: ObservableLike) -> Observable:
        # So that `sum` works, which starts from 0.
        return self if isinstance(other, int) and other == 0 else _summand(other) + self

    def __sub__(self, other: ObservableLike) -> Observable:
        return self + -_summand(other)

    def __rsub__(self, other: ObservableLike) -> Observable:
        return _summand(other) - self

    def __neg__(self) -> Observable:
        return self * -1

    def __mul__(self, factor: float) -> Observable:
        if not isinstance(factor, Number):
            return NotImplemented
        return sum_of_terms(_real_terms([(complex(factor * size), x, z) for size, x, z in self.terms]))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Observable:
        return self * (1 / divisor) if isinstance(divisor, Number) else NotImplemented

    def to_list(self) -> list[tuple[float, dict[int, str]]]:
        """The terms as pairs like `(0.5, {0: "Z", 1: "Z"})`."""
        return [(term.coefficient, term.letters) for term in self.terms]


def sum_of_terms(terms: Iterable[PauliTerm]) -> Observable:
    """From terms that need no checking."""
    observable = Observable(())
    observable.terms = tuple(terms)
    return observable


def constant_of(observable: Observable) -> float:
    """Its multiple of the identity."""
    return sum(term.coefficient for term in observable.terms if not term.x | term.z)


def without_constant(observable: Observable) -> Observable:
    return sum_of_terms(term for term in observable.terms if term.x | term.z)


def observable_in_file(text: str) -> Observable:
    return sum_of_terms(_real_terms(terms_of_text(text, is_file=True)))


def checked_observable(source: ObservableLike, qubits: int) -> Observable:
    """The observable, if it acts only on the first `qubits` qubits."""
    observable = source if isinstance(source, Observable) else Observable(source)
    if observable.num_qubits > qubits:
        raise InputError(
            f"qubit {observable.num_qubits - 1} is out of range: there are {qubits} qubits, numbered from 0"
        )
    return observable


def qubits_acted_on(observable: Observable) -> tuple[int, ...]:
    return bits_in(observable._support)


def checked_observables(given: ObservableLike | Iterable[ObservableLike], qubits: int) -> list[Observable]:
    """From one observable in any form, or from a list of them."""
    given = list(given) if isinstance(given, Iterator) else given
    if _has_observables_as_keys(given) and any(isinstance(value, Number) for value in given.values()):
        warnings.warn(
            "each key of this dictionary is an observable of its own, and its values are not used; "
            'for a weighted sum, write "0.5*Z0 Z1 + X3", or use labels like {"IIZZ": 0.5}',
            stacklevel=3,
        )
    return [checked_observable(item, qubits) for item in ([given] if is_one_observable(given) else given)]


def is_one_observable(given: ObservableLike | Iterable[ObservableLike]) -> bool:
    """Whether it is meant as one observable, and not as a list of them."""
    if is_pennylane_operator(given):
        return True
    if _has_observables_as_keys(given):
        return False
    # Qiskit's and OpenFermion's sums can be iterated too, term by term.
    is_foreign = hasattr(given, "coeffs") or hasattr(given, "terms") or hasattr(given, "to_label")
    if is_foreign or isinstance(given, (str, Mapping)) or not isinstance(given, Iterable):
        return True
    first = next(iter(given), None)
    return is_entry(first)


def _has_observables_as_keys(given: object) -> TypeGuard[Mapping[object, object]]:
    """Whether it is like {"Z0 Z1": "a name"}, and so a collection of observables, not a sum like {"ZZ": 0.5}."""
    if not isinstance(given, Mapping) or is_pennylane_operator(given):
        return False
    return not given or any(isinstance(key, str) and re.search("[IXYZixyz][0-9]", key) for key in given)


def restricted(observable: Observable, active: Sequence[int]) -> Observable:
    """The observable on a state in which qubit i stands for active[i], and all other qubits are 0."""
    if tuple(active[: observable.num_qubits]) == tuple(range(observable.num_qubits)):
        return observable
    kept = mask_of(active)
    place_of = {qubit: place for place, qubit in enumerate(active)}

    def renumbered(mask: int) -> int:
        return mask_of(place_of[qubit] for qubit in bits_in(mask & kept))

    # On |0⟩, Z is 1, and X and Y have the mean 0.
    return sum_of_terms(
        PauliTerm(size, renumbered(x), renumbered(z)) for size, x, z in observable.terms if not x & ~kept
    )


def term_arrays(observable: Observable) -> tuple[NDArray[np.float64], NDArray[np.uint64], NDArray[np.uint64]]:
    """The coefficients, the masks x and the masks z, of an observable on up to 64 qubits."""
    coefficients, xs, zs = zip(*observable.terms, strict=True) if observable.terms else ((), (), ())
    return np.array(coefficients, dtype=np.float64), np.array(xs, dtype=np.uint64), np.array(zs, dtype=np.uint64)


def observable_fingerprint(observable: Observable) -> str:
    """Equal for equal observables, in any process."""
    text = " ".join(f"{size!r} {x:x} {z:x}" for size, x, z in observable.terms)
    return f"{len(observable)} term(s) with the hash {blake2b(text.encode(), digest_size=8).hexdigest()}"


def _summand(source: ObservableLike) -> Observable:
    """A number stands for a multiple of the identity."""
    return Observable([(source, {})] if isinstance(source, Number) else source)


def _real_terms(terms: Sequence[ComplexTerm]) -> tuple[PauliTerm, ...]:
    """Imaginary parts may cancel between terms with the same string, as in A + A†."""
    imaginary: dict[tuple[int, int], float] = defaultdict(float)
    for size, x, z in terms:
        if not isfinite(size):
            raise InputError(
                f"the coefficients of an observable must be real and finite: {pauli_text(x, z)} has {size}"
            )
        if size.imag:
            imaginary[x, z] += size.imag
    rounding = _IMAGINARY_ROUNDING * max(abs(size) for size, _, _ in terms) if imaginary else 0.0
    for (x, z), part in imaginary.items():
        if abs(part) > rounding:
            raise InputError(
                "the observable is not Hermitian: coefficients must be real and finite, and that of "
                f"{pauli_text(x, z)} has the imaginary part {part:.6g}"
            )
    return tuple(PauliTerm(size.real, x, z) for size, x, z in terms)


def _sum_text(terms: Sequence[PauliTerm]) -> str:
    parts = [f"{size!r}*{pauli_text(x, z)}" if x | z else repr(size) for size, x, z in terms]
    return " + ".join(parts).replace("+ -", "- ") or "0"
