"""The search for tiles, which only large arrays get by default."""

import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.bits import mask_of
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Flip, Phase, Rotation
from distsim.planner.ir.selection import EVERY_QUBIT, Limit, first_come, split
from distsim.planner.ir.steps import HardwareProfile, Stage
from distsim.planner.placement.search import Choices
from distsim.planner.plan import plan
from distsim.thresholds import Thresholds
from tests import reference
from tests.random_circuits import pauli_rotations, random_circuit, random_unitary

PROFILE = HardwareProfile(tile_bits=12, run_bits=4, lane_bits=2, radix_bits=3, single=False)


def rotation(qubit):
    return Rotation(1 << qubit, 0.6, 0.8, 0.0, 0.0)


def random_pairs(qubits, layers, seed):
    """Layers of general gates on random pairs, where the next few gates are a poor guide to a tile."""
    rng, circuit = np.random.default_rng(seed), Circuit(qubits)
    for _ in range(layers):
        for pair in rng.permutation(qubits).reshape(-1, 2).tolist():
            circuit.unitary(random_unitary(rng, 2), pair)
    return circuit


def stages(circuit, layout, profile=PROFILE):
    steps = [point.step for point in plan(circuit.operations, layout, profile)[1]]
    return [step for step in steps if isinstance(step, Stage)]


def test_the_search_prefers_much_work_to_early_work():
    nodes = [rotation(0), rotation(1), *[rotation(2), Flip(0b1000, 0b0100, 0)] * 5]
    limits = [Limit(EVERY_QUBIT, 2)]
    assert first_come(nodes, 0, limits) == 0b0011
    assert Choices(nodes, 0, limits, 0b1111).best(limits) == (0b1100, 10)


def test_work_behind_a_blocked_node_is_not_counted():
    """The rotations of qubit 1 wait for a phase, which waits for a rotation of qubit 0."""
    nodes = [rotation(0), Phase(0b011, 1.0), *[rotation(1)] * 9, rotation(2), rotation(2)]
    one, two = [Limit(EVERY_QUBIT, 1)], [Limit(EVERY_QUBIT, 2)]
    choices = Choices(nodes, 0, two, 0b111)
    assert choices.best(one) == (0b100, 2)
    assert choices.best(two) == (0b011, 10)
    assert choices.best([*two, Limit(0b001, 0)]) == (0b100, 2)


def test_the_qubit_that_holds_up_least_is_allocated_last():
    """Qubit 2 comes first, but nothing waits for it. All the rest waits for qubit 0."""
    nodes = [rotation(2), rotation(0), Phase(0b011, 1.0), *[rotation(1)] * 3, Phase(0b011, 1.0), rotation(0)]
    assert Choices(nodes, 0, [], 0b111).least_needed(0b111, 5) == [0, 0b100, 0b110, 0b111]


@pytest.mark.parametrize("seed", range(10))
def test_the_work_that_a_choice_promises_can_run(seed):
    rng, nodes = np.random.default_rng(seed), []
    for _ in range(100):
        first, second = rng.permutation(10)[:2].tolist()
        pair = mask_of([first, second])
        nodes.append([rotation(first), Flip(1 << first, 1 << second, 0), Phase(pair, 1.0)][rng.integers(3)])
    limits = [Limit(EVERY_QUBIT, 6), Limit(0b1110, 1)]
    qubits, work = Choices(nodes, 1, limits, mask_of(range(10))).best(limits)
    assert qubits & 1 and qubits.bit_count() <= 6 and (qubits & 0b1110).bit_count() <= 1
    assert 0 < work == sum(type(node) is not Phase for node in split(nodes, qubits).now)


def test_the_search_saves_sweeps_on_a_large_array():
    circuits, full = [random_pairs(28, 12, seed) for seed in range(4)], Layout.empty(28, 1).holding(range(28))
    searched = sum(len(stages(circuit, full)) for circuit in circuits)
    never = PROFILE._replace(thresholds=Thresholds(search_bits=99))
    by_first_come = sum(len(stages(circuit, full, never)) for circuit in circuits)
    assert searched <= 0.85 * by_first_come


@pytest.mark.mpi(ranks=(1, 4))
def test_searched_tiles_give_the_right_amplitudes(monkeypatch, set_thresholds):
    searches, best = [], Choices.best
    monkeypatch.setattr(Choices, "best", lambda *arguments: searches.append(1) or best(*arguments))
    set_thresholds(search_bits=0)
    for seed in range(6):
        monkeypatch.setenv("DISTSIM_TILE_BITS", str(4 + seed))
        circuit = random_circuit(12, 30, seed, wide=False).append(random_pairs(12, 4, seed))
        circuit.append(pauli_rotations(12, 3, seed))
        searches.clear()
        found = distsim.simulate(circuit).to_numpy()
        assert len(searches) > 2
        np.testing.assert_allclose(found, reference.statevector(circuit), atol=1e-13)
