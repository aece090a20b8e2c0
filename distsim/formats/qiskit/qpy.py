"""Qiskit's binary format, read by Qiskit."""

from __future__ import annotations

import io
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qiskit import qpy
from qiskit.circuit import Gate, library

from distsim.circuit import Circuit
from distsim.errors import InputError
from distsim.formats.limits import MAX_CLBITS, MAX_QUBITS, require_at_most
from distsim.formats.qiskit.importer import Importer

# From the type of the global phase on: its size, the counts of bits, and the size of the metadata.
_CIRCUIT_HEADER = re.compile(rb"[fiepv](?=.{10}\0{4}(?!\0{4}).{4}\0\0)", re.DOTALL)
# An instruction is stored as its class and then its label, which alone tells that a state preparation is inverted.
_LOSSY = re.compile(rb"(QuadraticFormGate)|StatePreparation[^\0]{0,200}? Dg")
_METADATA = re.compile(rb'null|\{\}|\{"[ -~]*\}')


class _Multiplexer(Gate):  # type: ignore[misc]
    def __init__(self, *matrices: Any, label: str | None = None) -> None:
        warnings.warn(
            "QPY does not record whether a UCGate was made with up_to_diagonal=True; it runs as the exact multiplexer",
            stacklevel=1,
        )
        super().__init__("multiplexer", len(matrices).bit_length(), list(matrices), label)

    def validate_parameter(self, parameter: Any) -> Any:
        return parameter


class _WeightedSum(Gate):  # type: ignore[misc]
    def __init__(self, *weights: float, label: str | None = None) -> None:
        sum_qubits = max(int(sum(weights)), 1).bit_length()
        super().__init__("WeightedSum", len(weights) + sum_qubits, list(weights), label)


# Qiskit rebuilds a library gate by calling its class with the stored parameters one by one, which these do not take.
_STAND_INS = {"UCGate": _Multiplexer, "WeightedSumGate": _WeightedSum}


@contextmanager
def _with_stand_ins(content: bytes) -> Iterator[None]:
    """The loader looks each class up in Qiskit's library, and has no other way to be given one."""
    originals = {name: getattr(library, name) for name in _STAND_INS if name.encode() in content}
    vars(library).update({name: _STAND_INS[name] for name in originals})
    try:
        yield
    finally:
        vars(library).update(originals)


def read_qpy(content: bytes) -> Circuit:
    """The one circuit of a QPY file."""
    try:
        _check_headers(content)
        if lossy := _LOSSY.search(content):
            gate = "a QuadraticFormGate" if lossy[1] else "an inverted StatePreparation"
            raise InputError(f"Qiskit reads {gate} back as a different gate; decompose the circuit before saving it")
        with _with_stand_ins(content):
            [circuit] = qpy.load(io.BytesIO(content))
        return Importer(circuit).convert()
    except InputError:
        raise
    except BaseException as error:
        # A panic in Qiskit's Rust code derives from BaseException, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"Qiskit cannot read this QPY file ({str(error)[:200]}). It is damaged, or from a newer Qiskit, "
            "or has a library gate that Qiskit cannot rebuild: then decompose the circuit before saving it"
        ) from None


def _check_headers(content: bytes) -> None:
    """Qiskit allocates whatever the headers ask for: the circuit's, and those of its definitions and blocks."""
    version, circuits = struct.unpack_from("!6xB3xQ", content)
    if not 2 <= version <= qpy.QPY_VERSION:
        return
    # Each call of `qpy.dump` on one file starts with the same ten bytes, and `qpy.load` reads only the first.
    circuits += content.count(content[:10]) - 1
    if circuits != 1:
        raise InputError(f"the file holds {circuits:,} circuits; save the one to run by itself")
    length = 37 if version >= 12 else 33
    for found in _CIRCUIT_HEADER.finditer(content, 2):
        start = found.start() - 2
        name, phase, qubits, clbits, metadata = struct.unpack_from("!HxHIIQ", content, start)
        start += length + name + phase
        # Other data may look like a header by chance, but will not also point at JSON.
        if _METADATA.fullmatch(content, start, start + metadata):
            require_at_most(qubits, MAX_QUBITS, "qubits")
            require_at_most(clbits, MAX_CLBITS, "classical bits")
