"""The `Circuit` that users build."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import gcd
from typing import Self

from numpy.typing import ArrayLike

from distsim.circuit.binding import Values, bound, names_in, values_by_name
from distsim.circuit.checks import checked_angles, checked_diagonal, checked_indices, checked_kraus, checked_unitary
from distsim.circuit.classical import equals
from distsim.circuit.evolution import product_formula, rotation_about
from distsim.circuit.gate_methods import GateMethods
from distsim.circuit.gates import ALIASES, GATES, NEWER_NAMES
from distsim.circuit.operations import (
    Diagonal,
    Gate,
    If,
    Kraus,
    Measure,
    Multiply,
    Noise,
    Operation,
    Qubits,
    Record,
    Reflect,
    Repeat,
    Reset,
    Unitary,
)
from distsim.circuit.parameters import Angle, Parameter
from distsim.circuit.requested import Requested
from distsim.circuit.transforms import count_gates, inverted, moved, with_controls
from distsim.errors import InputError, whole_number
from distsim.operators.observable import ObservableLike, checked_observable, checked_observables, qubits_acted_on


class Circuit(GateMethods):
    """Operations on `num_qubits` qubits, which start at 0, and `num_clbits` classical bits.

    Methods that add an operation return the circuit, so that calls chain. `copy`, `compose`, `inverse`,
    `controlled` and `repeat` return a new one. Wherever there are `controls`, bit i of `control_state` is the
    value that control i must have (all 1 by default).

    `registers` names the classical bits that counts report, in the order declared.

    >>> Circuit(2).h(0).cx(0, 1).measure_all()
    <Circuit: 2 qubits, 2 classical bits, 2 gates>
    """

    def __init__(self, num_qubits: int, num_clbits: int = 0) -> None:
        self.num_qubits = whole_number("the number of qubits", num_qubits)
        self.num_clbits = 0
        self.registers: dict[str, tuple[int, ...]] = {}
        self.operations: list[Operation] = []
        # Names that head `parameters` whether or not they are used, as a file or Qiskit listed them.
        self.declared_parameters: tuple[str, ...] = ()
        self.requested = Requested()
        if whole_number("the number of classical bits", num_clbits):
            self.add_register("c", num_clbits)

    def __repr__(self) -> str:
        return f"<Circuit: {self.num_qubits} qubits, {self.num_clbits} classical bits, {self.num_gates} gates>"

    @property
    def num_gates(self) -> int:
        """How many gates a run applies, with repetitions counted and measurements not."""
        return count_gates(self.operations)

    @property
    def parameters(self) -> list[Parameter]:
        """The parameters in order of first use. A circuit from Qiskit or a file keeps the order that it had there."""
        return [Parameter(name) for name in dict.fromkeys([*self.declared_parameters, *names_in(self.operations)])]

    def bind(self, values: Values) -> Circuit:
        """A new circuit with values for the parameters: a list in their order, or a dictionary by parameter or name.

        A dictionary may leave some parameters for later.

        >>> Circuit(1).rx(Parameter("a"), 0).rz(Parameter("b"), 0).bind({"a": 0.4}).parameters
        [Parameter('b')]
        """
        given = values_by_name(values, [parameter.name for parameter in self.parameters])
        circuit = self.with_operations(bound(self.operations, given))
        circuit.declared_parameters = tuple(name for name in self.declared_parameters if name not in given)
        circuit.requested = self.requested
        return circuit

    def add_register(self, name: str, size: int) -> tuple[int, ...]:
        """Adds `size` classical bits and returns their numbers."""
        if name in self.registers:
            raise InputError(f"there is already a register named {name!r}")
        first = self.num_clbits
        self.num_clbits += whole_number("the size of a register", size)
        self.registers[name] = tuple(range(first, self.num_clbits))
        return self.registers[name]

    def gate(
        self,
        name: str,
        qubits: Iterable[int],
        params: Iterable[Angle] = (),
        controls: Iterable[int] = (),
        control_state: int | None = None,
    ) -> Self:
        """Adds a standard gate by name, under any further controls."""
        base, own_controls = ALIASES.get(name, (name, 0)) if isinstance(name, str) else ("", 0)
        kind = GATES.get(base)
        if kind is None:
            raise InputError(f"there is no gate named {name!r}")
        qubits, controls, negated = self._place(qubits, controls, control_state)
        if len(qubits) != own_controls + kind.qubits:
            raise InputError(f"{name} acts on {own_controls + kind.qubits} qubit(s), not {len(qubits)}")
        angles = checked_angles(name, params, kind.params) if kind.params or type(params) is not tuple or params else ()
        controls += qubits[:own_controls]
        return self._add(Gate(base, qubits[own_controls:], angles, controls, negated, name in NEWER_NAMES))

    def pauli_rotation(self, theta: Angle, paulis: ObservableLike) -> Self:
        """exp(−iθP/2) for one Pauli string P of any weight, such as "X0 Y2 X5"."""
        terms = checked_observable(paulis, self.num_qubits).terms
        if len(terms) != 1:
            raise InputError(f"a Pauli rotation is about one string, not {len(terms):,}; for a sum, use `evolve`")
        return self._add(rotation_about(terms[0], *checked_angles("pauli_rotation", [theta], 1)))

    def evolve(self, hamiltonian: ObservableLike, time: Angle, steps: int = 1, order: int = 1) -> Self:
        """A product formula for exp(−iHt), made of Pauli rotations in the order of H's terms.

        Order 1 is Lie and Trotter's formula, and 2, 4, 6 and 8 are Suzuki's. The error falls as 1 / steps^order.
        """
        terms = checked_observable(hamiltonian, self.num_qubits).terms
        self.operations += product_formula(terms, checked_angles("evolve", [time], 1)[0], steps, order)
        return self

    def unitary(
        self, matrix: ArrayLike, qubits: Iterable[int], controls: Iterable[int] = (), control_state: int | None = None
    ) -> Self:
        """Applies a matrix; qubits[0] is the least significant bit of its index."""
        targets, controls, negated = self._place(qubits, controls, control_state)
        return self._add(Unitary(checked_unitary(matrix, len(targets)), targets, controls, negated))

    def diagonal(
        self, entries: ArrayLike, qubits: Iterable[int], controls: Iterable[int] = (), control_state: int | None = None
    ) -> Self:
        """Multiplies each amplitude by entries[value of the qubits]."""
        targets, controls, negated = self._place(qubits, controls, control_state)
        return self._add(Diagonal(checked_diagonal(entries, len(targets)), targets, controls, negated))

    def reflect(self, qubits: Iterable[int]) -> Self:
        """Applies 2|s⟩⟨s| − 1 for the uniform state |s⟩ of the qubits: Grover's diffuser."""
        return self._add(Reflect(checked_indices(qubits, self.num_qubits)))

    def multiply(self, factor: int, modulus: int, qubits: Iterable[int], controls: Iterable[int] = ()) -> Self:
        """Permutes |x⟩ → |factor · x mod modulus⟩; values of `modulus` and above stay put."""
        targets, controls, negated = self._place(qubits, controls, None)
        modulus = whole_number(f"a modulus on {len(targets)} qubits", modulus, 2, 2 ** len(targets))
        factor = whole_number("the factor", factor) % modulus
        if gcd(factor, modulus) != 1:
            raise InputError(f"multiplying by {factor} modulo {modulus} is not reversible: they share a factor")
        return self._add(Multiply(factor, modulus, targets, controls, negated))

    def kraus(self, operators: ArrayLike, qubits: Iterable[int]) -> Self:
        """The channel ρ → Σ KρK† at this place, for a list of matrices K with Σ K†K = 1."""
        targets = checked_indices(qubits, self.num_qubits)
        return self._add(Kraus(checked_kraus(operators, len(targets)), targets))

    def noise(self, qubits: Iterable[int]) -> Self:
        """Marks a place where a run's noise acts. In a circuit with no such place, it acts after every gate."""
        return self._add(Noise(checked_indices(qubits, self.num_qubits)))

    def record(
        self,
        label: str,
        *,
        expect: ObservableLike | Iterable[ObservableLike] | None = None,
        probabilities: Iterable[int] | None = None,
    ) -> Self:
        """Notes here the means of some observables, or the probabilities of some qubits, and changes nothing.

        A result's `records[label]` has a row for each time that the label was passed: the mean over the shots that did.

        >>> import distsim
        >>> distsim.run(Circuit(1).x(0).record("m", expect="Z0").repeat(3)).records["m"].tolist()
        [[-1.0], [1.0], [-1.0]]
        """
        if not isinstance(label, str):
            raise InputError(f"the label of a record must be text, not {label!r}")
        if probabilities is not None and expect is None:
            return self._add(Record(label, "probabilities", checked_indices(_several(probabilities), self.num_qubits)))
        if expect is None or probabilities is not None:
            raise InputError(f"the record {label!r} needs exactly one of `expect` and `probabilities`")
        observables = tuple(checked_observables(expect, self.num_qubits))
        qubits = sorted({qubit for observable in observables for qubit in qubits_acted_on(observable)})
        return self._add(Record(label, "expect", tuple(qubits), observables))

    def measure(self, qubit: int | Iterable[int], clbit: int | Iterable[int]) -> Self:
        """Measures a qubit into a classical bit, or several into as many."""
        qubits = checked_indices(_several(qubit), self.num_qubits)
        clbits = self._clbits(clbit)
        if len(qubits) != len(clbits):
            raise InputError(f"{len(qubits)} qubit(s) cannot be measured into {len(clbits)} classical bit(s)")
        self.operations += map(Measure, qubits, clbits)
        return self

    def measure_all(self) -> Self:
        """Measures every qubit into a new register, `meas`."""
        return self.measure(range(self.num_qubits), self.add_register("meas", self.num_qubits))

    def reset(self, qubit: int | Iterable[int]) -> Self:
        """Sets a qubit, or several, to 0, by a measurement whose outcome is not kept."""
        self.operations += map(Reset, checked_indices(_several(qubit), self.num_qubits))
        return self

    @contextmanager
    def if_test(self, condition: tuple[int | Iterable[int], int]) -> Iterator[None]:
        """`with circuit.if_test((clbits, value)):` runs its block only where the bits spell the value."""
        if not isinstance(condition, (tuple, list)) or len(condition) != 2:
            raise InputError(f"a condition is a pair of classical bits and their value, not {condition!r}")
        clbits, value = condition
        test = equals(self._clbits(clbits), whole_number("the value of a condition", value))
        outer, self.operations = self.operations, []
        try:
            yield
            outer.append(If(test, tuple(self.operations)))
        finally:
            self.operations = outer

    def append(self, other: Circuit, qubits: Iterable[int] | None = None, clbits: Iterable[int] | None = None) -> Self:
        """Adds the operations of `other`, with its qubit i on qubits[i] and its classical bit i on clbits[i]."""
        if not isinstance(other, Circuit):
            raise InputError(f"only a distsim Circuit can be appended, not a {type(other).__name__}")
        new_qubits = checked_indices(range(other.num_qubits) if qubits is None else qubits, self.num_qubits)
        new_clbits = self._clbits(range(other.num_clbits) if clbits is None else clbits)
        if (len(new_qubits), len(new_clbits)) != (other.num_qubits, other.num_clbits):
            raise InputError(
                f"a circuit of {other.num_qubits} qubit(s) and {other.num_clbits} classical bit(s) "
                f"cannot be placed on {len(new_qubits)} and {len(new_clbits)}"
            )
        if other.declared_parameters:
            self.declared_parameters = (*(each.name for each in self.parameters), *other.declared_parameters)
        in_place = qubits is None and clbits is None
        self.operations += other.operations if in_place else moved(other.operations, new_qubits, new_clbits)
        return self

    def with_operations(self, operations: Iterable[Operation]) -> Circuit:
        """A circuit with these qubits and registers, and the given operations, unchecked."""
        circuit = Circuit(self.num_qubits)
        circuit.num_clbits, circuit.registers = self.num_clbits, dict(self.registers)
        circuit.operations, circuit.declared_parameters = list(operations), self.declared_parameters
        return circuit

    def copy(self) -> Circuit:
        """A circuit that can be added to without changing this one."""
        return self.with_operations(self.operations)

    def compose(
        self, other: Circuit, qubits: Iterable[int] | None = None, clbits: Iterable[int] | None = None
    ) -> Circuit:
        """This circuit, then `other`, placed as by `append`."""
        return self.copy().append(other, qubits, clbits)

    def inverse(self) -> Circuit:
        """The circuit that undoes this one, which must have only gates."""
        return self.with_operations(inverted(self.operations))

    def repeat(self, count: int) -> Circuit:
        """This circuit `count` times, stored once."""
        return self.with_operations([Repeat(whole_number("the number of repetitions", count), tuple(self.operations))])

    def controlled(self, num_controls: int = 1, control_state: int | None = None) -> Circuit:
        """This circuit under controls. As in Qiskit they are the first qubits, and the others move up."""
        wider = Circuit(self.num_qubits + whole_number("the number of controls", num_controls))
        targets, controls, negated = wider._place(
            range(num_controls, wider.num_qubits), range(num_controls), control_state
        )
        wider.operations += with_controls(moved(self.operations, targets, range(self.num_clbits)), controls, negated)
        wider.declared_parameters = self.declared_parameters
        return wider

    def _add(self, operation: Operation) -> Self:
        self.operations.append(operation)
        return self

    def _clbits(self, clbits: int | Iterable[int]) -> tuple[int, ...]:
        return checked_indices(_several(clbits), self.num_clbits, "classical bit")

    def _place(self, qubits: Iterable[int], controls: Iterable[int], state: int | None) -> tuple[Qubits, Qubits, int]:
        """Checked targets and controls, and which of the controls are negated."""
        targets = checked_indices(qubits, self.num_qubits)
        if state is None and type(controls) is tuple and not controls:
            return targets, (), 0
        controls = checked_indices(controls, self.num_qubits)
        checked_indices(controls + targets, self.num_qubits)
        ones = 2 ** len(controls) - 1
        return targets, controls, 0 if state is None else ones ^ whole_number("the control state", state, 0, ones)


def _several(values: int | Iterable[int]) -> Iterable[int]:
    return values if isinstance(values, Iterable) else (values,)
