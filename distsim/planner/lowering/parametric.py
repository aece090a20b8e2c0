"""Rewrites a gate with parameters as fixed gates and four kinds that are linear in their angle, whatever its value.

The four are `global_phase` and `p` under any controls, and `ry` and Pauli rotations under none. A plan made of those
holds for all values, and the derivative by each angle has a generator that never vanishes.
"""

from __future__ import annotations

from math import pi

from distsim.circuit.operations import Gate, PauliRotation, Qubits
from distsim.circuit.parameters import Angle, ParameterExpression

Part = Gate | PauliRotation


def is_elementary(gate: Gate) -> bool:
    return gate.name in ("p", "global_phase") or (gate.name == "ry" and not gate.controls)


def elementary_parts(gate: Gate) -> list[Part]:
    """The gate's parts, in the order applied. A part with parameters may need rewriting again."""
    targets, controls, negated = gate.targets, gate.controls, gate.negated

    def controlled(name: str, *angles: Angle, on: Qubits = targets) -> Gate:
        return Gate(name, on, angles, controls, negated)

    # Where the controls do not hold, the gates on the two sides cancel, so they need no controls themselves.
    def between_phases(angle: Angle, qubit: int, *middle: Part) -> list[Part]:
        return [Gate("p", (qubit,), (-angle,)), *middle, Gate("p", (qubit,), (angle,))]

    def rotation(angle: Angle, paulis: str) -> PauliRotation:
        return PauliRotation(angle, paulis, targets, controls, negated)

    match gate.name, gate.params:
        case "rz", (theta,):
            return [controlled("global_phase", -theta / 2, on=()), controlled("p", theta)]
        case "ry", (theta,):
            return [Gate("sx", targets), controlled("rz", theta), Gate("sxdg", targets)]
        case "rx", (theta,):
            return between_phases(-pi / 2, targets[0], controlled("ry", theta))
        case "r", (theta, phi):
            return between_phases(phi - pi / 2, targets[0], controlled("ry", theta))
        case "u", (theta, phi, lam):
            return [controlled("p", lam), controlled("ry", theta), controlled("p", phi)]
        case "u2", (phi, lam):
            return [controlled("u", pi / 2, phi, lam)]
        case "phased_u", (theta, phi, lam, gamma):
            return [controlled("u", theta, phi, lam), controlled("global_phase", gamma, on=())]
        case "rxx" | "ryy" | "rzz" | "rzx", (theta,):
            return [rotation(theta, gate.name[1:].upper())]
        case "xx_plus_yy", (theta, beta):
            return between_phases(-beta, targets[0], rotation(theta / 2, "XX"), rotation(theta / 2, "YY"))
        case "xx_minus_yy", (theta, beta):
            return between_phases(beta, targets[1], rotation(theta / 2, "XX"), rotation(-theta / 2, "YY"))
    raise TypeError(f"the gate {gate.name} has no form for parameters")


def is_variable(*angles: Angle) -> bool:
    """Whether any of the angles has a parameter."""
    for angle in angles:  # noqa: SIM110 - a generator would triple the cost, which every gate pays
        if isinstance(angle, ParameterExpression):
            return True
    return False
