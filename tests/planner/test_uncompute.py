from functools import cache
from random import Random

import numpy as np
import pytest

import distsim
from distsim import Circuit, Parameter
from distsim.kernels.cpu.device import instruction_sets
from distsim.planner.emit.restate import restate
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Flip, Rotation
from distsim.planner.lowering.lower import lower
from distsim.planner.rewrites import uncompute
from distsim.planner.rewrites.fuse import fuse
from tests import reference
from tests.compiled import parametric_circuits
from tests.random_circuits import random_circuit, random_unitary

QUBITS = 12
AT_EVERY_SIZE = {"uncompute_bits": 0, "uncompute_pairs": 1}


@pytest.fixture(autouse=True)
def at_every_size(set_thresholds):
    set_thresholds(**AT_EVERY_SIZE)


def chain(random, qubits, length):
    """Rotations, each tied to the last by a phase. Some are Hadamards, and some nearly flips."""
    circuit, last = Circuit(QUBITS), qubits[0]
    for _ in range(length):
        qubit = random.choice([qubit for qubit in qubits if qubit != last])
        circuit.cp(random.uniform(-3, 3), last, qubit)
        circuit.u(random.choice([np.pi / 2, 3.13, random.uniform(0, 3)]), random.random(), random.random(), qubit)
        last = qubit
    return circuit, last


def comparisons(seed):
    """Computes, flips and uncomputes, several times, with other gates between and sometimes a fault in the mirror."""
    random, circuit = Random(seed), Circuit(QUBITS)
    targets = random.sample(range(QUBITS), 2)
    for _ in range(5):
        target = random.choice(targets)
        others = [qubit for qubit in range(QUBITS) if qubit != target]
        (outer, _), (inner, last) = chain(random, others, 3), chain(random, others, random.randint(1, 12))
        controls = [last, *random.sample([qubit for qubit in others if qubit != last], random.choice([0, 1, 4]))]
        negated = random.choice(controls)
        circuit.append(outer).append(inner).x(negated).mcx(controls, target).x(negated).append(inner.inverse())
        fault = random.choice(["p", "cp", "reads the target", None, None])
        if fault == "p":
            circuit.p(0.3, random.choice(others))
        elif fault:
            circuit.cp(0.3, *(random.sample(others, 2) if fault == "cp" else [target, random.choice(others)]))
        circuit.append(outer.inverse())
        if random.random() < 0.5:
            circuit.append(random_circuit(QUBITS, 3, random.randrange(1000), wide=False))
    return circuit


def rewritten(circuit):
    nodes, layout = lower(circuit.operations, Layout.empty(QUBITS, 1).holding(range(QUBITS)))
    return uncompute.skip_what_cancels(fuse(nodes), least_pairs=1), layout


def conditional_rotations(nodes):
    return sum(type(node) is Rotation and node.reads != 0 for node in nodes)


def fourier_comparison(circuit):
    fourier = Circuit(QUBITS)
    for upper in reversed(range(8)):
        fourier.h(upper)
        for lower_qubit in range(upper):
            fourier.cp(np.pi / 2 ** (upper - lower_qubit), lower_qubit, upper)
    return circuit.append(fourier.inverse()).cx(7, 8).append(fourier)


def test_the_transforms_around_a_comparison_act_on_half_the_state():
    nodes, _ = rewritten(fourier_comparison(Circuit(QUBITS)))
    assert conditional_rotations(nodes) == 16
    assert Flip not in map(type, nodes)


def test_two_comparisons_share_a_change_of_basis():
    circuit = fourier_comparison(Circuit(QUBITS))
    for qubit in range(8):
        circuit.cp(1, 9, qubit)
    nodes, _ = rewritten(fourier_comparison(circuit))
    assert conditional_rotations(nodes) == 32
    assert sum(node.writes == 1 << 8 for node in nodes) == 2


def test_gates_with_parameters_are_left_as_they_are():
    circuit = fourier_comparison(Circuit(QUBITS)).ry(Parameter("a"), 11)
    assert conditional_rotations(rewritten(circuit)[0]) == 0


@pytest.mark.parametrize("seed", range(10))
def test_the_nodes_restated_for_a_checkpoint_are_the_circuit(seed):
    circuit, start = comparisons(seed), reference.statevector(random_circuit(QUBITS, 60, 99))
    nodes, layout = rewritten(circuit)
    assert conditional_rotations(nodes)
    again = circuit.with_operations(restate(nodes, layout)[0])
    np.testing.assert_allclose(reference.statevector(again, start), reference.statevector(circuit, start), atol=1e-13)


@cache
def case(seed):
    circuit = random_circuit(QUBITS, 30, seed, wide=False).append(comparisons(seed))
    return circuit, reference.statevector(circuit)


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 5e-6)])
@pytest.mark.parametrize("simd", instruction_sets())
@pytest.mark.parametrize("tile_bits", [5, 9, 11, 12])
def test_comparisons_with_every_instruction_set(tile_bits, simd, precision, tolerance, monkeypatch):
    monkeypatch.setenv("DISTSIM_SIMD", simd)
    monkeypatch.setenv("DISTSIM_TILE_BITS", str(tile_bits))
    for circuit, expected in map(case, range(8)):
        assert np.linalg.norm(distsim.simulate(circuit, precision=precision).to_numpy() - expected) < tolerance


@pytest.mark.mpi(ranks=(1, 4))
def test_comparisons_on_any_ranks(monkeypatch):
    monkeypatch.setenv("DISTSIM_TILE_BITS", "8")
    for circuit, expected in map(case, range(4)):
        assert np.linalg.norm(distsim.simulate(circuit).to_numpy() - expected) < 1e-12


@pytest.mark.parametrize("small_qubits", [0, QUBITS])
def test_comparisons_in_a_compiled_circuit(small_qubits, set_thresholds):
    set_thresholds(most_point_qubits=small_qubits)
    constant, expected = case(0)
    assert distsim.compile(constant, "X3").expectation([]) == pytest.approx(
        np.vdot(expected, expected[np.arange(2**QUBITS) ^ 8]).real, abs=1e-12
    )
    # A matrix this wide ends a window, so the comparisons get one with no parameters.
    circuit = Circuit(QUBITS).ry(Parameter("a"), 0).unitary(random_unitary(np.random.default_rng(0), 5), range(5))
    circuit, observable = circuit.append(constant), distsim.Observable("Z1 X3")
    found = distsim.compile(circuit, observable).value_and_gradient([0.4])[1]
    assert found == pytest.approx(parametric_circuits.gradient(circuit, observable, np.array([0.4])), abs=1e-8)
