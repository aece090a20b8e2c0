"""The options that everything which simulates accepts."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict

from distsim.report import Progress


class RunOptions(TypedDict, total=False):
    seed: int | None
    precision: Literal["double", "single"]
    threads: int | None
    device: Literal["cpu", "gpu"]
    device_memory: int | None
    method: Literal["statevector", "paths"]
    noise: str | Sequence[str] | None
    checkpoint: str | os.PathLike[str] | None
    checkpoint_every: float | None
    progress: Callable[[Progress], None] | None
    comm: Any
