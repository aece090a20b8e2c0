"""The `State` that users read results from."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsim.circuit import Circuit
from distsim.circuit.checks import checked_indices
from distsim.circuit.gates import Matrix
from distsim.cluster.world import World
from distsim.draws import key_for
from distsim.engine import readings
from distsim.engine.counts import count_shots, in_key_order
from distsim.engine.distributions import costs, entropies, likeliest
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError, whole_number
from distsim.jobs import entanglement, mixtures
from distsim.jobs.notes import note_readout_errors
from distsim.jobs.samples import Samples, checked_basis_indices, checked_samples
from distsim.kernels.store import Amplitudes, Reals, amplitude_type
from distsim.methods.interface import InitialState
from distsim.methods.values import Values
from distsim.noise.model import NoiseModel
from distsim.operators.lists import one_or_several
from distsim.operators.observable import Observable, ObservableLike, checked_observable, observable_fingerprint
from distsim.operators.squares import sectors
from distsim.program.idle import UserView
from distsim.program.prepare import prepare
from distsim.report import Report

if TYPE_CHECKING:
    from distsim.checkpoint.script import ScriptCheckpoints

T = TypeVar("T")


class State:
    """What `simulate` and `load_state` give. Under MPI every rank makes the same calls, and gets the same results.

    >>> import distsim
    >>> state = distsim.simulate(distsim.Circuit(100).x(3).cx(3, 90))
    >>> state.probabilities([0, 90]).tolist()
    [0.0, 0.0, 1.0, 0.0]
    >>> state.expectation("Z3 Z90 + 0.5*Z0")
    1.5

    Attributes:
        num_qubits: Those of the circuit, idle ones included.
        report: How it was made.
        one_trajectory: Whether measurement, reset or noise made it one of several states that the circuit can give.
        records: For each label of the circuit's records, an array with a row for each time that it was passed.
    """

    # Of a checkpointed simulation and its copies: the journal of their calls, and which copy this is.
    _journal: ScriptCheckpoints | None = None
    _copy_number = 0
    # How often a simulation has changed its state.
    _changes = 0

    def __init__(
        self,
        world: World,
        view: UserView | None,
        key: int,
        report: Report,
        one_trajectory: bool = False,
        records: Mapping[str, Any] | None = None,
        noise: NoiseModel | None = None,
    ) -> None:
        self._world, self._held, self._key, self._noise = world, view, key, noise
        self._samples = 0
        self.num_qubits, self.report, self.one_trajectory = report.qubits, report, one_trajectory
        self.records = dict(records or {})

    def __repr__(self) -> str:
        precision, ranks = self.report.precision, self.report.ranks
        return f"<{type(self).__name__}: {self.num_qubits} qubits in {precision} precision on {ranks} rank(s)>"

    def __copy__(self) -> State:
        twin = State.__new__(State)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"a {type(self).__name__} cannot be pickled, since its amplitudes are spread over the memory of ranks and "
            "devices. Use `save` and `distsim.load_state`, or `to_numpy` for a small one."
        )

    def amplitudes(self, indices: Iterable[int]) -> Amplitudes:
        """The amplitudes of these basis states. Qubit 0 is the least significant bit of an index."""
        with self._world.together():
            checked = checked_basis_indices(indices, self.num_qubits)
        self._world.require_same("the indices", checked)
        asked = checked.tolist() if checked.dtype == object else checked
        return self._answer("amplitudes", asked, lambda: self._view.shared_amplitudes(checked), 16 * len(checked))

    def probabilities(self, qubits: Iterable[int] | None = None) -> NDArray[np.float64]:
        """The probability of each value of the qubits (by default all), with qubits[0] least significant."""
        chosen = self._checked_qubits(qubits)
        return self._answer(
            "probabilities", chosen, lambda: readings.probabilities(self._view, chosen), 8 << len(chosen)
        )

    def expectation(self, observable: ObservableLike | Iterable[ObservableLike]) -> Any:
        """⟨ψ|O|ψ⟩ as a float, for an O such as "0.5*Z0 Z1 + X3" or anything else that `Observable` takes.

        A list of observables gives an array, in the sweeps of their sum. An empty list is the sum of no terms: 0.0.

        >>> import distsim
        >>> distsim.simulate(distsim.Circuit(2).x(1)).expectation(["Z0", "Z0 Z1", "X1"]).tolist()
        [1.0, -1.0, 0.0]
        """
        with self._world.together():
            given = one_or_several(observable)
        if isinstance(given, Observable):
            one = self._checked_observable(given)
            return self._answer("expectation", one.terms, lambda: self._view.expectation(one))
        several = self._checked_observables(given)
        terms = [each.terms for each in several]
        return self._answer("expectation", terms, lambda: self._view.expectations(several), 8 * len(several))

    def variance(self, observable: ObservableLike) -> float:
        """⟨O²⟩ − ⟨O⟩². A state vector takes room for a second one meanwhile.

        >>> import distsim
        >>> round(distsim.simulate(distsim.Circuit(2).h(0)).variance("2*Z0 + Z1"), 6)
        4.0
        """
        checked = self._checked_observable(observable)

        def find() -> float:
            # Taking the mean off first keeps the digits that a difference of squares would lose.
            deviation = checked - self._view.expectation(checked)
            return max(sum(map(self._view.state.mean_square, sectors(deviation, self._view.numbering.active))), 0.0)

        return self._answer("variance", checked.terms, find)

    def overlap(self, other: State | ArrayLike) -> complex:
        """⟨self|other⟩, for a pure `State` on the same ranks, or a vector such as Qiskit's `Statevector`."""
        return self._compared("overlap", other, mixtures.overlap)

    def density_matrix(self, qubits: Iterable[int] | None = None) -> Matrix:
        """That of the qubits (by default all), with the others traced out and qubits[0] least significant."""
        chosen = self._checked_qubits(qubits)
        size = 16 << 2 * len(chosen)
        return self._answer("density_matrix", chosen, lambda: readings.density_matrix(self._view, chosen), size)

    def purity(self, qubits: Iterable[int] | None = None) -> float:
        """Tr ρ², of the whole state or of these qubits alone. It is 1 for a pure state."""
        chosen = self._checked_qubits(qubits)
        return self._answer("purity", chosen, lambda: entanglement.purity(self._view, chosen, self.report))

    def schmidt_values(self, qubits: Iterable[int]) -> NDArray[np.float64]:
        """Those of a pure state, cut between these qubits and the rest: descending, with squares that add up to 1.

        There are 2^k for the smaller side's k qubits, whose density matrix every rank must have room for. Values that
        cannot be told from rounding are given as 0: those below 2·10⁻⁷ of the largest up to k = 9, and 10⁻⁶ at k = 14.
        In single precision it is 2·10⁻⁵.

        >>> import distsim
        >>> distsim.simulate(distsim.Circuit(4).h(0).cx(0, 3)).schmidt_values([0, 1]).round(3).tolist()
        [0.707, 0.707, 0.0, 0.0]
        """
        chosen = self._checked_qubits(qubits)
        size = 8 * entanglement.schmidt_count(len(chosen), self.num_qubits)
        return self._answer(
            "schmidt_values", chosen, lambda: entanglement.schmidt_values(self._view, chosen, self.report), size
        )

    def entanglement_entropy(self, qubits: Iterable[int], order: float = 1) -> float:
        """−Tr ρ log₂ ρ for the density matrix of these qubits, or Rényi's log₂(Tr ρᵅ) / (1 − α) of another order α.

        The order runs from 0 to `math.inf`. Every rank must have room for ρ, which for a pure state is that of the
        smaller side. With order 2, a state vector needs no such room.

        >>> import distsim
        >>> round(distsim.simulate(distsim.Circuit(4).h(0).cx(0, 3)).entanglement_entropy([0, 1]), 6)
        1.0
        """
        chosen = self._checked_qubits(qubits)
        with self._world.together():
            checked = entanglement.checked_order(order)
        self._world.require_same("the order", checked)
        # As text, since a journal has no infinity.
        asked = chosen, repr(checked)
        return self._answer(
            "entanglement_entropy", asked, lambda: entanglement.entropy(self._view, chosen, checked, self.report)
        )

    def fidelity(self, other: State | ArrayLike) -> float:
        """|⟨ψ|φ⟩|² between pure states, ⟨ψ|ρ|ψ⟩ with one that is mixed, and (Tr √(√ρ σ √ρ))² with two.

        `other` is a `State` on the same ranks, or an array: a vector or a density matrix.
        """
        return self._compared("fidelity", other, mixtures.fidelity)

    def sample(self, shots: int = 1024) -> dict[str, int]:
        """Counts of all qubits. The state stays as it is, and each call draws new shots."""
        self._world.require_same("the number of shots", shots)
        numbers = range(whole_number("shots", shots, 1, MAX_SHOTS))
        self._samples += 1

        def draw() -> dict[str, int]:
            measure_all, key = prepare(Circuit(self.num_qubits)), key_for(self._key, self._samples)
            return in_key_order(count_shots(self._view, measure_all, 0, numbers, key))

        return self._answer(
            "sample", len(numbers), draw, min(len(numbers), 1 << self.num_qubits) * (self.num_qubits + 8)
        )

    def most_likely(self, count: int = 10) -> dict[str, float]:
        """The bit strings and probabilities of up to `count` outcomes, likeliest first. Impossible ones are left out.

        Probabilities that differ only by rounding are given as equal, and the lower index comes first.

        >>> import distsim
        >>> found = distsim.simulate(distsim.Circuit(3).h(0).cx(0, 2)).most_likely(4)
        >>> {bits: round(probability, 6) for bits, probability in found.items()}
        {'000': 0.5, '101': 0.5}
        """
        self._world.require_same("the number of outcomes", count)
        wanted = min(whole_number("the number of outcomes", count, 1), 1 << self.num_qubits)
        whole_number("the number of outcomes", wanted, 1, likeliest.MOST_OUTCOMES)
        single, size = self.report.precision == "single", wanted * (self.num_qubits + 8)
        return self._answer("most_likely", wanted, lambda: likeliest.most_likely(self._view, wanted, single), size)

    def distribution(self, cost: ObservableLike) -> tuple[Reals, Reals]:
        """The values that a sum of Z strings can take on this state, ascending, and the probability of each.

        Values that differ only by rounding count as one. More than 2²⁰ distinct ones are refused.

        >>> import distsim
        >>> [each.round(6).tolist() for each in distsim.simulate(distsim.Circuit(2).h(0).h(1)).distribution("Z0 + Z1")]
        [[-2.0, 0.0, 2.0], [0.25, 0.5, 0.25]]
        """
        checked = self._checked_cost(cost)
        found = self._answer("distribution", checked.terms, lambda: costs.distribution(self._view, checked))
        return found[0], found[1]

    def cvar(self, cost: ObservableLike, alpha: float) -> float:
        """The conditional value at risk of a sum of Z strings: its mean over the lowest share `alpha` of outcomes.

        With `alpha` = 1 it is the plain mean. The cost may have any number of distinct values.
        """
        checked = self._checked_cost(cost)
        with self._world.together():
            share = costs.checked_alpha(alpha)
        self._world.require_same("alpha", share)
        return self._answer("cvar", (checked.terms, share), lambda: costs.cvar(self._view, checked, share))

    def xeb(self, samples: Samples) -> float:
        """The linear cross-entropy benchmark: 2ⁿ times the mean probability of the samples, less 1.

        They are a list of bit strings, with qubit 0 rightmost, or of indices; or a dictionary of counts of either.
        """
        with self._world.together():
            keys, counts = checked_samples(samples, self.num_qubits)
            indices = checked_basis_indices(keys, self.num_qubits)
        self._world.require_same("the samples", indices)
        self._world.require_same("the counts of the samples", counts)
        asked = indices.tolist() if indices.dtype == object else indices, counts
        return self._answer("xeb", asked, lambda: entropies.linear_xeb(self._view, indices, counts))

    def shannon_entropy(self) -> float:
        """−Σ p log₂ p over the outcomes of measuring all qubits."""
        return self._answer("shannon_entropy", (), lambda: entropies.shannon_entropy(self._view.state))

    def local_chunks(self) -> Iterator[tuple[Values, Amplitudes]]:
        """This rank's own share of a state vector, as indices and a copy of their amplitudes, a few MiB at a time.

        It is not collective: a rank may have any number of chunks, or none. The indices are in no particular order,
        and the amplitudes that no rank gives are 0. The state must not change until the loop ends.
        """
        if self._is_replayed:
            raise InputError(
                "a simulation with a checkpoint has no `local_chunks`, nor have its copies: a resumed script would not "
                "find the same state. Use `save`, or ask a `copy` after closing."
            )
        return self._while_unchanged(self._view.local_chunks(), self._changes)

    def to_numpy(self) -> Amplitudes:
        """All amplitudes in index order, on every rank."""
        size = self._dtype.itemsize << self.num_qubits
        return self._answer("to_numpy", (), lambda: readings.all_amplitudes(self._view), size)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes all amplitudes in index order to an HDF5 file, which is replaced only once the new one is whole."""
        from distsim.checkpoint.state_file import save_state, state_path

        world, file = self._world, state_path(self._world, path)
        self._answer(
            "save", file.name, lambda: save_state(world, file, self.num_qubits, self._dtype, self._view.in_order)
        )

    @property
    def _dtype(self) -> np.dtype[Any]:
        return amplitude_type(self.report.precision == "single")

    @property
    def _view(self) -> UserView:
        if self._held is None:
            raise InputError(
                "the checkpoint does not hold this copy, since the script that wrote it had let go of it. "
                "Name another folder for a changed script."
            )
        return self._held

    def _answer(self, call: str, arguments: object, find: Callable[[], T], size: int = 0) -> T:
        """What `find` gives, in about `size` bytes; or gave, if a checkpoint's journal has this call."""
        if self._journal and self._journal.is_open:
            return self._journal.answer(call, (self._copy_number, arguments), find, size)
        return find()

    def _while_unchanged(self, items: Iterator[T], changes: int) -> Iterator[T]:
        while self._changes == changes:
            if (item := next(items, None)) is None:
                return
            yield item
        raise InputError("the simulation went on or was closed inside the loop over `local_chunks`; loop over a `copy`")

    def _compared(self, call: str, other: State | ArrayLike, compare: Callable[[UserView, UserView | Matrix], T]) -> T:
        if not isinstance(other, State):
            with self._world.together():
                array = mixtures.checked_state_array(other, self.num_qubits)
            if self._world.size > 1:
                from distsim.checkpoint.files import checksum_text

                self._world.require_same("the other state's checksum", (array.shape, checksum_text(array.data)))
            return self._answer(call, array, lambda: compare(self._view, array))
        if other.num_qubits != self.num_qubits:
            raise InputError(f"one state has {self.num_qubits} qubits, and the other has {other.num_qubits}")
        if (other._world.rank, other._world.size) != (self._world.rank, self._world.size):
            raise InputError("the two states lie on different ranks")
        if self._is_replayed and other._is_replayed and self._journal is not other._journal:
            raise InputError(
                f"`{call}` cannot join two simulations that have checkpoints, since each resumes by itself"
            )
        asker, numbers = other if other._is_replayed else self, [self._copy_number, other._copy_number]
        return asker._answer(call, numbers, lambda: compare(self._view, other._view))

    @property
    def _is_replayed(self) -> bool:
        """Whether a script that is run again will find only a later state here, or none."""
        return self._journal is not None and self._journal.is_open

    def _checked_observable(self, observable: ObservableLike) -> Observable:
        return self._checked_observables([observable])[0]

    def _checked_observables(self, observables: Iterable[ObservableLike]) -> list[Observable]:
        checked = self._agreed_observables(observables)
        note_readout_errors(self._noise, checked)
        return checked

    def _agreed_observables(self, observables: Iterable[ObservableLike]) -> list[Observable]:
        with self._world.together():
            checked = [checked_observable(each, self.num_qubits) for each in observables]
        if self._world.size > 1:
            self._world.require_same("the observable", list(map(observable_fingerprint, checked)))
        return checked

    def _checked_cost(self, cost: ObservableLike) -> Observable:
        checked = self._checked_observable(cost)
        costs.require_diagonal(checked)
        return checked

    def _checked_qubits(self, qubits: Iterable[int] | None) -> tuple[int, ...]:
        with self._world.together():
            chosen = checked_indices(range(self.num_qubits) if qubits is None else qubits, self.num_qubits)
        self._world.require_same("the qubits", chosen)
        return chosen


def as_initial_state(state: State, world: World) -> InitialState:
    if (state._world.rank, state._world.size) != (world.rank, world.size):
        raise InputError("the initial state lies on other ranks than this run; save it, and give the file's path")
    if state._is_replayed:
        raise InputError(
            "a simulation with a checkpoint cannot start another job, nor can its copies: a resumed script would not "
            "find the same state. Use `save`, and give the file's path."
        )
    held = state._view.state
    return InitialState(
        state._view.numbering.active, lambda start, count: held.amplitudes(np.arange(count) + start), held
    )
