"""What the engine asks of a device. Nothing here knows of qubits or ranks, only of the bits of an index."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.gates import Matrix
from distsim.planner.ir.steps import Batch, HardwareProfile, PauliStrings, Stage

Amplitudes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.int64]
Reals = NDArray[np.float64]
# Sends its first buffer to a partner and fills the second from it. Either may be empty.
Sendrecv = Callable[[Any, Any], None]
StageArguments = tuple[
    int, int, Sequence[int], Sequence[int], float, NDArray[np.uint64], NDArray[np.uint64], NDArray[np.complex128], Reals
]


class Condition(NamedTuple):
    """Holds for an index with all the bits of `ones` and none of `zeros`."""

    ones: int = 0
    zeros: int = 0


class Digits(NamedTuple):
    """Gives each index a number: `base`, exclusive-or weights[i] for each bit i that the index has set."""

    weights: Sequence[int]
    base: int


class Subcube(NamedTuple):
    """Some of an array's indices. Number j is `base`, with bit positions[i] inverted for each bit i that j has set."""

    positions: Sequence[int]
    base: int = 0


class Multiplication(NamedTuple):
    """Where `condition` holds, the amplitude at x < modulus comes from inverse · x mod modulus.

    x is the bits at `positions`, exclusive-or `flips`. Positions and condition are over `(rank << bits) | index`.
    """

    rank: int
    positions: Sequence[int]
    flips: int
    inverse: int
    modulus: int
    condition: Condition


def amplitude_type(single: bool) -> np.dtype[np.complexfloating[Any, Any]]:
    """NumPy's type for an amplitude in single or double precision."""
    return np.dtype(np.complex64 if single else np.complex128)


def as_masks(indices: Indices) -> NDArray[np.uint64]:
    """The indices as the kernels read them. A negative one becomes too large for any array."""
    return indices.astype(np.int64, copy=False).view(np.uint64)


def stage_arguments(stage: Stage) -> StageArguments:
    """A stage, but for its `bits`, as the native module takes it. Records cross as the words that they are made of."""
    shape = stage.valid_bits, stage.lane_bits, stage.positions, stage.order, stage.scale
    records = stage.passes.view(np.uint64), stage.term_conditions.view(np.uint64)
    return *shape, *records, stage.term_factors, stage.numbers


@lru_cache(maxsize=16)
def powers_of_i(count: int, bits: int, profile: HardwareProfile) -> PauliStrings:
    """None, 1, or 1 and i, as Pauli strings. Sums and dot products of arrays are theirs, so every device has them."""
    masks, basis = np.zeros(count, dtype=np.uint64), tuple(1 << bit for bit in range(min(bits, profile.tile_bits - 1)))
    return PauliStrings(bits, basis, masks, masks, np.arange(count) == 1)


class Store(ABC):
    """One rank's array ψ: 2^bits amplitudes, in room for 2^capacity. It starts as one amplitude of unknown value.

    Arrays passed in and returned are NumPy's. Sums are in double precision. An argument of the wrong size, or a bit
    or an index outside the array, raises `ValueError` before any amplitude is touched.
    """

    # For the host's work on its amplitudes.
    threads = 1

    def __init__(self, capacity: int, profile: HardwareProfile) -> None:
        self.capacity, self.profile = capacity, profile
        self.dtype = amplitude_type(profile.single)
        self._bits = 0

    @property
    def bits(self) -> int:
        """The array has 2^bits amplitudes now."""
        return self._bits

    @bits.setter
    def bits(self, bits: int) -> None:
        if not 0 <= bits <= self.capacity:
            raise ValueError(f"an array of {bits} bits does not fit a store of {self.capacity}")
        self._bits = bits

    def _begin_stage(self, stage: Stage) -> None:
        if stage.variables:
            raise ValueError("the stage has parameters, and was not bound")
        if stage.valid_bits > self._bits:
            raise ValueError(f"the stage starts from an array of {stage.valid_bits} bits, but it has {self._bits}")
        self.bits = stage.bits

    def _check_range(self, start: int, count: int) -> None:
        if start < 0 or count < 0 or (count and start + count > (1 << self._bits)):
            raise ValueError(f"{count} amplitudes from {start} run past the end of the array")

    def _check_indices(self, indices: Indices) -> None:
        if len(indices) and int(as_masks(indices).max()) >> self._bits:
            raise ValueError("an index lies outside the array")

    @abstractmethod
    def run_stage(self, stage: Stage, outer: int) -> None:
        """Runs a stage, with `outer` as the bits above the array. Afterwards `bits` is the stage's."""

    def run_batch(self, batch: Batch, outer: int) -> None:
        """Runs a batch of stages on each part of the array."""
        raise TypeError("batches are planned only for a store that streams")

    @abstractmethod
    def resize(self, bits: int, keep: int) -> None:
        """Sets `bits`, and all but the first `keep` amplitudes to zero."""

    @abstractmethod
    def drop_bit(self, position: int, value: int, scale: float) -> None:
        """Keeps the half with this bit at `value`, times `scale`. The top bit moves down to `position`."""

    @abstractmethod
    def apply_diagonal(self, digits: Digits, entries: Matrix, condition: Condition) -> None:
        """ψ[i] *= entries[digit of i] where the condition holds. The condition's bits have no weight."""

    @abstractmethod
    def apply_matrix(self, positions: Sequence[int], matrix: Matrix, condition: Condition) -> None:
        """Applies a matrix, whose least significant bit is positions[0], where the condition holds."""

    @abstractmethod
    def subtract_from(self, digits: Digits, values: Matrix) -> None:
        """ψ[i] = values[digit of i] − ψ[i]."""

    @abstractmethod
    def permute(self, multiplication: Multiplication) -> None:
        """Multiplies a register that lies inside the array, through a second buffer."""

    @abstractmethod
    def sum_probabilities(self, digits: Digits, bins: int, fixed: int, values: Indices) -> NDArray[np.float64]:
        """Entry [r, d] is Σ|ψ[i]|² over the i with digit d and (i & fixed) == values[r]. Fixed bits have no weight."""

    @abstractmethod
    def sum_amplitudes(self, digits: Digits, bins: int) -> Matrix:
        """Entry d is Σψ[i] over the i with digit d."""

    # In the next seven, `ket` is a store made by `blank`, or the one that made this. Its amplitudes are φ, and
    # `outer` are the bits of their addresses above the strings' own. ψ is this store's range from `start` on.

    @abstractmethod
    def rotate_paulis(self, strings: PauliStrings, angles: Reals, outer: int) -> None:
        """ψ = exp(angle · T) ψ for each string in order. No T may be Hermitian."""

    @abstractmethod
    def pauli_overlaps(self, strings: PauliStrings, ket: Self, outer: int, start: int = 0) -> Reals:
        """Re⟨ψ|T|φ⟩ for each string. The ket may be this store."""

    @abstractmethod
    def add_paulis(self, strings: PauliStrings, weights: Reals, ket: Self, outer: int, start: int = 0) -> None:
        """ψ += Σ weight · Tφ."""

    def combine(
        self,
        strings: PauliStrings,
        weights: Reals,
        ket: Self,
        outer: int,
        keep: float = 1,
        plus: tuple[float, Self] | None = None,
        with_sums: bool = False,
    ) -> Reals:
        """ψ = keep · ψ + Σ weight · Tφ, and then `plus` a multiple of an array. With keep = 0, ψ may hold anything.

        Adding `plus` in a call of its own, with no strings, gives the same bits. The result is Re⟨ψ|φ⟩ and ⟨ψ|ψ⟩
        `with_sums`, and else zeros. A device may do all of it in one sweep.
        """
        one = powers_of_i(1, self.bits, self.profile)
        if keep == 0:
            self.resize(self.bits, keep=0)
        elif keep != 1:
            self.apply_diagonal(Digits([0] * self.bits, 0), np.array([keep], dtype=np.complex128), Condition())
        if len(strings):
            self.add_paulis(strings, weights, ket, outer)
        if plus:
            self.add_paulis(one, np.array([plus[0]], dtype=np.float64), plus[1], outer)
        return np.array([self.pauli_overlaps(one, other, outer)[0] if with_sums else 0.0 for other in (ket, self)])

    def dot(self, ket: Self) -> complex:
        """⟨ψ|φ⟩."""
        real, of_i = self.pauli_overlaps(powers_of_i(2, self.bits, self.profile), ket, 0)
        return complex(real, -of_i)

    @abstractmethod
    def rotate_paulis_adjoint(self, strings: PauliStrings, angles: Reals, ket: Self, outer: int) -> Reals:
        """Rotates both ψ and φ, and gives Re⟨ψ|T|φ⟩ for each string as they stand at its rotation."""

    @abstractmethod
    def run_stage_adjoint(self, stage: Stage, wanted: NDArray[np.bool_], ket: Self, outer: int) -> Reals:
        """Runs a stage on both ψ and φ, and gives Re⟨ψ|G|φ⟩ as they stand wherever it applies some exp(angle · G).

        `wanted` and the result have an entry for each term and then each number, as `Stage.variables` counts them.
        Entries that are not wanted may hold anything. G is i times a projector for a term or a parity, and
        [[0, −1], [1, 0]] for a rotation, which is wanted only in a butterfly that has no inner factors.
        """

    @abstractmethod
    def trade(self, fixed: int, value: int, sendrecv: Sendrecv, sending: bool, receiving: bool) -> None:
        """Replaces the amplitudes with (i & fixed) == value by a partner's, a chunk at a time in order of index.

        A side that holds only zeros is not `sending`, and then the other is not `receiving` but fills in zeros.
        """

    def trade_copy(self, start: int, into: Self, sendrecv: Sendrecv) -> None:
        """Sends a copy of the range from `start` that is as long as `into`, and fills `into` with the partner's."""
        arrived = np.empty(1 << into.bits, dtype=self.dtype)
        sendrecv(self.read(start, len(arrived)), arrived)
        into.write(0, arrived)

    def pack_if_real(self) -> None:  # noqa: B027
        """A hint that many calls of `combine` and `dot` follow, with no imaginary string. It changes no amplitude.

        A device may then hold a real array in half the bytes, until any other call.
        """

    def finish(self) -> None:  # noqa: B027
        """Waits for work that the device has only queued, so that a clock started next does not count it."""

    @abstractmethod
    def take(self, indices: Indices) -> Amplitudes:
        """The amplitudes at these indices, as a new array."""

    @abstractmethod
    def gather(self, subcube: Subcube) -> Amplitudes:
        """The subcube's amplitudes in its own order, as a new array."""

    @abstractmethod
    def read(self, start: int, count: int) -> Amplitudes:
        """A range of the array, cut off at its end. It may be a view, valid until the next call."""

    @abstractmethod
    def write(self, start: int, values: Amplitudes) -> None:
        """Overwrites a range of the array."""

    def scale(self, factor: float, start: int, count: int) -> None:
        """Multiplies a range of the array."""
        self.write(start, factor * self.read(start, count))

    @abstractmethod
    def blank(self, capacity: int) -> Store:
        """Another store on the same device."""

    @abstractmethod
    def copy_from(self, other: Store) -> None:
        """Takes the size and amplitudes of a store made by `blank`, or of the one that made this."""


class Device(ABC):
    """The hardware that holds a rank's arrays: a CPU or a GPU."""

    def share(self, node_allgather: Callable[[Any], list[Any]]) -> None:  # noqa: B027
        """Learns which ranks of the node use the same hardware. All ranks call it together, before `profile`."""

    @abstractmethod
    def profile(self, capacity: int, buffers: int) -> HardwareProfile:
        """How this rank would have its arrays planned. The ranks settle on the least of each field."""

    @abstractmethod
    def allocate(self, capacity: int, profile: HardwareProfile) -> Store:
        """A store with room for 2^capacity amplitudes."""

    def host_amplitudes(self, capacity: int, profile: HardwareProfile) -> int:
        """How many amplitudes of one array lie in the node's own memory."""
        return 1 << capacity

    def spare_bytes(self, host_bytes: int) -> int:
        """The memory free for more stores, given the host's."""
        return host_bytes
