import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from distsim import InputError
from tests.formats.truth import matrix, outcome

HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


def nested(levels, body="x a;", calls="g{0} a; g{0} a;"):
    return f"gate g0 a {{ {body} }}\n" + "".join(f"gate g{n + 1} a {{ {calls.format(n)} }}\n" for n in range(levels))


def test_gates_that_the_first_qelib1_lacks(read):
    circuit = read(
        HEAD + "qreg q[5]; swap q[0],q[1]; sx q[0]; cp(1.e-1) q[0],q[1]; rzz(.5) q[1],q[2]; p(1.e-10) q[0];"
        "c3x q[0],q[1],q[2],q[3]; c4x q[4],q[1],q[2],q[3],q[0]; u0(1e15) q[0]; ecr q[3],q[4]; id q[1];"
    )
    expected = QuantumCircuit(5)
    expected.swap(0, 1), expected.sx(0), expected.cp(0.1, 0, 1), expected.rzz(0.5, 1, 2), expected.p(1e-10, 0)
    expected.mcx([0, 1, 2], 3), expected.mcx([4, 1, 2, 3], 0), expected.ecr(3, 4)
    np.testing.assert_allclose(matrix(circuit), Operator(expected).data, atol=1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_what_qiskit_writes(read, seed):
    source = random_circuit(4, 12, seed=seed)
    source.delay(10, 0)
    assert Operator(matrix(read(qasm2.dumps(source)))).equiv(source)


@pytest.mark.parametrize(
    "name", ["swap", "h", "sx", "rzz", "unitary", "delay", "mcx", "store", "pauli_product_rotation"]
)
def test_a_files_own_gate_keeps_its_meaning(read, name):
    program = f"gate {name} a {{ x a; }} qreg q[2]; creg c[2]; {name} q[1]; cx q[1], q[0]; measure q -> c;"
    assert outcome(read(HEAD + program)) == "11"


def test_registers_may_have_the_names_of_gates(read):
    assert outcome(read(HEAD + "qreg p[1]; creg u[1]; creg s[2]; x p; measure p[0] -> s[1];")) == "10 0"


def test_definitions_conditions_and_reset(read):
    program = """
        gate half(t) a { rx(t / 2) a; barrier a; }
        gate twice(t) a, b { half(t) b; half(t) b; }
        qreg q[3]; creg c[2]; creg d[3];
        twice(pi) q[0], q[1]; twice(2 * pi) q[1], q[0];
        measure q[1] -> c[1];
        if (c == 2) twice(pi) q[0], q[2];
        if (c == 1) x q[0];
        if (c == 2) reset q[1];
        measure q -> d;
    """
    assert outcome(read(HEAD + program)) == "100 10"


def test_deep_definitions_within_the_limit_share_their_operations(read):
    circuit = read(HEAD + nested(20) + "qreg q[1]; g20 q;")
    [instruction] = circuit.operations
    assert len(instruction.body) == 2**20
    assert len(set(map(id, instruction.body))) == 1


@pytest.mark.parametrize(
    ("program", "line", "message"),
    [
        ("qreg q[2];\nfoo q[0];", 4, "'foo' is not defined"),
        ("qreg q[2];\nh q[2];", 4, "out-of-range"),
        ("qreg q[2];\ncx q[0], q[0];", 4, "duplicate"),
        ("qreg q[2];\nh q[0]\nh q[1];", 5, "needed ';'"),
        ("qreg q[2];\nrx(", 4, "end-of-file"),
        ("opaque magic a;\nqreg q[2];\nmagic q[0];", 5, "'magic' is opaque"),
        ("gate g(t) a { rx(1 / t) a; }\nqreg q[1];\ng(0) q;", 3, "by zero"),
        ("qreg q[1]; creg c[1];\nc = d;", 4, "'d' is not a classical register"),
        ("qreg q[1]; creg c[1];\nif(c[1]==1) x q;", 4, "index 1 is out of range"),
        ("qreg q[1]; creg c[1];\nc = 1 +;", 4, "cannot read the classical expression"),
        ("qreg q[1]; creg c[1];\nc = RNGnum();", 4, "external function 'RNGnum'"),
        ("qreg q[1]; creg c[1];\nif(c[0]==1)\nx q;\nc\n= 1;\nFoo q;", 8, "'Foo' is not defined"),
        ("qreg q[2];\nU1q(1, 2) q[0];", 4, "'U1q' is not defined"),
        ("qreg q[1]; creg c[1];\ngate g a { c = 1; }", 4, ""),
        ("qreg q[1];\nclassical_statement_(7);", 4, "'classical_statement_' is not defined"),
        ("qreg q[4000000000];", 3, "too many qubits: 4,000,000,000, and the limit is 4,096"),
        ("qreg q[1];\ncreg c[4000000000];", 4, "too many classical bits"),
        ("qreg q[1];\nh q[99999999999999999999999];", 4, "too large"),
        ("qreg q[4000];\n" + "h q;" * 3000, 4, "too many gates"),
        (nested(60) + "qreg q[1]; g60 q;", 64, "too many gates"),
        (nested(60, body="") + "qreg q[1]; g60 q;", 64, "too many gates"),
        (nested(20) + "qreg q[30]; g20 q;", 24, "too many gates"),
        (nested(500, calls="g{0} a;") + "qreg q[1]; g500 q;", 504, "levels of nesting"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals_name_the_line(read, program, line, message):
    with pytest.raises(InputError, match=rf"program\.qasm, line {line}: .*{message}"):
        read(HEAD + program)


def test_an_infinite_angle_is_refused(read):
    with pytest.raises(InputError, match=r"program\.qasm: the angles of rx must be finite"):
        read(HEAD + "qreg q[1]; rx(1e999) q;")


def test_an_opaque_standard_gate_does_not_shift_the_gates_after_it(read):
    declarations = "opaque delay(t) a; opaque sx a; gate first a { id a; } gate second a { x a; }"
    assert outcome(read(f"{HEAD}{declarations} qreg q[1]; creg c[1]; second q; measure q -> c;")) == "1"
