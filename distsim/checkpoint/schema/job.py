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
            "has_initial_state": job.has_initial_state,
        }
    )


def job_from_bytes(data: bytes) -> Job:
    stored = document.from_bytes(data)
    return Job(
        kind=stored["kind"],
        arguments=stored["arguments"],
        options=stored["options"],
        has_initial_state=stored["has_initial_state"],
    )
