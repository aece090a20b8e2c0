"""Parameters keep their names, order and expressions on the way in and out."""

import gzip
import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import AnnotatedOperation, ParameterVector, PowerModifier
from qiskit.circuit import Parameter as QiskitParameter
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator, SparsePauliOp

from distsim import Circuit, InputError
from distsim.circuit.operations import PauliRotation
from distsim.circuit.parameters import Parameter, substituted
from distsim.circuit.transforms import flattened
from distsim.formats import from_qiskit, read_observable, to_qasm3, to_qiskit
from distsim.operators.observable import Observable
from tests.formats.truth import matrix

pytestmark = pytest.mark.filterwarnings("ignore:the terms of a Pauli", "ignore::scipy.sparse.SparseEfficiencyWarning")
A, B = QiskitParameter("a"), QiskitParameter("b")


def names(circuit):
    return [parameter.name for parameter in circuit.parameters]


def random_expression(generator, depth):
    if not depth:
        return [A, B][generator.integers(2)]
    inner = random_expression(generator, depth - 1)
    other = random_expression(generator, generator.integers(depth)) if generator.random() < 0.6 else 1.7
    left, right = (inner, other) if generator.random() < 0.5 else (other, inner)
    forms = [
        *(lambda: left + right, lambda: left - right, lambda: left * right, lambda: left / (right * right + 1)),
        *(lambda: (left * left + 1) ** right, lambda: -inner, inner.sin, inner.cos, inner.arctan, inner.abs),
        *(lambda: (inner * inner + 1).log(), lambda: inner.sin().exp(), lambda: (inner.cos() / 2).arcsin()),
    ]
    return forms[generator.integers(len(forms))]()


def test_expressions_have_qiskits_value_there_and_back(read):
    generator, values = np.random.default_rng(1), {"a": 0.37, "b": -0.81}
    expressions = [random_expression(generator, depth) for depth in (1, 2, 3) for _ in range(25)]
    circuit = QuantumCircuit(1)
    for expression in expressions:
        circuit.rz(expression, 0)
    wanted = [float(each.params[0]) for each in circuit.assign_parameters(values).data]
    converted = from_qiskit(circuit)
    for each in converted, from_qiskit(to_qiskit(converted)), read(to_qasm3(converted)):
        assert [substituted(gate.params[0], values) for gate in each.operations] == pytest.approx(wanted, rel=1e-10)


def ansatz():
    inner = QuantumCircuit(2, name="inner", global_phase=A / 3)
    inner.ry(2 * A, 0), inner.crz(A - B, 0, 1)
    circuit = QuantumCircuit(3)
    for qubit, angle in enumerate(reversed(ParameterVector("θ", 12))):
        circuit.rx(angle, qubit % 3)
    circuit.append(inner.to_gate(), [2, 0])
    circuit.cu(A, B, 0.3, A * B, 0, 1), circuit.rzz(B, 1, 2), circuit.mcp(A, [0, 1], 2), circuit.u(A, B, 1, 0)
    return circuit, inner.to_gate()


def assert_same_gate(converted, source, exact=True):
    values = np.linspace(0.2, 1.9, source.num_parameters)
    ours, theirs = Operator(matrix(converted.bind(values))), Operator(source.assign_parameters(values))
    assert ours == theirs if exact else ours.equiv(theirs)


def test_parameters_through_every_format(read):
    source, _ = ansatz()
    file = io.BytesIO()
    qpy.dump(source, file)
    converted = from_qiskit(source)
    for each in converted, read(file.getvalue()), from_qiskit(to_qiskit(converted)):
        assert names(each) == names(source)
        assert_same_gate(each, source)
    assert_same_gate(read(to_qasm3(converted)), source)
    assert_same_gate(read(qasm3.dumps(source)), source, exact=False)


@pytest.mark.parametrize("annotated", [False, True])
def test_a_controlled_gate_whose_parameters_were_exchanged(annotated):
    circuit = QuantumCircuit(3)
    circuit.append(ansatz()[1].control(1, annotated=annotated), range(3))
    circuit.rx(A + B, 0)
    circuit.assign_parameters({A: 2 * A}, inplace=True)
    converted = from_qiskit(circuit)
    expected = QuantumCircuit(3)
    expected.append(
        ansatz()[1].definition.assign_parameters([0.6, 0.5]).to_gate().control(1, annotated=False), range(3)
    )
    expected.rx(1.1, 0)
    np.testing.assert_allclose(matrix(converted.bind([0.3, 0.5])), Operator(expected).data, atol=1e-9)


@pytest.mark.parametrize("labels", [["XYZ"], ["ZZI", "IZZ", "III"], ["ZZI", "IXI"]], ids=["one", "commuting", "not"])
def test_an_evolution_means_the_same_whenever_its_time_is_given(labels):
    circuit = QuantumCircuit(3)
    circuit.append(lib.PauliEvolutionGate(SparsePauliOp(labels, [0.5, -2, 1][: len(labels)]), 2 * A), [1, 2, 0])
    assert_same_gate(from_qiskit(circuit), circuit)


def test_pauli_rotations_are_written_out(read):
    a = Parameter("2 a")
    inner = Circuit(3).pauli_rotation(a, "X0 Y2").pauli_rotation(0.4, "Z1").ry(np.sqrt(a), 1).rxx(a, 0, 1)
    for circuit in inner, inner.controlled(2, 1):
        wanted = matrix(circuit.bind([0.7]))
        np.testing.assert_allclose(Operator(to_qiskit(circuit).assign_parameters([0.7])).data, wanted, atol=1e-9)
        np.testing.assert_allclose(matrix(read(to_qasm3(circuit)).bind([0.7])), wanted, atol=1e-9)
    assert isinstance(flattened(from_qiskit(to_qiskit(inner)).operations)[0], PauliRotation)


def test_inputs_in_gates_subroutines_and_loops(read):
    circuit = read("""OPENQASM 3.0; input angle late; input array[float[64], 2] t; input float unused; qubit[2] q;
        gate g(x) a { rx(x / 2) a; rz(late) a; }
        def f(float y, qubit a) { float z = sin(y) ** 2; inv @ g(z) a; }
        for int i in [0:1] { f(t[i] + i, q[i]); }""")
    assert names(circuit) == ["late", "t[0]", "t[1]", "unused"]
    wanted = Circuit(2).rz(-0.1, 0).rx(-(np.sin(0.2) ** 2) / 2, 0).rz(-0.1, 1).rx(-(np.sin(1.3) ** 2) / 2, 1)
    np.testing.assert_allclose(matrix(circuit.bind([0.1, 0.2, 0.3, 0.4])), matrix(wanted), atol=1e-12)


def test_what_cannot_keep_a_parameter_is_refused():
    for gate in lib.HamiltonianGate(np.eye(2), A), AnnotatedOperation(lib.RXGate(A), PowerModifier(0.5)):
        circuit = QuantumCircuit(1)
        circuit.append(gate, [0])
        with pytest.raises(InputError, match="hamiltonian|needs its parameters bound"):
            from_qiskit(circuit)


def test_observables_from_files(tmp_path):
    path, operator = tmp_path / "h.txt", SparsePauliOp(["XY", "IZ", "II"], [0.5, -2, 1])
    for text in repr(operator), str(operator.to_list()), "0.5 [Y0 X1] +\r\n–2.0 [Z0] +\r\n(1+0j) []":
        for content in text.encode("utf-16"), gzip.compress(text.encode()):
            path.write_bytes(content)
            assert read_observable(path) == Observable(operator)
    path.write_text("0.5 [X0] +\n0.5 [Q1]")
    with pytest.raises(InputError, match=r"h\.txt: .*line 2"):
        read_observable(path)
