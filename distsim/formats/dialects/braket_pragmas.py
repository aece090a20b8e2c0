"""Amazon Braket's pragmas: matrices and noise. Requests for results go to `braket_results`.

In Braket's matrices the first qubit is the most significant, so each list of targets is reversed here.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from math import sqrt
from typing import Any

import numpy as np

from distsim.circuit.checks import checked_kraus, checked_unitary
from distsim.circuit.gates import GATES
from distsim.circuit.operations import Block, Kraus, Qubits, Unitary
from distsim.errors import InputError
from distsim.formats.dialects.braket_results import BraketResults, numbers_in

_PRAGMA = re.compile(r"braket\s++(?:(noise|result)\s++)?+(\w++)\s*+(.*)")
_ARGUMENTS_AND_TARGETS = re.compile(r"\((.*)\)([^()]*+)")
_PAULIS = {"I": np.eye(2), **{name.upper(): GATES[name].matrix(()) for name in "xyz"}}


def _pauli_channel(**probabilities: float) -> list[Any]:
    """Each Pauli string with its probability, and otherwise nothing."""
    width = len(next(iter(probabilities)))
    weights = {"I" * width: max(1 - sum(probabilities.values()), 0), **probabilities}
    matrices = {name: np.kron(_PAULIS[name[0]], _PAULIS[name[1]]) if width == 2 else _PAULIS[name] for name in weights}
    return [sqrt(weight) * matrices[name] for name, weight in weights.items()]


def _damping(gamma: float, cold: float = 1.0) -> list[Any]:
    """Amplitude damping: toward |0⟩ with the probability `cold`, and otherwise toward |1⟩."""
    down = np.array([[[1, 0], [0, sqrt(1 - gamma)]], [[0, sqrt(gamma)], [0, 0]]])
    return [*(sqrt(cold) * down), *(sqrt(1 - cold) * down[:, ::-1, ::-1])]


_PAIRS = [first + second for first in "IXYZ" for second in "IXYZ"][1:]
_CHANNELS: dict[str, Callable[..., list[Any]]] = {
    "bit_flip": lambda p: _pauli_channel(X=p),
    "phase_flip": lambda p: _pauli_channel(Z=p),
    "pauli_channel": lambda x, y, z: _pauli_channel(X=x, Y=y, Z=z),
    "depolarizing": lambda p: _pauli_channel(X=p / 3, Y=p / 3, Z=p / 3),
    "two_qubit_depolarizing": lambda p: _pauli_channel(**dict.fromkeys(_PAIRS, p / 15)),
    "two_qubit_dephasing": lambda p: _pauli_channel(IZ=p / 3, ZI=p / 3, ZZ=p / 3),
    "amplitude_damping": lambda gamma: _damping(gamma),
    "generalized_amplitude_damping": _damping,
    "phase_damping": lambda gamma: [np.diag([1, sqrt(1 - gamma)]), np.diag([0, sqrt(gamma)])],
}


class BraketPragmas:
    """The pragmas of one program. `qubits_of` gives the qubits that a list of operands names, or all for "all"."""

    def __init__(self, qubits_of: Callable[[str], Qubits]) -> None:
        self._qubits_of = qubits_of
        self.results = BraketResults(qubits_of)

    def read(self, command: str) -> Block | None:
        """The operations of a pragma, at its place in the program. None for one that is not known."""
        parts = _PRAGMA.fullmatch(command.strip())
        group, name, rest = parts.groups() if parts else (None, None, "")
        if group == "result":
            self.results.read(name or "", rest)
            return ()
        if (group, name) == (None, "verbatim"):
            return ()
        if not re.match(r"\s*braket\s+(?:unitary|noise)\b", command):
            return None
        found = _ARGUMENTS_AND_TARGETS.fullmatch(rest)
        if found and (group, name) == (None, "unitary"):
            targets = self._qubits_of(found[2])[::-1]
            return (Unitary(checked_unitary(numbers_in(found[1])[0], len(targets)), targets),)
        if found and group == "noise" and (name == "kraus" or name in _CHANNELS):
            targets = self._qubits_of(found[2])[::-1]
            return (Kraus(checked_kraus(_operators(name, found[1]), len(targets), f"the noise {name}"), targets),)
        raise InputError(
            f"the pragma '{command.strip()[:60]}' is not supported, and leaving it out may change the result"
        )


def _operators(name: str, arguments: str) -> Any:
    numbers = numbers_in(arguments)
    if name == "kraus":
        return numbers
    if numbers.ndim != 1 or not all(not value.imag and 0 <= value.real <= 1 for value in numbers):
        raise InputError(f"the noise {name} takes probabilities from 0 to 1, not {arguments}")
    try:
        return [operator for operator in _CHANNELS[name](*numbers.real.tolist()) if operator.any()]
    except TypeError:
        raise InputError(f"the noise {name} does not take {len(numbers)} number(s)") from None
