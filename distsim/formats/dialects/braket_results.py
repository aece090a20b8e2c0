"""Amazon Braket's `result` pragmas: what to measure at the end, and what to report of the final state."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Callable
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distsim.circuit.gates import GATES, Matrix
from distsim.circuit.operations import Block, Gate, Qubits
from distsim.circuit.requested import Requested
from distsim.errors import InputError
from distsim.formats.limits import require_at_most
from distsim.formats.text import printable
from distsim.operators.observable import Observable

if TYPE_CHECKING:
    from qiskit.quantum_info import SparsePauliOp

# x(q[0]), x all, or hermitian([[…]]) q[0], q[1]; any of them after a number and a star.
_FACTOR = re.compile(
    r"\s*+(?:(?P<size>-?[0-9]++\.?+[0-9]*+(?:e[-+]?[0-9]++)?)\s*+\*\s*+)?"
    r"(?:(?P<name>[ixyzh])\s*+(?:\((?P<qubit>[^()]*+)\)|all)\s*+|hermitian\s*+\((?P<matrix>[^()]*+)\)(?P<qubits>[^()]*+))"
)
# The gates that take each observable's eigenvectors to the basis states.
_TO_Z_BASIS: dict[str, tuple[tuple[str, tuple[float, ...]], ...]] = {
    "x": (("h", ()),),
    "y": (("sdg", ()), ("h", ())),
    "z": (),
    "h": (("ry", (-np.pi / 4,)),),
}
# Results that a run does not report, and how to get each here.
_WAYS = {
    "state_vector": "use --save-state",
    "density_matrix": "use State.density_matrix",
    "adjoint_gradient": "use --expect with --gradient",
}
_MOST_TERMS = 2**16


class _Factor(NamedTuple):
    """One matrix of a tensor product. The first qubit is the least significant."""

    matrix: Matrix
    qubits: Qubits


class BraketResults:
    """The results that one program asks for. `qubits_of` gives the qubits that a list of operands names."""

    def __init__(self, qubits_of: Callable[[str], Qubits]) -> None:
        self._qubits_of = qubits_of
        # The qubits to measure at the end, and the basis of each.
        self.bases: dict[int, str] = {}
        self._products: list[list[_Factor]] = []
        self._variances: list[int] = []
        self._bit_strings: list[str] = []

    def read(self, name: str, rest: str) -> None:
        """No result changes the state, so a program runs on without one that cannot be given."""
        try:
            if name == "probability":
                self._measure([(qubit, "z") for qubit in self._qubits_of(rest or "all")])
            elif name == "sample":
                self._sample(rest)
            elif name in ("expectation", "variance"):
                self._average(rest, is_variance=name == "variance")
            elif name == "amplitude":
                self._bit_strings += re.findall("[01]+", rest)
            else:
                raise InputError(_WAYS.get(name, "it is not known here"))
        except InputError as error:
            _note(name, f"has no effect: {printable(str(error))}")

    def basis_changes(self) -> Block:
        """The gates that come before the measurements of `bases`."""
        return tuple(
            Gate(name, (qubit,), angles) for qubit, basis in self.bases.items() for name, angles in _TO_Z_BASIS[basis]
        )

    def requested(self, qubits: int) -> Requested:
        # Braket's bit strings have qubit 0 leftmost.
        amplitudes = tuple(int(bits[::-1], 2) for bits in self._bit_strings if len(bits) == qubits)
        if len(amplitudes) < len(self._bit_strings):
            _note("amplitude", f"has no effect for bit strings that do not have {qubits} digit(s)")
        observables = tuple(self._observable(product, qubits) for product in self._products)
        return Requested(observables, amplitudes, tuple(self._variances))

    def _sample(self, text: str) -> None:
        factors = _parsed(text)
        if not all(factor["name"] for factor in factors):
            raise InputError("only the observables i, x, y, z and h can be sampled")
        named = [(self._qubits_of(factor["qubit"] or "all"), factor["name"]) for factor in factors]
        self._measure([(qubit, basis) for qubits, basis in named for qubit in qubits if basis != "i"])
        if self.basis_changes():
            _note(
                "sample",
                "adds a change of basis to the circuit: a 0 in the counts is the eigenvalue +1, and amplitudes and "
                "the expectations that you ask for are those after the change",
            )

    def _measure(self, wanted: list[tuple[int, str]]) -> None:
        bases = dict(self.bases)
        for qubit, basis in wanted:
            if bases.setdefault(qubit, basis) != basis:
                raise InputError(f"the results ask for qubit {qubit} in two bases, {bases[qubit]} and {basis}")
        self.bases = bases

    def _average(self, text: str, is_variance: bool) -> None:
        factors = [self._factor(found) for found in _parsed(text)]
        if len(factors) == 1 and len(factors[0].matrix) == 2:
            # With no target, an observable of one qubit is measured on each.
            products = [[_Factor(factors[0].matrix, (qubit,))] for qubit in factors[0].qubits]
        else:
            products = [factors]
        for product in products:
            _require_tensor_product(product)
            if is_variance:
                self._variances.append(len(self._products))
                self._products += product, [_Factor(matrix @ matrix, qubits) for matrix, qubits in product]
            else:
                self._products.append(product)
        if is_variance:
            _note("variance", "adds two expectations: that of the observable, and then that of its square")

    def _factor(self, found: re.Match[str]) -> _Factor:
        if found["name"]:
            matrix = GATES["id" if found["name"] == "i" else found["name"]].matrix(())
        else:
            matrix = numbers_in(found["matrix"])[0]
        qubits = self._qubits_of((found["qubit"] or found["qubits"] or "").strip() or "all")
        return _Factor(float(found["size"] or 1) * np.atleast_2d(matrix), qubits[::-1] if found["matrix"] else qubits)

    def _observable(self, product: list[_Factor], qubits: int) -> Observable:
        """A run sees the state after the changes of basis, so the observable is changed with it."""
        from qiskit.quantum_info import SparsePauliOp

        total = SparsePauliOp("I" * qubits)
        for matrix, targets in product:
            change: Matrix = np.eye(1, dtype=np.complex128)
            for qubit in targets:
                change = np.kron(_change_of_basis(self.bases.get(qubit, "z")), change).astype(np.complex128)
            total = total.compose(_pauli_sum(change @ matrix @ change.conj().T), list(targets))
        return Observable(total)


def numbers_in(arguments: str) -> Matrix:
    """Numbers like `0.5 - 1im`, or matrices of them, between commas."""
    plain = "".join(arguments.split()).replace("im", "j").replace("+-", "-").replace("--", "+")
    try:
        words = np.array(json.loads("[" + re.sub(r"[^][,]++", r'"\g<0>"', plain) + "]"), ndmin=1)
        if words.size:
            return words.astype(np.complex128)
    except (ValueError, RecursionError):
        pass
    raise InputError(f"cannot read the numbers of this pragma: {arguments[:60]!r}")


def _parsed(text: str) -> list[re.Match[str]]:
    factors = [_FACTOR.fullmatch(factor) for factor in text.split("@")]
    if not all(factors):
        raise InputError(f'cannot read the observable {text[:60]!r}; ask for its mean as in --expect "X0 Z1"')
    return list(filter(None, factors))


def _require_tensor_product(product: list[_Factor]) -> None:
    qubits = [qubit for factor in product for qubit in factor.qubits]
    if len(set(qubits)) < len(qubits):
        raise InputError("the observable names a qubit twice")
    for matrix, targets in product:
        is_square = matrix.shape == (2 ** len(targets),) * 2
        if not (is_square and np.isfinite(matrix).all() and np.allclose(matrix, matrix.conj().T)):
            raise InputError(f"the observable is not a Hermitian matrix on {len(targets)} qubit(s)")
    require_at_most(
        prod(len(_pauli_sum(matrix)) for matrix, _ in product), _MOST_TERMS, "Pauli strings in the observable"
    )


def _pauli_sum(matrix: Matrix) -> SparsePauliOp:
    """Of the Hermitian part, without the terms that are only rounding."""
    # Not at the top: every OpenQASM 3 file loads this module, and Qiskit is slow to import.
    from qiskit.quantum_info import SparsePauliOp

    return SparsePauliOp.from_operator((matrix + matrix.conj().T) / 2, atol=1e-14 * np.abs(matrix).max(), rtol=0)


def _change_of_basis(basis: str) -> Matrix:
    change = np.eye(2, dtype=np.complex128)
    for name, angles in _TO_Z_BASIS[basis]:
        change = GATES[name].matrix(angles) @ change
    return change


def _note(name: str, what: str) -> None:
    warnings.warn(f"the pragma 'braket result {name[:40]}' {what}", stacklevel=1)
