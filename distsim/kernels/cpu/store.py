"""A rank's array in host memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsim.circuit.gates import Matrix
from distsim.errors import InputError
from distsim.kernels.cpu import _core
from distsim.kernels.store import (
    Amplitudes,
    Condition,
    Digits,
    Indices,
    Multiplication,
    Reals,
    Sendrecv,
    Store,
    Subcube,
    as_masks,
    powers_of_i,
    stage_arguments,
)
from distsim.planner.ir.steps import HardwareProfile, PauliStrings, Stage

_HUGE_PAGE = 2**21
_PACKED_CHUNK = 2**14


def aligned_empty(size: int, dtype: np.dtype[Any]) -> Amplitudes:
    """Untouched memory on a boundary fit for vectors or, if large, for the huge pages that NumPy asks for."""
    length = size * dtype.itemsize
    boundary = _HUGE_PAGE if length >= _HUGE_PAGE else 64
    try:
        raw = np.empty(length + boundary, dtype=np.uint8)
    except MemoryError:
        raise InputError(
            f"out of memory: the system refused {length / 2**20:,.0f} MiB for amplitudes.\n"
            "See `ulimit -v` and `ulimit -d`, or use more nodes or fewer qubits."
        ) from None
    start = -raw.__array_interface__["data"][0] % boundary
    return raw[start : start + length].view(dtype)


def multiplication_sources(multiplication: Multiplication, bits: int, start: int, count: int) -> Indices:
    """Where amplitudes `start` on come from, as `(rank << bits) | index`, for whole blocks of 1,024 or all."""
    sources = np.empty(count, dtype=np.int64)
    _core.Sources(bits, *multiplication).fill(1, start, sources)
    return sources


def pauli_sweep(strings: PauliStrings, profile: HardwareProfile) -> _core.PauliSweep:
    """The strings as the kernels take them, checked and sorted into passes."""
    shape = strings.bits, profile.single, _vector_bytes(profile)
    return _core.PauliSweep(*shape, strings.basis, strings.xs, strings.zs, strings.imaginary)


def pauli_product(strings: PauliStrings, profile: HardwareProfile, real: bool = False) -> _core.PauliProduct:
    """The sum of the strings as the kernels take it. If `real`, it is for arrays whose real parts are packed."""
    shape = strings.bits, profile.single, _vector_bytes(profile)
    return _core.PauliProduct(*shape, strings.basis, strings.xs, strings.zs, strings.imaginary, real)


def _vector_bytes(profile: HardwareProfile) -> int:
    # A profile with no lanes is a GPU's, for which the host only moves amplitudes.
    return max((4 if profile.single else 8) << profile.lane_bits, 16)


class CpuStore(Store):
    """Calls the C++ kernels, which check their own arguments."""

    def __init__(self, capacity: int, profile: HardwareProfile, threads: int) -> None:
        super().__init__(capacity, profile)
        self.threads = threads
        self._memory = aligned_empty(1 << capacity, self.dtype)
        self._spare: Amplitudes | None = None
        self._core = _core.single if profile.single else _core.double
        self._vector_bytes = _vector_bytes(profile)
        # The sum of all amplitudes, where a reflection has just found it. The next one then needs only one pass.
        self._sum: complex | None = None
        self._backwards = False
        # If not 0, so many amplitudes are real, and the memory starts with their real parts alone.
        self._packed = 0

    @property
    def array(self) -> Amplitudes:
        """Whoever takes the array may change it, so its sum is forgotten."""
        self._sum = None
        if self._packed:
            self._unpack_real()
        return self._memory[: 1 << self.bits]

    def run_stage(self, stage: Stage, outer: int) -> None:
        self._begin_stage(stage)
        known = self._sum
        change = self._core.sweep(self.array, self.threads, outer, *stage_arguments(stage))
        if known is not None and change is not None:
            self._sum = known + change

    def run_stage_on_part(self, stage: Stage, outer: int, fixed: int, value: int) -> None:
        """Runs a stage only on the amplitudes with (i & fixed) == value. The fixed bits lie outside its tile."""
        self._begin_stage(stage)
        self._core.sweep_part(self.array, self.threads, outer, fixed, value, *stage_arguments(stage))

    def resize(self, bits: int, keep: int) -> None:
        self.bits = bits
        self._core.fill_zeros(self.array, self.threads, keep)

    def drop_bit(self, position: int, value: int, scale: float) -> None:
        self._core.drop_bit(self.array, self.threads, position, bool(value), scale)
        self.bits -= 1

    def apply_diagonal(self, digits: Digits, entries: Matrix, condition: Condition) -> None:
        self._core.apply_diagonal(self.array, self.threads, *digits, entries, condition)

    def apply_matrix(self, positions: Sequence[int], matrix: Matrix, condition: Condition) -> None:
        self._core.apply_matrix(self.array, self.threads, positions, np.ascontiguousarray(matrix), condition)

    def subtract_from(self, digits: Digits, values: Matrix) -> None:
        self._sum = sum(self._sum_after(digits, len(values), values).tolist())

    def _sum_after(self, digits: Digits, bins: int, values: Matrix | None) -> Matrix:
        # Each pass starts on what the last has left in the cache.
        self._backwards = not self._backwards
        sums = np.zeros(bins, dtype=np.complex128)
        self._core.sum_amplitudes(self.array, self.threads, self._vector_bytes, *digits, values, self._backwards, sums)
        return sums

    def permute(self, multiplication: Multiplication) -> None:
        result = aligned_empty(1 << self.capacity, self.dtype) if self._spare is None else self._spare
        self._core.permute(self.array, self.threads, _core.Sources(self.bits, *multiplication), result)
        self._memory, self._spare = result, self._memory

    def sum_probabilities(self, digits: Digits, bins: int, fixed: int, values: Indices) -> NDArray[np.float64]:
        sums = np.zeros((len(values), bins))
        self._core.sum_probabilities(self.array, self.threads, *digits, fixed, as_masks(values), sums)
        return sums

    def sum_amplitudes(self, digits: Digits, bins: int) -> Matrix:
        if self._sum is None or any(digits.weights):
            return self._sum_after(digits, bins, None)
        _core.checks.digits(self.bits, *digits, bins)
        sums = np.zeros(bins, dtype=np.complex128)
        sums[digits.base] = self._sum
        return sums

    def rotate_paulis(self, strings: PauliStrings, angles: Reals, outer: int) -> None:
        pauli_sweep(strings, self.profile).rotate(self.array, angles, outer, self.threads)

    def pauli_overlaps(self, strings: PauliStrings, ket: Self, outer: int, start: int = 0) -> Reals:
        sums, bra = np.zeros(len(strings)), self.read(start, 1 << strings.bits)
        pauli_sweep(strings, self.profile).overlaps(bra, ket.array, sums, outer, self.threads)
        return sums

    def add_paulis(self, strings: PauliStrings, weights: Reals, ket: Self, outer: int, start: int = 0) -> None:
        total = self.read(start, 1 << strings.bits)
        pauli_product(strings, self.profile).add(total, ket.array, weights, outer, 1, 0, ket.array, False, self.threads)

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
        plus_weight, third = plus or (0, ket)
        stores = self, ket, third
        real = all(store._packed for store in stores) and not strings.imaginary.any()
        total, source, added = (store._memory[: store._packed] if real else store.array for store in stores)
        product = pauli_product(strings, self.profile, real)
        return np.array(product.add(total, source, weights, outer, keep, plus_weight, added, with_sums, self.threads))

    def pack_if_real(self) -> None:
        if self._packed:
            return
        array, parts = self.array, self.array.view(self.array.real.dtype)
        chunks = [slice(start, min(start + _PACKED_CHUNK, len(array))) for start in range(0, len(array), _PACKED_CHUNK)]
        if not any(array[chunk].imag.any() for chunk in chunks):
            for chunk in chunks:
                parts[chunk] = array[chunk].real
            self._packed = len(array)

    def _unpack_real(self) -> None:
        array, self._packed = self._memory[: self._packed], 0
        parts = array.view(array.real.dtype)[: len(array)]
        for start in reversed(range(0, len(array), _PACKED_CHUNK)):
            array[start : start + _PACKED_CHUNK] = parts[start : start + _PACKED_CHUNK].copy()

    def dot(self, ket: Self) -> complex:
        if self._packed and ket._packed:
            nothing = powers_of_i(0, self.bits, self.profile)
            return complex(self.combine(nothing, np.zeros(0), ket, 0, with_sums=True)[0])
        return super().dot(ket)

    def rotate_paulis_adjoint(self, strings: PauliStrings, angles: Reals, ket: Self, outer: int) -> Reals:
        sums = np.zeros(len(strings))
        pauli_sweep(strings, self.profile).rotate_adjoint(self.array, ket.array, angles, sums, outer, self.threads)
        return sums

    def run_stage_adjoint(self, stage: Stage, wanted: NDArray[np.bool_], ket: Self, outer: int) -> Reals:
        self._begin_stage(stage)
        ket._begin_stage(stage)
        sums = np.zeros(len(wanted))
        self._core.adjoint_sweep(self.array, ket.array, self.threads, outer, wanted, sums, *stage_arguments(stage))
        return sums

    def trade(self, fixed: int, value: int, sendrecv: Sendrecv, sending: bool, receiving: bool) -> None:
        _core.checks.part(self.bits, fixed, value)
        total = 1 << (self.bits - fixed.bit_count())
        chunk = min(total, self.profile.thresholds.cpu_chunk_bytes // self.dtype.itemsize)
        outgoing, incoming = np.zeros((2, chunk), dtype=self.dtype)
        send, receive = outgoing[: chunk * sending], incoming[: chunk * receiving]
        array = self.array
        start, starts = 0, (len(array) - chunk) & ~fixed
        for first in range(0, total, chunk):
            if sending and not fixed % chunk:
                # The chunk is one run, so it needs no packing. The subtraction counts up within the mask `starts`.
                send, start = array[start | value :][:chunk], (start - starts) & starts
            elif sending:
                self.pack(fixed, value, first, outgoing)
            sendrecv(send, receive)
            self.unpack(fixed, value, first, incoming)

    def pack(self, fixed: int, value: int, first: int, chunk: Amplitudes) -> None:
        """Fills the chunk with the amplitudes that have (i & fixed) == value, from number `first` among them on."""
        self._core.copy_part(self.array, self.threads, fixed, value, first, chunk, True)

    def unpack(self, fixed: int, value: int, first: int, chunk: Amplitudes) -> None:
        """Puts a chunk where `pack` would take it from."""
        self._core.copy_part(self.array, self.threads, fixed, value, first, chunk, False)

    def trade_copy(self, start: int, into: Self, sendrecv: Sendrecv) -> None:
        sendrecv(self.read(start, 1 << into.bits), into.array)

    def take(self, indices: Indices) -> Amplitudes:
        self._check_indices(indices)
        return self.array[indices]

    def gather(self, subcube: Subcube) -> Amplitudes:
        found = np.empty(1 << len(subcube.positions), dtype=self.dtype)
        _core.gather(self.array, subcube, self.threads, found)
        return found

    def read(self, start: int, count: int) -> Amplitudes:
        self._check_range(start, min(count, 0))
        return self.array[start : start + count]

    def write(self, start: int, values: Amplitudes) -> None:
        self._check_range(start, len(values))
        self.array[start : start + len(values)] = values

    def blank(self, capacity: int) -> Store:
        return CpuStore(capacity, self.profile, self.threads)

    def copy_from(self, other: Store) -> None:
        self.bits = other.bits
        self.write(0, other.read(0, 1 << other.bits))
