"""job.h5: what was asked for."""

from __future__ import annotations

from distsim.checkpoint.contents import Job
from distsim.checkpoint.schema import document


def job_to_bytes(job: Job) -> bytes:
    options = job.options
    return document.to_bytes(
        {
            "kind": job.kind,
            "arguments": job.arguments,
            "options": {name: options[name] for name in ("seed", "precision", "method", "noise")},
            "has_initial_state": job.initial_qubits is not None,
            "initial_qubits": job.initial_qubits,
            "instructions": job.instructions,
        }
    )


def job_from_bytes(data: bytes) -> Job:
    stored = document.from_bytes(data)
    initial_qubits = None
    if stored["has_initial_state"]:
        # In version 1, an initial state had all of the circuit's qubits.
        initial_qubits = tuple(stored.get("initial_qubits", range(stored["arguments"]["circuit"].num_qubits)))
    return Job(
        kind=stored["kind"],
        arguments=stored["arguments"],
        options=stored["options"],
        initial_qubits=initial_qubits,
        instructions=stored.get("instructions", False),
    )
