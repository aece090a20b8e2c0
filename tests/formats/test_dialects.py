"""Files as other tools export them, against those tools' own simulators."""

import io
from math import pi

import numpy as np
import pytest

import distsim
from distsim import Circuit
from distsim.circuit.operations import Kraus
from distsim.circuit.transforms import flattened, moved
from distsim.formats import read_circuit
from tests import reference
from tests.formats.truth import matrix, outcome

ANGLES = [0.3, -1.1, 2.5, 0.9]


def state(circuit):
    """With the first qubit most significant, as Braket, pytket, PennyLane and Cirq have it."""
    return distsim.simulate(circuit).to_numpy().reshape([2] * circuit.num_qubits).T.ravel()


def assert_same_up_to_phase(ours, theirs, tolerance=1e-9):
    assert abs(np.vdot(ours, theirs)) == pytest.approx(1, abs=tolerance)


@pytest.fixture(scope="module")
def braket():
    return pytest.importorskip("braket.circuits")


def from_braket(read, circuit):
    from braket.circuits.serialization import IRType

    return read(circuit.to_ir(IRType.OPENQASM).source)


def braket_start(braket):
    return braket.Circuit().rx(0, 0.4).ry(1, 1.3).rx(2, 2.1).cnot(0, 2).ry(0, 0.7)


def test_every_gate_of_braket(braket, read):
    from braket.default_simulator.gate_operations import BRAKET_GATES
    from braket.devices import LocalSimulator

    circuit = braket_start(braket)
    angles = {"ms": 3, "prx": 2, **dict.fromkeys("rx ry rz xx yy zz xy pswap gpi gpi2".split(), 1)}  # noqa: SIM905
    classes = {name.lower(): kind for name, kind in vars(braket.Gate).items() if isinstance(kind, type)}
    for place, name in enumerate(sorted(set(BRAKET_GATES) - {"unitary", "U", "gphase"})):
        gate = classes[name](*ANGLES[: angles.get(name, "phaseshift" in name)])
        circuit.add(braket.Instruction(gate, np.roll([2, 0, 1], place)[: gate.qubit_count].tolist()))
    circuit.unitary(matrix=np.linalg.qr(np.arange(16).reshape(4, 4) ** 2 + 1j * np.eye(4))[0], targets=[2, 0])
    circuit.gphase(0.3).pswap(1, 2, 0.5, control=0, control_state=0).ry(1, 0.8, power=0.5).v(0, power=-3)
    circuit.state_vector()
    with pytest.warns(UserWarning, match="'braket result state_vector'.*--save-state"):
        converted = from_braket(read, circuit)
    np.testing.assert_allclose(state(converted), LocalSimulator().run(circuit).result().values[0], atol=1e-9)


def test_brakets_samples_are_in_the_basis_of_their_observable(braket, read):
    circuit = braket.Circuit().h(0).x(1).h(1).s(1).ry(2, pi / 4).h(3).x(4)
    circuit.sample(braket.Observable.X() @ braket.Observable.Y(), [0, 1]).sample(braket.Observable.H(), 2)
    with pytest.warns(UserWarning, match="change of basis"):
        assert outcome(from_braket(read, circuit.probability([4]))) == "1010"


@pytest.mark.filterwarnings("ignore:the pragma")
@pytest.mark.parametrize("sampled", [False, True])
def test_brakets_expectations_variances_and_amplitudes(braket, read, sampled):
    from braket.devices import LocalSimulator

    of = braket.Observable
    matrix = np.arange(16).reshape(4, 4) ** 2 * (0.1 + 0.03j)
    hermitian = of.Hermitian(matrix + matrix.conj().T)
    circuit = braket.Circuit().rx(0, 0.4).ry(1, 1.1).cnot(1, 2).rx(2, 0.7).cnot(0, 1).ry(0, 0.5)
    circuit.expectation(of.X() @ of.H(), [1, 0]).expectation(of.Z()).expectation(hermitian @ of.Y(), [2, 0, 1])
    circuit.variance(hermitian, [0, 2]).amplitude(["100", "011"])
    *means, variance, amplitudes = LocalSimulator().run(circuit).result().values
    text = circuit.to_ir("OPENQASM").source + "\n#pragma braket result sample y(q[0]) @ h(q[2])" * sampled
    result = distsim.run(read(text))
    *found, mean, mean_square = result.expectations
    assert found == pytest.approx(np.hstack(means)) and mean_square - mean**2 == pytest.approx(variance)
    assert sum(result.counts.values()) == 1024
    assert sampled or result.amplitudes == pytest.approx({1: amplitudes["100"], 6: amplitudes["011"]})


@pytest.mark.parametrize(
    ("pragma", "note"),
    [
        ("result sample hermitian([[1, 0], [0, 2]]) q[0]", "can be sampled"),
        ("result sample x(q[0]) @ y(q[0])", "two bases"),
        ("result expectation x(q[7])", "out of range"),
        ("result variance hermitian([[1, 1], [0, 2]]) q[0]", "not a Hermitian"),
        ("result adjoint_gradient expectation(z(q[0])) all", "--gradient"),
        ("novel", "not known"),
    ],
)
def test_a_result_that_cannot_be_given_leaves_a_note(read, pragma, note):
    with pytest.warns(UserWarning, match=note):
        circuit = read(f"OPENQASM 3.0; qubit[2] q; x q[0];\n#pragma braket {pragma}\n")
    assert distsim.run(circuit, 5).counts == {"01": 5}


def test_brakets_noise(braket, read):
    circuit = braket.Circuit().bit_flip(0, 0.1).phase_flip(1, 0.2)
    circuit.pauli_channel(0, 0.1, 0.05, 0.2).depolarizing(1, 0.1).two_qubit_depolarizing(0, 1, 0.1)
    circuit.two_qubit_dephasing(0, 1, 0.2).amplitude_damping(0, 0.3).generalized_amplitude_damping(1, 0.2, 0.3)
    circuit.phase_damping(0, 0.4).kraus([0, 1], [0.6 * np.eye(4), 0.8j * np.eye(4)[[0, 1, 3, 2]]])
    converted = from_braket(read, circuit)
    channels = [each for each in converted.operations if isinstance(each, Kraus)]
    for ours, theirs in zip(channels, circuit.instructions, strict=True):
        assert ours.targets == tuple(theirs.target)[::-1]
        maps = [sum(np.kron(k, k.conj()) for k in each) for each in (ours.operators, theirs.operator.to_matrix())]
        np.testing.assert_allclose(*maps, atol=1e-12)


def test_the_phase_of_a_controlled_u(tmp_path):
    path = tmp_path / "u.qasm"
    path.write_text("OPENQASM 3.0; gate g a { U(pi, 0, pi) a; } qubit[2] q; h q; g q[1]; ctrl @ g q[0], q[1]; h q;")
    with pytest.warns(UserWarning, match="--u-phase qiskit"):
        assert reference.distribution(read_circuit(path).measure_all()) == pytest.approx({"00": 0.5, "01": 0.5})
    assert outcome(distsim.load(path, u_phase="qiskit").measure_all()) == "00"
    with pytest.raises(distsim.InputError, match="u_phase must be"):
        read_circuit(path, "mine")


@pytest.mark.filterwarnings("error")
def test_no_warning_where_the_phase_of_u_cannot_matter(read):
    read("OPENQASM 3.0; qubit[2] q; U(1, 2, 3) q; pow(2) @ U(1, 2, 3) q; ctrl @ U(0, 1, 2) q[0], q[1];")


@pytest.mark.parametrize("header", ["qelib1", "hqslib1", "hqslib1_dev"])
def test_the_gates_of_pytket(read, header):
    pytket = pytest.importorskip("pytket")
    from pytket import qasm

    kinds = {*qasm.qasm.NOPARAM_COMMANDS.values(), *qasm.qasm.NOPARAM_EXTRA_COMMANDS.values()}
    kinds |= {*qasm.qasm.PARAM_COMMANDS.values(), *qasm.qasm.PARAM_EXTRA_COMMANDS.values()}
    params = {"U3": 3, "CU3": 3, "TK2": 3, "U2": 2, "PhasedX": 2, "PhasedISWAP": 2, "FSim": 2}
    with_angles = {*qasm.qasm.PARAM_COMMANDS.values(), *qasm.qasm.PARAM_EXTRA_COMMANDS.values()}
    circuit = pytket.Circuit(3).Rx(0.2, 0).Ry(0.3, 1).Rx(0.7, 2)
    for place, kind in enumerate(sorted(kinds, key=str)):
        if kind.name not in ("Measure", "Reset", "Barrier", "CnX") and (header, kind.name) != ("qelib1", "PhasedX"):
            gate = pytket.circuit.Op.create(kind, ANGLES[: params.get(kind.name, kind in with_angles)])
            circuit.add_gate(gate, np.roll([2, 0, 1], place)[: gate.n_qubits].tolist())
    assert_same_up_to_phase(state(read(qasm.circuit_to_qasm_str(circuit, header))), circuit.get_statevector())


def test_the_classical_statements_of_pytket(read):
    pytket = pytest.importorskip("pytket")
    from pytket.circuit import if_not_bit, reg_geq, reg_lt, reg_neq
    from pytket.circuit.clexpr import wired_clexpr_from_logic_exp
    from pytket.qasm import circuit_to_qasm_str

    circuit = pytket.Circuit(4)
    a, b, total, out = (circuit.add_c_register(name, 4) for name in ("a", "in", "total", "out"))
    circuit.add_c_setreg(6, a).add_c_setreg(11, b)
    circuit.add_clexpr(*wired_clexpr_from_logic_exp(((a - b) * a) ^ (b >> 1), total.to_list()))
    circuit.X(0, condition=reg_geq(a, 6)).X(1, condition=reg_lt(b, 11)).X(2, condition=if_not_bit(a[0]))
    circuit.X(3, condition=a[1] & (b[2] ^ b[3])).add_c_copyreg(a, b, condition=reg_neq(total, 0))
    for qubit in range(4):
        circuit.Measure(circuit.qubits[qubit], out[qubit])
    converted = read(circuit_to_qasm_str(circuit, "hqslib1"))
    values = dict(zip(converted.registers, reversed(outcome(converted).split()), strict=True))
    assert [int(values[name], 2) for name in ("a", "in", "total", "out")] == [6, 6, ((6 - 11) * 6 ^ 5) % 16, 0b1101]


def test_classical_operators_have_the_width_of_their_operands(read):
    statements = "a = 2; b[0] = (~a[0]) == a[1]; b[1] = !a || a[1]; c = (a ** 3) + (2 ** a) + (-a); if(c>9) barrier q;"
    assert (
        outcome(
            read(
                f"OPENQASM 2.0; qreg q[1]; creg a[2]; creg b[2]; creg c[5]; {statements} measure q -> a[0];".replace(
                    "q ->", "q[0] ->"
                )
            )
        )
        == "01010 11 10"
    )


def test_pennylane_with_its_global_phases(read):
    qml = pytest.importorskip("pennylane")

    @qml.qnode(qml.device("default.qubit", wires=3))
    def circuit():
        qml.RX(0.4, 0), qml.Hadamard(1), qml.GlobalPhase(0.3), qml.GlobalPhase(0.2, wires=[0, 1]), qml.CNOT([1, 2])
        qml.SX(2), qml.SingleExcitation(0.3, [0, 2]), qml.IsingXY(0.5, [1, 0])
        return qml.state()

    np.testing.assert_allclose(state(read(qml.to_openqasm(circuit, rotations=False)())), circuit(), atol=1e-9)

    @qml.qnode(qml.device("default.qubit"))
    def dynamic():
        qml.RX(0.8, 0), qml.Hadamard(1)
        qml.measure(1), qml.cond(qml.measure(0), qml.RY)(1.2, 1)
        return qml.probs([1, 0])

    probabilities = np.zeros(4)
    for key, probability in reference.distribution(read(qml.to_openqasm(dynamic, wires=[0, 1])())).items():
        probabilities[int(key.split()[-1], 2)] += probability
    np.testing.assert_allclose(probabilities, dynamic(), atol=1e-9)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirq(read, version):
    cirq = pytest.importorskip("cirq")
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.H(a), cirq.Y(b) ** 0.3, cirq.FSimGate(0.4, 0.2)(a, c), cirq.CCZ(a, b, c) ** 0.5)
    circuit.append([cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.7)(b), cirq.ISWAP(b, c), cirq.X(a) ** -0.5])
    theirs = circuit.final_state_vector(dtype=np.complex128)
    assert_same_up_to_phase(state(read(circuit.to_qasm(version=version))), theirs, 1e-7)
    dynamic = cirq.Circuit(cirq.X(a), cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m"))
    assert outcome(read((dynamic + cirq.measure(b, key="n")).to_qasm(version=version))) == "1 1"


@pytest.mark.parametrize("basis", [["ecr", "id", "rz", "sx", "x"], ["cz", "id", "rz", "sx", "x"]], ids=["ecr", "cz"])
def test_a_circuit_transpiled_and_scheduled_for_a_device(read, basis):
    from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit.transpiler import CouplingMap

    backend = GenericBackendV2(156, basis, coupling_map=CouplingMap.from_line(156), seed=1)
    circuit = QuantumCircuit(3)
    circuit.ry(1.0, 0), circuit.cx(0, 1), circuit.cx(0, 2), circuit.measure_all()
    placed = transpile(circuit, backend, initial_layout=[139, 140, 141], scheduling_method="alap", seed_transpiler=1)
    file = io.BytesIO()
    qpy.dump(placed, file)
    for content in qasm2.dumps(placed), qasm3.dumps(placed), file.getvalue():
        converted = read(content)
        assert converted.num_qubits == 156
        gates = flattened(converted.operations)
        small = Circuit(3, 3).with_operations(moved(gates, {139: 0, 140: 1, 141: 2}, range(3)))
        found = {key: share for key, share in reference.distribution(small).items() if share > 1e-12}
        assert found == pytest.approx({"000": np.cos(0.5) ** 2, "111": np.sin(0.5) ** 2})


def test_a_files_own_definition_comes_before_a_dialects(read):
    circuit = read("OPENQASM 3.0; gate v a { x a; } qubit q; v q;")
    np.testing.assert_allclose(matrix(circuit), [[0, 1], [1, 0]])
