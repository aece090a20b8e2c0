"""Grover's oracles: circuits that flip the sign of the solutions. The search register is their lowest qubits."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from math import pi

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsim.circuit import Circuit
from distsim.errors import InputError, whole_number

Predicate = Callable[[int], object]

# Every rank holds the whole diagonal of a predicate, at 16 bytes a value.
MAX_PREDICATE_QUBITS = 26


def marked_oracle(qubits: int, values: Iterable[int]) -> Circuit:
    """Marks each of the values, with one multi-controlled gate apiece.

    >>> import distsim
    >>> circuit = distsim.Circuit(2).h(0).h(1).append(marked_oracle(2, [2]))
    >>> (2 * distsim.simulate(circuit).to_numpy().real).round().tolist()
    [1.0, 1.0, -1.0, 1.0]
    """
    circuit = Circuit(qubits)
    for value in checked_values(qubits, values):
        _flip_sign(circuit, range(qubits), value)
    return circuit


def below_oracle(qubits: int, bound: int) -> Circuit:
    """Marks the values below the bound, with at most one multi-controlled gate for each qubit.

    >>> import distsim
    >>> circuit = distsim.Circuit(2).h(0).h(1).append(below_oracle(2, 3))
    >>> (2 * distsim.simulate(circuit).to_numpy().real).round().tolist()
    [-1.0, -1.0, -1.0, 1.0]
    """
    bound = whole_number(f"a bound on {qubits} qubits", bound, 0, 2**qubits)
    circuit = Circuit(qubits)
    # A smaller value has 0 where the bound has 1, at the highest place where the two differ.
    for place in range(bound.bit_length()):
        if (bound >> place) & 1:
            _flip_sign(circuit, range(place, qubits), (bound >> place) - 1)
    return circuit


def predicate_oracle(qubits: int, where: Predicate | ArrayLike) -> Circuit:
    """Marks the values for which a function, or a boolean array, is true. It is one diagonal operation.

    >>> import distsim
    >>> circuit = distsim.Circuit(2).h(0).h(1).append(predicate_oracle(2, lambda value: value % 2))
    >>> (2 * distsim.simulate(circuit).to_numpy().real).round().tolist()
    [1.0, -1.0, 1.0, -1.0]
    """
    mask = as_mask(whole_number("the number of qubits for a predicate", qubits, 1, MAX_PREDICATE_QUBITS), where)
    signs = np.ones(2**qubits)
    signs[: len(mask)][mask] = -1
    return Circuit(qubits).diagonal(signs, range(qubits))


def cnf_oracle(variables: int, clauses: Iterable[Sequence[int]]) -> Circuit:
    """Marks the assignments that satisfy every clause. Literal v is qubit v − 1, and −v is its negation.

    The circuit counts the violated clauses, flips the sign where there are none, and counts back down, so m clauses
    take ⌈log₂(m + 1)⌉ work qubits.

    >>> cnf_oracle(3, [[1, -2], [2, 3]]).num_qubits
    5
    """
    literals = [set(clause) for clause in checked_clauses(variables, clauses)]
    violable = [sorted(clause) for clause in literals if not any(-literal in clause for literal in clause)]
    counter = range(variables, variables + len(violable).bit_length())

    count = Circuit(counter.stop)
    for number, clause in enumerate(violable, 1):
        inputs = [abs(literal) - 1 for literal in clause]
        all_false = sum((literal < 0) << place for place, literal in enumerate(clause))
        # A bit flips where all below it are 1; the count is at most `number` so far.
        for place in reversed(range(number.bit_length())):
            count.mcx([*counter[:place], *inputs], counter[place], (all_false << place) | (2**place - 1))

    circuit = count.copy()
    _flip_sign(circuit, counter, 0)
    return circuit.append(count.inverse())


def satisfies(value: int, clauses: Iterable[Sequence[int]]) -> bool:
    """Whether the assignment, with variable 1 as its lowest bit, makes every clause true."""
    return all(any(((value >> (abs(literal) - 1)) & 1) == (literal > 0) for literal in clause) for clause in clauses)


def checked_values(qubits: int, values: Iterable[int]) -> list[int]:
    """The values in order, each once: marking one twice would unmark it."""
    if not isinstance(values, Iterable):
        raise InputError(f"the marked values must be a list of whole numbers, not {values!r}")
    return sorted({whole_number(f"a marked value on {qubits} qubits", value, 0, 2**qubits - 1) for value in values})


def checked_clauses(variables: int, clauses: Iterable[Sequence[int]]) -> list[list[int]]:
    """The clauses as lists of literals, each of which names one of the variables."""
    what = f"a literal of {variables} variables"
    try:
        checked = [[whole_number(what, literal, -variables, variables) for literal in clause] for clause in clauses]
    except TypeError:
        raise InputError("a formula must be a list of clauses, each a list of literals, such as [[1, -2]]") from None
    if any(0 in clause for clause in checked):
        raise InputError("0 is not a literal: variables are numbered from 1")
    return checked


def as_mask(qubits: int, where: Predicate | ArrayLike) -> NDArray[np.bool_]:
    """Which values are marked. Those past the end of a short array are not."""
    if callable(where):
        return np.fromiter((bool(where(value)) for value in range(2**qubits)), bool, 2**qubits)
    mask = np.asarray(where)
    if mask.dtype != bool or mask.ndim != 1:
        raise InputError(f"an oracle needs a flat array of booleans, not one of {mask.dtype} with shape {mask.shape}")
    if len(mask) > 2**qubits:
        raise InputError(f"the array has {len(mask):,} entries, but {qubits} qubits tell only {2**qubits:,} apart")
    return mask


def _flip_sign(circuit: Circuit, qubits: Sequence[int], value: int) -> None:
    """Flips the sign where the qubits spell the value."""
    circuit.gate("global_phase", (), (pi,), qubits, value)
