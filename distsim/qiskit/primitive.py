"""What `Sampler` and `Estimator` share."""

from __future__ import annotations

import secrets
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus

from distsim.cluster.world import get_world
from distsim.errors import InputError, whole_number
from distsim.noise.model import combined_noise
from distsim.options import OPTIONS, checked_options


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


class Primitive(ABC):
    """What it keeps only to save time is left out of a copy or a pickle, and made anew."""

    _CACHES: ClassVar[tuple[str, ...]]
    _settings: PrimitiveSettings

    @property
    def seed(self) -> int | np.random.Generator | None:
        """As it was given."""
        return self._settings.seed

    @abstractmethod
    def _make_caches(self) -> None:
        """Sets the attributes that `_CACHES` names."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._CACHES}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_caches()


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
