"""Python values as an HDF5 file: JSON text, with the arrays beside it. Reading one runs no code from it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from io import BytesIO
from math import isfinite
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from distsim.checkpoint.amplitudes import new_file
from distsim.checkpoint.files import checksum_text
from distsim.checkpoint.schema.operations import decode_operations, encode_operations
from distsim.circuit import Circuit

# Other readers of JSON round past this, and Python refuses decimal text past 4,300 digits.
_EXACT = 2**53


def to_bytes(value: Any) -> bytes:
    """The file's content. Tuples come back as lists."""
    arrays: list[NDArray[Any]] = []
    text, image = _text(value, arrays), BytesIO()
    with new_file(image, "document") as file:
        file["json"] = np.frombuffer(text, dtype=np.uint8)
        for number, array in enumerate(arrays):
            file[f"array-{number}"] = array
    return image.getvalue()


def from_bytes(data: bytes) -> Any:
    with h5py.File(BytesIO(data), "r") as file:
        return json.loads(file["json"][:].tobytes(), object_hook=lambda plain: _revived(plain, file))


def digest(value: Any) -> str:
    """Equal for values that are stored alike."""
    arrays: list[NDArray[Any]] = []
    text = _text(value, arrays)
    sums = [(array.dtype.str, array.shape, checksum_text(array.tobytes())) for array in arrays]
    return checksum_text(text + json.dumps(sums).encode())


def _text(value: Any, arrays: list[NDArray[Any]]) -> bytes:
    return json.dumps(_plain(value, arrays), separators=(",", ":"), allow_nan=False).encode()


def _plain(value: Any, arrays: list[NDArray[Any]]) -> Any:
    if isinstance(value, int):
        return value if -_EXACT <= value <= _EXACT else {"$int": hex(value)}
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float):
        return value if isfinite(value) else {"$float": str(value)}
    if isinstance(value, (list, tuple)):
        return [_plain(item, arrays) for item in value]
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _plain(item, arrays) for key, item in value.items()}
        return {"$dict": _plain(list(value.items()), arrays)}
    if isinstance(value, complex):
        return {"$complex": _plain([value.real, value.imag], arrays)}
    if isinstance(value, range):
        return {"$range": [value.start, value.stop]}
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if isinstance(value, np.generic):
        return _plain(value.item(), arrays)
    if isinstance(value, Circuit):
        sizes = {"qubits": value.num_qubits, "clbits": value.num_clbits, "registers": list(value.registers.items())}
        if value.declared_parameters:
            sizes["parameters"] = value.declared_parameters
        return {"$circuit": _plain(sizes | {"operations": encode_operations(value.operations)}, arrays)}
    raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")


def _revived(plain: dict[str, Any], file: h5py.File) -> Any:
    if len(plain) != 1:
        return plain
    match next(iter(plain.items())):
        case "$int", text:
            return int(text, 16)
        case "$float", text:
            return float(text)
        case "$dict", pairs:
            return dict(pairs)
        case "$complex", parts:
            return complex(*parts)
        case "$range", ends:
            return range(*ends)
        case "$array", number:
            return file[f"array-{number}"][...]
        case "$circuit", fields:
            circuit = Circuit(fields["qubits"])
            circuit.num_clbits = fields["clbits"]
            circuit.registers = {name: tuple(clbits) for name, clbits in fields["registers"]}
            circuit.operations = list(decode_operations(fields["operations"]))
            circuit.declared_parameters = tuple(fields.get("parameters", ()))
            return circuit
    return plain
