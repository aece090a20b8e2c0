"""Turns the work that a forecast has counted into seconds."""

from __future__ import annotations

from distsim.engine.settings import Settings
from distsim.jobs.forecasts.rates import DISK, GPU_MEMORY, MEMORY, MULTIPLY_ADDS, NETWORK, PCIE, Rates
from distsim.kernels.store import amplitude_type
from distsim.methods.interface import Work
from distsim.timing import PHASES, Phase


class TimeModel:
    """The `times` of one rank: each amount of work over its rate, as if none overlapped."""

    def __init__(self, rates: Rates, settings: Settings) -> None:
        self.times: dict[str, float] = dict.fromkeys(PHASES, 0.0)
        self._rates, self._settings = rates, settings
        self._memory = GPU_MEMORY if settings.device == "gpu" else MEMORY
        self._used = {self._memory, MULTIPLY_ADDS, NETWORK}

    @property
    def rates(self) -> Rates:
        """Those that the times depend on."""
        return {name: rate for name, rate in self._rates.items() if name in self._used}

    def add(self, phase: Phase, amount: float, rate: str) -> None:
        self._used.add(rate)
        self.times[phase] += amount / self._rates[rate]

    def add_allocation(self, size: int) -> None:
        self.add("allocation", size, self._memory)

    def add_work(self, phase: Phase, work: Work, repeats: int = 1) -> None:
        # A sweep reads and writes.
        per_amplitude = 2 * amplitude_type(self._settings.single).itemsize * repeats
        on_device = work.amplitudes_batched if work.streams else work.amplitudes_swept
        self.add(phase, per_amplitude * on_device, self._memory)
        self.add(phase, work.multiply_adds * repeats, MULTIPLY_ADDS)
        if work.streams:
            # Steps outside batches reach into host memory.
            self.add(phase, per_amplitude * (work.amplitudes_swept - on_device), PCIE)

    def add_checkpoints(self, size: int) -> None:
        """Those that fall due in the time so far. With no time between them, how many there are is not known."""
        if every := self._settings.checkpoint_every:
            self.add("checkpoints", size * (sum(self.times.values()) // every), DISK)
