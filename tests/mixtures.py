"""The naive simulator for circuits that branch: one whole density matrix for each value of the classical bits."""

import operator
from collections import defaultdict
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from distsim.circuit.classical import Bits
from distsim.circuit.operations import Assign, If, Kraus, Measure, Record, Repeat, Reset, Unitary, While
from tests.reference import NEGLIGIBLE, PAULIS, apply

OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: int(Fraction(a, b)),
    "%": lambda a, b: a - b * int(Fraction(a, b)),
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "!": operator.not_,
    "&&": lambda a, b: a != 0 and b != 0,
    "||": lambda a, b: a != 0 or b != 0,
}
PROJECTORS = np.diag([1.0, 0]), np.diag([0, 1.0])
RESET = PROJECTORS[0], np.array([[0, 1.0], [0, 0]])


class History(NamedTuple):
    """The classical bits that are 1, and the labels of the records passed, sorted."""

    ones: frozenset = frozenset()
    passed: tuple = ()

    def written(self, clbits, value):
        ones = {clbit for place, clbit in enumerate(clbits) if value >> place & 1}
        return self._replace(ones=self.ones - set(clbits) | ones)

    def value(self, expression):
        if isinstance(expression, int):
            return expression
        if isinstance(expression, Bits):
            return sum(2**place for place, clbit in enumerate(expression.clbits) if clbit in self.ones)
        return int(OPERATORS[expression.operator](*map(self.value, expression.operands)))

    def key(self, registers):
        return " ".join("".join("01"[clbit in self.ones] for clbit in bits) for bits in registers.values())[::-1]


class Mixture:
    """What operations make of a vector or a density matrix.

    Each of the `channels`, a list of Kraus operators, follows each gate on each of its qubits. A measured bit b is
    recorded wrongly with the probability readout[b].
    """

    def __init__(self, operations, start, channels=(), readout=(0, 0)):
        self._channels, self._readout = channels, readout
        self._rows = defaultdict(list)
        rho = start if start.ndim == 2 else np.outer(start, start.conj())
        self.branches = self._after(operations, {History(): rho})
        self.rho = sum(self.branches.values())

    def distribution(self, registers):
        """The probability of each key of the counts."""
        exact = defaultdict(float)
        for history, rho in self.branches.items():
            exact[history.key(registers)] += rho.trace().real
        return dict(exact)

    def rows(self, label):
        """For each pass of a record, its probability and the mean of its values."""
        passes = [parts for (name, _), parts in sorted(self._rows.items()) if name == label]
        weights = [sum(weight for weight, _ in parts) for parts in passes]
        return [(weight, sum(row for _, row in parts) / weight) for weight, parts in zip(weights, passes, strict=True)]

    def _after(self, operations, branches):
        for operation in operations:
            merged = defaultdict(int)
            for history, rho in branches.items():
                for new_history, new_rho in self._step(operation, history, rho):
                    if new_rho.trace().real > NEGLIGIBLE:
                        merged[new_history] += new_rho
            branches = merged
        return branches

    def _step(self, operation, history, rho):
        match operation:
            case Measure(qubit, clbit):
                parts = [(bit, through([PROJECTORS[bit]], [qubit], rho), self._readout[bit]) for bit in (0, 1)]
                right = [(history.written([clbit], bit), (1 - wrong) * part) for bit, part, wrong in parts]
                return right + [(history.written([clbit], 1 - bit), wrong * part) for bit, part, wrong in parts]
            case Reset(qubit):
                return [(history, through(RESET, [qubit], rho))]
            case Kraus(operators, targets):
                return [(history, through(operators, targets, rho))]
            case Assign(clbits, value):
                return [(history.written(clbits, history.value(value)), rho)]
            case Record(label):
                self._rows[label, history.passed.count(label)].append((rho.trace().real, reading(operation, rho)))
                return [(history._replace(passed=tuple(sorted([*history.passed, label]))), rho)]
            case If(condition, body, otherwise):
                return self._after(body if history.value(condition) else otherwise, {history: rho}).items()
            case While(condition, body):
                return self._after((*body, operation) if history.value(condition) else (), {history: rho}).items()
            case Repeat(count, body):
                return self._after(body * count, {history: rho}).items()
        rho = conjugated(operation, rho)
        for operators in self._channels:
            for qubit in operation.controls + operation.targets:
                rho = through(operators, [qubit], rho)
        return [(history, rho)]


def conjugated(gate, rho):
    """UρU†. The last index of a flattened matrix has the low bits, on which `apply` acts."""
    for _ in range(2):
        rho = apply(gate, rho.T.ravel()).reshape(rho.shape).conj()
    return rho


def through(operators, qubits, rho):
    return sum(conjugated(Unitary(each, tuple(qubits)), rho) for each in operators)


def mean(observable, rho):
    total, qubits = 0.0, range(len(rho).bit_length() - 1)
    for size, x, z in observable.terms:
        letters = ["IXZY"[(x >> qubit & 1) + 2 * (z >> qubit & 1)] for qubit in reversed(qubits)]
        total += size * np.vdot(reduce(np.kron, [PAULIS.get(letter, np.eye(2)) for letter in letters]), rho).real
    return total


def marginal(qubits, rho):
    values = sum((np.arange(len(rho)) >> qubit & 1) << place for place, qubit in enumerate(qubits))
    return np.bincount(values, rho.diagonal().real, 2 ** len(qubits))


def reading(record, rho):
    if record.reading == "probabilities":
        return marginal(record.qubits, rho)
    return np.array([mean(observable, rho) for observable in record.observables])


def is_within(part, whole):
    """Whether one density matrix can be a branch of another: whether it lies in that one's support."""
    weights, vectors = np.linalg.eigh(whole / whole.trace())
    outside = vectors[:, weights < 1e-13]
    return abs(np.trace(outside.conj().T @ part @ outside)) < 1e-7


def without_terminal_measurements(operations):
    """Those measurements whose qubit and bit nothing later uses, but other such measurements."""
    kept, used = [], set()
    for operation in reversed(operations):
        if not (isinstance(operation, Measure) and used.isdisjoint(_wires(operation))):
            kept.insert(0, operation)
            used |= _wires(operation)
    return kept


def _wires(thing):
    """The qubits and classical bits in an operation or an expression."""
    if isinstance(thing, Measure):
        return {("qubit", thing.qubit), ("bit", thing.clbit)}
    if isinstance(thing, Reset):
        return {("qubit", thing.qubit)}
    wires = {("qubit", qubit) for name in ("targets", "controls", "qubits") for qubit in getattr(thing, name, ())}
    wires |= {("bit", clbit) for clbit in getattr(thing, "clbits", ())}
    inner = [each for name in ("body", "otherwise", "operands") for each in getattr(thing, name, ())]
    inner += [getattr(thing, name) for name in ("condition", "value") if hasattr(thing, name)]
    return wires.union(*map(_wires, inner))
