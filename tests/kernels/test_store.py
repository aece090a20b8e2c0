"""Each operation of every store against NumPy, where whole runs of a testable size do not take it."""

import numpy as np
import pytest

from distsim.bits import masks_by_value
from distsim.kernels.store import Condition, Digits, Multiplication
from distsim.planner.pauli_tiles import group_strings
from tests.kernels.conftest import BITS
from tests.random_circuits import random_unitary

INDEX = np.arange(2**BITS)


def digits_of(positions, base=0):
    """`Digits`, and the digit of each index."""
    weights = [1 << positions.index(bit) if bit in positions else 0 for bit in range(BITS)]
    return Digits(weights, base), base ^ sum(((INDEX >> bit) & 1) * weight for bit, weight in enumerate(weights))


def assert_holds(store, expected):
    assert np.allclose(store.read(0, 1 << store.bits), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("positions", [[], [9, 2], [10, 0, 1, 2, 3, 4, 5, 6, 7]])
def test_sums_by_digit(filled, positions):
    (store, values), bins = filled, 2 << len(positions)
    digits, digit = digits_of(positions, base=bins - 1)
    sums = np.bincount(digit, values.real, bins) + 1j * np.bincount(digit, values.imag, bins)
    assert np.allclose(store.sum_amplitudes(digits, bins), sums, rtol=0, atol=1e-11)
    for fixed, rows in [(0, [0]), (256, [256, 0, 256])]:
        expected = [np.bincount(digit, abs(values) ** 2 * ((INDEX & fixed) == row), bins) for row in rows]
        assert np.allclose(store.sum_probabilities(digits, bins, fixed, np.array(rows)), expected, rtol=1e-13, atol=0)


def string_on(vector, x, z, imaginary, outer):
    """i^m XˣZᶻ, on an array whose addresses have `outer` above them."""
    sources = INDEX[: len(vector)] ^ int(x)
    signs = 1.0 - 2 * (np.bitwise_count((outer * len(vector) + sources) & int(z)) & 1)
    return (1j if imaginary else 1) * signs * vector[sources]


@pytest.mark.parametrize("bits", [BITS, BITS - 2])
def test_pauli_sums(filled, bits):
    store, values = filled
    rng, size = np.random.default_rng(bits), 2**bits
    other, start = values[::-1][:size].copy(), 2**BITS - size
    ket = store.blank(bits)
    ket.resize(bits, 0)
    ket.write(0, other)
    xs = np.array([0] * 19 + [5, 5, 5, 1, 300, 300, 511], dtype=np.uint64)
    zs, imaginary = rng.integers(4 * size, size=len(xs), dtype=np.uint64), rng.random(len(xs)) < 0.5
    for strings, taken in group_strings(xs, zs, imaginary, bits, store.profile):
        moved = [string_on(other, xs[each], zs[each], imaginary[each], 3) for each in taken]
        assert np.allclose(
            store.pauli_overlaps(strings, ket, 3, start), (moved @ values[start:].conj()).real, atol=1e-10
        )
        weights = rng.normal(size=len(taken))
        store.add_paulis(strings, weights, ket, 3, start)
        values[start:] += weights @ moved
        assert_holds(store, values)


def test_pauli_rotations(filled):
    store, values = filled
    rng = np.random.default_rng(0)
    xs = np.array([0] * 9 + [6, 6, 6, 6, 1, 1500, 1500, 2047], dtype=np.uint64)
    zs = rng.integers(2 ** (BITS + 1), size=len(xs), dtype=np.uint64)
    imaginary = np.bitwise_count(xs & zs) % 2 == 0
    for strings, taken in group_strings(xs, zs, imaginary, BITS, store.profile):
        angles = rng.normal(size=len(taken))
        store.rotate_paulis(strings, angles, 1)
        for each, angle in zip(taken, angles, strict=True):
            values = np.cos(angle) * values + np.sin(angle) * string_on(values, xs[each], zs[each], imaginary[each], 1)
    assert_holds(store, values)


def test_diagonals_and_reflections(filled):
    (store, values), (digits, digit) = filled, digits_of([8, 0, 3], base=2)
    entries = np.exp(1j * np.arange(8))
    store.apply_diagonal(digits, entries, Condition(ones=2, zeros=1024))
    store.subtract_from(digits, entries)
    assert_holds(store, entries[digit] - values * np.where((INDEX & 1026) == 2, entries[digit], 1))


@pytest.mark.parametrize("in_shared_memory", [True, False])
@pytest.mark.parametrize("positions", [[9, 0, 4, 3], [10, 9, 0, 4, 3, 6, 5]])
def test_matrices(filled, positions, in_shared_memory, monkeypatch):
    if not in_shared_memory:
        monkeypatch.setattr("distsim.kernels.gpu.store.most_tile_bits", lambda single: 3)
        monkeypatch.setattr("distsim.kernels.gpu.store._SCRATCH_BLOCKS", 3)
    (store, values), matrix = filled, random_unitary(np.random.default_rng(1), len(positions))
    offsets = np.array(masks_by_value(positions))
    vectors = INDEX[(INDEX & (offsets[-1] | 2 | 128)) == 2][:, None] | offsets
    values[vectors] = values[vectors] @ matrix.T
    store.apply_matrix(positions, matrix, Condition(ones=2, zeros=128))
    assert_holds(store, values)


def test_a_register_of_two_bytes_is_multiplied(filled):
    (store, values), positions = filled, [3, 0, 9, 1, 4, 10, 6, 7, 8, 2]
    x, places = digits_of(positions, base=0b1000000101)[1], np.array(masks_by_value(positions))
    moved = places[(x * 345 % 1003) ^ 0b1000000101] | (INDEX & 32)
    for rank in range(4):
        store.permute(Multiplication(rank, positions, 0b1000000101, 345, 1003, Condition(32 | (1 << BITS), 2 << BITS)))
    assert_holds(store, values[np.where((x < 1003) & ((INDEX & 32) > 0), moved, INDEX)])


def test_a_copy_keeps_its_amplitudes_while_the_store_shrinks_and_grows(filled):
    store, values = filled
    twin = store.blank(BITS)
    twin.copy_from(store)
    store.drop_bit(BITS - 1, 1, 2)
    store.drop_bit(0, 0, 0.25)
    store.resize(BITS - 1, 2 ** (BITS - 2))
    assert_holds(store, [*values[1024::2].reshape(2, -1).T.ravel() / 2, *[0] * 512])
    assert np.array_equal(twin.take(INDEX[::-3]), values[::-3]) and not len(twin.take(INDEX[:0]))
