"""Seeded jobs that mix parameters, special angles, loops, conditions, records, noise and initial states."""

from functools import cached_property
from math import pi, sqrt
from random import Random

import numpy as np

from distsim import Circuit, Observable, Parameter
from distsim.circuit.classical import Apply, Bits, equals
from distsim.circuit.gates import ALIASES, GATES
from distsim.circuit.operations import Assign, If, Repeat, While
from tests.mixtures import Mixture, mean, without_terminal_measurements
from tests.random_circuits import random_unitary
from tests.reference import PAULIS, basis_state

# The chance that a job has each. Few at a time, since one is often enough to rule a route out.
FEATURES = {
    "measurements": 0.8,
    "arithmetic": 0.6,
    "wide numbers": 0.5,
    "while": 0.25,
    "nested measurements": 0.7,
    "records": 0.3,
    "kraus": 0.2,
    "noise": 0.35,
    "initial state": 0.25,
    "wide gates": 0.4,
}
BRANCHING = ("measurements", "kraus", "noise")
SPECIAL_ANGLES = 0.0, pi / 2, pi, 2 * pi, -pi / 2
# OpenQASM and Qiskit write these as one instruction each, so noise finds the same places there.
PLAIN_GATES = "h x y s t sx p rx ry rz cx cz cp cry swap".split()  # noqa: SIM905
NAMES = "a", "b", "c"


def damping(gamma):
    return [np.diag([1, sqrt(1 - gamma)]), np.array([[0, sqrt(gamma)], [0, 0]])]


CHANNELS = {
    "bitflip": lambda p: [sqrt(1 - p) * np.eye(2), sqrt(p) * PAULIS["X"]],
    "depolarizing": lambda p: [sqrt(1 - 3 * p / 4) * np.eye(2), *(sqrt(p / 4) * each for each in PAULIS.values())],
    "damping": damping,
}


class Job:
    """A `circuit` with parameters, their `values`, and the same circuit made from those numbers, which is `bound`.

    `options` has its noise and seed. Its features are drawn, unless `only` names them.
    With `plain_noise`, a job with noise has only plain gates.
    """

    def __init__(self, seed, without=(), only=(), plain_noise=False):
        rng = Random(seed)
        self.seed, self.features = seed, {name for name, p in FEATURES.items() if rng.random() < p} - set(without)
        self.features = set(only) or self.features
        self.is_plain = plain_noise and "noise" in self.features
        self.qubits = rng.randint(3, 5)
        self.active = rng.sample(range(self.qubits), max(self.qubits - rng.choice([0, 0, 1, 2]), 2))
        self.values = {name: rng.choice([*SPECIAL_ANGLES, *[rng.uniform(-3, 3)] * 6]) for name in NAMES}
        self.observables = [random_observable(rng, range(self.qubits)) for _ in range(2)]
        self.initial, self.start = None, basis_state(self.qubits)
        if "initial state" in self.features:
            self.initial = self.start = random_unitary(np.random.default_rng(seed), self.qubits)[:, 0]
        specs, self._channels, self._readout = [], [], (0, 0)
        if "noise" in self.features:
            kind, p = rng.choice(list(CHANNELS)), rng.choice([0.01, 0.04])
            specs, self._channels = [f"{kind}:{p}"], [CHANNELS[kind](p)]
            if rng.random() < 0.5:
                specs, self._readout = [*specs, "readout:0.1:0.25"], (0.1, 0.25)
        self.options = {"noise": specs or None, "seed": seed}
        self.circuit, self.bound = self.made_of({name: Parameter(name) for name in NAMES}), self.made_of(self.values)

    def __str__(self):
        return f"seed {self.seed}, with {sorted(self.features)}"

    def made_of(self, values):
        return Builder(self, values).circuit()

    def mixture(self, operations, start):
        return Mixture(operations, start, self._channels, self._readout)

    @cached_property
    def exact(self):
        """The mixture before the terminal measurements."""
        return self.mixture(without_terminal_measurements(self.bound.operations), self.start)

    @cached_property
    def distribution(self):
        return self.mixture(self.bound.operations, self.start).distribution(self.bound.registers)

    @cached_property
    def means(self):
        return np.array([mean(observable, self.exact.rho) for observable in self.observables])

    def means_at(self, values):
        rho = self.mixture(without_terminal_measurements(self.made_of(values).operations), self.start).rho
        return np.array([mean(observable, rho) for observable in self.observables])

    @cached_property
    def gradients(self):
        """A row for each observable, from central differences."""
        step, at = 1e-5, self.values
        shifted = [[self.means_at(at | {name: at[name] + shift}) for name in NAMES] for shift in (step, -step)]
        return np.subtract(*shifted).T / (2 * step)


def random_observable(rng, qubits):
    strings = [[rng.choice("XYZZ") + str(q) for q in rng.sample(qubits, rng.randint(1, 2))] for _ in range(4)]
    return Observable(" + ".join(f"{rng.uniform(0.05, 0.25):.3f}*{' '.join(string)}" for string in strings))


class Builder:
    """Makes the same choices whether the values are parameters or numbers."""

    def __init__(self, job, values):
        self.job, self.has, self.values, self.rng = job, job.features, values, Random(f"circuit {job.seed}")
        self.out = Circuit(job.qubits)
        self.bits = self.out.add_register("m", 3)
        self.counter = self.out.add_register("n", 2) if "while" in self.has else ()
        self.wide = self.out.add_register("w", 40) if {"arithmetic", "wide numbers"} <= self.has else ()
        self.depth, self.in_while, self.only_gates = 0, False, False

    def circuit(self):
        rng, out = self.rng, self.out
        out.declared_parameters = NAMES if isinstance(self.values["a"], Parameter) else ()
        for qubit in self.job.active:
            out.ry(self.angle(), qubit) if rng.random() < 0.7 else out.h(qubit)
        out.operations += self.block(rng.randint(6, 10))
        if self.wide:
            # Every bit of a number shows in its remainder.
            out.operations.append(Assign(out.add_register("r", 5), Apply("%", (self.number(1), 13))))
        measured = rng.sample(range(self.job.qubits), rng.randint(1, 3))
        return out.measure(measured, out.add_register("end", len(measured)))

    def block(self, length):
        moves = [self.gate] * 5 + [self.rotation, self.matrix] * (not self.job.is_plain)
        if not self.only_gates:
            moves += [self.record] * 2 * ("records" in self.has) + [self.kraus] * ("kraus" in self.has)
            moves += [self.repeat] * 2 * (self.depth < 2)
            if "measurements" in self.has:
                moves += [self.measure, self.reset] + [self.assign] * 2 * ("arithmetic" in self.has)
                moves += [self.condition, self.feedback, self.feedback] * (self.depth < 2)
                moves += [self.loop] * 2 * (bool(self.counter) and not self.in_while and self.depth < 2)
        outer, self.out.operations = self.out.operations, []
        for _ in range(length):
            self.rng.choice(moves)()
        block, self.out.operations = tuple(self.out.operations), outer
        return block

    def inner(self, is_conditional=False):
        before = self.depth, self.only_gates
        self.depth += 1
        self.only_gates |= is_conditional and "nested measurements" not in self.has
        block = self.block(self.rng.randint(1, 3))
        self.depth, self.only_gates = before
        return block

    def angle(self):
        rng = self.rng
        a, b = (self.values[rng.choice(NAMES)] for _ in range(2))
        special, any_angle = rng.choice(SPECIAL_ANGLES), rng.uniform(-3, 3)
        return rng.choice([special, special, any_angle, any_angle, a, a, 2 * a + special, a - b, a * b / 4])

    def places(self, count):
        """Targets, and perhaps controls with their state."""
        order = self.rng.sample(self.job.active, len(self.job.active))
        controls = [] if self.job.is_plain else order[count : count + self.rng.choice([0, 0, 0, 1, 2])]
        return order[:count], controls, self.rng.randrange(2 ** len(controls))

    def gate(self):
        name = self.rng.choice(PLAIN_GATES if self.job.is_plain or self.rng.random() < 0.5 else [*GATES, *ALIASES])
        base, own_controls = ALIASES.get(name, (name, 0))
        if (width := GATES[base].qubits + own_controls) <= len(self.job.active):
            targets, controls, state = self.places(width)
            self.out.gate(name, targets, [self.angle() for _ in range(GATES[base].params)], controls, state)

    def rotation(self):
        targets = self.places(self.rng.randint(1, 4))[0]
        self.out.pauli_rotation(self.angle(), " ".join(self.rng.choice("XYZ") + str(qubit) for qubit in targets))

    def matrix(self):
        rng, is_wide = np.random.default_rng(self.rng.getrandbits(32)), "wide gates" in self.has
        targets, controls, state = self.places(self.rng.randint(1, 4 if is_wide else 2))
        kind, size = self.rng.randrange(4 if is_wide else 2), 2 ** len(targets)
        if kind == 0:
            self.out.unitary(random_unitary(rng, len(targets)), targets, controls, state)
        elif kind == 1:
            self.out.diagonal(np.exp(1j * rng.uniform(-3, 3, size)), targets, controls, state)
        elif kind == 2 or size == 2:
            self.out.reflect(targets)
        else:
            self.out.multiply(2, size - 1, targets, controls)

    def kraus(self):
        self.out.kraus(damping(self.rng.choice([0.3, 1])), self.places(1)[0])

    def record(self):
        qubits = range(self.job.qubits)
        if self.rng.random() < 0.5:
            self.out.record("mean", expect=random_observable(self.rng, qubits))
        else:
            self.out.record("chances", probabilities=self.rng.sample(qubits, 2))

    def measure(self):
        """Now and then of an idle qubit. Gives the bit."""
        clbit = self.rng.choice(self.bits)
        self.out.measure(self.rng.choice([*self.job.active * 3, *range(self.job.qubits)]), clbit)
        return clbit

    def reset(self):
        self.out.reset(self.rng.choice(self.job.active))

    def feedback(self):
        test = equals([self.measure()], self.rng.randrange(2))
        self.out.operations.append(If(test, self.inner(is_conditional=True)))

    def condition(self):
        test, body = self.truth(), self.inner(is_conditional=True)
        self.out.operations.append(If(test, body, self.inner(is_conditional=True) if self.rng.random() < 0.5 else ()))

    def repeat(self):
        self.out.operations.append(Repeat(self.rng.choice([0, 1, 2, 2, 2, 3]), self.inner()))

    def loop(self):
        """It counts its rounds, and so ends."""
        rounds, self.in_while = Bits(self.counter), True
        test = Apply("&&", (Apply("<", (rounds, 2)), self.truth()))
        body = (*self.inner(), Assign(self.counter, Apply("+", (rounds, 1))))
        self.out.operations += [Assign(self.counter, 0), While(test, body)]
        self.in_while = False

    def assign(self):
        clbits = self.wide if self.wide and self.rng.random() < 0.3 else self.some_bits()
        self.out.operations.append(Assign(clbits, self.number(2)))

    def some_bits(self):
        return tuple(self.rng.sample(self.bits, self.rng.randint(1, 3)))

    def truth(self):
        rng = self.rng
        if "arithmetic" not in self.has or rng.random() < 0.2:
            clbits = self.some_bits()[:2]
            return equals(clbits, rng.randrange(2 ** len(clbits)))
        test = Apply(rng.choice(["==", "!=", "<", "<=", ">", ">="]), (self.number(1), self.number(rng.randrange(2))))
        return rng.choice([test, test, Apply("!", (test,)), Apply(rng.choice(["&&", "||"]), (test, Bits(self.bits)))])

    def number(self, depth):
        """Wide numbers fit in 64 bits, but what is made of them may not."""
        rng = self.rng
        constant = rng.getrandbits(rng.randint(30, 58) if self.wide and rng.random() < 0.8 else 3)
        if depth == 0:
            return rng.choice([constant, constant, Bits(self.some_bits()), Bits(self.wide or self.bits)])
        symbol, left = rng.choice("+ - * * * & | ^ / % >> <<".split()), self.number(depth - 1)  # noqa: SIM905
        if symbol in ("/", "%"):
            return Apply(symbol, (left, rng.choice([3, 7, constant + 1, Apply("+", (Bits(self.bits), 1))])))
        if symbol in ("<<", ">>"):
            return Apply(symbol, (left, rng.randrange(40 if self.wide else 3)))
        return Apply(symbol, (left, self.number(rng.randrange(depth))))
