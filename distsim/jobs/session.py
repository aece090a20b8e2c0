"""One job: its options, seed and statistics, and the circuits that it runs one after another."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property, partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self

from distsim.bits import power_of_two_within
from distsim.circuit import Circuit
from distsim.cluster.node.resources import free_memory_per_rank, threads_per_rank
from distsim.cluster.world import get_world
from distsim.draws import key_for, uniform
from distsim.engine.counts import in_key_order
from distsim.engine.request import Request
from distsim.engine.results import ShotResults
from distsim.engine.runner import Runner
from distsim.engine.settings import MAX_SHOTS, shared_settings
from distsim.engine.shots.route import ShotParallel
from distsim.engine.split.trajectory import Context
from distsim.engine.strategy import (
    AUTOMATIC,
    Machine,
    Preparer,
    Strategy,
    assumed_method,
    choose_strategy,
    chosen_shot_qubits,
)
from distsim.errors import whole_number
from distsim.kernels.cpu.device import has_openmp
from distsim.methods.interface import InitialState, Method, Needs, QuantumState, Reader, Resources
from distsim.methods.table import METHODS, Methods
from distsim.noise.placement import Placement
from distsim.options import RunOptions
from distsim.program.fingerprint import fingerprint
from distsim.program.idle import widened
from distsim.program.prepare import prepare
from distsim.program.program import Program
from distsim.report import Choice, Progress, Stats
from distsim.timing import Stopwatch, phase

if TYPE_CHECKING:
    from distsim.checkpoint.manager import CheckpointManager

# The streams of random numbers inside a seed's own.
CIRCUITS, _CLASSICAL, _LATER_SAMPLES = 0, 1, 2
# Of the time that a gradient takes.
_SHARE_OF_FORWARD_PASS = 0.25
SIMULATION = "simulation"


class Session:
    """A driver is a function of its `arguments` and the seed alone: all that is random goes through its session.

    So a checkpoint needs no more of it: a resumed driver is called again, and is told the results that it had before.
    """

    def __init__(
        self, kind: str, arguments: Mapping[str, Any], options: RunOptions, initial: InitialState | None = None
    ) -> None:
        self.world = world = get_world(options.get("comm"))
        self._started, self.stopwatch = perf_counter(), Stopwatch()
        self.settings = settings = shared_settings(world, kind, options)
        self.seed = world.broadcast(int.from_bytes(os.urandom(4))) if settings.seed is None else settings.seed
        shared_out = threads_per_rank(world)
        threads = (settings.threads or shared_out) if has_openmp() else 1
        self.stats = Stats()
        with world.together():
            device, shot_qubits = settings.open_device(threads, world.node_rank), chosen_shot_qubits()
        self.resources = Resources(world, device, threads, settings.precision, self.stats)
        self.methods = Methods(self.resources)
        # The ranks may differ, and must make one choice. They follow rank 0, and the one with most threads.
        shot_qubits = world.broadcast(shot_qubits)
        free_bytes = partial(free_memory_per_rank, world, power_of_two_within(world.size))
        self._machine = Machine(
            world.size, world.maximum(threads), settings.device, settings.single, free_bytes, shot_qubits
        )
        self._least_threads = world.minimum(threads)
        self.choice = Choice(assumed_method(settings.method).name)
        self._progress, self.initial = options.get("progress"), initial
        self.qubits = self.circuits = self._draws = 0
        self.dropped_weight = 0.0
        self._runner: Runner | None = None
        self._share_of_runner = 1.0
        self.checkpoints: CheckpointManager | None = None
        if (folder := options.get("checkpoint")) is not None:
            self._open_folder(folder, kind, arguments)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self._runner = None
        if self.checkpoints:
            self.checkpoints.close(failure)

    @property
    def method(self) -> Method:
        """That of the last circuit."""
        return self.methods[self.choice.method]

    @property
    def has_observed(self) -> bool:
        """Whether an earlier run of this job got past its `observe`."""
        return self.checkpoints is not None and self.checkpoints.has_observed

    @cached_property
    def has_measurement_errors(self) -> bool:
        return Placement(self.settings.noise, has_marks=False).has_measurement_errors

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
        return key_for(self.seed, _LATER_SAMPLES + max(self.circuits - 1, 0))

    def require_room(self, qubits: int, is_sparse: bool = False) -> None:
        """Lets a driver refuse a state that would not fit before it builds the circuit."""
        if not (self.checkpoints and self.checkpoints.knows(self.circuits)):
            method = self.methods["paths"] if is_sparse and self.settings.method == AUTOMATIC else self.method
            method.require_width(qubits)
            method.reserve(Needs(qubits))

    def sample(self, circuit: Circuit, shots: int, is_sparse: bool = False) -> dict[str, int]:
        """The counts of the job's next circuit."""
        return in_key_order(self.execute(circuit, Request(whole_number("shots", shots, 1), is_sparse=is_sparse)).counts)

    def execute(self, circuit: Circuit, request: Request) -> ShotResults:
        """Runs the job's next circuit, unless a checkpoint has its results."""
        if self.world.size > 1:
            self.world.require_same("the circuit and its shots", (fingerprint(circuit), request.shots))
        whole_number("shots", request.shots, 0, MAX_SHOTS)
        prepared, checkpoints = partial(self.prepare, circuit, request), self.checkpoints
        results = checkpoints.recall(self.circuits, request.shots, self._draws) if checkpoints else None
        if results is None:
            return self.execute_prepared(self.choose(prepared, request), request)
        if results.random is None and (request.observables or request.observe):
            results.random = prepared(type(self.method)).branches
        self._count_circuit(results)
        return results

    def prepare(self, circuit: Circuit, request: Request, method: type[Method], binds: bool = False) -> Program:
        use = request.use(self.initial.qubits if self.initial else (), binds)
        return prepare(circuit, self.settings.noise, method, use)

    def choose(self, prepared: Preparer, request: Request, method: str | None = None) -> Strategy:
        """A circuit that a checkpoint holds half done goes on as it was prepared."""
        with self.stopwatch.running("planning"):
            if stored := self.checkpoints and self.checkpoints.program:
                return choose_strategy(stored.method, lambda _: stored, request, self._machine, self.initial)
            return choose_strategy(method or self.settings.method, prepared, request, self._machine, self.initial)

    def adopt(self, strategy: Strategy) -> Method:
        """Makes it the one that reports name, and returns its method."""
        self.choice = Choice(strategy.program.method, strategy.route, strategy.reason)
        self.qubits = max(self.qubits, strategy.program.numbering.total)
        if self.checkpoints:
            self.checkpoints.account.choice = self.choice
        return self.method

    def execute_prepared(
        self, strategy: Strategy, request: Request, values: Mapping[str, float] | None = None
    ) -> ShotResults:
        """Runs the job's next circuit. `values` are those of the program's parameters, which its method has bound."""
        program, method = strategy.program, self.adopt(strategy)
        reserved = method.reserve(program.needs)
        context = self.context(partial(self.new_state, program), partial(method.spare_bytes, reserved))
        if self.checkpoints and request.observe and not request.is_for_gradient:
            request = replace(request, observe=self.checkpoints.guarded(request.observe))
        self._share_of_runner = _SHARE_OF_FORWARD_PASS if request.is_for_gradient else 1.0
        shot_parallel = None
        if strategy.route == "shots":
            shot_parallel = ShotParallel(
                program, request, context.key, self.resources, values or {}, self._reader(program)
            )
        results = self.run(Runner(program, request, context, shot_parallel))
        self._count_circuit(results)
        return results

    def context(self, new_state: Callable[[], QuantumState], spare_bytes: Callable[[], int]) -> Context:
        """For the job's next circuit."""
        key, is_watched = key_for(self.seed, CIRCUITS, self.circuits), bool(self._progress or self.checkpoints)
        return Context(key, self.stats, new_state, spare_bytes, self._at_safe_point, is_watched)

    def new_state(self, program: Program) -> QuantumState:
        """The job's initial state, for this program."""
        method, initial = self.methods[program.method], self.initial
        if initial and initial.state:
            places = [program.numbering.in_state(qubit) for qubit in initial.qubits]
            if copy := method.copied(initial.state, program.needs, places):
                return copy
        return method.new_state(program.needs, self._reader(program))

    def run(self, runner: Runner) -> ShotResults:
        """With progress and checkpoints at its safe points."""
        self._runner = runner
        try:
            with self.stopwatch.running():
                return self.checkpoints.run(runner) if self.checkpoints else runner.run()
        finally:
            self._runner = None

    def begin_call(self, seed: int | None) -> None:
        """For a job that reports many times: the next report covers what follows. A seed starts the draws again."""
        self._started, self.stopwatch, self.dropped_weight = perf_counter(), Stopwatch(), 0.0
        self.resources.count_on_from(Stats())
        if seed is not None:
            self.seed, self.circuits = seed, 0

    @contextmanager
    def in_backward_pass(self) -> Iterator[Callable[[float], None]]:
        """Gives what to call at each safe point, with the share of the pass that is done."""

        def at_safe_point(done: float) -> None:
            self.show_progress(_SHARE_OF_FORWARD_PASS + (1 - _SHARE_OF_FORWARD_PASS) * done)
            if self.checkpoints:
                self.checkpoints.at_safe_point()

        with self.checkpoints.in_backward_pass() if self.checkpoints else nullcontext(), phase("sweeps"):
            yield at_safe_point

    def show_progress(self, done: float) -> None:
        if self._progress:
            with phase(None):
                self._progress(Progress(self.circuits, done))

    def report(self) -> dict[str, Any]:
        """The fields of a `Report`."""
        seconds, times = self.world.broadcast((perf_counter() - self._started, dict(self.stopwatch.seconds)))
        return {
            "qubits": self.qubits,
            "ranks": self.world.size,
            "threads": self._least_threads,
            "precision": self.settings.precision,
            "seed": self.seed,
            "seconds": seconds,
            "stats": self.resources.busiest_stats(),
            "resumed_at": self.checkpoints.resumed_at if self.checkpoints else None,
            "dropped_weight": self.dropped_weight if METHODS[self.choice.method].drops_weight else None,
            "times": times,
            **self.choice._asdict(),
        }

    def _count_circuit(self, results: ShotResults) -> None:
        self.circuits += 1
        self.dropped_weight = max(self.dropped_weight, results.dropped_weight)

    def _reader(self, program: Program) -> Reader | None:
        initial = self.initial
        return widened(initial.read, initial.qubits, program.numbering.active) if initial else None

    def _open_folder(self, folder: str | os.PathLike[str], kind: str, arguments: Mapping[str, Any]) -> None:
        from distsim.checkpoint.contents import Job
        from distsim.checkpoint.manager import CheckpointManager
        from distsim.checkpoint.script import ScriptCheckpoints

        job = Job.of(kind, arguments, self.settings, self.initial)
        manager = ScriptCheckpoints if kind == SIMULATION else CheckpointManager
        self.checkpoints = checkpoints = manager(self.methods, folder, self._started, self.stopwatch)
        checkpoints.open(job, self.seed, self.settings.checkpoint_every, self.initial)
        self.seed, self.qubits = checkpoints.job.options["seed"], checkpoints.account.qubits
        self.choice = checkpoints.account.choice or self.choice
        self._started -= checkpoints.account.seconds
        stored = checkpoints.job.initial_qubits
        if stored is not None and (self.initial is None or self.initial.qubits != stored):
            self.initial = InitialState(stored, checkpoints.initial.read)

    def _at_safe_point(self) -> None:
        if self._progress and self._runner:
            self.show_progress(self._share_of_runner * self._runner.share_done())
        if self.checkpoints:
            self.checkpoints.at_safe_point()
