"""The operations of a store, as kernels on an array that the GPU can address."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from distsim.bits import bits_outside, has_bit, mask_of
from distsim.circuit.gates import Matrix
from distsim.kernels.cpu import _core
from distsim.kernels.gpu.adjoint import run_adjoint_stage
from distsim.kernels.gpu.bits import gather_map, scatter_map, weights_map
from distsim.kernels.gpu.driver import Buffer, Gpu
from distsim.kernels.gpu.paulis import PauliSweep
from distsim.kernels.gpu.source import THREAD_BITS, THREADS, most_tile_bits
from distsim.kernels.gpu.sweeps import Sweeps
from distsim.kernels.store import Condition, Digits, Indices, Multiplication, Reals, Store, as_masks
from distsim.planner.ir.steps import HardwareProfile, PauliStrings, Stage


class GpuStore(Store):
    """All the arithmetic. Subclasses say where the array lies, and how amplitudes get in and out.

    A kernel trusts its arguments, so each operation first makes the checks that the CPU core makes.
    """

    pinned: ClassVar[bool]

    def __init__(self, capacity: int, profile: HardwareProfile, gpu: Gpu) -> None:
        super().__init__(capacity, profile)
        self.gpu = gpu
        self._memory = self._new_array()
        self._spare: Buffer | None = None

    def _new_array(self) -> Buffer:
        return self.gpu.allocate(self.dtype.itemsize << self.capacity, self.pinned)

    def _address(self, index: int = 0) -> int:
        return self._memory.pointer + index * self.dtype.itemsize

    def blank(self, capacity: int) -> Self:
        twin = copy(self)
        twin.capacity, twin.bits, twin._spare = capacity, 0, None
        # The spare array is handed on, so that a rank never holds more than the two that it has room for.
        twin._memory = self._spare if self._spare and capacity == self.capacity else twin._new_array()
        self._spare = None
        return twin

    def run_stage(self, stage: Stage, outer: int) -> None:
        self._begin_stage(stage)
        Sweeps(self.gpu, [stage], self.profile.single).run(self._address(), outer)

    def drop_bit(self, position: int, value: int, scale: float) -> None:
        _core.checks.position(self.bits, position)
        bit, top = 1 << position, 1 << (self.bits - 1)
        free = bits_outside(bit | top, self.bits)
        tables, count = self.gpu.upload(scatter_map(free)), 1 << len(free)
        self.gpu.launch_over(
            "drop_bit", count, self._address(), count, bit, top, bit if value else 0, float(scale), *tables
        )
        self.bits -= 1

    def apply_diagonal(self, digits: Digits, entries: Matrix, condition: Condition) -> None:
        _core.checks.diagonal(self.bits, *digits, entries.size, condition)
        free = bits_outside(condition.ones | condition.zeros, self.bits)
        tables = self.gpu.upload(scatter_map(free), self._map(digits), entries.astype(self.dtype, copy=False))
        count = 1 << len(free)
        self.gpu.launch_over("apply_diagonal", count, self._address(), count, condition.ones, digits.base, *tables)

    def apply_matrix(self, positions: Sequence[int], matrix: Matrix, condition: Condition) -> None:
        _core.checks.matrix(self.bits, positions, matrix.shape, condition)
        free = bits_outside(mask_of(positions) | condition.ones | condition.zeros, self.bits)
        # The lowest other bits fill the tile, for long runs.
        room = max(self.profile.tile_bits - len(positions), 0)
        order, out_of_tile = [*positions, *free[:room]], free[room:]
        tile, size, tiles = sorted(order), 1 << len(order), 1 << len(out_of_tile)
        fits = len(tile) <= most_tile_bits(self.profile.single)
        thresholds = self.gpu.thresholds
        blocks = min(tiles, (1 << thresholds.gpu_grid_bits) if fits else thresholds.gpu_scratch_blocks)
        *tables, scratch = self.gpu.upload(
            scatter_map(tile),
            scatter_map(out_of_tile),
            scatter_map(map(order.index, tile)),
            matrix.T.astype(self.dtype, copy=False),
            np.zeros(0 if fits else blocks * size, dtype=self.dtype),
        )
        arguments = self._address(), tiles, size, len(matrix), condition.ones, *tables, 0 if fits else scratch
        self.gpu.launch("apply_matrix", blocks, min(size, THREADS), *arguments)

    def subtract_from(self, digits: Digits, values: Matrix) -> None:
        _core.checks.digits(self.bits, *digits, values.size)
        tables, count = self.gpu.upload(self._map(digits), values.astype(self.dtype, copy=False)), 1 << self.bits
        self.gpu.launch_over("subtract_from", count, self._address(), count, digits.base, *tables)

    def permute(self, multiplication: Multiplication) -> None:
        rank, positions, flips, inverse, modulus, (ones, zeros) = multiplication
        _core.checks.multiplication(self.bits, positions, flips, inverse, modulus, (ones, zeros))
        if mask_of(positions) >> self.bits:
            raise ValueError("the register reaches outside the array")
        if ((ones >> self.bits) & ~rank) or ((zeros >> self.bits) & rank):
            return
        result, count = self._spare or self._new_array(), 1 << self.bits
        products = [(byte << low) * inverse % modulus for low in range(0, len(positions), 8) for byte in range(256)]
        tables = self.gpu.upload(
            gather_map(positions, self.bits), np.array(products, dtype=np.uint64), scatter_map(positions)
        )
        shape = count, ones % count, zeros % count, mask_of(positions), flips, modulus
        self.gpu.launch_over("permute", count, self._address(), result.pointer, *shape, *tables)
        self._memory, self._spare = result, self._memory

    def sum_probabilities(self, digits: Digits, bins: int, fixed: int, values: Indices) -> NDArray[np.float64]:
        _core.checks.probabilities(self.bits, *digits, bins, fixed, as_masks(values))
        sums = np.zeros((len(values), bins))
        return self._sum_by_digit(digits, fixed, values, sums) if len(values) else sums

    def sum_amplitudes(self, digits: Digits, bins: int) -> Matrix:
        _core.checks.digits(self.bits, *digits, bins)
        sums = np.zeros((1, bins), dtype=np.complex128)
        return self._sum_by_digit(digits, 0, np.zeros(1, dtype=np.int64), sums).ravel()

    def _sum_by_digit(self, digits: Digits, fixed: int, values: Indices, zeros: NDArray[Any]) -> NDArray[Any]:
        """Threads take the lowest free bits, for long runs. Each walks over as many others as leaves enough blocks."""
        rows, bins = zeros.shape
        free, weighted = bits_outside(fixed, self.bits), mask_of(b for b, weight in enumerate(digits.weights) if weight)
        low, high = free[:THREAD_BITS], free[THREAD_BITS:]
        surplus = max(len(high) + rows.bit_length() - 1 - self.gpu.thresholds.gpu_grid_bits, 0)
        walked = mask_of([bit for bit in high if not has_bit(weighted, bit)][:surplus])
        high = [bit for bit in high if not has_bit(walked, bit)]
        pooled = mask_of(place for place, bit in enumerate(low) if not has_bit(weighted, bit))
        tables = self.gpu.upload(scatter_map(low + high), self._map(digits), as_masks(values), zeros)
        shape = zeros.dtype.kind == "f", 1 << len(high), walked, pooled, digits.base, bins
        self.gpu.launch("sum_by_digit", rows << len(high), 1 << len(low), self._address(), *shape, *tables)
        return self.gpu.download(tables[-1], zeros.size, zeros.dtype).reshape(rows, bins)

    def pauli_overlaps(self, strings: PauliStrings, ket: Self, outer: int, start: int = 0) -> Reals:
        return self._pauli_sweep(strings, ket, outer, start).overlaps(self._address(start), ket._address())

    def add_paulis(self, strings: PauliStrings, weights: Reals, ket: Self, outer: int, start: int = 0) -> None:
        self._check_other(ket)
        self._pauli_sweep(strings, ket, outer, start).add(self._address(start), ket._address(), weights)

    def rotate_paulis(self, strings: PauliStrings, angles: Reals, outer: int) -> None:
        self._pauli_sweep(strings, self, outer).rotate(self._address(), angles)

    def rotate_paulis_adjoint(self, strings: PauliStrings, angles: Reals, ket: Self, outer: int) -> Reals:
        self._check_other(ket)
        return self._pauli_sweep(strings, ket, outer).rotate_adjoint(self._address(), ket._address(), angles)

    def run_stage_adjoint(self, stage: Stage, wanted: NDArray[np.bool_], ket: Self, outer: int) -> Reals:
        self._check_other(ket)
        self._begin_stage(stage)
        ket._begin_stage(stage)
        return run_adjoint_stage(self.gpu, stage, self.profile.single, wanted, self._address(), ket._address(), outer)

    def scale(self, factor: float, start: int, count: int) -> None:
        self._check_range(start, count)
        self.gpu.finish()
        self.gpu.launch_over("scale_range", count, self._address(start), count, float(factor))

    def finish(self) -> None:
        self.gpu.finish()

    def _pauli_sweep(self, strings: PauliStrings, ket: Self, outer: int, start: int = 0) -> PauliSweep:
        sweep = PauliSweep(self.gpu, strings, self.profile, outer)
        self._check_range(start, 1 << strings.bits)
        if ket.bits != strings.bits:
            raise ValueError("Pauli strings need an array of their own size")
        return sweep

    def _check_other(self, ket: Self) -> None:
        if ket is self:
            raise ValueError("this operation needs two different arrays")

    def _map(self, digits: Digits) -> NDArray[np.uint64]:
        """Bits past the last weight have none."""
        return weights_map([*digits.weights, *[0] * (self.bits - len(digits.weights))])
