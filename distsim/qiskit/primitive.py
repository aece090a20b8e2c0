"""What `Sampler` and `Estimator` share."""

from __future__ import annotations

import secrets
import uuid
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus

from distsim import api
from distsim.cluster.world import get_world
from distsim.errors import InputError, whole_number
from distsim.jobs.cache import CompiledCache
from distsim.jobs.compiled import CompiledCircuit, compile
from distsim.noise.model import combined_noise
from distsim.operators.observable import Observable
from distsim.options import OPTIONS, checked_options
from distsim.qiskit.conversions import Conversions, Converter
from distsim.qiskit.sweep import Sweep


class PrimitiveSettings:
    """A primitive's run options, and its random numbers, which are the same on all ranks."""

    def __init__(
        self,
        seed: int | np.random.Generator | None,
        options: dict[str, Any],
        primitive: str,
        own_keyword: str,
        files: tuple[str, ...],
    ) -> None:
        """Checks the options at once, so that a wrong one does not wait for the first `run` to fail.

        `files` are the further keywords of `distsim.run` that the primitive takes, for a state to read or to write.
        """
        names = [option.name for option in OPTIONS if not option.name.startswith("checkpoint")]
        if options.get("checkpoint") is not None:
            raise InputError("a checkpoint folder holds one job, and a primitive runs many; use distsim.run for it")
        names += files
        for name in options:
            if name not in names and not name.startswith("checkpoint"):
                raise InputError(
                    f"the {primitive} has no option {name!r}; use {own_keyword} to say how much to sample. "
                    f"Its other options are {', '.join(names)}"
                )
        checked_options({name: value for name, value in options.items() if name not in files})
        if options.get("noise") is not None:
            options["noise"], _ = combined_noise(options["noise"])
        self.seed = seed if seed is None or isinstance(seed, np.random.Generator) else whole_number("the seed", seed)
        self.options = options

    def generator(self) -> np.random.Generator:
        """For one call of `run`. As in Qiskit, a whole-number seed gives each call the same numbers."""
        seed = secrets.randbits(63) if self.seed is None else self.seed
        if isinstance(seed, np.random.Generator):
            seed = draw_seed(seed)
        return np.random.default_rng(get_world(self.options.get("comm")).broadcast(seed))


class Primitive:
    """Runs the points of a sweep. Circuits are known again by their content, since Qiskit's may be changed in place."""

    def __init__(self, settings: PrimitiveSettings, convert: Converter) -> None:
        self._settings, self._conversions = settings, Conversions(convert)
        self._cache = CompiledCache(settings.options.get("comm"))

    @property
    def seed(self) -> int | np.random.Generator | None:
        """As it was given."""
        return self._settings.seed

    def _compiled(self, sweep: Sweep, observables: Sequence[Observable] = ()) -> CompiledCircuit | None:
        """The sweep's circuit compiled, or None where that cannot save any work."""
        circuit = sweep.circuit
        if circuit is None or not sweep.points.size:
            return None
        compiled = self._cache.get(
            (sweep.conversion.content, *observables),
            lambda: compile(circuit, list(observables) or None, **self._settings.options),
        )
        return compiled if len(sweep.points) > 1 or self._cache.has_room_for(compiled) else None

    def _run_point(
        self,
        sweep: Sweep,
        point: int,
        compiled: CompiledCircuit | None,
        observables: Sequence[Observable],
        shots: int | None,
        seed: int,
    ) -> api.Result:
        """The seed gives the same shots with and without a compiled circuit."""
        if compiled:
            return compiled.run(sweep.points[point], shots, seed=seed)
        return api.run(sweep.at(point), shots, expect=observables, seed=seed, **self._settings.options)


class FinishedJob(BasePrimitiveJob):  # type: ignore[misc]
    """A job whose work is already done.

    Qiskit's own job works on another thread, where two jobs could reach MPI in a different order on each rank.
    """

    def __init__(self, results: Iterable[Any]) -> None:
        super().__init__(str(uuid.uuid4()))
        self._result = PrimitiveResult(list(results), metadata={"version": 2})

    def result(self) -> PrimitiveResult:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE

    def done(self) -> bool:
        return True

    def in_final_state(self) -> bool:
        return True

    def running(self) -> bool:
        return False

    def cancelled(self) -> bool:
        return False

    def cancel(self) -> bool:
        return False


def draw_seed(generator: np.random.Generator) -> int:
    """The seed of one simulation."""
    return int(generator.integers(2**63))
