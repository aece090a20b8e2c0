"""What a job reports beside its answer."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import NamedTuple


@dataclass(frozen=True)
class Progress:
    """How far the current circuit is: `done` runs from 0 to 1 over all of its shots."""

    circuit: int
    done: float


@dataclass
class Stats:
    """`gates` are counted before any merging; `bytes_sent` and `exchange_seconds` are the busiest rank's."""

    gates: int = 0
    sweeps: int = 0
    exchanges: int = 0
    bytes_sent: int = 0
    bytes_copied: int = 0
    exchange_seconds: float = field(default=0.0, compare=False)

    def counts(self) -> dict[str, int]:
        """All but the time: what a forecast can know."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}


class Choice(NamedTuple):
    """The fields of a `Report` that say how a circuit ran."""

    method: str
    route: str = "split"
    route_reason: str = "No circuit had to be simulated."


@dataclass(frozen=True, kw_only=True)
class Report:
    """How a job ran. Each kind of result adds its answer to this.

    `resumed_at` is how many gates a checkpoint had already done. `dropped_weight` is the most probability that the
    method treated as zero in any one shot, or None for a method that drops nothing.

    `method` and `route` are those that ran, for the job's last circuit, and `route_reason` says why. The route is
    "split" (one state over all ranks), or "shots" or "points" (a whole state for each thread). `times` has rank 0's
    seconds in "planning", "allocation", "sweeps", "exchanges", "read_out" and "checkpoints". Work that overlaps counts
    in full in each.
    """

    qubits: int
    ranks: int
    threads: int
    precision: str
    seed: int
    seconds: float
    stats: Stats
    resumed_at: int | None = None
    dropped_weight: float | None = None
    method: str = "statevector"
    route: str = "split"
    route_reason: str = ""
    times: dict[str, float] = field(default_factory=dict)


class TrajectoryWarning(UserWarning):
    """A result describes one random shot of a circuit whose shots differ, and not their average."""
