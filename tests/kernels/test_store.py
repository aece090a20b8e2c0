"""Each operation of every store against NumPy, where whole runs of a testable size do not take it."""

from functools import partial

import numpy as np
import pytest

from distsim.bits import masks_by_value
from distsim.kernels.store import Condition, Digits, Multiplication, Subcube
from distsim.planner.ir.stage_format import CONDITION, ENCODED_PASS, MAX_TARGETS, PassKind
from distsim.planner.ir.steps import Stage
from distsim.planner.placement.pauli_tiles import group_strings
from tests.kernels.conftest import BITS
from tests.random_circuits import random_unitary

INDEX = np.arange(2**BITS)


def digits_of(positions, base=0):
    """`Digits`, and the digit of each index."""
    weights = [1 << positions.index(bit) if bit in positions else 0 for bit in range(BITS)]
    return Digits(weights, base), base ^ sum(((INDEX >> bit) & 1) * weight for bit, weight in enumerate(weights))


def second_store(store, values):
    other = store.blank(len(values).bit_length() - 1)
    other.resize(other.capacity, 0)
    other.write(0, values)
    return other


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


@pytest.mark.parametrize("positions", [[], [9, 2], [10, 3, 1, 2, 0, 8, 5, 6, 7]])
def test_gather(filled, positions):
    store, values = filled
    assert np.array_equal(
        store.gather(Subcube(positions, 0b1000010110)), values[np.array(masks_by_value(positions)) ^ 0b1000010110]
    )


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
    ket = second_store(store, other)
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


@pytest.mark.parametrize("adjoint", [False, True])
def test_pauli_rotations(filled, adjoint):
    store, values = filled
    rng, other = np.random.default_rng(0), 1j * values[::-1]
    ket = second_store(store, other)
    xs = np.array([0] * 9 + [6] * 6 + [1, 1500, 1500, 2047, 1500 ^ 2047 ^ 3], dtype=np.uint64)
    zs = rng.integers(2 ** (BITS + 1), size=len(xs), dtype=np.uint64)
    imaginary = np.bitwise_count(xs & zs) % 2 == 0
    for strings, taken in group_strings(xs, zs, imaginary, BITS, store.profile):
        angles, overlaps = rng.normal(size=len(taken)), []
        for each, angle in zip(taken, angles, strict=True):
            moved = [string_on(vector, xs[each], zs[each], imaginary[each], 1) for vector in (values, other)]
            overlaps.append(np.vdot(values, moved[1]).real)
            values, other = np.cos(angle) * np.array([values, other]) + np.sin(angle) * np.array(moved)
        if adjoint:
            assert store.rotate_paulis_adjoint(strings, angles, ket, 1) == pytest.approx(overlaps, abs=1e-10)
            assert_holds(ket, other)
        else:
            store.rotate_paulis(strings, angles, 1)
    assert_holds(store, values)


def test_a_hermitian_string_is_no_rotation(filled):
    store, values = filled
    x, z = np.array([[3], [3]], dtype=np.uint64)
    [(strings, _)] = group_strings(x, z, np.array([False]), BITS, store.profile)
    with pytest.raises(ValueError, match="Hermitian"):
        store.rotate_paulis(strings, np.ones(1), 0)
    assert_holds(store, values)


def test_a_stage_on_two_states(filled):
    """Each kind of generator, under conditions in the tile, outside it and above the array, with cosines left out."""
    store, values = filled
    rng, outer, positions = np.random.default_rng(2), 1, (0, 1, 2, 3, 4, 5)
    states, address = np.array([values, 1j * values[::-1]]), INDEX | (outer << BITS)
    ket = second_store(store, states[1])
    passes, conditions, factors, numbers, by_term, by_number, left_out = [], [], [], [], [], [], 1.0

    def apply(generator, angle, overlaps):
        """G² is minus a projector, so exp(angle · G) = 1 + sin · G + (1 − cos) · G²."""
        overlaps.append(np.vdot(states[0], generator(states)[1]).real)
        states[:] += np.sin(angle) * generator(states) + (1 - np.cos(angle)) * generator(generator(states))

    def add_pass(kind, targets=(), terms=(), parity=0):
        padded = [*targets, *[0] * (MAX_TARGETS - len(targets))]
        ends = len(factors), len(factors) + len(terms)
        passes.append((kind, len(targets), padded, (parity, 0), *ends, len(numbers), 0))
        for ones, zeros in terms:
            conditions.append((ones, zeros))
            factors.append(np.exp(1j * (angle := rng.normal())))
            apply(partial(np.multiply, 1j * ((address & (ones | zeros)) == ones)), angle, by_term)

    def add_rotations(targets, terms):
        add_pass(PassKind.BUTTERFLY, targets, terms)
        angles = rng.uniform(-1.4, 1.4, len(targets))
        for bit, angle in zip(1 << np.array(targets), angles, strict=True):
            numbers.append(np.tan(angle))
            apply(lambda both, bit=bit: np.where(INDEX & bit, 1, -1) * both[:, INDEX ^ bit], angle, by_number)
        return np.cos(angles).prod()

    left_out *= add_rotations([4, 0, 2], [(1, 0), (16 | 256, 2), (4 | 2048, 0), (4, 2048)])
    add_pass(PassKind.PHASES, terms=[(512, 0), (0, 0), *((ones, 32 & ~ones) for ones in range(1, 300, 2))])
    add_pass(PassKind.SCALE)
    numbers.append(left_out), by_number.append(np.nan)
    left_out = add_rotations([5], [])
    add_pass(PassKind.PARITY, parity=(parity := 1 | 8 | 128 | 2048))
    numbers += [np.cos(0.8), np.sin(0.8)]
    apply(partial(np.multiply, 1j * (np.bitwise_count(address & parity) & 1)), 0.8, by_number)
    by_number.append(np.nan)
    left_out *= add_rotations([1, 3], [(2, 1024)])

    tables = np.array(passes, ENCODED_PASS), np.array(conditions, CONDITION), np.array(factors), np.array(numbers)
    stage = Stage(BITS, BITS, 0, positions, positions, left_out, *tables)
    expected = np.array(by_term + by_number)
    wanted = ~np.isnan(expected) & (np.arange(len(expected)) != 8)
    assert store.run_stage_adjoint(stage, wanted, ket, outer)[wanted] == pytest.approx(expected[wanted], abs=1e-10)
    assert_holds(store, states[0])
    assert_holds(ket, states[1])
    with pytest.raises(ValueError, match="for each term"):
        store.run_stage_adjoint(stage, wanted[1:], ket, outer)


def test_a_copy_of_a_range_is_traded(filled):
    store, values = filled
    chunk = second_store(store, np.zeros(256, dtype=complex))

    def doubling(send, receive):
        receive.view(complex)[:] = 2 * send.view(complex)

    store.trade_copy(512, chunk, doubling)
    assert_holds(chunk, 2 * values[512:768])
    assert_holds(store, values)


def test_a_range_is_scaled(filled):
    store, values = filled
    store.scale(-0.3, 700, 900)
    values[700:1600] *= -0.3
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
