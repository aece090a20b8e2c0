"""qsim's circuit files: the number of qubits, then a line `TIME GATE QUBITS ANGLES` for each gate.

The gates have the matrices of qsim's lib/gates_qsim.h, phases included.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from math import isfinite, pi, remainder, tau
from typing import NamedTuple

from distsim.circuit import Circuit
from distsim.circuit.checks import checked_indices
from distsim.circuit.operations import Composite, Gate, Measure, Operation, Qubits
from distsim.circuit.requested import Requested
from distsim.circuit.transforms import with_controls
from distsim.errors import InputError, whole_number
from distsim.formats.limits import MAX_CLBITS, MAX_QUBITS, require_at_most, require_operations
from distsim.formats.text import with_plain_signs

# After any comments: a number alone on its line, or a gate if that line was lost. No OpenQASM begins so.
_START = re.compile(r"(?:\s*+#.*+)*+\s*+[0-9]++[^\S\n]*+(?:#|$|(?<=\s)[a-z])", re.MULTILINE)
_WHOLE_NUMBER = re.compile(r"[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")


class QsimGate(NamedTuple):
    """`operation` takes the tuple of qubits, and then the angles."""

    qubits: int
    angles: int
    operation: Callable[..., Operation]


def _standard(name: str, qubits: int = 1, angles: int = 0) -> QsimGate:
    return QsimGate(qubits, angles, lambda targets, *params: Gate(name, targets, params))


def _controlled(name: str) -> QsimGate:
    return QsimGate(2, 0, lambda qubits: Gate(name, qubits[1:], (), qubits[:1]))


def _square_root(name: str, azimuth: float) -> QsimGate:
    """Of cos(azimuth) X + sin(azimuth) Y: a quarter turn about that axis, times √i."""
    angles = pi / 2, azimuth - pi / 2, pi / 2 - azimuth, pi / 4
    return QsimGate(1, 0, lambda qubits: Composite(name, qubits, (Gate("phased_u", qubits, angles),)))


def _fsim(qubits: Qubits, theta: float, phi: float) -> Operation:
    """exp(−iθ(XX + YY)/2), and the phase exp(−iφ) on 11."""
    hopping = Gate("xx_plus_yy", qubits, (2 * remainder(theta, tau), 0.0))
    return Composite("fs", qubits, (hopping, _cphase(qubits, phi)))


def _cphase(qubits: Qubits, phi: float) -> Gate:
    """The sign is opposite to Qiskit's."""
    return Gate("p", qubits[1:], (-phi,), qubits[:1])


# A gate that Qiskit lacks is a `Composite`, so that it takes noise once and under qsim's name.
QSIM_GATES = {
    "p": _standard("global_phase", qubits=0, angles=1),
    "id1": _standard("id"),
    **{name: _standard(name) for name in ("h", "x", "y", "z", "s", "t")},
    "x_1_2": _standard("sx"),
    "y_1_2": _square_root("y_1_2", pi / 2),
    "hz_1_2": _square_root("hz_1_2", pi / 4),
    **{name: _standard(name, angles=1) for name in ("rx", "ry", "rz")},
    "rxy": QsimGate(1, 2, lambda qubits, azimuth, angle: Gate("r", qubits, (angle, azimuth))),
    "id2": QsimGate(2, 0, lambda qubits: Composite("id2", qubits, tuple(Gate("id", (each,)) for each in qubits))),
    "cz": _controlled("z"),
    "cnot": _controlled("x"),
    "cx": _controlled("x"),
    "sw": _standard("swap", qubits=2),
    "is": _standard("iswap", qubits=2),
    "fs": QsimGate(2, 2, _fsim),
    "cp": QsimGate(2, 1, _cphase),
}


def is_qsim(text: str) -> bool:
    return _START.match(text) is not None


def read_qsim(text: str, name: str) -> Circuit:
    """The circuit in a text for which `is_qsim` holds. Errors call it `name`."""
    reader = None
    for number, line in enumerate(with_plain_signs(text).split("\n"), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        try:
            if reader is None:
                reader = _Reader(words)
            else:
                reader.add_line(words)
        except InputError as error:
            raise InputError(f"{name}, line {number}: {error}") from None
    assert reader is not None
    return reader.circuit


class _Reader:
    """qsim's rules on time make the order of the lines an order in which the gates can run."""

    def __init__(self, first_line: Sequence[str]) -> None:
        if len(first_line) > 1:
            raise InputError("a circuit in qsim's format begins with a line that has only the number of qubits")
        qubits = whole_number("the number of qubits", _whole(first_line[0], "the number of qubits"), 1)
        require_at_most(qubits, MAX_QUBITS, "qubits")
        self.circuit = Circuit(qubits)
        self.circuit.requested = Requested(bit_order="qsim")
        self._last_times = [-1] * qubits
        self._measured_at = 0

    def add_line(self, words: Sequence[str]) -> None:
        time = _whole(words[0], "the time that begins a line")
        if len(words) < 2:
            raise InputError(f"a gate must follow the time {time}: a line is TIME GATE QUBITS ANGLES")
        if words[1] == "m":
            self._add_measurement(time, words[2:])
        elif words[1] == "c":
            controls = list(takewhile(str.isdigit, words[2:]))
            if not controls or len(words) == 2 + len(controls):
                raise InputError("a controlled gate is TIME c CONTROLS GATE QUBITS ANGLES")
            self._add_gate(time, controls, *words[2 + len(controls) :])
        else:
            self._add_gate(time, (), *words[1:])
        require_operations(len(self.circuit.operations))

    def _add_gate(self, time: int, controls: Sequence[str], name: str, *arguments: str) -> None:
        if (gate := QSIM_GATES.get(name)) is None:
            if name in ("m", "c"):
                raise InputError(f"{name} cannot follow controls; only a plain gate can")
            raise InputError(f"qsim's format has no gate {name[:40]!r}, only {', '.join(QSIM_GATES)}, c and m")
        if len(arguments) != gate.qubits + gate.angles:
            raise InputError(
                f"{name} takes {gate.qubits} qubit(s) and {gate.angles} angle(s), "
                f"but {len(arguments)} word(s) follow it"
            )
        qubits = self._qubits_at(time, [*controls, *arguments[: gate.qubits]])
        operation = gate.operation(qubits[len(controls) :], *map(_angle, arguments[gate.qubits :]))
        self.circuit.operations += with_controls([operation], qubits[: len(controls)]) if controls else [operation]

    def _add_measurement(self, time: int, words: Sequence[str]) -> None:
        """Those of one time share a register, as qsim makes one measurement of them."""
        if not words:
            raise InputError("m takes at least one qubit")
        if time < (latest := max(self._last_times)):
            raise InputError(f"a measurement at time {time} cannot follow a gate at the later time {latest}")
        qubits, circuit = self._qubits_at(time, words), self.circuit
        self._measured_at = time
        clbits = range(circuit.num_clbits, circuit.num_clbits + len(qubits))
        require_at_most(clbits.stop, MAX_CLBITS, "classical bits")
        circuit.num_clbits = clbits.stop
        circuit.registers[f"m{time}"] = (*circuit.registers.get(f"m{time}", ()), *clbits)
        circuit.operations += map(Measure, qubits, clbits)

    def _qubits_at(self, time: int, words: Sequence[str]) -> Qubits:
        """The qubits, which must be free at that time, and are then taken."""
        qubits = checked_indices([_whole(word, "a qubit") for word in words], self.circuit.num_qubits)
        if time < self._measured_at:
            raise InputError(f"time {time} cannot follow the measurement at the later time {self._measured_at}")
        for qubit in qubits:
            if time <= self._last_times[qubit]:
                raise InputError(
                    f"qubit {qubit} was used at time {self._last_times[qubit]}, so its next time must be later, "
                    f"not {time}"
                )
            self._last_times[qubit] = time
        return qubits


def _whole(word: str, what: str) -> int:
    if not _WHOLE_NUMBER.fullmatch(word):
        raise InputError(f"{what} must be a whole number from 0 up, of at most 18 digits, not {word[:40]!r}")
    return int(word)


def _angle(word: str) -> float:
    if not (_DECIMAL.fullmatch(word) and isfinite(angle := float(word))):
        raise InputError(f"an angle must be a finite number of radians, such as 0.79, not {word[:40]!r}")
    return angle
