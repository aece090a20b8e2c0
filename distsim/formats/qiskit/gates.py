"""One of Qiskit's gates as operations."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from qiskit import circuit as qk
from qiskit import quantum_info
from qiskit.circuit import QuantumCircuit, library

from distsim.circuit.binding import names_in
from distsim.circuit.checks import checked_diagonal, checked_kraus, checked_unitary
from distsim.circuit.gates import ALIASES, GATES, NEWER_NAMES
from distsim.circuit.operations import Block, Diagonal, Gate, Kraus, Operation, Qubits, Unitary
from distsim.circuit.parameters import ParameterExpression
from distsim.circuit.transforms import inverted, with_controls
from distsim.errors import InputError
from distsim.formats.powers import powered
from distsim.formats.qiskit.angles import AngleReader, NeedsValuesError
from distsim.formats.qiskit.classical_import import Places
from distsim.formats.qiskit.evolution import evolution, term_rotation
from distsim.formats.qiskit.library import initialization, multiplexer, permutation, weighted_sum
from distsim.formats.source import LineError

# For each of Qiskit's standard gates: the gate of our table, and the number of controls before its targets.
STANDARD_GATES = {**{name: (name, 0) for name in GATES if name != "phased_u"}, **ALIASES}
_REMEMBERED_GATES = 50_000
# Older releases of Qiskit lack this class.
_PAULI_ROTATION: type[Any] = getattr(library, "PauliProductRotationGate", type(None))


def standard_gate(name: str, qubits: Qubits, angles: tuple[Any, ...]) -> Gate:
    """Qiskit does not check these sizes for every gate that it builds, and a kernel would trust them."""
    base, controls = STANDARD_GATES[name]
    kind = GATES[base]
    if len(qubits) != controls + kind.qubits or len(angles) != kind.params:
        raise InputError(
            f"{name} takes {controls + kind.qubits} qubit(s) and {kind.params} angle(s), "
            f"but has {len(qubits)} and {len(angles)} here"
        )
    return Gate(base, qubits[controls:], angles, qubits[:controls], 0, name in NEWER_NAMES)


class GateImporter(ABC):
    """Gives each gate its quickest form: an operation of ours, or else its definition, or else its matrix."""

    def __init__(self, reader: AngleReader) -> None:
        self.reader = reader
        # An entry also holds the instruction, so that its id stays its own.
        self._expanded: dict[Hashable, tuple[Any, Block]] = {}

    @abstractmethod
    def block(self, source: QuantumCircuit, qubits: Qubits, clbits: Qubits, outer: Places) -> Block:
        """The operations of a circuit, placed on these qubits and classical bits."""

    def identity(self, gate: Any) -> Hashable:
        """What is equal for gates that are sure to expand alike."""
        return id(gate)

    def definition(self, gate: Any) -> QuantumCircuit | None:
        """The circuit that the gate stands for, if it has one."""
        return getattr(gate, "definition", None)

    def gate(self, gate: Any, qubits: Qubits, clbits: Qubits = ()) -> Block:
        """The operations of a gate, or of any instruction that has a definition."""
        if gate.num_qubits != len(qubits):
            raise InputError(f"{gate.name} acts on {gate.num_qubits} qubit(s), but is placed on {len(qubits)}")
        if (direct := self._direct_form(gate, qubits)) is not None:
            return tuple(direct)
        key = (self.identity(gate), qubits, clbits, bool(self.reader.named))
        if key not in self._expanded:
            if len(self._expanded) > _REMEMBERED_GATES:
                self._expanded.clear()
            self._expanded[key] = gate, self._expansion(gate, qubits, clbits)
        return self._expanded[key][1]

    def _direct_form(self, gate: Any, qubits: Qubits) -> Iterable[Operation] | None:
        match gate:
            case library.PauliEvolutionGate():
                return evolution(gate, self.reader.angles(gate.name, [gate.time])[0], qubits)
            case library.UnitaryGate():
                return [Unitary(checked_unitary(gate.params[0], len(qubits)), qubits)]
            case library.DiagonalGate():
                return [Diagonal(checked_diagonal(gate.params, len(qubits)), qubits)]
            case library.PermutationGate():
                return permutation(gate.pattern, qubits)
            case library.Initialize() if len(gate.params) == 2 ** len(qubits):
                return initialization(gate.params, qubits)
            case library.UCGate() if not gate.up_to_diagonal and len(gate.params) == 2 ** (len(qubits) - 1):
                return multiplexer(gate.params, qubits)
            case qk.ControlledGate():
                return self._controlled(gate, qubits)
            case qk.AnnotatedOperation():
                return self._annotated(gate, qubits)
            case quantum_info.Clifford():
                return self.block(gate.to_circuit(), qubits, (), {})
        if isinstance(gate, _PAULI_ROTATION):
            return term_rotation(gate.pauli().to_label()[::-1], qubits, *self.reader.angles(gate.name, gate.params))
        if _is_standard(gate):
            return [standard_gate(gate.name, qubits, self.reader.angles(gate.name, gate.params))]
        return None

    def _expansion(self, gate: Any, qubits: Qubits, clbits: Qubits = ()) -> Block:
        try:
            definition = self.definition(gate)
            if definition is None and hasattr(gate, "__array__"):
                definition = np.asarray(gate)
        except (InputError, LineError, MemoryError):
            raise
        except Exception as error:
            # A user's own gate may raise anything.
            if gate.is_parameterized():
                raise _needs_values(gate, f" ({error})") from error
            raise InputError(f"Qiskit cannot work out the gate {gate.name!r} with {gate.params}: {error}") from error
        if isinstance(definition, QuantumCircuit):
            return self.block(definition, qubits, clbits, {})
        if definition is not None:
            return (Unitary(checked_unitary(definition, len(qubits)), qubits),)
        return tuple(self.undefined(gate, qubits))

    def undefined(self, gate: Any, qubits: Qubits) -> Iterable[Operation]:
        """The instructions that Qiskit leaves to a simulator or the transpiler to know by name."""
        match gate.name:
            case "WeightedSum":
                return weighted_sum(gate.params, qubits)
            case "multiplexer":
                return multiplexer(gate.params, qubits)
            case "xslow":
                return [standard_gate("x", qubits, ())]
            case "kraus":
                return [Kraus(checked_kraus(gate.params, len(qubits)), qubits)]
            case "superop":
                operators = quantum_info.Kraus(quantum_info.SuperOp(gate.params[0])).data
                return [Kraus(checked_kraus(operators, len(qubits)), qubits)]
        if isinstance(gate, qk.Instruction) and gate.is_parameterized():
            raise _needs_values(gate)
        raise InputError(f"{gate.name!r} has neither a definition nor a matrix, so it cannot be simulated")

    def _controlled(self, gate: qk.ControlledGate, qubits: Qubits) -> Block | None:
        """The base gate under controls, or None where only the definition tells what the gate does."""
        count, base = gate.num_ctrl_qubits, gate.base_gate
        targets = qubits[count:]
        body: Block
        if base is None or gate.name.count("_reverse") > base.name.count("_reverse"):
            # `reverse_ops` reverses the definition, and leaves the base as it was.
            return None
        if isinstance(gate, library.MCMTGate):
            body = tuple(operation for target in targets for operation in self._on_one_target(base, target))
        elif base.num_qubits != len(targets):
            # The other qubits are ancillas.
            return None
        elif isinstance(base, library.UGate) and len(gate.params) == 4:
            body = (Gate("phased_u", targets, self.reader.angles(gate.name, gate.params)),)
        elif _is_standard(base):
            body = self.gate(base, targets)
        else:
            # Qiskit binds the parameters in a controlled gate's definition, but not always in its base's.
            reader, self.reader = self.reader, AngleReader()
            try:
                body = self.gate(base, targets)
            except NeedsValuesError:
                return None
            finally:
                self.reader = reader
        return with_controls(body, qubits[:count], gate.ctrl_state ^ (2**count - 1))

    def _on_one_target(self, base: qk.Gate, target: int) -> Block:
        """What an `MCMTGate` does to each of its targets."""
        if not isinstance(base, library.UGate) or len(base.params) != 4:
            return self.gate(base, (target,))
        *angles, gamma = self.reader.angles(base.name, base.params)
        if gamma:
            warnings.warn("an MCMTGate leaves out the fourth angle of a CUGate, as it does in Qiskit", stacklevel=1)
        return (Gate("u", (target,), tuple(angles)),)

    def _annotated(self, gate: qk.AnnotatedOperation, qubits: Qubits) -> Block:
        # Each control modifier takes the qubits just before those of what it controls.
        first = len(qubits) - gate.base_op.num_qubits
        block = self.gate(gate.base_op, qubits[first:])
        targets, controls, negated = qubits[first:], qubits[:first], 0
        for modifier in gate.modifiers:
            if isinstance(modifier, qk.ControlModifier):
                count = modifier.num_ctrl_qubits
                negated = (negated << count) | (modifier.ctrl_state ^ (2**count - 1))
            elif isinstance(modifier, qk.PowerModifier):
                [power] = self.reader.angles("power", [modifier.power])
                if isinstance(power, ParameterExpression) or (power % 1 and names_in(block)):
                    raise NeedsValuesError(f"the power {power} of {gate.base_op.name} needs its parameters bound")
                block = powered(block, targets, power)
            else:
                block = inverted(block)
        return with_controls(block, controls, negated)


def _needs_values(gate: Any, cause: str = "") -> NeedsValuesError:
    return NeedsValuesError(
        f"the gate {gate.name!r} has neither a definition nor a matrix while its parameters are unbound{cause}. "
        "Bind them with assign_parameters, or give their values to a primitive or the backend of distsim.qiskit"
    )


def _is_standard(gate: Any) -> bool:
    """Users may give a standard name to a gate of their own."""
    return gate.name in STANDARD_GATES and bool(qk.CircuitInstruction(gate).is_standard_gate())
