"""Turns what a circuit's shots have found into what users get: a `Result` or a `State`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distsim.engine.counts import in_key_order
from distsim.engine.request import Request
from distsim.engine.results import ShotResults
from distsim.jobs.notes import note_one_trajectory, note_readout_errors
from distsim.jobs.session import Session
from distsim.jobs.state import State
from distsim.noise.rules import ChannelRule, RelaxationRule
from distsim.operators.observable import Observable
from distsim.report import Report

# Shots agree if their standard error is below this share of a coefficient, as rounding in single precision leaves.
_ROUNDING = 1e-7


@dataclass(frozen=True, kw_only=True)
class Result(Report):
    """What `run` found. Each answer is None unless it was asked for.

    >>> import distsim
    >>> result = distsim.run(distsim.Circuit(2).x(1), 100, amplitudes=[2], expect="Z1")
    >>> result.counts, result.amplitudes, result.expectations, result.standard_errors
    ({'10': 100}, {2: (1+0j)}, [-1.0], None)

    Attributes:
        counts: How many shots gave each string of bits. Bit 0 is rightmost, and a space separates registers.
        amplitudes: By the index of the basis state.
        amplitude_order: Those indices in the order that they were asked for, with any repeats.
        expectations: One for each observable. Where shots differ, it is their mean.
        standard_errors: Those of the means, or None where the expectations are exact.
        gradients: For each observable, its derivative by each parameter's name.
        records: For each label of the circuit's records, an array with a row for each time that it was passed.
        record_shots: Arranged as `records`, how many shots each row is the mean of.
        one_trajectory: Whether the amplitudes, the saved state or the expectations are those of a single shot,
            although shots differ.
    """

    counts: dict[str, int] | None = None
    amplitudes: dict[int, complex] | None = None
    amplitude_order: list[int] | None = None
    expectations: list[float] | None = None
    standard_errors: list[float] | None = None
    gradients: list[dict[str, float]] | None = None
    one_trajectory: bool = False
    records: dict[str, Any] | None = None
    record_shots: dict[str, Any] | None = None


def run_and_report(
    session: Session,
    execute: Callable[[Request], ShotResults],
    request: Request,
    indices: Sequence[int] = (),
    saves: bool = False,
) -> Result:
    """If the request observes, it gives the "amplitudes" at the `indices`, and perhaps it `saves` the state."""
    shots, observables = request.shots, request.observables
    note_readout_errors(session.settings.noise, observables)
    found = _results(session, execute, request)
    is_mean = bool(found.random) and found.averages.shots > 1
    single = {"the amplitudes": indices, "the saved state": saves, "the expectations": observables and not is_mean}
    of_one_shot = [what for what, is_asked in single.items() if is_asked and found.random]
    if of_one_shot:
        note_one_trajectory(" and ".join(of_one_shot))
    # An older checkpoint holds a list.
    amplitudes = np.asarray(found.observed["amplitudes"]).tolist() if indices else []
    return Result(
        counts=in_key_order(found.counts) if shots else None,
        amplitudes=dict(zip(indices, amplitudes, strict=True)) or None,
        amplitude_order=list(indices) or None,
        expectations=found.averages.means if observables else None,
        standard_errors=_standard_errors(found, observables, session) if is_mean else None,
        one_trajectory=bool(of_one_shot),
        records=found.records.by_label() or None,
        record_shots=found.records.shots_by_label(None if found.random else shots or request.averaged_over) or None,
        **session.report(),
    )


def _standard_errors(found: ShotResults, observables: Sequence[Observable], session: Session) -> list[float]:
    """Under weak noise all shots may agree by chance. The error is then as if one had flipped the largest term."""
    errors = found.averages.standard_errors()
    if not any(isinstance(rule, ChannelRule | RelaxationRule) for rule in session.settings.noise.rules):
        return errors
    largest = [max((abs(size) for size, x, z in each.terms if x | z), default=0.0) for each in observables]
    return [
        error if error > _ROUNDING * size else 2 * size / found.averages.shots
        for error, size in zip(errors, largest, strict=True)
    ]


def _results(session: Session, execute: Callable[[Request], ShotResults], request: Request) -> ShotResults:
    """From one run of the circuit, or from two where the run that samples cannot also give the rest."""
    shots, unsampled = request.shots, replace(request, shots=0, averaged_over=request.shots)
    if shots and (request.observables or request.observe) and session.has_measurement_errors:
        # The errors of the terminal measurements belong to the counts, and to nothing that is read before them.
        counts = execute(Request(shots, keeps_records=False)).counts
        return replace(execute(unsampled), counts=counts)
    found = execute(request)
    if shots and session.method.mixed and found.random and (request.observables or found.records.are_of_mixture):
        # The counts need shots that branch at measurements, but the mixture of all branches is known exactly.
        exact = execute(unsampled)
        return found if exact.random else replace(exact, counts=found.counts)
    return found


# For the state itself, of one shot.
STATE_REQUEST = Request(observe=lambda view: view, averaged_over=1)


def state_found(session: Session, found: ShotResults) -> State:
    """For `STATE_REQUEST`."""
    if found.random:
        note_one_trajectory("the state")
    report, records = Report(**session.report()), found.records.by_label()
    key, noise = session.sampling_key(), session.settings.noise
    return State(session.world, found.observed, key, report, bool(found.random), records, noise)
