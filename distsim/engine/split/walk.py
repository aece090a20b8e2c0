"""Takes one branch through the body of its program."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

from distsim.circuit.operations import Measure, Noise, Record, Reset, Reversible
from distsim.engine.split.measurement import measure
from distsim.engine.split.noise import apply_noise
from distsim.engine.split.periods import Periods
from distsim.engine.split.recording import read_record
from distsim.engine.split.trajectory import Trajectory


def run_body(trajectory: Trajectory, at_safe_point: Callable[[], None]) -> None:
    """Up to the terminal measurements. Shots that go another way are set aside."""
    cursor, window, branch = trajectory.cursor, trajectory.window, trajectory.branch
    with closing(Periods(trajectory.state.recorder(), cursor)) as periods:
        while window.operations or not cursor.finished:
            # A loop whose steps are known by now runs ahead without planning, unless it draws or records.
            events = branch.events + len(branch.rows)
            while not window.operations and (gates := periods.run_ahead(branch.gates_done, events)):
                trajectory.count_gates(gates)
                at_safe_point()

            # Gates are gathered until the window is full, or until something that is no narrow gate.
            operation = cursor.gather(window)
            if isinstance(operation, Noise):
                apply_noise(trajectory, operation)
                if window.operations:
                    continue

            trajectory.flush()
            if isinstance(operation, (Measure, Reset)):
                measure(trajectory, operation)
            elif isinstance(operation, Record):
                read_record(trajectory, operation)
            elif isinstance(operation, Reversible):
                for _ in trajectory.state.apply_wide_in_parts(operation):
                    at_safe_point()
                trajectory.count_gates(1)
                cursor.skip()
            at_safe_point()
