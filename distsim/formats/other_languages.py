"""Recognises files in the formats that are not read here, to say how to convert them."""

from __future__ import annotations

import re

_GATES_OF_STIM = "H|S|X|Y|Z|R|M|CX|CZ|CNOT|SWAP|MR|MX|RX"
_FROM_CIRQ = "and save the text of its to_qasm()"
_QC = r"^\.v[ \t]++\S"
_FROM_QC = "save the text of pyzx.Circuit.load(FILE).to_basic_gates().to_qasm()"
_FCIDUMP = r"(?i)\A\s*+[&$]FCI\b"
_FCIDUMP_ADVICE = (
    "this is an FCIDUMP file, which holds a molecule's integrals and no qubits. Map it to qubits first: with "
    "H = ffsim.MolecularData.from_fcidump(FILE).hamiltonian, print "
    "ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(H)).to_list() to a file, and give that as the observable"
)
# What gives each away, its name, and the way from it to OpenQASM. The first that matches is taken.
_LANGUAGES = (
    (_QC, "a circuit in the .qc format", _FROM_QC),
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
# What gives away a file that is given as an observable, and what to say of it.
_NOT_OBSERVABLES = (
    (_FCIDUMP, _FCIDUMP_ADVICE),
    (_QC, f"this is a circuit in the .qc format, not an observable. To run it, {_FROM_QC}"),
    (r"^\s*+OPENQASM\b", "this is a circuit in OpenQASM, not an observable"),
    (
        r"\AFermionOperator|\[[0-9]++\^",
        "this is a FermionOperator of OpenFermion's. Map it to qubits first: print openfermion.jordan_wigner(operator)",
    ),
    (
        r"\A\s*+<Hamiltonian: terms",
        "this is PennyLane's summary of a Hamiltonian, without its terms. Save str(H), not repr(H)",
    ),
)
_UNPACK = "and only gzip is read as it is; unpack it first"
# How each binary format begins, and what to say of it.
_BINARY_FORMATS = (
    (rb"PK\x03\x04", f"it is packed with zip, {_UNPACK}, with unzip. Save a workbook's sheet as CSV"),
    (rb"BZh[1-9]1AY", f"it is packed with bzip2, {_UNPACK}, with bunzip2"),
    (rb"\xfd7zXZ\x00", f"it is packed with xz, {_UNPACK}, with unxz"),
    (rb"\x28\xb5\x2f\xfd", f"it is packed with zstd, {_UNPACK}, with unzstd"),
    (rb"7z\xbc\xaf\x27\x1c", f"it is packed with 7-Zip, {_UNPACK}, with 7z x"),
    (rb"(?s).{257}ustar(?:\x00|  \x00)", "it is a tar archive; unpack it first, with tar -xf, and name one file in it"),
    (
        rb"\x89HDF\r\n\x1a\n",
        "it is an HDF5 file, and text is needed. Take out the part that you want with h5py: HamLib keeps each "
        "Hamiltonian as text, so save h5py.File(FILE)[KEY][()].decode(). From a PennyLane data set, save "
        "str(qml.data.Dataset.open(FILE).hamiltonian). A saved state is read by distsim.load_state",
    ),
    (
        rb"\x80[\x02-\x05]",
        "it is a Python pickle, which is not read, since that would run code from it. If you trust it, load it in "
        "Python, and pass the object to distsim or save it as text",
    ),
)
_CHARACTERS_SEARCHED = 100_000


def advice_on_language(code: str) -> str | None:
    """For a program that failed to read as OpenQASM: what it is and how to convert it, if that can be told."""
    start = code[:_CHARACTERS_SEARCHED]
    if re.search(_FCIDUMP, start):
        return _FCIDUMP_ADVICE
    for pattern, name, way in _LANGUAGES:
        if re.search(pattern, start, re.MULTILINE):
            return f"this looks like {name}, and distsim reads OpenQASM 2 and 3, QPY and qsim. To run it, {way}"
    return None


def advice_on_observable(text: str) -> str | None:
    """For text that failed to read as an observable: what it is and how to convert it, if that can be told."""
    start = text[:_CHARACTERS_SEARCHED]
    return next((advice for pattern, advice in _NOT_OBSERVABLES if re.search(pattern, start, re.MULTILINE)), None)


def advice_on_content(content: bytes) -> str | None:
    """For a file in a binary format that is not read here."""
    return next((advice for mark, advice in _BINARY_FORMATS if re.match(mark, content)), None)
