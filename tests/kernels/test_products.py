"""The product of a sum of Pauli strings with an array, against NumPy, on every instruction set."""

import numpy as np
import pytest

from distsim.kernels.cpu.device import CpuDevice, instruction_sets
from distsim.kernels.store import powers_of_i
from distsim.planner.placement.pauli_tiles import group_strings
from tests.kernels.test_store import second_store, string_on

OUTER = 2


def stores(bits, single, threads):
    """Three, and their amplitudes. The first half of the second is zero, which the kernels make use of."""
    device = CpuDevice(single, threads)
    first = device.allocate(bits, device.profile(bits, 3))
    values = (np.random.default_rng(bits).normal(size=(3, 2**bits, 2)) @ [1, 1j]).astype(first.dtype)
    values[1, : 2**bits // 2] = 0
    return [second_store(first, each) for each in values], values.astype(complex)


def sweeps(store, count, imaginary=0.5):
    """Random strings, many with one x, and those with no sign that a transverse field has."""
    rng, bits = np.random.default_rng(count), store.bits
    fields = [1 << bit for bit in range(bits)]
    xs = np.uint64([*fields, *[0] * 20, *rng.choice(rng.integers(2**bits, size=count // 2), count)])
    zs = np.uint64([*[0] * bits, *rng.integers(4 << bits, size=20 + count)])
    for strings, taken in group_strings(xs, zs, rng.random(len(xs)) < imaginary, bits, store.profile):
        yield strings, rng.normal(size=len(taken))


def product(strings, weights, vector):
    each = zip(strings.xs, strings.zs, strings.imaginary, strict=True)
    return weights @ [string_on(vector, *string, OUTER) for string in each]


@pytest.mark.parametrize("simd", instruction_sets())
@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(("bits", "tile_bits"), [*((bits, 12) for bits in range(8)), (11, 12), (11, 8), (7, 3)])
def test_products_at_sizes_that_cross_the_vector_width(simd, single, bits, tile_bits, monkeypatch):
    monkeypatch.setenv("DISTSIM_SIMD", simd)
    monkeypatch.setenv("DISTSIM_TILE_BITS", str(tile_bits))
    (total, ket, third), (expected, ket_values, third_values) = stores(bits, single, 2)
    error = 1e-4 if single else 1e-12
    total.array[:] = np.nan
    for number, (strings, weights) in enumerate(sweeps(total, 300)):
        keep, plus = [(0, 0.3), (1, 0), (-0.7, 0.4)][number % 3]
        sums = total.combine(strings, weights, ket, OUTER, keep, (plus, third) if plus else None, with_sums=True)
        expected = keep * expected + product(strings, weights, ket_values) + plus * third_values
        assert np.allclose(total.array, expected, rtol=0, atol=error)
        square = np.vdot(expected, expected).real
        assert sums == pytest.approx([np.vdot(expected, ket_values).real, square], abs=error * square / 100)
        total.add_paulis(strings, -weights / 2, ket, OUTER)
        expected -= product(strings, weights / 2, ket_values)
        assert np.allclose(total.array, expected, rtol=0, atol=error)


@pytest.mark.parametrize("single", [False, True])
def test_the_bits_depend_neither_on_the_threads_nor_on_what_shares_a_sweep(single, monkeypatch):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "7")
    (fused, *others), _ = stores(11, single, 1)
    (apart, ket, third), _ = stores(11, single, 3)
    nothing = powers_of_i(0, 11, apart.profile), np.zeros(0)
    for strings, weights in sweeps(fused, 10):
        sums = fused.combine(strings, weights, others[0], OUTER, 0.3, (0.7, others[1]), with_sums=True)
        apart.combine(strings, weights, ket, OUTER, 0.3)
        apart.combine(*nothing, ket, OUTER, plus=(0.7, third))
        assert np.array_equal(fused.array, apart.array)
        assert np.array_equal(sums, apart.combine(strings, 0 * weights, ket, OUTER, with_sums=True))


@pytest.mark.parametrize("simd", instruction_sets())
@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(("bits", "tile_bits"), [*((bits, 12) for bits in range(9)), (11, 8), (7, 3)])
def test_real_arrays_are_packed_and_nobody_can_tell(simd, single, bits, tile_bits, monkeypatch):
    monkeypatch.setenv("DISTSIM_SIMD", simd)
    monkeypatch.setenv("DISTSIM_TILE_BITS", str(tile_bits))
    monkeypatch.setattr("distsim.kernels.cpu.store._PACKED_CHUNK", 64)
    (total, ket, third), values = stores(bits, single, 2)
    error = 1e-4 if single else 1e-12
    expected, ket_values = values[:2].real
    total.write(0, expected), ket.write(0, ket_values)
    for strings, weights in sweeps(total, 40, imaginary=0):
        for store in total, ket, third:
            store.pack_if_real()
        total.combine(strings, weights, ket, OUTER, 0.5, (0.3, ket))
        expected = 0.5 * expected + product(strings, weights, ket_values) + 0.3 * ket_values
        assert total.dot(ket) == pytest.approx(expected @ ket_values, abs=error * 2**bits)
        assert total._packed and not third._packed
    total.combine(powers_of_i(2, bits, total.profile), np.array([0.0, 1.0]), ket, OUTER)
    assert np.allclose(total.array, expected + 1j * ket_values, rtol=0, atol=error)
    assert np.array_equal(ket.array, ket_values) and np.array_equal(third.array, values[2])


def test_every_store_combines(filled):
    store, values = filled
    ket, third = second_store(store, values[::-1].copy()), second_store(store, 1j * values)
    strings, weights = next(sweeps(store, 4))
    expected = -0.5 * values + product(strings, weights, values[::-1]) + 2j * values
    sums = store.combine(strings, weights, ket, OUTER, -0.5, (2, third), with_sums=True)
    assert np.allclose(store.read(0, len(values)), expected, rtol=0, atol=1e-12)
    assert sums == pytest.approx([np.vdot(expected, values[::-1]).real, np.vdot(expected, expected).real])
