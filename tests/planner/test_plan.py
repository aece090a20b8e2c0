import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.jobs.forecasts.forecast import forecast
from distsim.planner import cache
from distsim.planner.emit.restate import restate
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.nodes import Dense, Flip, Parity, Phase, Rotation
from distsim.planner.ir.stage_format import PassKind
from distsim.planner.ir.steps import HardwareProfile
from distsim.planner.lowering.lower import lower
from distsim.planner.plan import plan
from distsim.planner.rewrites.fuse import fuse
from tests import reference
from tests.random_circuits import crowded_circuit, pauli_rotations, random_circuit

PROFILE = HardwareProfile(tile_bits=12, run_bits=4, lane_bits=0, radix_bits=3, single=False)


def full(qubits):
    return Layout.empty(qubits, 1).holding(range(qubits))


def kinds(circuit):
    return [type(node) for node in fuse(lower(circuit.operations, full(circuit.num_qubits))[0])]


@pytest.mark.parametrize("seed", range(20))
def test_nodes_restated_as_operations_are_the_circuit(seed):
    circuit = random_circuit(6, 30, seed, wide=False).append(pauli_rotations(6, 3, seed))
    start = reference.statevector(random_circuit(6, 40, 99))
    nodes, layout = lower(circuit.operations, full(6))
    again = circuit.with_operations(restate(fuse(nodes), layout)[0])
    np.testing.assert_allclose(reference.statevector(again, start), reference.statevector(circuit, start), atol=1e-13)


@pytest.mark.parametrize(
    "names",
    [
        "cx cx cx cx cz cp h x t ccx",
        "cx cx cx rz rx rzz",
        "cx cx cx cx cx ccx t rz x",
        "ccx ccx cx ccz x h swap",
        "cz cp h h x y u",
        "cswap cswap cx x t cry swap",
        "cx cx u u iswap ch crz x",
    ],
)
def test_crowded_circuits(names):
    for seed in range(300):
        circuit = crowded_circuit(names.split(), 3 + seed % 2, 24, seed)
        np.testing.assert_allclose(distsim.simulate(circuit).to_numpy(), reference.statevector(circuit), atol=1e-12)


def test_flips_do_not_cancel_across_a_gate_on_a_qubit_that_a_phase_reads():
    circuit = Circuit(3).h(0).h(1).h(2).cx(0, 1).cz(1, 2).h(2).cx(0, 1)
    np.testing.assert_allclose(distsim.simulate(circuit).to_numpy(), [0.5, 0, 0, 0.5, 0, 0.5, 0.5, 0], atol=1e-15)


def test_a_matrix_on_no_qubits_is_a_phase():
    circuit = Circuit(1).h(0).unitary([[0.70710678 + 0.70710678j]], [], [0]).unitary([[0.99999999j]], [])
    np.testing.assert_allclose(distsim.simulate(circuit).to_numpy(), [0.5**0.5 * 1j, -0.5 + 0.5j], atol=1e-7)


def test_swaps_and_flips_are_only_labels():
    assert kinds(Circuit(3).x(0).swap(0, 2).x(1)) == []


def test_a_phase_of_zero_keeps_no_gates_apart():
    assert Dense not in kinds(Circuit(3).h(0).z(0).mcp(0, [1, 2], 0).h(0).t(1).t(2))


def test_phases_between_equal_flips_stay_phases():
    assert set(kinds(Circuit(3).cx(0, 1).cx(1, 2).rz(1, 2).cp(1, 0, 2).cx(1, 2).cx(0, 1))) == {Phase}
    assert kinds(Circuit(2).cx(0, 1).h(0).cx(0, 1)).count(Flip) == 2


def test_a_toffoli_in_cx_and_t_gates_is_two_rotations():
    circuit = Circuit(3).h(2).cx(1, 2).tdg(2).cx(0, 2).t(2).cx(1, 2).tdg(2).cx(0, 2).t(1).t(2).h(2)
    assert [kind for kind in kinds(circuit.cx(0, 1).t(0).tdg(1).cx(0, 1)) if kind != Phase] == [Rotation] * 2


def test_a_phase_inside_a_long_ladder_is_one_parity():
    ladder = Circuit(30)
    for qubit in range(29):
        ladder.cx(qubit, qubit + 1)
    circuit = ladder.copy().p(1, 29).append(ladder.inverse())
    assert kinds(circuit) == [Parity]
    assert len(list(plan(circuit.operations * 200, full(30), PROFILE)[1])) == 4


def test_a_pair_becomes_a_matrix_only_where_that_is_cheaper():
    layer = Circuit(2).u(1, 2, 3, 0).u(3, 2, 1, 1)
    light, heavy = layer.copy().cx(0, 1).append(layer), layer.copy().cx(0, 1).append(layer).cx(1, 0).append(layer)
    assert [kind for kind in kinds(light) if kind != Phase] == [Rotation] * 4
    assert kinds(heavy) == [Dense]


def test_a_fourier_transform_runs_three_qubits_to_a_pass():
    circuit = Circuit(12)
    for target in range(12):
        circuit.h(target)
        for control in range(target + 1, 12):
            circuit.cp(np.pi / 2 ** (control - target), control, target)
    [point] = plan(circuit.operations, full(12), PROFILE)[1]
    assert point.step.passes["kind"].tolist() == [PassKind.BUTTERFLY] * 4


def test_small_angles_are_kept():
    amplitudes = distsim.simulate(Circuit(2).rx(2e-12, 0).h(1).p(1e-13, 1)).amplitudes([1, 2])
    np.testing.assert_allclose(amplitudes.imag * 2**0.5, [-1e-12, 1e-13], rtol=1e-2)


def test_what_rotations_factor_out_cannot_overflow():
    layer = Circuit(12)
    for qubit in range(12):
        layer.ry(np.pi - 3e-3, qubit).cz(qubit, (qubit + 1) % 12)
    circuit = layer.repeat(12)
    for precision, tolerance in ("single", 1e-5), ("double", 1e-13):
        found = distsim.simulate(circuit, precision=precision).to_numpy()
        np.testing.assert_allclose(found, reference.statevector(circuit), atol=tolerance)


def test_stages_are_capped_so_that_safe_points_stay_close():
    circuit = Circuit(30)
    for _ in range(500):
        circuit.rx(1, 0).cz(0, 29).h(29).cz(0, 1).h(1)
    points = list(plan(circuit.operations, full(30), PROFILE)[1])
    assert max(point.step.passes["target_count"].sum() for point in points) <= 64


def test_a_loop_is_planned_once(monkeypatch):
    planned = []
    monkeypatch.setattr(cache, "plan", lambda *arguments: planned.append(1) or plan(*arguments))
    iteration = Circuit(20).mcz(range(19), 19).reflect(range(20))
    assert forecast(iteration.repeat(1000)).stats.gates == 2000
    assert len(planned) == 2


def test_a_ladder_of_flips_shares_one_pass_of_phases():
    circuit = Circuit(10)
    for qubit in range(10):
        circuit.u(1, 2, 3, qubit)
    for qubit in range(9):
        circuit.cx(qubit, qubit + 1)
    [point] = plan(circuit.operations, full(10), PROFILE)[1]
    assert point.step.passes["kind"].tolist().count(PassKind.PHASES) <= 2
