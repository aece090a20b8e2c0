"""What a job reports beside its answer, and what a plan foresees of that."""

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


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """What `plan` found. What only the run can tell of a sum over paths is None, or empty.

    Attributes:
        active_qubits: Those of the circuit's `qubits` that the state holds.
        threads: Those of a rank, for which the route and its memory were chosen.
        method: The one that a run would take, as it would the `route`. `route_reason` says why.
        stats: The counts of one branch. They are exact, unless there are `extrapolated_gates`: those of windows that
            were given the mean counts of earlier ones of the same shape.
        bytes_per_rank: Of amplitudes. On the route "shots" each thread holds a state and a copy.
        checkpoint_bytes: Of amplitudes, on all ranks. The route "shots" stores none.
        times: A model, not a measurement: seconds by the keys of a report's `times`, from a rank's rates in `model`.
            They are those of one branch, or on the route "shots" of all shots as if they shared no work.
        seconds_estimate: Their sum.
    """

    qubits: int
    active_qubits: int
    ranks: int
    precision: str
    stats: Stats | None = None
    bytes_per_rank: int | None = None
    checkpoint_bytes: int | None = None
    seconds_estimate: float | None = None
    model: dict[str, float] = field(default_factory=dict)
    extrapolated_gates: int = 0
    threads: int
    method: str
    route: str
    route_reason: str
    times: dict[str, float] = field(default_factory=dict)


class TrajectoryWarning(UserWarning):
    """A result describes one random shot of a circuit whose shots differ, and not their average."""
