"""A tape without its angles: what a compiled circuit is made from, and found again by."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from distsim.circuit import Circuit
from distsim.circuit.classical import Apply, Expression, equals
from distsim.circuit.evolution import rotation_about
from distsim.circuit.gates import Matrix
from distsim.circuit.operations import Block, Composite, If, Qubits
from distsim.circuit.parameters import Parameter
from distsim.circuit.transforms import inverted, with_controls
from distsim.operators.observable import Observable
from distsim.pennylane.gates import RULES


class Condition(NamedTuple):
    """Holds where the classical bits spell one of the values."""

    clbits: tuple[int, ...]
    values: tuple[int, ...]


class Step(NamedTuple):
    """One operator of a tape. `qubits` are in the order of its wires, so the first is the most significant.

    `kind` is a class in `RULES`, or else says what `detail` holds: the letters of a "pauli" rotation, the bits of a
    "basis" state, the classical bit of a "measure", a "record", or the bytes of a "unitary", "diagonal", "kraus" or
    "state".
    """

    kind: type | str
    qubits: Qubits
    angles: int = 0
    detail: Any = None
    controls: Qubits = ()
    negated: int = 0
    inverse: bool = False
    condition: Condition | None = None
    noiseless: bool = False


class Structure(NamedTuple):
    """Equal for tapes that differ only in their angles."""

    qubits: int
    clbits: int
    steps: tuple[Step, ...]

    def circuit(self) -> Circuit:
        """With a parameter for each angle, in the order of the steps."""
        circuit = Circuit(self.qubits, self.clbits)
        circuit.declared_parameters = tuple(f"angle_{n}" for n in range(sum(step.angles for step in self.steps)))
        parameters = map(Parameter, circuit.declared_parameters)
        for step in self.steps:
            circuit.operations += self._operations(step, parameters)
        return circuit

    def initial_state(self) -> Matrix | None:
        """All amplitudes, if the first step prepares some of the qubits."""
        if not self.steps or self.steps[0].kind != "state":
            return None
        prepared = self.steps[0].qubits
        # The first axis is the most significant qubit.
        by_axis = range(self.qubits - 1, -1, -1)
        state = np.zeros([2] * self.qubits, dtype=np.complex128)
        given = _numbers(self.steps[0]).reshape([2] * len(prepared))
        place = tuple(slice(None) if qubit in prepared else 0 for qubit in by_axis)
        state[place] = given.transpose([prepared.index(qubit) for qubit in by_axis if qubit in prepared])
        return state.ravel()

    def _operations(self, step: Step, parameters: Iterator[Parameter]) -> Block:
        block = self._plain(step, list(islice(parameters, step.angles)))
        if step.inverse:
            block = inverted(block)
        if step.controls:
            block = with_controls(block, step.controls, step.negated)
        if step.noiseless:
            # Noise acts on the qubits that a composite lists.
            block = (Composite("", (), block),)
        elif len(block) > 1 and isinstance(step.kind, type):
            # So that noise acts once, after the whole gate.
            block = (Composite(step.kind.__name__, step.controls + step.qubits, block),)
        return (If(_expression(step.condition), block),) if step.condition else block

    def _plain(self, step: Step, angles: list[Parameter]) -> Block:
        if isinstance(step.kind, type):
            return RULES[step.kind](step.qubits, *angles)
        circuit, size = Circuit(self.qubits, self.clbits), 2 ** len(step.qubits)
        least_first = step.qubits[::-1]
        match step.kind:
            case "pauli":
                letters = {qubit: each for qubit, each in zip(step.qubits, step.detail, strict=True) if each != "I"}
                return (rotation_about(Observable([(1.0, letters)]).terms[0], *angles),)
            case "record":
                return (step.detail,)
            case "basis":
                for qubit in np.compress(step.detail, step.qubits):
                    circuit.x(qubit)
            case "unitary":
                circuit.unitary(_numbers(step).reshape(size, size), least_first)
            case "diagonal":
                circuit.diagonal(_numbers(step), least_first)
            case "kraus":
                circuit.kraus(_numbers(step).reshape(-1, size, size), least_first)
            case "measure":
                circuit.measure(step.qubits, step.detail)
            case "reset":
                circuit.reset(step.qubits)
        return tuple(circuit.operations)


def as_bytes(array: Any) -> bytes:
    """A dense or sparse array in a form that can be hashed."""
    return np.asarray(array.toarray() if hasattr(array, "toarray") else array, dtype=np.complex128).tobytes()


def _numbers(step: Step) -> Matrix:
    return np.frombuffer(step.detail, dtype=np.complex128)


def _expression(condition: Condition) -> Expression:
    tests = [equals(condition.clbits, value) for value in condition.values]
    return Apply("||", tuple(tests)) if len(tests) > 1 else tests[0] if tests else 0
