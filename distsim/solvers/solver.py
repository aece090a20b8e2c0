"""What a job asks of a solver."""

from __future__ import annotations

from typing import Any, Protocol

from distsim.methods.vectors import Vector


class Solver(Protocol):
    """It goes one product at a time. Between two, its `vectors` and its `status` are all that a checkpoint needs.

    The status is a dataclass of plain numbers, whose fields are part of the stored format. Once the solver is done,
    the first vector is its result.
    """

    vectors: list[Vector]
    status: Any

    @property
    def is_done(self) -> bool: ...

    @property
    def share_done(self) -> float: ...

    def advance(self) -> None: ...
