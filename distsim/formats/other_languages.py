"""Recognises circuit files in the languages that are not read here, to say how to convert them."""

from __future__ import annotations

import re

_GATES_OF_STIM = "H|S|X|Y|Z|R|M|CX|CZ|CNOT|SWAP|MR|MX|RX"
_FROM_CIRQ = "and save the text of its to_qasm()"
# What gives each away, its name, and the way from it to OpenQASM. The first that matches is taken.
_LANGUAGES = (
    (r'\A\s*[{\[][\s\S]*?"cirq_type"', "Cirq's JSON", f"read it with cirq.read_json, {_FROM_CIRQ}"),
    (
        r'\A\s*\{[\s\S]*?"commands"',
        "pytket's JSON",
        "read it with pytket.Circuit.from_dict, and save it with pytket.qasm.circuit_to_qasm",
    ),
    (r'\A\s*\{[\s\S]*?"braketSchemaHeader"', "Braket's JSON", "save the text of circuit.to_ir('OPENQASM').source"),
    (
        r"^(?:import \w|from [\w.]+ import )",
        "Python",
        "pass the circuit to distsim.run in that program, or save it with qiskit.qasm3.dump",
    ),
    (
        r"\A(?:\s*+#.*+)*+\s*+[0-9]++[ \t]*+\n(?:\s*+#.*+)*+\s*+[0-9]++[ \t]++[a-z]\w*+[ \t]++[-0-9]",
        "qsim's format",
        "build it in Cirq, where a line 'TIME GATE QUBITS ANGLES' is one gate (x_1_2 is X**0.5, y_1_2 is Y**0.5, "
        f"hz_1_2 is PhasedXPowGate(phase_exponent=0.25)**0.5, fs is FSimGate), {_FROM_CIRQ}",
    ),
    (
        r"^[ \t]*+(?:(?:DECLARE|DEFGATE|DEFCIRCUIT|PRAGMA|MEASURE|HALT|JUMP|RESET|CCNOT|CONTROLLED|DAGGER)\b"
        r"|(?:R[XYZ]|C?PHASE|XY)\()",
        "Quil",
        f"read it with cirq_rigetti.circuit_from_quil, {_FROM_CIRQ}",
    ),
    (
        r"^[ \t]*+(?:TICK|DETECTOR|OBSERVABLE_INCLUDE|QUBIT_COORDS|REPEAT [0-9]|DEPOLARIZE[12]|[XYZ]_ERROR"
        r"|S_DAG|SQRT_[XY]|(?:CX|M|MR|MX|MPP|R|RX) +[0-9XYZ!])",
        "Stim's format",
        "save the text of stim.Circuit.from_file(FILE).without_noise().to_qasm(open_qasm_version=3)",
    ),
    (
        rf"\A(?:\s*+#.*+)*+\s*+(?:{_GATES_OF_STIM})(?:[ \t]++[0-9]++)++[ \t]*+$",
        "Stim's format or Quil",
        "convert it with stim.Circuit.from_file(FILE).to_qasm(open_qasm_version=3), or with "
        "cirq_rigetti.circuit_from_quil and to_qasm()",
    ),
)
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh91AY": "bzip2", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_CHARACTERS_SEARCHED = 100_000


def advice_on_language(code: str) -> str | None:
    """For a program that failed to read as OpenQASM: what it is and how to convert it, if that can be told."""
    start = code[:_CHARACTERS_SEARCHED]
    for pattern, name, way in _LANGUAGES:
        if re.search(pattern, start, re.MULTILINE):
            return f"this looks like {name}, and distsim reads OpenQASM 2, OpenQASM 3 and QPY. To run it, {way}"
    return None


def advice_on_archive(content: bytes) -> str | None:
    """For a file that is packed in a way that is not read here."""
    for mark, name in _ARCHIVES.items():
        if content.startswith(mark):
            return f"it is packed with {name}, and only gzip is read as it is; unpack it first"
    return None
