"""program.h5: the running circuit as it was prepared, since that is what a branch's place points into."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from distsim.checkpoint.schema import document
from distsim.checkpoint.schema.operations import decode_operations, encode_operations
from distsim.circuit.operations import Block, Measure, Noise, Operation, Repeat
from distsim.circuit.transforms import records_in, rewritten
from distsim.methods.interface import Needs
from distsim.noise.channels import Channel
from distsim.noise.model import combined_noise
from distsim.noise.readout import readout_errors_in
from distsim.noise.rules import ChannelRule
from distsim.noise.stored import read_channel, store_channel
from distsim.program.idle import Numbering
from distsim.program.program import Program


def program_to_bytes(program: Program) -> bytes:
    return document.to_bytes(
        {
            "method": program.method,
            "qubits": program.numbering.total,
            "active": program.numbering.active,
            "body": encode_operations(program.body),
            "channels": list(map(store_channel, program.channels)),
            "closing": [(measure.qubit, measure.clbit) for measure in program.terminal],
            "registers": program.registers,
            "gates": program.gates,
            "widest": program.needs.widest,
            "buffers": program.needs.buffers,
            "classical": program.needs.classical,
            "branches": program.branches,
        }
    )


def program_from_bytes(data: bytes, options: Mapping[str, Any]) -> Program:
    """`options` are the job's, as they are stored."""
    stored, rules = document.from_bytes(data), combined_noise(options["noise"])[0].rules
    body, active = decode_operations(stored["body"]), tuple(stored.get("active", range(stored["qubits"])))
    if "channels" in stored:
        channels = tuple(map(read_channel, stored["channels"]))
    else:
        channels = tuple(rule.channel for rule in rules if isinstance(rule, ChannelRule))
        body = rewritten(body, lambda operation: _from_version_1(operation, channels))
    return Program(
        method=stored.get("method", options["method"]),
        numbering=Numbering(stored["qubits"], active),
        body=body,
        terminal=tuple(Measure(qubit, clbit) for qubit, clbit in stored["closing"]),
        registers=tuple(map(tuple, stored["registers"])),
        channels=channels,
        readout_errors=readout_errors_in(rules),
        needs=Needs(len(active), stored["buffers"], stored["widest"], stored.get("classical", 0)),
        records=records_in(body),
        gates=stored["gates"],
        branches=stored["branches"],
    )


def _from_version_1(operation: Operation, channels: tuple[Channel, ...]) -> Block:
    """There, one `noise` stood for every channel on each of its qubits. As one block, it keeps all places valid."""
    if not isinstance(operation, Noise):
        return (operation,)
    return (Repeat(1, tuple(Noise((qubit,), index) for index in range(len(channels)) for qubit in operation.qubits)),)
