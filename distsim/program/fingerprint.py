"""A short name for a circuit's content, by which the ranks check that they all have the same."""

from __future__ import annotations

from hashlib import blake2b

from distsim.circuit import Circuit
from distsim.circuit.operations import Composite, Diagonal, Gate, If, Kraus, Record, Repeat, Unitary, While
from distsim.circuit.transforms import walk

_RECORD_FIELDS = "label", "reading", "qubits", "indices", "clbits", "keeps", "is_conditional"


def fingerprint(circuit: Circuit) -> str:
    """Equal for circuits with the same operations, in any process."""
    digest = blake2b(repr((circuit.num_qubits, circuit.registers)).encode(), digest_size=8)
    for operation in walk(circuit.operations):
        fields: tuple[object, ...]
        match operation:
            case Gate():
                fields = (
                    operation.name,
                    operation.targets,
                    operation.params,
                    operation.controls,
                    operation.negated,
                    operation.older_name,
                )
            case Unitary(array) | Diagonal(array) | Kraus(array):
                digest.update(array.tobytes())
                fields = operation.targets, operation.controls, operation.negated
            case If(steer, body) | While(steer, body):
                fields = type(operation), steer, len(body), len(getattr(operation, "otherwise", ()))
            case Repeat(count, body):
                fields = count, len(body)
            case Composite():
                fields = operation.name, operation.qubits, len(operation.body), operation.label, operation.duration
            case Record():
                fields = (
                    *(getattr(operation, name) for name in _RECORD_FIELDS),
                    [o.terms for o in operation.observables],
                )
            case _:
                fields = (operation,)
        digest.update(repr(fields).encode())
    return digest.hexdigest()
