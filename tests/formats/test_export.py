import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Operator, random_unitary

from distsim import Circuit
from distsim.algorithms.phase_estimation import order_finding
from distsim.circuit.classical import Apply, Bits, equals
from distsim.circuit.gates import GATES
from distsim.circuit.operations import Assign, If, Measure, Repeat, Reset, While
from distsim.formats import as_circuit, to_qasm3, to_qiskit
from tests import reference
from tests.formats.truth import aer_counts, assert_same_distribution, matrix


def reversible_circuits():
    for name, gate in GATES.items():
        yield name, Circuit(gate.qubits).gate(name, range(gate.qubits)[::-1], [0.3, -1.1, 2.5, 0.9][: gate.params])
    yield "unitary", Circuit(2).unitary(random_unitary(4, seed=1).data, [1, 0])
    yield "rounded", Circuit(1).unitary(random_unitary(2, seed=1).data.round(12), [0])
    yield "scalar", Circuit(1).unitary([[1j]], []).diagonal([np.exp(0.3j)], [])
    yield "diagonal", Circuit(2).diagonal(np.exp(1j * np.arange(4)), [1, 0])
    yield "reflect", Circuit(2).reflect([1, 0])
    yield "multiply", Circuit(3).multiply(3, 7, [2, 0, 1])
    yield "repeat", Circuit(1).rx(0.2, 0).noise([0]).t(0).repeat(3)


@pytest.mark.parametrize(
    ("name", "circuit"), list(reversible_circuits()), ids=lambda value: value if isinstance(value, str) else ""
)
def test_gates_keep_their_matrix_and_phase(read, name, circuit):
    for each in (circuit, circuit.controlled(1), circuit.controlled(2, 1))[circuit.num_qubits == 0 :]:
        expected = matrix(each)
        np.testing.assert_allclose(Operator(to_qiskit(each)).data, expected, atol=1e-8)
        np.testing.assert_allclose(matrix(read(to_qasm3(each))), expected, atol=1e-8)


def with_measurements(*operations):
    circuit = Circuit(3)
    circuit.add_register("a", 2), circuit.add_register("b", 3)
    circuit.ry(1.1, 0).ry(2.0, 1).measure([0, 1], [0, 1]).operations.extend(operations)
    return circuit.measure(range(3), [2, 3, 4])


FLIP = tuple(Circuit(3).x(2).operations)
ROTATE = tuple(Circuit(3).ry(0.4, 0).rx(0.7, 2).operations)


@pytest.mark.parametrize(
    "operation",
    [
        If(equals([0, 1], 2), FLIP, ROTATE),
        If(equals([1, 0], 2), FLIP),
        If(equals([1], 0), FLIP),
        If(Apply("||", (Bits((0,)), Apply("!", (Bits((1,)),)))), FLIP),
        While(equals([0], 1), (Reset(0), *ROTATE, Measure(0, 0))),
        Repeat(3, (*ROTATE, Measure(0, 0))),
        Assign((1, 0), 2),
    ],
    ids=lambda operation: type(operation).__name__,
)
def test_control_flow_runs_on_aer(read, operation):
    circuit = with_measurements(operation)
    reference.assert_counts_follow(aer_counts(to_qiskit(circuit), 2000), reference.distribution(circuit))
    assert_same_distribution(read(to_qasm3(circuit)), circuit)


@pytest.mark.parametrize(
    "operation",
    [
        Assign((0, 1), Bits((1, 0))),
        Assign((0, 1), Apply("%", (Apply("*", (Bits((0, 1)), 5)), 3))),
        Assign((0, 1), Apply(">>", (Apply("<<", (5, Bits((0, 1)))), 2))),
        If(Apply("<", (Apply("-", (Bits((0, 1)), 2)), -1)), FLIP),
        If(Apply("&", (Apply("+", (Bits((0,)), Apply(">", (Bits((0, 1)), 1)))), 1)), FLIP),
        If(equals([0, 1], 7), FLIP),
    ],
    ids=lambda operation: type(operation).__name__,
)
def test_arithmetic_comes_back_the_same(read, operation):
    circuit = with_measurements(operation)
    assert_same_distribution(as_circuit(to_qiskit(circuit)), circuit)
    assert_same_distribution(read(to_qasm3(circuit)), circuit)


@pytest.mark.parametrize("arithmetic", ["gates", "permutation"])
def test_shors_circuit_finds_the_order_on_aer(read, arithmetic):
    circuit = order_finding(15, 7, arithmetic=arithmetic, counting_qubits=None if arithmetic == "gates" else 3)
    bits = circuit.num_clbits
    # 7 has order 4, so the phases are the quarters.
    quarters = {format(quarter << bits - 2, f"0{bits}b") for quarter in range(4)}
    assert set(aer_counts(to_qiskit(circuit), 24)) == quarters
    assert reference.distribution(read(to_qasm3(circuit))) == pytest.approx(dict.fromkeys(quarters, 1 / 4))


def test_qiskit_reads_the_openqasm_3_and_aer_runs_it():
    circuit = order_finding(7, 2, arithmetic="permutation")
    reference.assert_counts_follow(aer_counts(qasm3.loads(to_qasm3(circuit)), 300), reference.distribution(circuit))


def test_a_long_repetition_stays_a_loop():
    circuit = Circuit(1).x(0).repeat(10**8)
    assert to_qiskit(circuit).count_ops() == {"for_loop": 1}
    assert "for int _ in [1:100000000] {" in to_qasm3(circuit)


def test_any_name_of_a_register_is_safe(read):
    circuit = Circuit(1).x(0)
    for name in ("q", "measure", "x", "2 b; reset q", "q_"):
        circuit.measure(0, circuit.add_register(name, 1))
    assert_same_distribution(read(to_qasm3(circuit)), circuit)
    assert [register.name for register in to_qiskit(circuit).cregs] == list(circuit.registers)
