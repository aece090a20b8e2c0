"""What a circuit is made of.

Operations are never changed once made, so circuits share them and plans are cached by their identity. (They are
not frozen dataclasses only because those take three times as long to make.)

A reversible operation acts on `targets`, least significant first, where all of its `controls` are 1; bit i of
`negated` asks for 0 on control i instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from distsim.circuit.classical import Expression
from distsim.circuit.gates import Matrix
from distsim.circuit.parameters import Angle
from distsim.operators.observable import Observable

Qubits = tuple[int, ...]


@dataclass(slots=True, eq=False)
class Gate:
    """An entry of the gate table. With `older_name` it was written as u1, u3 or cu1, which only noise can tell."""

    name: str
    targets: Qubits
    params: tuple[Any, ...] = ()  # Angles. Past `Circuit.bind`, and so in most code, all are floats.
    controls: Qubits = ()
    negated: int = 0
    older_name: bool = False


@dataclass(slots=True, eq=False)
class PauliRotation:
    """exp(−i · angle · P / 2), where P has the letter paulis[i], one of X, Y and Z, on targets[i]."""

    angle: Angle
    paulis: str
    targets: Qubits
    controls: Qubits = ()
    negated: int = 0


@dataclass(slots=True, eq=False)
class Unitary:
    matrix: Matrix
    targets: Qubits
    controls: Qubits = ()
    negated: int = 0


@dataclass(slots=True, eq=False)
class Diagonal:
    """Multiplies each amplitude by entries[value of the targets]."""

    entries: Matrix
    targets: Qubits
    controls: Qubits = ()
    negated: int = 0


@dataclass(slots=True, eq=False)
class Reflect:
    """2|s⟩⟨s| − 1, for the uniform state |s⟩ of the targets: Grover's diffuser."""

    targets: Qubits
    controls: Qubits = ()
    negated: int = 0


@dataclass(slots=True, eq=False)
class Multiply:
    """|x⟩ → |factor · x mod modulus⟩ for x below the modulus; larger values stay put."""

    factor: int
    modulus: int
    targets: Qubits
    controls: Qubits = ()
    negated: int = 0


@dataclass(slots=True, eq=False)
class Measure:
    qubit: int
    clbit: int


@dataclass(slots=True, eq=False)
class Reset:
    qubit: int


@dataclass(slots=True, eq=False)
class Assign:
    """Writes the low bits of a classical value, least significant first."""

    clbits: tuple[int, ...]
    value: Expression


@dataclass(slots=True, eq=False)
class Noise:
    """A place where the run's noise channels, if it has any, act on each of these qubits.

    In a circuit with no such place, they act after every gate. In a program that is ready to run, each of these is one
    `channel`, by its index, on all of the qubits together.
    """

    qubits: Qubits
    channel: int | None = None


@dataclass(slots=True, eq=False)
class If:
    condition: Expression
    body: Block
    otherwise: Block = ()


@dataclass(slots=True, eq=False)
class While:
    condition: Expression
    body: Block


@dataclass(slots=True, eq=False)
class Repeat:
    count: int
    body: Block


@dataclass(slots=True, eq=False)
class Composite:
    """One instruction of the user's, such as `initialize` or a gate that a file defines, and what carries it out.

    It does what `body` does. Noise acts once on `qubits` after the whole of it, and not on its parts. `name` and
    `label` are Qiskit's, and `qubits` are in the instruction's own order. The body uses no classical bits.
    A delay has no body, and lasts for `duration` in the `unit` "s" or "dt".
    """

    name: str
    qubits: Qubits
    body: Block
    label: str | None = None
    duration: float = 0.0
    unit: str = "s"


@dataclass(slots=True, eq=False)
class Kraus:
    """The channel ρ → Σ KρK† for the K of `operators`, an array of the shape (count, 2ⁿ, 2ⁿ)."""

    operators: Matrix
    targets: Qubits
    controls: Qubits = ()
    negated: int = 0


@dataclass(slots=True, eq=False)
class Record:
    """Reads the state, and changes nothing. Each time that a shot passes it is one more row under its `label`.

    `qubits` are always the user's, and are all that it reads. By its `reading`, a row holds:

    - "expect": the mean of each of the `observables`.
    - "probabilities" or "density_matrix": those of the qubits.
    - "amplitudes": those at the `indices`, or with None all.
    - "clbits": the value of each of the `clbits`.

    Of the shots it `keeps` the "mean", the values of the "first" (shot 0 if that passes, or else any), or those of
    "each". One that `is_conditional` does so apart for each value of the `clbits`.
    """

    label: str
    reading: Literal["expect", "probabilities", "density_matrix", "amplitudes", "clbits"]
    qubits: Qubits
    observables: tuple[Observable, ...] = ()
    indices: tuple[int, ...] | None = None
    clbits: tuple[int, ...] = ()
    keeps: Literal["mean", "first", "each"] = "mean"
    is_conditional: bool = False

    @property
    def row_shape(self) -> tuple[int, ...]:
        if self.reading == "expect":
            return (len(self.observables),)
        if self.reading == "clbits":
            return (len(self.clbits),)
        if self.indices is not None:
            return (len(self.indices),)
        return (1 << len(self.qubits),) * (2 if self.reading == "density_matrix" else 1)

    @property
    def is_of_mixture(self) -> bool:
        """Whether the mixture of all shots' states has its answer."""
        return self.keeps == "mean" and self.reading != "amplitudes" and not self.clbits


Reversible = Gate | PauliRotation | Unitary | Diagonal | Reflect | Multiply
Operation = Reversible | Measure | Reset | Assign | Noise | If | While | Repeat | Composite | Kraus | Record
Block = tuple[Operation, ...]
