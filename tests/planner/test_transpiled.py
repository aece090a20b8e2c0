"""Transpiled circuits give the reference's state, and are planned as the gates that they came from."""

from collections import Counter
from itertools import cycle, permutations
from math import pi
from random import Random

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.circuit.random import random_circuit as qiskit_random_circuit
from qiskit.quantum_info import Pauli
from qiskit.synthesis import LieTrotter, adder_ripple_c04, synth_qft_full
from qiskit.transpiler import CouplingMap

import distsim
from distsim import Circuit, Parameter
from distsim.algorithms.arithmetic import multiply_add
from distsim.circuit.operations import Gate
from distsim.formats import from_qiskit
from distsim.planner.emit.restate import restate
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Dense, Flip, Parity, Phase, Rotation, Swap
from distsim.planner.ir.steps import HardwareProfile
from distsim.planner.lowering.lower import lower
from distsim.planner.plan import plan
from distsim.planner.rewrites.fuse import fuse
from distsim.planner.rewrites.recover import recover
from distsim.planner.rewrites.rules import Window, has_enough_signs
from distsim.thresholds import Thresholds
from tests import reference
from tests.random_circuits import crowded_circuit, pauli_rotations, random_circuit

AT_ANY_SIZE = {"recover_bits": 0, "recover_share": 0}
PROFILE = HardwareProfile(
    tile_bits=6, run_bits=2, lane_bits=0, radix_bits=3, single=False, thresholds=Thresholds(**AT_ANY_SIZE)
)
DEVICES = [(gate, level) for gate in ("cz", "ecr", "cx") for level in (1, 2)]


@pytest.fixture(autouse=True)
def _recover_at_any_size(set_thresholds):
    set_thresholds(**AT_ANY_SIZE)


def for_device(circuit, gate, level, line=False):
    coupling = CouplingMap.from_line(circuit.num_qubits) if line else None
    options = {"coupling_map": coupling, "optimization_level": level, "seed_transpiler": 1}
    return from_qiskit(transpile(circuit, basis_gates=["rz", "sx", "x", gate], **options))


def full(qubits):
    return Layout.empty(qubits, 1).holding(range(qubits))


def nodes_of(circuit):
    nodes, layout = recover(*lower(circuit.operations, full(circuit.num_qubits)))
    return fuse(nodes), layout


def work(circuit):
    """The nodes other than phases, by their kind."""
    return Counter(type(node) for node in nodes_of(circuit)[0] if type(node) is not Phase)


def assert_exact(circuit):
    """From zeros, where qubits are known, and from a state where none is."""
    np.testing.assert_allclose(distsim.simulate(circuit).to_numpy(), reference.statevector(circuit), atol=2e-13, rtol=0)
    start = np.random.default_rng(0).normal(size=(2**circuit.num_qubits, 2)) @ [1, 1j]
    start /= np.linalg.norm(start)
    found = reference.statevector(circuit.with_operations(restate(*nodes_of(circuit))[0]), start)
    np.testing.assert_allclose(found, reference.statevector(circuit, start), atol=2e-13, rtol=0)


@pytest.mark.parametrize(("gate", "level"), [*DEVICES, ("cz", 0), ("ecr", 3)])
def test_random_circuits_keep_their_state(gate, level):
    for seed in range(4):
        assert_exact(for_device(qiskit_random_circuit(5, 8, max_operands=3, seed=seed), gate, level, line=seed == 0))


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_reversible_circuits_keep_their_state(gate, level):
    for seed in range(6):
        random, circuit = Random(seed), QuantumCircuit(5)
        for name in random.choices(["x", "h", "t", "cx", "cx", "cz", "ccx", "ccx", "cswap"], k=14):
            getattr(circuit, name)(*random.sample(range(5), 3 if name == "cswap" else 1 + name.count("c")))
        assert_exact(for_device(circuit, gate, level))


@pytest.mark.parametrize("names", ["h h h cz cz cz x s t", "h h cz ccz ccz x z cx", "sx ecr ecr x s iswap dcx swap cx"])
def test_crowded_spellings_keep_their_state(names):
    for seed in range(60):
        assert_exact(crowded_circuit(names.split(), 3 + seed % 2, 30, seed))


def test_every_kind_of_operation_ends_a_run():
    for seed in range(10):
        assert_exact(random_circuit(5, 60, seed, wide=False))


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_a_fourier_transform_is_one_rotation_for_each_qubit(gate, level):
    plain = synth_qft_full(8, do_swaps=False)
    circuits = from_qiskit(plain), for_device(plain, gate, level)
    assert work(circuits[1]) == {Rotation: 8}
    plans = [list(plan(circuit.operations, full(8), PROFILE)[1]) for circuit in circuits]
    assert len(plans[1]) == len(plans[0])
    assert sum(len(point.step.passes) for point in plans[1]) <= sum(len(point.step.passes) for point in plans[0]) + 1


@pytest.mark.parametrize("inverse", [False, True])
def test_the_rough_basis_of_a_tiny_phase_costs_no_rotation(inverse):
    assert work(for_device(synth_qft_full(36, do_swaps=False, inverse=inverse), "cz", 1)) == {Rotation: 36}


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_a_toffoli_gate_is_one_flip(gate, level):
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    assert work(for_device(circuit, gate, level)) == {Flip: 1}


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_a_flip_with_three_controls_needs_no_rotation(gate, level):
    circuit = QuantumCircuit(4)
    circuit.mcx([0, 1, 2], 3)
    circuit = for_device(circuit, gate, level)
    assert set(work(circuit)) == {Flip}
    assert_exact(circuit)


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_a_controlled_swap_is_one_swap(gate, level):
    for qubits, state in zip(permutations(range(3)), cycle([1, 0])):
        circuit = QuantumCircuit(3)
        circuit.cswap(*qubits, ctrl_state=state)
        assert work(for_device(circuit, gate, level)) == {Swap: 1}


def test_controlled_swaps_in_any_basis_keep_their_state():
    """Some have a known control, and some a gate among their parts that makes them no swap."""
    source = QuantumCircuit(3)
    source.cswap(0, 1, 2)
    spellings = [for_device(source, gate, 1) for gate in ("cz", "ecr", "cx")]
    for seed in range(60):
        random, circuit = Random(seed), Circuit(5)
        for _ in range(4):
            parts = list(random.choice(spellings).operations)
            if random.random() < 0.3:
                parts.insert(random.randrange(len(parts)), Gate("rx", (random.randrange(3),), (1e-11,)))
            circuit.append(crowded_circuit(["x", "x", "h", "u", "t", "cx"], 5, seed % 4, random.randrange(999)))
            circuit.append(spellings[0].with_operations(parts), random.sample(range(5), 3))
        assert_exact(circuit)


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_an_adder_only_moves_amplitudes(gate, level):
    """It has 25 gates. From CZs, two of them are recovered as one."""
    adder = for_device(adder_ripple_c04(4, kind="full"), gate, level)
    assert work(adder) == {Flip: 25 if gate == "cx" else 24}
    assert_exact(adder)


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_an_adder_of_two_numbers_needs_no_amplitudes(gate, level):
    circuit = QuantumCircuit(10)
    circuit.x([1, 2, 4, 5, 7])
    circuit = for_device(circuit.compose(adder_ripple_c04(4, kind="full")), gate, level)
    assert not any(node.writes for node in lower(circuit.operations, Layout.empty(10, 1))[0])
    assert_exact(circuit)


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_the_swaps_of_routing_are_only_labels(gate, level):
    circuit = QuantumCircuit(6)
    for first in range(6):
        for second in range(first):
            circuit.rzz(0.3 + first + 0.1 * second, first, second)
    assert not work(for_device(circuit, gate, level, line=True))


def ladders(strings, shape="chain"):
    circuit, synthesis = QuantumCircuit(len(strings[0])), LieTrotter(cx_structure=shape)
    for number, string in enumerate(strings):
        circuit.append(PauliEvolutionGate(Pauli(string), 0.4 + 0.7 * number, synthesis=synthesis), circuit.qubits)
    return circuit


@pytest.mark.parametrize("shape", ["chain", "fountain"])
@pytest.mark.parametrize("gate", ["cz", "ecr"])
def test_a_ladder_is_one_parity(gate, shape):
    assert work(for_device(ladders(["ZXZYZZZ"], shape), gate, 2)) == {Parity: 1, Rotation: 4}


@pytest.mark.parametrize(("gate", "level"), DEVICES)
def test_ladders_that_share_rungs_keep_their_state(gate, level):
    for seed in range(4):
        random = Random(seed)
        strings = ["".join(random.choices("IXYZZZZ", k=6)) for _ in range(8)]
        assert_exact(for_device(ladders(strings, ["chain", "fountain"][seed % 2]), gate, level, line=seed == 2))


def test_rungs_with_other_gates_among_them_keep_their_state():
    for seed in range(60):
        random = Random(seed)
        qubits = random.sample(range(5), 5)
        gates = [("cp", random.uniform(-3, 3), *qubits[:2])]
        for control in qubits[2:]:
            target = random.choice(qubits[: qubits.index(control)])
            rung = [("cz", control, target), (random.choice(["h", "sx"]), target)]
            gates = [*rung, ("p", -gates[0][1] / 2 if len(gates) == 1 else 0, target), *gates, *rung[::-1]]
        for name in random.choices(["x", "z", "s", "h", "cz"], k=seed % 4):
            gates.insert(random.randrange(len(gates)), (name, *random.sample(qubits, len(name))))
        circuit = Circuit(5)
        for name, *arguments in gates:
            getattr(circuit, name)(*arguments)
        assert_exact(circuit)


def test_a_run_that_is_nearly_a_phase_is_not_taken_for_one():
    circuit = Circuit(2).h(0).h(1).cx(0, 1).rz(0.4, 1).rx(1e-11, 0).cx(0, 1).p(1e-12, 0).cp(pi - 1e-12, 0, 1)
    assert work(circuit)[Dense] == 1
    assert_exact(circuit)


def test_no_flip_is_recovered_where_its_phases_would_need_a_pass():
    assert work(Circuit(3).cp(0.3, 1, 0).h(0).cz(2, 0).h(0).cp(0.3, 1, 0)) == {Rotation: 2}
    assert work(Circuit(3).h(0).cz(2, 0).h(0).cp(0.3, 1, 0)) == {Flip: 1}


def test_recovery_is_only_tried_where_it_could_pay():
    def is_tried(circuit, qubits):
        return has_enough_signs(Window(*lower(circuit.operations, full(qubits)), Thresholds()))

    adder, fourier = for_device(adder_ripple_c04(4, kind="full"), "cz", 1), Circuit(24)
    multiply_add(fourier, 1234, 2045, range(12, 15), range(12), 15, 16)
    assert is_tried(adder, 24)
    assert not is_tried(adder, 16)
    assert not is_tried(fourier, 24)


@pytest.mark.parametrize("gate", ["cz", "ecr"])
def test_parameters_and_pauli_rotations_end_runs(gate):
    angle, adder = Parameter("angle"), for_device(adder_ripple_c04(2, kind="full"), gate, 2)
    circuit = random_circuit(6, 20, 0, wide=False).append(adder).ry(angle, 1).cp(2 * angle, 2, 4).append(adder)
    circuit.rxx(angle, 0, 3).append(pauli_rotations(6, 20, 0)).append(adder)
    found = distsim.compile(circuit).simulate([0.7]).to_numpy()
    np.testing.assert_allclose(found, reference.statevector(circuit.bind([0.7])), atol=2e-13, rtol=0)
