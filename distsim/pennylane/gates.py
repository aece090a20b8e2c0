"""PennyLane's gates that distsim runs as they are, with their angles as parameters of a compiled circuit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import pi
from typing import Any

import pennylane as qml

from distsim.circuit.operations import Block, Gate, Qubits, Reflect

# Takes the qubits in the order of the gate's wires, and then its angles.
Rule = Callable[..., Block]


def _same_as(name: str) -> Rule:
    return lambda qubits, *angles: (Gate(name, qubits, angles),)


def _rot(qubits: Qubits, phi: Any, theta: Any, omega: Any) -> Block:
    return Gate("rz", qubits, (phi,)), Gate("ry", qubits, (theta,)), Gate("rz", qubits, (omega,))


def _double_excitation(qubits: Qubits, phi: Any) -> Block:
    """Rotates |0011⟩ towards |1100⟩. Between the flips those two read |0011⟩ and |1011⟩, so that RY mixes them."""
    first, others = qubits[:1], qubits[1:]
    flips = [Gate("x", (qubit,), controls=first) for qubit in others]
    return (*flips, Gate("ry", first, (phi,), controls=others, negated=0b001), *flips)


# Controlled gates and adjoints need no entries: CNOT, for one, is a controlled X to PennyLane too.
RULES: dict[type, Rule] = {
    qml.Identity: lambda qubits: (),
    qml.GlobalPhase: lambda qubits, phi: (Gate("global_phase", (), (-phi,)),),
    qml.PauliX: _same_as("x"),
    qml.PauliY: _same_as("y"),
    qml.PauliZ: _same_as("z"),
    qml.Hadamard: _same_as("h"),
    qml.S: _same_as("s"),
    qml.T: _same_as("t"),
    qml.SX: _same_as("sx"),
    qml.RX: _same_as("rx"),
    qml.RY: _same_as("ry"),
    qml.RZ: _same_as("rz"),
    qml.PhaseShift: _same_as("p"),
    qml.U1: _same_as("p"),
    qml.U2: _same_as("u2"),
    qml.U3: _same_as("u"),
    qml.Rot: _rot,
    qml.SWAP: _same_as("swap"),
    qml.ISWAP: _same_as("iswap"),
    qml.ECR: _same_as("ecr"),
    qml.IsingXX: _same_as("rxx"),
    qml.IsingYY: _same_as("ryy"),
    qml.IsingZZ: _same_as("rzz"),
    qml.IsingXY: lambda qubits, phi: (Gate("xx_plus_yy", qubits, (-phi, 0.0)),),
    qml.SingleExcitation: lambda qubits, phi: (Gate("xx_plus_yy", qubits, (phi, -pi / 2)),),
    qml.DoubleExcitation: _double_excitation,
    qml.GroverOperator: lambda qubits: (Reflect(qubits),),
}
PAULI_ROTATIONS = (qml.PauliRot, qml.MultiRZ)


class NoiseOff(qml.operation.Operator):  # type: ignore[misc]
    """The gates from here to the next `NoiseOn` are not the user's own, and no noise follows them."""


class NoiseOn(qml.operation.Operator):  # type: ignore[misc]
    """Ends what `NoiseOff` began."""


def noiseless(operators: Sequence[Any]) -> list[Any]:
    """Marks, unlike a wrapper, stay around whatever the operators are decomposed into."""
    wires = qml.wires.Wires.all_wires([operator.wires for operator in operators])
    return [NoiseOff(wires=wires), *operators, NoiseOn(wires=wires)] if operators else []


def innermost(operator: Any) -> Any:
    """The operator inside any controls, adjoints and conditions."""
    while type(operator) not in RULES and isinstance(operator, _WRAPPERS):
        operator = operator.base
    return operator


def takes_angles(operator: Any) -> bool:
    """Whether all of the operator's numbers become parameters, which can change, be broadcast and be differentiated."""
    kind = type(innermost(operator))
    return kind in RULES or kind in PAULI_ROTATIONS


_WRAPPERS = (qml.ops.Controlled, qml.ops.Adjoint, qml.ops.Conditional)
