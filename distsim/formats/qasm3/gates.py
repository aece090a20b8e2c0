"""Gate definitions, gate calls and their modifiers."""

from __future__ import annotations

import warnings
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from math import remainder, tau

from openqasm3 import ast

from distsim.circuit.checks import checked_angles
from distsim.circuit.gates import ALIASES, GATES, NEWER_NAMES
from distsim.circuit.operations import Block, Composite, Gate, Qubits, Repeat, Reset
from distsim.circuit.parameters import Angle, ParameterExpression
from distsim.circuit.transforms import inverted, with_controls
from distsim.errors import InputError
from distsim.formats.dialects import DialectGate, braket, ibm
from distsim.formats.limits import require_operations
from distsim.formats.powers import powered
from distsim.formats.qasm3.output import Output
from distsim.formats.qasm3.syntax import walk
from distsim.formats.qasm3.values import Operand, Type, Variable, known, known_angle

_REMEMBERED_CALLS = 50_000


@dataclass(frozen=True, eq=False)
class _Defined:
    """`gates` are those of the body as they stood at the definition; `size` is the number after expansion."""

    node: ast.QuantumGateDefinition
    params: int
    qubits: int
    gates: dict[str, _Standard | DialectGate | _Defined]
    size: int


@dataclass(frozen=True)
class _Standard:
    """A gate of the table, whose first `controls` qubits are controls."""

    name: str
    controls: int
    params: int
    qubits: int


def _standard(name: str) -> _Standard:
    base, controls = ALIASES.get(name, (name, 0))
    return _Standard(base, controls, GATES[base].params, controls + GATES[base].qubits)


# All are known without an include, the gates of Qiskit that stdgates.inc lacks among them.
STANDARD_GATES = {
    **{name: _standard(name) for name in (*GATES, *ALIASES) if name not in ("global_phase", "phased_u")},
    **{name: _standard(same) for name, same in {"U": "u", "CX": "cx", "phase": "p", "cphase": "cp"}.items()},
}
_DIALECT_GATES: dict[str, _Standard | DialectGate] = {
    **{name: _standard(same) for name, same in braket.SYNONYMS.items()},
    **braket.GATES,
    "xslow": _standard("x"),
}
_GPHASE = _standard("global_phase")
# The phase that the specification gives these gates, over Qiskit's matrices.
_SPECIFIED_PHASES: dict[str, Callable[..., Angle]] = {
    "U": lambda theta, phi, lam: theta / 2,
    "u2": lambda phi, lam: -(phi + lam) / 2,
    "u3": lambda theta, phi, lam: -(phi + lam) / 2,
}


class GateCalls(Output):
    """With `specified_phases`, U, u2 and u3 have the phases of the specification, and otherwise Qiskit's."""

    def __init__(self) -> None:
        super().__init__()
        self.specified_phases = False
        self._gates: dict[str, _Standard | DialectGate | _Defined] = {**_DIALECT_GATES, **STANDARD_GATES}
        self.inside_gate = False
        # How many gates so far had a phase that Qiskit's lacks; and each expansion, with whether it holds such a gate.
        self._added_phases = 0
        self._expanded: dict[tuple[_Defined, tuple[Angle, ...], Qubits], tuple[Block, bool]] = {}
        self._warned = False

    def define_gate(self, node: ast.QuantumGateDefinition) -> None:
        name = node.name.name
        if isinstance(self._gates.get(name), _Defined):
            raise InputError(f"the gate {name!r} is already defined")
        if _is_textbook_cx(node):
            self._gates[name] = STANDARD_GATES["cx"]
            return
        calls = [each.name.name for each in walk(node.body) if isinstance(each, ast.QuantumGate)]
        gates = {call: self._gates[call] for call in calls if call in self._gates}
        size = max(sum(getattr(gates.get(call), "size", 1) for call in calls), 1)
        self._gates[name] = _Defined(node, len(node.arguments), len(node.qubits), gates, size)

    def call_gate(self, node: ast.QuantumGate | ast.QuantumPhase) -> None:
        operands = [self.operand(each) for each in node.qubits]
        name = "gphase" if isinstance(node, ast.QuantumPhase) else node.name.name
        arguments = [node.argument] if isinstance(node, ast.QuantumPhase) else node.arguments
        gate = _GPHASE if name == "gphase" else self._gates.get(name)
        if gate is None:
            if not ibm.RESET.fullmatch(name) or len(operands) != 1 or arguments or node.modifiers:
                raise InputError(f"there is no gate named {name!r}")
            self.emit(*map(Reset, operands[0].qubits))
            return
        angles = [known_angle(self.value(each, True), "an angle") for each in arguments]
        params = checked_angles(name, angles, gate.params)
        controls, negated, powers = self._modifiers(node.modifiers, len(operands))
        if gate is _GPHASE:
            operands = operands[:controls]
        if len(operands) != controls + gate.qubits:
            raise InputError(f"{name} acts on {controls + gate.qubits} qubit(s) here, not {len(operands)}")
        placements = _broadcast(operands)
        if isinstance(gate, _Defined):
            require_operations(self.emitted + gate.size * len(placements))
        phases_before = self._added_phases
        for qubits in placements:
            targets = qubits[controls:]
            block = self._operations(name, gate, params, targets)
            for power in powers:
                self.nest(block if abs(power or 0) > 1 else ())
                block = inverted(block) if power is None else powered(block, targets, power)
            if controls:
                block = with_controls(block, qubits[:controls], negated)
            is_bare = isinstance(gate, _Standard) and len(block) == 1 and not isinstance(block[0], Repeat)
            if is_bare or self.inside_gate or not qubits:
                self.emit(*block)
            else:
                # One instruction, so that noise acts once after it.
                self.emitted += max(len(block) - 1, 0)
                self.emit(Composite("c" * controls + ("u" if name == "U" else name), qubits, block))
        if self._added_phases > phases_before and (controls or any(power and power % 1 for power in powers)):
            self._warn_of_phase(name)

    def _operations(
        self, name: str, gate: _Standard | DialectGate | _Defined, params: tuple[Angle, ...], qubits: Qubits
    ) -> Block:
        if isinstance(gate, _Defined):
            return self._expand(gate, params, qubits)
        if isinstance(gate, DialectGate):
            return tuple(gate.build(*params, *qubits))
        operation = Gate(gate.name, qubits[gate.controls :], params, qubits[: gate.controls], 0, name in NEWER_NAMES)
        if self.specified_phases and name in _SPECIFIED_PHASES:
            phase = _SPECIFIED_PHASES[name](*params)
            if isinstance(phase, ParameterExpression) or remainder(phase, tau):
                self._added_phases += 1
                return operation, Gate("global_phase", (), (phase,))
        return (operation,)

    def _warn_of_phase(self, name: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"the result depends on the phase of U, u2 or u3, since {name} has a control or a fractional power. "
                "That phase is the OpenQASM 3 specification's here, and Qiskit and Braket give it another. "
                'For theirs, pass --u-phase qiskit, or u_phase="qiskit" to distsim.load',
                stacklevel=1,
            )

    def _modifiers(self, modifiers: list[ast.QuantumGateModifier], qubits: int) -> tuple[int, int, list[float | None]]:
        """The controls, which of them are negated, and the powers (None for `inv`), innermost first.

        A power of a controlled gate is the controlled power, so the two kinds need not be interleaved.
        """
        controls, negated = 0, 0
        powers: list[float | None] = []
        for each in modifiers:
            kind = each.modifier.name
            if kind in ("ctrl", "negctrl"):
                count = 1 if each.argument is None else self.integer(each.argument, "a number of controls")
                if not 1 <= count <= qubits - controls:
                    raise InputError(f"{kind} asks for {count} control(s), and there are {qubits - controls} qubit(s)")
                negated |= ((kind == "negctrl") * (2**count - 1)) << controls
                controls += count
            else:
                powers.insert(0, None if kind == "inv" else float(known(self.value(each.argument, True), "a power")))
        return controls, negated, powers

    def _expand(self, gate: _Defined, params: tuple[Angle, ...], qubits: Qubits) -> Block:
        key = (gate, params, qubits)
        if key not in self._expanded:
            scope: dict[str, Variable | Operand] = {
                name: each for name, each in self.globals.items() if isinstance(each, Variable) and each.constant
            }
            for name, value in zip(gate.node.arguments, params, strict=True):
                scope[name.name] = Variable(Type("float"), value, 0, constant=True)
            for name, qubit in zip(gate.node.qubits, qubits, strict=True):
                scope[name.name] = Operand((qubit,), False)
            start, phases_before = len(self.out), self._added_phases
            outer = self._gates, self.inside_gate
            self._gates, self.inside_gate = gate.gates, True
            with self.inside(ChainMap(scope)):
                self.run(gate.node.body)
            self._gates, self.inside_gate = outer
            if len(self._expanded) > _REMEMBERED_CALLS:
                self._expanded.clear()
            self._expanded[key] = self.take(start), self._added_phases > phases_before
        block, has_added_phase = self._expanded[key]
        self._added_phases += has_added_phase
        return block


def _broadcast(operands: list[Operand]) -> list[Qubits]:
    sizes = {len(operand.qubits) for operand in operands if operand.register}
    if len(sizes) > 1:
        raise InputError(f"the registers of one gate must be of one size, not {sorted(sizes)}")
    placements = [
        tuple([operand.qubits[at if operand.register else 0] for operand in operands])
        for at in range(sizes.pop() if sizes else 1)
    ]
    if any(len(set(qubits)) < len(qubits) for qubits in placements):
        raise InputError("a gate is given the same qubit twice")
    return placements


def _is_textbook_cx(node: ast.QuantumGateDefinition) -> bool:
    """Qiskit and stdgates.inc both spell CNOT as `ctrl @ U(π, 0, π)`, which the specification's U makes iX."""
    match node.body:
        case [
            ast.QuantumGate(name=ast.Identifier(name="U"), modifiers=[modifier], arguments=[theta, phi, lam]) as call
        ]:
            return (
                node.name.name in ("cx", "CX")
                and call.qubits == node.qubits
                and modifier == ast.QuantumGateModifier(ast.GateModifierName["ctrl"])
                and phi == ast.IntegerLiteral(0)
                and all(angle in (ast.Identifier("pi"), ast.Identifier("π")) for angle in (theta, lam))
            )
    return False
