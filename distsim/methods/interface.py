"""What the engine asks of a simulation method, and of the states that it makes.

Every call is collective, unless it says otherwise: all ranks make it, in the same order.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.gates import Matrix
from distsim.circuit.operations import Reflect, Reversible
from distsim.cluster.node.resources import free_memory_per_rank
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.kernels.binding import Binder
from distsim.kernels.store import Amplitudes, Device, Indices, Reals, Store
from distsim.methods.outcomes import Outcomes
from distsim.methods.tomography import density_from_paulis
from distsim.methods.values import Values
from distsim.methods.vectors import Vector
from distsim.operators.observable import Observable
from distsim.operators.squares import ComplexSum, multiplied_out
from distsim.planner.ir.steps import HardwareProfile
from distsim.report import Stats
from distsim.thresholds import current_thresholds

# Gives `count` amplitudes in index order from `start`, a multiple of `count`, which is a power of two. All ranks call
# it equally often, some for none.
Reader = Callable[[int, int], Amplitudes]
# The hardware to plan for, given the bits of an index into a rank's array and the number of such arrays.
ProfileFor = Callable[[int, int], HardwareProfile]


class TooWideError(InputError):
    """More qubits than a method takes on any machine."""


class InitialState(NamedTuple):
    """Amplitudes to start from, over some of the user's `qubits` in ascending order. The others are 0.

    If they are those of a `state` in memory, its own method can copy it without reading it in index order.
    """

    qubits: tuple[int, ...]
    read: Reader
    state: QuantumState | None = None


class Needs(NamedTuple):
    """What a circuit asks of its state: `buffers` arrays on each rank, and up to `widest` qubits local at once.

    A mixed state also holds so many `classical` bits, which are numbered after its qubits.
    """

    qubits: int
    buffers: int = 1
    widest: int = 0
    classical: int = 0


@dataclass
class Resources:
    """What a job runs on, and the statistics that its states add to. The bytes sent are counted by the world."""

    world: World
    device: Device
    threads: int
    precision: str
    stats: Stats

    def __post_init__(self) -> None:
        self.count_on_from(self.stats)

    @property
    def single(self) -> bool:
        return self.precision == "single"

    def free_bytes(self, ranks: int | None = None) -> int:
        """What every rank has for more states on its device, or else each of the first `ranks`."""
        return self.world.minimum(self.device.spare_bytes(free_memory_per_rank(self.world, ranks)))

    def count_on_from(self, stats: Stats) -> None:
        """Sets the statistics, as to those of a checkpoint. It is not collective."""
        vars(self.stats).update(vars(stats))
        self._sent_by_other_jobs = self.world.bytes_sent - stats.bytes_sent

    def busiest_stats(self) -> Stats:
        """This rank's statistics, with the traffic of the busiest rank."""
        sent = self.world.maximum(self.world.bytes_sent - self._sent_by_other_jobs)
        nanoseconds = self.world.maximum(round(1e9 * self.stats.exchange_seconds))
        return replace(self.stats, bytes_sent=sent, exchange_seconds=nanoseconds / 1e9)


@dataclass
class Work:
    """What a forecast counts beside `Stats`. Batched amplitudes are those swept inside a GPU that `streams`."""

    streams: bool = False
    amplitudes_swept: int = 0
    amplitudes_batched: int = 0
    multiply_adds: int = 0
    # Once so many gates are planned, windows like earlier ones get those windows' counts. None plans all.
    most_planned_gates: int | None = None
    extrapolated_gates: int = 0

    def since(self, before: Work) -> Work:
        """The work on amplitudes that came after an earlier copy of this was made."""
        return Work(
            self.streams,
            self.amplitudes_swept - before.amplitudes_swept,
            self.amplitudes_batched - before.amplitudes_batched,
            self.multiply_adds - before.multiply_adds,
        )


class Paused(NamedTuple):
    """A state at a safe point: what `apply` has yet to run, and what its method needs to read its shards again."""

    unfinished: Sequence[Reversible]
    description: Mapping[str, Any]


class ShardWriter(Protocol):
    """Takes one rank's part of a checkpoint. Each call makes a file with checksums, and none is collective."""

    def write_store(self, store: Store) -> None:
        """Streams a rank's array to the disk."""

    def write_arrays(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Writes arrays of numbers, through a copy in memory."""


class ShardReader(Protocol):
    """The `count` files that all ranks wrote, in order. No call is collective, and damage is an `InputError`."""

    count: int

    def read_store(self, store: Store, start: int, total: int) -> None:
        """Fills the store from `start` on, of the `total` amplitudes that the files of `write_store` hold together."""

    def read_arrays(self, number: int) -> dict[str, NDArray[Any]]:
        """What one call of `write_arrays` was given."""


class Recorder(Protocol):
    """Keeps the steps that a state runs, so that later iterations of a loop need no planning."""

    @property
    def setting(self) -> object:
        """All that decides which steps some gates become."""

    def start(self) -> None:
        """Forgets the steps so far, and records from here."""

    def stop(self) -> None:
        """Keeps the steps so far, and records no more."""

    def replay(self, gates: int, most: int) -> int:
        """Runs the steps, which stand for so many gates, up to `most` times or the next safe point. Says how often."""


class Adjoint(Protocol):
    """A state ψ and a second one λ, in the backward pass of a gradient."""

    def start(self, observable: Observable) -> Iterator[None]:
        """Makes λ = Hψ, and pauses at each safe point."""

    def undo(self, gates: Sequence[Reversible]) -> Iterator[float]:
        """Like `apply`, for both states and a window of the inverse circuit, whose gates may have parameters."""

    def undo_wide(self, operation: Reversible) -> None:
        """Like `apply_wide`, for both states."""

    def release(self, qubit: int) -> None:
        """The qubit is 0 in ψ from here on, so only that half of λ still matters."""

    def finish(self) -> tuple[float, Reals]:
        """⟨ψ|H|ψ⟩ as it was at the start, and its derivative by each parameter."""


class QuantumState(ABC):
    """The state of a running circuit. Qubits and indices are the circuit's, however the method lays them out."""

    qubits: int
    world: World
    # The probability that the method has treated as zero so far.
    dropped_weight: float = 0.0
    # `apply` gets this many gates at a time, so that planning needs little memory and the first stage starts soon.
    window_gates = 16_384

    @abstractmethod
    def apply(self, gates: Sequence[Reversible]) -> Iterator[float]:
        """Applies narrow gates. It pauses at each safe point, with the share of the work that is left."""

    @abstractmethod
    def apply_wide(self, operation: Reversible) -> None:
        """Applies an operation that is too wide for `apply`."""

    @abstractmethod
    def collapse(self, qubit: int, value: int, scale: float) -> None:
        """Keeps the amplitudes where the qubit has this value, times `scale`."""

    @abstractmethod
    def marginals(self, qubits: Sequence[int], given: Sequence[int], values: Values) -> NDArray[np.float64]:
        """Entry [r, v] is Σ|amplitude|² where `given` spell values[r] and `qubits` spell v."""

    @abstractmethod
    def amplitudes(self, indices: Values) -> Amplitudes:
        """The amplitudes at this rank's own choice of indices."""

    @abstractmethod
    def shares_of_terms(self, observable: Observable, at_safe_point: Callable[[], None]) -> Reals:
        """This rank's share of ⟨ψ|T|ψ⟩ for each term T, with ψ as it is: not divided by its norm."""

    @abstractmethod
    def local_outcomes(self) -> Iterator[Outcomes]:
        """This rank's share of all outcomes. Those that no rank gives have probability 0.

        The call is collective, but going through the blocks is not.
        """

    @abstractmethod
    def snapshot(self, budget: int) -> tuple[Self, int] | None:
        """A copy and its size in bytes on a rank, unless that is over the budget."""

    @property
    def needs(self) -> Needs:
        """The least for which its method makes a state of this shape."""
        return Needs(self.qubits)

    def apply_wide_in_parts(self, operation: Reversible) -> Iterator[None]:
        """`apply_wide`, with safe points inside it. At those, the state is still the one before the operation."""
        self.apply_wide(operation)
        yield from ()

    def expectation(self, observable: Observable) -> float:
        """⟨ψ|O|ψ⟩."""
        return float(self.world.sum(self.shares_of_terms(observable, lambda: None).sum(keepdims=True))[0])

    def local_chunks(self) -> Iterator[tuple[Indices, Amplitudes]]:
        """The indices and a copy of the amplitudes that this rank holds, a chunk at a time. It is not collective."""
        raise InputError(
            "`local_chunks` needs the method 'statevector', in which each amplitude lies on one rank. "
            "Ask for `most_likely`, or for the `probabilities` of some qubits."
        )

    def mean_square(self, operator: ComplexSum) -> float:
        """⟨O†O⟩."""
        return self.expectation(multiplied_out(operator))

    def adjoint(self, binder: Binder, point: Reals) -> Adjoint:
        """For a method that `gives_gradients`. The state is of no use afterwards."""
        raise NotImplementedError

    def as_vector(self) -> Vector:
        """For a method that `takes_operators`. It shares this state's memory."""
        raise NotImplementedError

    def with_vector(self, vector: Vector) -> Self:
        """The state that a vector like that of `as_vector` holds."""
        raise NotImplementedError

    def sides(self, operator: Observable) -> list[Observable]:
        """The operator on `as_vector`, for each side from which it acts: Oψ has one, and OρO two."""
        return [operator]

    def pause(self) -> Paused | None:
        """What a checkpoint at this safe point needs. With None, the shots in hand will start again."""
        return None

    def write_shards(self, shards: ShardWriter) -> None:  # noqa: B027
        """Writes this rank's part of what `pause` has described. It is not collective."""

    def apply_unfinished(self, operations: Sequence[Reversible]) -> Iterator[float]:
        """Like `apply`, for the operations that `pause` gave."""
        return self.apply(operations)

    def recorder(self) -> Recorder | None:
        """A way to repeat steps, if the method has one."""
        return None

    def known_value(self, qubit: int) -> int | None:
        """The qubit's value, if that is known without a look at the amplitudes."""
        return None

    def conditionals(self, qubits: Sequence[int], given: Sequence[int], values: Values) -> NDArray[np.float64]:
        """The `marginals`, where each row may have any positive scale. That is all that sampling needs."""
        return self.marginals(qubits, given, values)

    def scattered_conditionals(
        self, qubits: Sequence[int], given: Sequence[int], values: Values
    ) -> tuple[Indices, Reals]:
        """The `conditionals`, with each row on one rank only. Gives the numbers of this rank's rows, and those."""
        rows = np.arange(self.world.rank, len(values), self.world.size)
        return rows, self.conditionals(qubits, given, values)[rows]

    def share_sent(self, qubits: Sequence[int], given: Sequence[int]) -> float:
        """What a rank sends for `scattered_conditionals`, as a multiple of all the weights. It is not collective."""
        return 2 * (self.world.size - 1) / self.world.size

    def reduced_density(self, qubits: Sequence[int]) -> Matrix:
        """The density matrix of a few qubits, the first least significant, with the others traced out."""
        return density_from_paulis(self.expectation, qubits)

    def weights(self, qubits: Sequence[int]) -> NDArray[np.float64]:
        """Σ|amplitude|² for each value of a few qubits."""
        row: NDArray[np.float64] = self.marginals(qubits, (), np.zeros(1, dtype=np.int64))[0]
        return row


class MixedState(QuantumState):
    """A state ρ that holds all trajectories at once. Its `apply` takes `Kraus` channels among the gates."""

    @abstractmethod
    def purity(self) -> float:
        """Tr ρ²."""

    @abstractmethod
    def fidelity_with(self, vector: Amplitudes) -> float:
        """⟨ψ|ρ|ψ⟩, for amplitudes that every rank has."""


class Method(ABC):
    """A way to hold states. A job makes one, and asks it for the state of each circuit."""

    name: ClassVar[str]
    max_qubits: ClassVar[int]
    devices: ClassVar[tuple[str, ...]] = ("cpu",)
    # Whether its states have a `dropped_weight` worth reporting.
    drops_weight: ClassVar[bool] = False
    # Whether its states run gates with parameters, and Pauli rotations. If not, they get bound gates in their place.
    takes_parameters: ClassVar[bool] = False
    takes_pauli_rotations: ClassVar[bool] = False
    gives_gradients: ClassVar[bool] = False
    # Whether its states can be multiplied by a Hamiltonian, for exact evolution.
    takes_operators: ClassVar[bool] = False
    # Whether they are of the class `MixedState`.
    mixed: ClassVar[bool] = False

    def __init__(self, resources: Resources) -> None:
        self.resources = resources

    @abstractmethod
    def new_state(self, needs: Needs, start: Reader | None) -> QuantumState:
        """The state with the amplitudes of `start`, or else 0…0."""

    @abstractmethod
    def copied(self, state: QuantumState, needs: Needs, places: Sequence[int]) -> QuantumState | None:
        """A new state with qubit i of `state` at places[i], and its others 0. None for another method's state."""

    def grown(self, state: QuantumState, needs: Needs, places: Sequence[int]) -> QuantumState:
        """One of its own states if it can meet the needs, or else a copy that will take its place."""
        found = state if state.qubits == needs.qubits else self.copied(state, needs, places)
        assert found is not None
        return found

    def read_state(self, needs: Needs, description: Mapping[str, Any], shards: ShardReader) -> QuantumState:
        """The state that `pause` described and `write_shards` wrote, on whatever ranks this job has."""
        raise InputError(f"the method {self.name!r} writes no shards, but the checkpoint has some")

    def reserve(self, needs: Needs) -> int:
        """The bytes that a rank will hold, as far as they are known ahead. Refuses a state that would not fit."""
        return 0

    def reserve_gradient(self, needs: Needs) -> None:
        """If it `gives_gradients`: like `reserve`, for the two states of the adjoint method."""
        raise NotImplementedError

    def bind(self, binder: Binder, point: Reals, gates: int) -> None:
        """If it `takes_parameters`: their values in the runs that follow, of a circuit of so many distinct gates."""
        raise NotImplementedError

    def spare_bytes(self, reserved: int) -> int:
        """The budget for copies of the state. The state itself may not have touched all of its memory yet."""
        return min(current_thresholds().branch_bytes, (self.resources.free_bytes() - reserved) // 2)

    @classmethod
    def require_width(cls, qubits: int) -> None:
        """Refuses more qubits than the method takes on any machine."""
        if qubits > cls.max_qubits:
            raise TooWideError(
                f"{qubits:,} qubits are too many: the method {cls.name!r} takes up to {cls.max_qubits:,}"
            )

    @classmethod
    def takes_reflection(cls, reflect: Reflect, qubits: int) -> bool:
        """Whether `apply_wide` runs this reflection. If not, the state gets it as gates."""
        return False

    @classmethod
    def bytes_per_rank(cls, needs: Needs, ranks: int, single: bool) -> int | None:
        """The memory that a state takes, or None if that depends on the run."""
        return None

    @classmethod
    def dry_state(
        cls, needs: Needs, ranks: int, profile: ProfileFor, stats: Stats, full: bool = False
    ) -> tuple[QuantumState, Work]:
        """A state that holds nothing, and counts the work that rank 0 would do. A `full` one has no qubit at 0."""
        raise InputError(f"the method {cls.name!r} cannot be planned ahead: its work depends on the run")


def no_amplitudes() -> InputError:
    return InputError(
        "a density matrix has no amplitudes to report, to save or to start from. Ask for counts, probabilities, "
        "expectations or density_matrix(), or use the method 'statevector' for one trajectory."
    )
