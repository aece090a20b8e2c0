"""Circuits and observables in and out: OpenQASM 2 and 3, QPY, qsim's files, and Qiskit's objects.

Qiskit and the OpenQASM 3 parser are slow to import, so each is imported only where its format is met.
"""

from __future__ import annotations

import gc
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

from distsim.circuit import Circuit
from distsim.errors import InputError
from distsim.formats.other_languages import advice_on_content, advice_on_language, advice_on_observable
from distsim.formats.qsim import is_qsim, read_qsim
from distsim.formats.source import VERSION, LineError, Source
from distsim.formats.text import Path, decode, file_name, printable, read_bytes, with_plain_signs
from distsim.operators.observable import Observable, observable_in_file

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# Whose matrix OpenQASM 3's U has. Braket's is Qiskit's.
UPhase = Literal["specification", "qiskit"]

_QPY_MARK = b"QISKIT"


def read_circuit(path: Path, u_phase: UPhase = "specification") -> Circuit:
    """The circuit in a file, or in standard input for `-`. The content tells the format."""
    if u_phase not in ("specification", "qiskit"):
        raise InputError(f"u_phase must be 'specification' or 'qiskit', not {u_phase!r}")
    content = content_in_known_format(path)
    if content.startswith(_QPY_MARK):
        from distsim.formats.qiskit.qpy import read_qpy

        with _errors_naming(path), _collector_paused():
            return read_qpy(content)
    if is_qsim(text := decode(content, file_name(path), "cp1252")):
        with _collector_paused():
            return read_qsim(text, file_name(path))
    del text
    source = Source(path, content)
    try:
        return _read_qasm(source, u_phase)
    except InputError as error:
        advice = None if VERSION.match(source.code) else advice_on_language(source.code)
        raise source.located(InputError(advice) if advice else error) from None


def read_observable(path: Path) -> Observable:
    """The observable in a text file, in any form of text that `Observable` takes."""
    text = with_plain_signs(decode(content_in_known_format(path), file_name(path), "cp1252"))
    with _errors_naming(path):
        if not text.strip():
            raise InputError("it is empty: there is no observable in it")
        try:
            return observable_in_file(text)
        except InputError as error:
            raise InputError(advice_on_observable(text) or error) from None


def content_in_known_format(path: Path) -> bytes:
    """The file's bytes, unless they are in a binary format that must be converted first."""
    content = read_bytes(path)
    if advice := advice_on_content(content):
        raise InputError(f"{file_name(path)}: {advice}")
    return content


def from_qiskit(circuit: QuantumCircuit) -> Circuit:
    """A Qiskit circuit as a `Circuit`. Its parameters are kept, in Qiskit's order.

    >>> from qiskit.circuit.library import real_amplitudes
    >>> from_qiskit(real_amplitudes(2, reps=1)).parameters[:2]
    [Parameter('θ[0]'), Parameter('θ[1]')]
    """
    return as_circuit(circuit)


def is_circuit(value: object) -> bool:
    """Ours or Qiskit's."""
    qiskit = sys.modules.get("qiskit")
    return isinstance(value, Circuit) or (qiskit is not None and isinstance(value, qiskit.QuantumCircuit))


def as_circuit(circuit: Circuit | QuantumCircuit) -> Circuit:
    """The circuit itself, or Qiskit's converted."""
    if isinstance(circuit, Circuit):
        return circuit
    if not is_circuit(circuit):
        raise InputError(
            f"expected a distsim.Circuit or a Qiskit QuantumCircuit, not {type(circuit).__name__}; "
            "distsim.load reads one from a file"
        )
    from distsim.formats.qiskit.importer import Importer

    with _collector_paused():
        return Importer(circuit).convert()


def to_qiskit(circuit: Circuit) -> QuantumCircuit:
    """The circuit for Qiskit to draw, transpile or send to hardware. Qiskit sorts its parameters by name.

    >>> dict(to_qiskit(Circuit(2).h(0).cx(0, 1)).count_ops())
    {'h': 1, 'cx': 1}
    """
    from distsim.formats.qiskit.exporter import Exporter

    return Exporter(as_circuit(circuit)).convert()


def to_qasm3(circuit: Circuit | QuantumCircuit) -> str:
    """The circuit as an OpenQASM 3 program on the gates of stdgates.inc, with an `input` for each parameter.

    >>> to_qasm3(Circuit(2).h(0).cx(0, 1)).splitlines()[2:]
    ['qubit[2] q;', 'h q[0];', 'cx q[0], q[1];']
    """
    from distsim.formats.qasm3.writer import Writer

    return Writer(as_circuit(circuit)).program()


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file_name(path)}: {printable(str(error))}") from None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Looking for cycles among the new operations, which have none, would take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _read_qasm(source: Source, u_phase: UPhase) -> Circuit:
    if not source.code.strip():
        raise InputError("it is empty: there is no program in it")
    if _version(source) == "2":
        from distsim.formats.qasm2.reader import read_qasm2

        circuit = read_qasm2(source)
    else:
        from distsim.formats.qasm3.program import read_qasm3

        circuit = read_qasm3(source, specified_phases=u_phase == "specification")
    if circuit.num_qubits == 0:
        raise InputError("the program declares no qubits")
    return circuit


def _version(source: Source) -> str:
    if stated := VERSION.match(source.code):
        if stated[1] not in ("2", "3"):
            raise LineError(source.line_at(stated.end()), f"OpenQASM {stated[1]} is not supported, only 2 and 3")
        return stated[1]
    newer = re.search(r"\b(?:qubit|bit|const|for|def|gphase)\b|@|=\s*measure\b", source.code)
    return "2" if not newer and re.search(r"\bqreg\b", source.code) else "3"
