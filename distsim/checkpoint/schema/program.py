"""program.h5: the running circuit as it was prepared, since that is what a branch's place points into."""

from __future__ import annotations

from distsim.checkpoint.schema import document
from distsim.checkpoint.schema.operations import decode_operations, encode_operations
from distsim.circuit.operations import Measure
from distsim.engine.program import Program
from distsim.noise.channels import Channel


def program_to_bytes(program: Program) -> bytes:
    return document.to_bytes(
        {
            "qubits": program.qubits,
            "body": encode_operations(program.body),
            "closing": [(measure.qubit, measure.clbit) for measure in program.closing],
            "registers": program.registers,
            "gates": program.gates,
            "widest": program.widest,
            "buffers": program.buffers,
            "branches": program.branches,
        }
    )


def program_from_bytes(data: bytes, channels: tuple[Channel, ...]) -> Program:
    stored = document.from_bytes(data)
    return Program(
        qubits=stored["qubits"],
        body=decode_operations(stored["body"]),
        closing=tuple(Measure(qubit, clbit) for qubit, clbit in stored["closing"]),
        registers=tuple(map(tuple, stored["registers"])),
        channels=channels,
        gates=stored["gates"],
        widest=stored["widest"],
        buffers=stored["buffers"],
        branches=stored["branches"],
    )
