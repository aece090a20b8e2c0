"""One job: its options, seed and statistics, and the circuits that it runs one after another."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

from distsim.circuit import Circuit
from distsim.cluster.resources import threads_per_rank
from distsim.cluster.world import get_world
from distsim.draws import key_for, uniform
from distsim.engine.program import Program, fingerprint, prepare
from distsim.engine.runner import Context, Runner
from distsim.engine.settings import MAX_SHOTS, checked_settings
from distsim.errors import whole_number
from distsim.kernels.cpu.device import has_openmp
from distsim.methods.interface import InitialState, Needs, Resources, Wavefunction
from distsim.options import RunOptions
from distsim.report import Progress, Stats

if TYPE_CHECKING:
    from distsim.checkpoint.manager import CheckpointManager

# Inside a seed's stream of random numbers.
CIRCUITS, _CLASSICAL, _LATER_SAMPLES = 0, 1, 2


class Session:
    """A driver is a function of its `arguments` and the seed alone: all that is random goes through its session.

    So a checkpoint needs no more of it: a resumed driver is called again, and is told the results that it had before.
    """

    def __init__(
        self, kind: str, arguments: Mapping[str, Any], options: RunOptions, initial: InitialState | None = None
    ) -> None:
        self.world = get_world(options.get("comm"))
        self._started = perf_counter()
        with self.world.together():
            self.settings = checked_settings(options)
        folder = options.get("checkpoint")
        self.world.require_same("the options", (kind, replace(self.settings, threads=None), folder is None))
        seed = self.settings.seed
        self.seed = self.world.broadcast(int.from_bytes(os.urandom(4))) if seed is None else seed
        shared_out = threads_per_rank(self.world)
        self.threads = (self.settings.threads or shared_out) if has_openmp() else 1
        self.stats = Stats()
        with self.world.together():
            device = self.settings.open_device(self.threads, self.world.node_rank)
        resources = Resources(self.world, device, self.threads, self.settings.precision, self.stats)
        self._method = self.settings.method_type(resources)
        self._progress = options.get("progress")
        self._qubits = self._circuits = self._draws = 0
        self._start = initial.read if initial else None
        self._keeper: CheckpointManager | None = None
        if folder is not None:
            self._open_folder(folder, kind, arguments, initial)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        if self._keeper:
            self._keeper.close(failure)

    @property
    def has_observed(self) -> bool:
        """Whether an earlier run of this job got past the `observe` of its first circuit."""
        return self._keeper is not None and self._keeper.has_observed

    def uniform(self) -> float:
        """The next classical draw, in [0, 1)."""
        self._draws += 1
        return uniform(key_for(self.seed, _CLASSICAL), self._draws)

    def below(self, limit: int) -> int:
        """The next classical draw, a whole number in [0, limit)."""
        words = limit.bit_length() // 53 + 1
        return sum(int(self.uniform() * 2**53) << 53 * word for word in range(words)) * limit >> 53 * words

    def sampling_key(self) -> int:
        """For what is drawn from a state after its circuit has run."""
        return key_for(self.seed, _LATER_SAMPLES)

    def require_room(self, qubits: int, buffers: int = 1) -> None:
        if not (self._keeper and self._keeper.knows(self._circuits)):
            self._reserve(Needs(qubits, buffers))

    def sample(self, circuit: Circuit, shots: int) -> dict[str, int]:
        return self.execute(circuit, whole_number("shots", shots, 1))[0]

    def execute(
        self, circuit: Circuit, shots: int, observe: Callable[[Wavefunction], Any] | None = None
    ) -> tuple[dict[str, int], Any]:
        """The counts, and what `observe` makes of the state of shot 0 before the closing measurements."""
        if self.world.size > 1:
            self.world.require_same("the circuit and its shots", (fingerprint(circuit), shots))
        shots = whole_number("shots", shots, 0, MAX_SHOTS)
        keeper = self._keeper
        if not (keeper and (result := keeper.recall(self._circuits, shots, self._draws))):
            if not (keeper and (program := keeper.program)):
                self.require_room(circuit.num_qubits)
                program = prepare(circuit, self.settings.channels, self.settings.method_type)
            result = self._run(program, shots, observe)
        self._circuits += 1
        return result

    def _run(
        self, program: Program, shots: int, observe: Callable[[Wavefunction], Any] | None
    ) -> tuple[dict[str, int], Any]:
        reserved = self._reserve(program.needs)
        context = Context(
            key=key_for(self.seed, CIRCUITS, self._circuits),
            stats=self.stats,
            new_state=lambda: self._method.new_state(program.needs, self._start),
            spare_bytes=lambda: self._method.spare_bytes(reserved),
            at_safe_point=self._at_safe_point,
        )
        self._qubits = max(self._qubits, program.qubits)
        if keeper := self._keeper:
            record = keeper.run(program, shots, context, observe)
        else:
            record = Runner(program, shots, context, observe).run()
        return dict(sorted(record.counts.items())), record.observed

    def report(self) -> dict[str, Any]:
        """The fields of a `Report`."""
        return {
            "qubits": self._qubits,
            "ranks": self.world.size,
            "threads": self.world.minimum(self.threads),
            "precision": self.settings.precision,
            "seed": self.seed,
            "seconds": self.world.broadcast(perf_counter() - self._started),
            "stats": self._method.resources.busiest_stats(),
            "resumed_at": self._keeper.resumed_at if self._keeper else None,
        }

    def _open_folder(
        self, folder: str | os.PathLike[str], kind: str, arguments: Mapping[str, Any], initial: InitialState | None
    ) -> None:
        from distsim.checkpoint.contents import Job
        from distsim.checkpoint.manager import CheckpointManager

        job = Job.of(kind, arguments, self.settings, initial is not None)
        self._keeper = keeper = CheckpointManager(self._method, folder, self._started)
        keeper.open(job, self.seed, self.settings.checkpoint_every, initial)
        self.seed, self._qubits = keeper.job.options["seed"], keeper.account.qubits
        self._started -= keeper.account.seconds
        if keeper.job.has_initial_state and not initial:
            self._start = keeper.initial.read

    def _reserve(self, needs: Needs) -> int:
        """The bytes that a rank will need, once it is clear that they fit."""
        self._method.require_width(needs.qubits)
        return self._method.reserve(needs)

    def _at_safe_point(self, runner: Runner) -> None:
        if self._progress:
            self._progress(Progress(self._circuits, runner.share_done()))
        if self._keeper:
            self._keeper.at_safe_point()
