"""Indices past 32 bits, on a few amplitudes of an array that the shim only pretends to hold."""

from dataclasses import replace

import numpy as np

from distsim import Circuit
from distsim.bits import masks_by_value
from distsim.kernels.gpu.device import GpuDevice
from distsim.kernels.store import Condition, Digits
from distsim.planner.ir.layout import Layout
from distsim.planner.plan import plan
from tests.random_circuits import random_unitary

BITS, POSITIONS = 34, (0, 31, 33)


def test_kernels_reach_past_32_bits(shim, monkeypatch):
    shim(memory=2**40)
    device = GpuDevice(False, 1, 0, None, False)
    store = device.allocate(BITS, device.profile(BITS, 1))
    store.resize(BITS, keep=2**BITS)
    indices, matrix = np.array(masks_by_value(POSITIONS)), random_unitary(np.random.default_rng(0), 3)
    others = 2**BITS - 1 - int(indices[-1])
    digits = Digits([1 << POSITIONS.index(bit) if bit in POSITIONS else 0 for bit in range(BITS)], 0)
    for value, index in enumerate(indices.tolist()):
        store.write(index, np.array([value], dtype=complex))

    store.apply_matrix(POSITIONS, matrix, Condition(zeros=others))
    store.apply_diagonal(digits, np.arange(1, 9) + 0j, Condition(zeros=others))
    expected = np.arange(1, 9) * (matrix @ np.arange(8))
    assert np.allclose(store.take(indices), expected)
    assert np.allclose(store.sum_probabilities(digits, 8, others, np.array([0])), abs(expected) ** 2)

    def reverse(send, receive):
        receive.view(complex)[:] = send.view(complex)[::-1]

    store.trade(others, 0, reverse, True, True)
    assert np.allclose(store.take(indices), expected[::-1])

    # One tile, spread over those positions, under a control on bit 40 of the rank.
    layout = Layout.empty(44, 2**41).holding(range(44))
    (point,) = plan(Circuit(44).gate("h", [2], (), [43]).operations, layout, store.profile)[1]
    assert point.step.order == (0, 1, 2)
    # Running only one tile of the array takes a stage that the checks would refuse.
    monkeypatch.setattr("distsim.kernels.gpu.sweeps.check_stage", lambda *_: None)
    for rank in 2**40, 2**40 - 1:
        store.run_stage(replace(point.step, positions=POSITIONS, valid_bits=BITS), rank)
        store.bits = BITS
    low, high = expected[::-1].reshape(2, 4)
    assert np.allclose(store.take(indices), np.concatenate([low + high, low - high]) / np.sqrt(2))
