"""Launches Pauli strings on arrays, given by their addresses. `Store` in kernels/store.py defines each operation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.bits import bits_outside, mask_of
from distsim.circuit.gates import Matrix
from distsim.kernels.cpu.store import pauli_sweep
from distsim.kernels.gpu.bits import scatter_map, weights_map
from distsim.kernels.gpu.driver import Gpu
from distsim.kernels.gpu.source import PAULI_BATCH, SUM_BATCH, THREADS, check_tile
from distsim.kernels.gpu.sweeps import tile_grid
from distsim.kernels.store import Reals, amplitude_type
from distsim.planner.ir.steps import HardwareProfile, PauliStrings


class PauliSweep:
    """Each operation is one launch for all the strings. `outer` are the bits above the ket's array."""

    def __init__(self, gpu: Gpu, strings: PauliStrings, profile: HardwareProfile, outer: int) -> None:
        # Made only for its checks.
        pauli_sweep(strings, profile)
        self._gpu, self._strings, self._single = gpu, strings, profile.single
        self._count = 1 << strings.bits
        signs = 1.0 - 2 * _parities(strings.zs, outer << strings.bits)
        self._factors: Matrix = np.where(strings.imaginary, 1j, 1) * signs

    def overlaps(self, bra: int, ket: int) -> Reals:
        """Re⟨bra|T|ket⟩ for each string."""
        zs = self._strings.zs.tolist()
        if not zs:
            return np.zeros(0)
        batches = [
            [x, first, end - first, *zs[first:end], *[0] * (first + PAULI_BATCH - end)]
            for x, first, end in _runs(self._strings.xs, PAULI_BATCH)
        ]
        table, sums = self._gpu.upload(np.array(batches, dtype=np.uint64), np.zeros(len(zs), dtype=np.complex128))
        threads, grid = min(self._count, THREADS), 1 << self._gpu.thresholds.gpu_grid_bits
        blocks = len(batches) * min(self._count // threads, max(grid // len(batches), 1))
        self._gpu.launch("sum_paulis", blocks, threads, ket, bra, self._count, len(batches), table, sums)
        return np.array((self._gpu.download(sums, len(zs), np.complex128) * self._factors).real)

    def add(self, total: int, ket: int, weights: Reals) -> None:
        """total += Σ weight · T ket."""
        self._check_one_each(weights)
        tables = self._gpu.upload(self._strings.xs, self._strings.zs, weights * self._factors)
        self._gpu.launch_over("add_paulis", self._count, total, ket, self._count, len(weights), *tables)

    def rotate(self, state: int, angles: Reals) -> None:
        """state = exp(angle · T) state for each string in order."""
        check_tile(len(self._strings.basis), self._single)
        self._launch_rotations("rotate_paulis", [state], angles, max(len(angles), 1))

    def rotate_adjoint(self, bra: int, ket: int, angles: Reals) -> Reals:
        """Rotates both arrays, and gives Re⟨bra|T|ket⟩ at each rotation."""
        check_tile(len(self._strings.basis), self._single, states=2)
        *_, sums = self._launch_rotations("rotate_paulis_adjoint", [bra, ket], angles, SUM_BATCH, np.zeros(len(angles)))
        return self._gpu.download(sums, len(angles), np.float64)

    def _launch_rotations(
        self, kernel: str, states: list[int], angles: Reals, most_in_pass: int, *more_tables: NDArray[Any]
    ) -> list[int]:
        """Returns the addresses of the kernel's tables."""
        strings, basis = self._strings, self._strings.basis
        rotations = self._rotation_records(angles)
        # A mask's highest bit is in no other mask, so it tells whether an x needs that mask.
        pivots = [mask.bit_length() - 1 for mask in basis]
        xs_in_tile = _parity_bits(strings.xs, [1 << pivot for pivot in pivots])
        passes = np.array(list(_runs(xs_in_tile, most_in_pass)), dtype=np.uint64)
        origins = scatter_map(bits_outside(mask_of(pivots), strings.bits))
        tables = self._gpu.upload(weights_map(basis), origins, passes, rotations, *more_tables)
        self._gpu.launch(kernel, *tile_grid(strings.bits, len(basis)), *states, 1 << len(basis), len(passes), *tables)
        return tables

    def _rotation_records(self, angles: Reals) -> NDArray[np.void]:
        """`PauliRotation` in src/paulis.cu."""
        self._check_one_each(angles)
        strings, number = self._strings, amplitude_type(self._single)
        if (_parities(strings.xs, strings.zs) == strings.imaginary).any():
            raise ValueError("the exponential of a Hermitian string is no rotation")
        fields = [("z", np.uint64), ("z_in_tile", np.uint64), ("cosine_and_sine", number), ("factor", number)]
        records = np.empty(len(strings), dtype=fields)
        records["z"], records["z_in_tile"] = strings.zs, _parity_bits(strings.zs, list(strings.basis))
        records["cosine_and_sine"], records["factor"] = np.exp(1j * angles), self._factors
        return records

    def _check_one_each(self, numbers: Reals) -> None:
        if len(numbers) != len(self._strings):
            raise ValueError("Pauli strings need one number each")


def _runs(xs: NDArray[np.uint64], longest: int) -> Iterator[tuple[int, int, int]]:
    """Cuts the strings into runs of neighbours that have the same x, each as its x, first string and end."""
    end = 0
    for x, same in groupby(xs.tolist()):
        start, end = end, end + len(list(same))
        for first in range(start, end, longest):
            yield x, first, min(first + longest, end)


def _parities(values: NDArray[np.uint64], masks: int | NDArray[np.uint64]) -> NDArray[np.uint64]:
    return np.array(np.bitwise_count(values & np.asarray(masks, dtype=np.uint64)) & 1, dtype=np.uint64)


def _parity_bits(values: NDArray[np.uint64], masks: list[int]) -> NDArray[np.uint64]:
    """For each value, a number whose bit i is its parity under masks[i]."""
    numbers = np.zeros_like(values)
    for bit, mask in enumerate(masks):
        numbers |= _parities(values, mask) << np.uint64(bit)
    return numbers
