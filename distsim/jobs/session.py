"""One job: its options, seed and statistics, and the circuits that it runs one after another."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

from distsim.circuit import Circuit
from distsim.cluster.resources import threads_per_rank
from distsim.cluster.world import get_world
from distsim.draws import key_for, uniform
from distsim.engine.counts import in_key_order
from distsim.engine.results import Request, ShotResults
from distsim.engine.runner import Runner
from distsim.engine.settings import MAX_SHOTS, shared_settings
from distsim.engine.shots.route import LEAST_SHOTS, Dealer
from distsim.engine.split.trajectory import Context
from distsim.errors import whole_number
from distsim.kernels.binding import Binder
from distsim.kernels.cpu.device import has_openmp
from distsim.kernels.store import Reals
from distsim.methods.interface import InitialState, Needs, Resources
from distsim.options import RunOptions
from distsim.program.fingerprint import fingerprint
from distsim.program.idle import widened
from distsim.program.prepare import Program, Use, prepare
from distsim.report import Progress, Stats

if TYPE_CHECKING:
    from distsim.checkpoint.manager import CheckpointManager

# The streams of random numbers inside a seed's own.
CIRCUITS, _CLASSICAL, _LATER_SAMPLES = 0, 1, 2
# Of the time that a gradient takes.
_SHARE_OF_FORWARD_PASS = 0.25


class Session:
    """A driver is a function of its `arguments` and the seed alone: all that is random goes through its session.

    So a checkpoint needs no more of it: a resumed driver is called again, and is told the results that it had before.
    """

    def __init__(
        self, kind: str, arguments: Mapping[str, Any], options: RunOptions, initial: InitialState | None = None
    ) -> None:
        self.world = get_world(options.get("comm"))
        self._started = perf_counter()
        self.settings = shared_settings(self.world, kind, options)
        seed = self.settings.seed
        self.seed = self.world.broadcast(int.from_bytes(os.urandom(4))) if seed is None else seed
        shared_out = threads_per_rank(self.world)
        self.threads = (self.settings.threads or shared_out) if has_openmp() else 1
        self.stats = Stats()
        with self.world.together():
            device = self.settings.open_device(self.threads, self.world.node_rank)
        resources = Resources(self.world, device, self.threads, self.settings.precision, self.stats)
        self.method = self.settings.method_type(resources)
        self._progress, self._initial = options.get("progress"), initial
        self._qubits = self._circuits = self._draws = 0
        self._dropped_weight = 0.0
        self._runner: Runner | None = None
        self._share_of_runner = 1.0
        self._bound: tuple[Sequence[str], Reals] | None = None
        self._checkpoints: CheckpointManager | None = None
        if (folder := options.get("checkpoint")) is not None:
            self._open_folder(folder, kind, arguments)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self._runner = None
        if self._checkpoints:
            self._checkpoints.close(failure)

    @property
    def starts_from_zeros(self) -> bool:
        return self._initial is None

    @property
    def has_observed(self) -> bool:
        """Whether an earlier run of this job got past the `observe` of its first circuit."""
        return self._checkpoints is not None and self._checkpoints.has_observed

    def uniform(self) -> float:
        """The next classical draw, in [0, 1)."""
        self._draws += 1
        return uniform(key_for(self.seed, _CLASSICAL), self._draws)

    def below(self, limit: int) -> int:
        """The next classical draw, a whole number in [0, limit)."""
        words = limit.bit_length() // 53 + 1
        fraction = sum(int(self.uniform() * 2**53) << (53 * word) for word in range(words))
        return (fraction * limit) >> (53 * words)

    def sampling_key(self) -> int:
        """For what is drawn from a state after its circuit has run."""
        # A job that gives several states has a stream for each, and the first is the same as an only one's.
        return key_for(self.seed, _LATER_SAMPLES + max(self._circuits - 1, 0))

    def require_room(self, qubits: int, buffers: int = 1) -> None:
        """Lets a driver refuse a state that would not fit before it builds the circuit."""
        if not (self._checkpoints and self._checkpoints.knows(self._circuits)):
            self.method.require_width(qubits)
            self.method.reserve(Needs(qubits, buffers))

    def sample(self, circuit: Circuit, shots: int) -> dict[str, int]:
        """The counts of the job's next circuit."""
        return in_key_order(self.execute(circuit, Request(whole_number("shots", shots, 1))).counts)

    def execute(self, circuit: Circuit, request: Request) -> ShotResults:
        """Runs the job's next circuit, unless a checkpoint has its results."""
        if self.world.size > 1:
            self.world.require_same("the circuit and its shots", (fingerprint(circuit), request.shots))
        whole_number("shots", request.shots, 0, MAX_SHOTS)
        checkpoints = self._checkpoints
        results = checkpoints.recall(self._circuits, request.shots, self._draws) if checkpoints else None
        if results is None:
            stored = checkpoints.program if checkpoints else None
            results = self._run(stored or self.prepare(circuit, request), request)
        elif results.random is None and (request.observables or request.observe):
            results.random = self.prepare(circuit, request).branches
        self._circuits += 1
        self._dropped_weight = max(self._dropped_weight, results.dropped_weight)
        return results

    def begin_call(self, seed: int | None) -> None:
        """For a job that reports many times: the next report covers what follows. A seed starts the draws again."""
        self._started = perf_counter()
        self.method.resources.count_on_from(Stats())
        if seed is not None:
            self.seed, self._circuits = seed, 0

    def bind(self, binder: Binder, point: Reals, gates: int) -> None:
        """The values of the parameters in the runs that follow, of a circuit of so many distinct gates."""
        self.method.bind(binder, point, gates)
        self._bound = binder.names, point

    def execute_prepared(self, program: Program, request: Request) -> ShotResults:
        """Like `execute`, for a job with no checkpoints that runs one program again and again."""
        results = self._run(program, request)
        self._circuits += 1
        self._dropped_weight = results.dropped_weight
        return results

    @contextmanager
    def in_backward_pass(self) -> Iterator[Callable[[float], None]]:
        """Gives what to call at each safe point, with the share of the pass that is done."""

        def at_safe_point(done: float) -> None:
            self.show_progress(_SHARE_OF_FORWARD_PASS + (1 - _SHARE_OF_FORWARD_PASS) * done)
            if self._checkpoints:
                self._checkpoints.at_safe_point()

        with self._checkpoints.in_backward_pass() if self._checkpoints else nullcontext():
            yield at_safe_point

    def show_progress(self, done: float) -> None:
        if self._progress:
            self._progress(Progress(self._circuits, done))

    def report(self) -> dict[str, Any]:
        """The fields of a `Report`."""
        return {
            "qubits": self._qubits,
            "ranks": self.world.size,
            "threads": self.world.minimum(self.threads),
            "precision": self.settings.precision,
            "seed": self.seed,
            "seconds": self.world.broadcast(perf_counter() - self._started),
            "stats": self.method.resources.busiest_stats(),
            "resumed_at": self._checkpoints.resumed_at if self._checkpoints else None,
            "dropped_weight": self._dropped_weight if self.method.drops_weight else None,
        }

    def prepare(self, circuit: Circuit, request: Request, binds: bool = False) -> Program:
        use = Use(self._initial.qubits if self._initial else (), request.qubits_read, bool(request.shots), binds)
        return prepare(circuit, self.settings.noise, self.settings.method_type, use)

    def _run(self, program: Program, request: Request) -> ShotResults:
        method, initial, checkpoints = self.method, self._initial, self._checkpoints
        reserved = method.reserve(program.needs)
        start = widened(initial.read, initial.qubits, program.numbering.active) if initial else None
        context = Context(
            key=key_for(self.seed, CIRCUITS, self._circuits),
            stats=self.stats,
            new_state=lambda: method.new_state(program.needs, start),
            spare_bytes=lambda: method.spare_bytes(reserved),
            at_safe_point=self._at_safe_point,
            is_watched=bool(self._progress or checkpoints),
        )
        self._qubits = max(self._qubits, program.numbering.total)
        if checkpoints and request.observe and not request.is_for_gradient:
            request = replace(request, observe=checkpoints.guarded(request.observe))
        self._share_of_runner = _SHARE_OF_FORWARD_PASS if request.is_for_gradient else 1.0
        self._runner = Runner(program, request, context, self._dealer(program, request, context.key))
        results = checkpoints.run(self._runner) if checkpoints else self._runner.run()
        self._runner = None
        return results

    def _dealer(self, program: Program, request: Request, key: int) -> Dealer | None:
        """One for shots that can part, of a small state vector on the CPU."""
        settings = self.settings
        is_plain = settings.method == "statevector" and settings.device == "cpu" and self._initial is None
        if not (is_plain and program.branches and request.trajectories(branches=True) >= LEAST_SHOTS):
            return None
        values = dict(zip(self._bound[0], self._bound[1].tolist(), strict=True)) if self._bound else {}
        dealer = Dealer(program, request, key, self.method.resources, values)
        return dealer if dealer.may_pay else None

    def _open_folder(self, folder: str | os.PathLike[str], kind: str, arguments: Mapping[str, Any]) -> None:
        from distsim.checkpoint.contents import Job
        from distsim.checkpoint.manager import CheckpointManager

        job = Job.of(kind, arguments, self.settings, self._initial)
        self._checkpoints = checkpoints = CheckpointManager(self.method, folder, self._started)
        checkpoints.open(job, self.seed, self.settings.checkpoint_every, self._initial)
        self.seed, self._qubits = checkpoints.job.options["seed"], checkpoints.account.qubits
        self._started -= checkpoints.account.seconds
        stored = checkpoints.job.initial_qubits
        if stored is not None and (self._initial is None or self._initial.qubits != stored):
            self._initial = InitialState(stored, checkpoints.initial.read)

    def _at_safe_point(self) -> None:
        if self._progress and self._runner:
            self.show_progress(self._share_of_runner * self._runner.share_done())
        if self._checkpoints:
            self._checkpoints.at_safe_point()
