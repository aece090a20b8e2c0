import io
import struct
from functools import reduce
from math import pi

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, qpy
from qiskit.circuit import (
    AnnotatedOperation,
    Clbit,
    ControlledGate,
    ControlModifier,
    Gate,
    Instruction,
    InverseModifier,
    Parameter,
    PowerModifier,
)
from qiskit.circuit import library as lib
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import (
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit.synthesis import SuzukiTrotter

from distsim import Circuit, InputError
from distsim.circuit import operations as ours
from distsim.circuit.transforms import flattened
from distsim.formats import as_circuit
from tests import reference
from tests.formats.truth import aer_counts, assert_same_distribution, matrix, outcome

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning",
    "ignore:the terms of a PauliEvolutionGate",
    "ignore::scipy.sparse.SparseEfficiencyWarning",
)


def custom(name="custom", angle=0.4):
    circuit = QuantumCircuit(2, name=name, global_phase=0.7)
    circuit.h(0), circuit.crx(angle, 0, 1), circuit.t(1)
    return circuit.to_gate()


def standard_gates():
    for gate in lib.get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate):
            yield gate.base_class(*[0.3, -1.1, 2.5, 0.9][: len(gate.params)])


def library_gates():
    unitary = lib.UnitaryGate(random_unitary(4, seed=1))
    yield from (unitary, unitary.control(1, ctrl_state=0, annotated=False), custom(), custom("h"), custom().inverse())
    yield from (custom().control(2, ctrl_state=1, annotated=annotated) for annotated in (False, True))
    yield custom().control(1, ctrl_state=0, annotated=False).control(1, annotated=False).inverse()
    yield from (custom().control(1, ctrl_state=state, annotated=False).reverse_ops() for state in (0, 1))
    yield custom().reverse_ops().control(1, annotated=False)
    yield lib.CUGate(1, 2, 3, 4, ctrl_state=0)
    yield lib.CUGate(1, 2, 3, 4).control(1, ctrl_state=0, annotated=False)
    yield from (lib.C3XGate(), lib.C4XGate(ctrl_state=5), lib.MCXGate(3, ctrl_state=2), lib.MCPhaseGate(0.3, 3))
    yield lib.MCMTGate(lib.HGate(), 2, 2, ctrl_state=1)
    yield from (lib.MCMTGate(lib.CUGate(0.1, 0.2, 0.3, 0), 1, targets) for targets in (1, 2))
    yield from (lib.MCMTGate(lib.CRXGate(0.3), 2, 2), lib.MCMTGate(lib.UGate(1, 2, 3), 1, 2).inverse())
    one, other = (random_unitary(2, seed=seed).data for seed in (1, 2))
    yield from (lib.UCGate([one, other, other, other], up_to_diagonal=loosely) for loosely in (False, True))
    yield lib.UCGate([one, other, one, other])
    yield lib.PauliEvolutionGate(SparseObservable.from_list([("r-0X", 0.5)]), 0.7)
    yield lib.PauliEvolutionGate(SparseObservable("l1"), 0.7)
    yield lib.PauliEvolutionGate(SparsePauliOp(["IYIZ", "IXII"], [1, 2]), 0.7)
    if hasattr(lib, "PauliProductRotationGate"):
        yield lib.PauliProductRotationGate(Pauli("-XIYZ"), 0.3)
    yield from (lib.DiagonalGate(np.exp(1j * np.arange(8))), lib.PermutationGate([2, 0, 3, 1]), lib.QFTGate(3))
    yield from (
        lib.PauliGate("XYZ"),
        lib.RVGate(1, 2, 3),
        lib.UCRYGate([1, 2, 3, 4]),
        lib.LinearFunction([[1, 1], [0, 1]]),
    )
    yield from (lib.StatePreparation(random_statevector(8, seed=2)), random_clifford(3, seed=3))
    yield from (
        lib.HamiltonianGate(np.array([[1, 2j], [-2j, 0]]), 0.3),
        lib.GlobalPhaseGate(0.4).control(2, annotated=True),
    )
    yield lib.PauliEvolutionGate(SparsePauliOp(["XYZ"]), 0.3)
    yield lib.PauliEvolutionGate(SparsePauliOp(["ZZI", "IZZ", "III", "XXX"], [1, 2, 3, 4]), 0.3)
    yield lib.PauliEvolutionGate(SparsePauliOp(["ZZI", "IXI"], [1, 2]), 0.7)
    yield lib.PauliEvolutionGate([SparsePauliOp("ZZ"), SparsePauliOp("IX")], 0.7)
    yield lib.PauliEvolutionGate(SparseObservable("+1Y"), 0.7)
    yield lib.PauliEvolutionGate(SparsePauliOp(["ZZ", "IX"]), 0.7).control(1)
    yield lib.PauliEvolutionGate(SparsePauliOp(["ZZ", "XX"]), 0.7).control(2, ctrl_state=1)
    yield from (AnnotatedOperation(custom(), PowerModifier(power)) for power in (3, -2, 0, 0.3))
    yield AnnotatedOperation(lib.XGate(), [PowerModifier(0.5), InverseModifier()])
    yield AnnotatedOperation(lib.SGate(), [ControlModifier(1, 0), InverseModifier(), ControlModifier(2, 1)])


def placed(gate):
    circuit = QuantumCircuit(max(gate.num_qubits, 1), global_phase=0.2)
    circuit.append(gate, np.random.default_rng(5).permutation(gate.num_qubits).tolist())
    return circuit


def through_qpy(read, *circuits):
    file = io.BytesIO()
    qpy.dump(circuits, file)
    return read(file.getvalue())


@pytest.mark.parametrize("gate", [*standard_gates(), *library_gates()], ids=lambda gate: gate.name)
def test_gates_have_qiskits_matrix(gate):
    np.testing.assert_allclose(matrix(as_circuit(placed(gate))), Operator(placed(gate)).data, atol=1e-9)


@pytest.mark.parametrize("gate", list(standard_gates()), ids=lambda gate: gate.name)
def test_standard_gates_under_an_open_control(gate):
    circuit = placed(gate.control(1, ctrl_state=0, annotated=False))
    np.testing.assert_allclose(matrix(as_circuit(circuit)), Operator(circuit).data, atol=1e-9)


@pytest.mark.skipif(not hasattr(lib, "MCXVChain"), reason="Qiskit 3 has no controlled gates with ancillas")
@pytest.mark.parametrize("dirty", [False, True])
def test_a_controlled_gate_with_ancillas(dirty):
    test_gates_have_qiskits_matrix(lib.MCXVChain(3, dirty_ancillas=dirty))


def test_high_level_gates_stay_whole():
    circuit = QuantumCircuit(30)
    circuit.mcx(list(range(29)), 29, ctrl_state=5)
    circuit.append(lib.DiagonalGate([1, 1j] * 512), range(10))
    circuit.unitary(random_unitary(16, seed=1), range(4))
    circuit.append(lib.PermutationGate([1, 0, 2]), range(3))
    with circuit.for_loop(range(10**6)):
        circuit.h(0)
    kinds = [type(operation) for operation in flattened(as_circuit(circuit).operations)]
    assert kinds == [ours.Gate, ours.Diagonal, ours.Unitary, ours.Gate, ours.Repeat]


@pytest.mark.parametrize("annotated", [False, True])
def test_parameters_bound_inside_a_controlled_gate(annotated):
    circuit = placed(custom(angle=Parameter("t")).control(1, annotated=annotated))
    expected = placed(custom(angle=1.3).control(1, annotated=False))
    np.testing.assert_allclose(matrix(as_circuit(circuit.assign_parameters([1.3]))), Operator(expected).data, atol=1e-9)


@pytest.mark.parametrize("state", [random_statevector(8, seed=1), [0, 0, 0, -1j, 0, 0, 0, 0], "+r1", 5])
def test_initialize(state):
    circuit = QuantumCircuit(4)
    circuit.x(3), circuit.h(1)
    circuit.initialize(state, [3, 0, 2])
    np.testing.assert_allclose(reference.statevector(as_circuit(circuit)), Statevector(circuit).data, atol=1e-12)


@pytest.mark.parametrize(("size", "meaning", "value"), [(10, "exact exponential", 0.0243), (11, "product", -0.4161)])
def test_an_evolution_with_two_meanings_says_which_it_has(size, meaning, value):
    circuit = QuantumCircuit(size)
    hamiltonian = SparsePauliOp.from_sparse_list([("X", [0], 1), ("Z", [0], 1)], size)
    circuit.append(lib.PauliEvolutionGate(hamiltonian, 1.0), range(size))
    with pytest.warns(UserWarning, match=f"it runs as (the|its) {meaning}"):
        state = reference.statevector(as_circuit(circuit))
    assert abs(state[0]) ** 2 - abs(state[1]) ** 2 == pytest.approx(value, abs=1e-4)


@pytest.mark.filterwarnings("error")
def test_commuting_terms_are_pauli_rotations_and_need_no_warning():
    circuit = placed(lib.PauliEvolutionGate(SparsePauliOp(["XXYY", "YYXX", "ZZII"]), 0.3))
    assert [type(each) for each in flattened(as_circuit(circuit).operations)][1:] == [ours.PauliRotation] * 3


def test_an_mcmt_gate_drops_the_fourth_angle_as_in_qiskit():
    with pytest.warns(UserWarning, match="fourth angle"):
        test_gates_have_qiskits_matrix(lib.MCMTGate(lib.CUGate(0.1, 0.2, 0.3, 0.4), 1, 2))


def test_a_weighted_sum_from_memory_and_from_files(read):
    weights = [3, 1, 2]
    circuit = QuantumCircuit(6)
    circuit.h(range(3))
    circuit.append(lib.WeightedSumGate(3, weights), range(6))
    sums = {f"{np.dot(weights, [x & 1, x >> 1 & 1, x >> 2]):03b}{x:03b}": 1 / 8 for x in range(8)}
    for converted in as_circuit(circuit), through_qpy(read, circuit), read(qasm2.dumps(circuit)):
        assert reference.distribution(converted.measure_all()) == pytest.approx(sums)


def test_a_multiplexer_from_qpy(read):
    circuit = placed(lib.UCGate([random_unitary(2, seed=seed).data for seed in range(4)]))
    original = lib.UCGate
    with pytest.warns(UserWarning, match="up_to_diagonal"):
        np.testing.assert_allclose(matrix(through_qpy(read, circuit)), Operator(circuit).data, atol=1e-9)
    assert lib.UCGate is original
    repetitive = placed(lib.UCGate([np.eye(2), lib.XGate().to_matrix()] * 2))
    with pytest.warns(UserWarning), pytest.raises(InputError, match="decompose|multiplexer"):
        through_qpy(read, repetitive)


def test_ibms_named_measurements_and_resets(read):
    circuit = QuantumCircuit(3, 4)
    circuit.x([0, 1])
    circuit.append(Gate("xslow", 1, []), [2])
    circuit.append(Instruction("measure_2", 1, 1, []), [0], [0])
    circuit.append(Instruction("reset_2", 1, 0, []), [1])
    circuit.append(Instruction("measure_reset", 1, 1, []), [2], [2])
    circuit.measure([1, 2], [1, 3])
    program = """OPENQASM 3.0; bit[4] c; x $0; x $1; xslow $2; c[0] = measure_2 $0; reset_2 $1;
        c[2] = measure_reset $2; c[1] = measure $1; c[3] = measure $2;"""
    for converted in as_circuit(circuit), through_qpy(read, circuit), read(program):
        assert outcome(converted) == "0101"


def test_a_wide_evolution_runs_its_product_formula_and_says_so():
    terms = [("ZZ", [at, at + 1], 1) for at in range(10)] + [("X", [at], 0.5) for at in range(11)]
    circuit = placed(lib.PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, 11), synthesis=SuzukiTrotter(reps=2)))
    with pytest.warns(UserWarning, match=r"product formula \(SuzukiTrotter\)"):
        converted = as_circuit(circuit)
    np.testing.assert_allclose(reference.statevector(converted), Statevector(circuit.decompose()).data, atol=1e-12)


def test_the_steps_of_an_evolution_share_one_matrix():
    hamiltonian = SparsePauliOp(["ZZ", "IX", "YI"])
    circuit = QuantumCircuit(2)
    for time, qubits in (0.1, [0, 1]), (0.1, [1, 0]), (0.2, [0, 1]):
        circuit.append(lib.PauliEvolutionGate(hamiltonian, time), qubits)
    first, second, _ = flattened(as_circuit(circuit).operations)
    assert first.matrix is second.matrix
    np.testing.assert_allclose(matrix(as_circuit(circuit)), Operator(circuit).data, atol=1e-9)


def dynamic_circuits():
    def start():
        circuit = QuantumCircuit(QuantumRegister(3), ClassicalRegister(2, "a"), ClassicalRegister(3, "b"))
        circuit.ry(1.1, 0), circuit.ry(2.0, 1)
        circuit.measure([0, 1], circuit.cregs[0])
        return circuit, circuit.cregs[0]

    circuit, a = start()
    with circuit.if_test((a, 2)) as otherwise:
        circuit.x(2)
    with otherwise, circuit.if_test((a[0], 1)):
        circuit.reset(0)
    yield "if", circuit

    circuit, a = start()
    with circuit.while_loop((a[0], 1)):
        circuit.x(2), circuit.reset(0), circuit.ry(0.3, 0), circuit.measure(0, 0)
    yield "while", circuit

    circuit, a = start()
    with circuit.for_loop(range(1, 6, 2)) as step:
        circuit.rx(step / 4, 2)
    yield "for", circuit

    circuit, a = start()
    with circuit.for_loop(range(3)):
        circuit.rx(0.5, 2), circuit.h(0), circuit.measure(0, 0)
        with circuit.if_test((a, 3)):
            circuit.break_loop()
        with circuit.if_test((a, 1)):
            circuit.continue_loop()
        circuit.rx(0.9, 2)
    yield "jumps", circuit

    circuit, a = start()
    with circuit.switch(a) as case:
        with case(0, 3):
            circuit.x(0), circuit.measure(0, 0)
        with case(1):
            circuit.x(2)
        with case(case.DEFAULT):
            circuit.h(2)
    yield "switch", circuit

    circuit, a = start()
    with circuit.if_test(expr.logic_or(expr.equal(expr.bit_not(a), 1), expr.logic_and(a[0], expr.less(a, 2)))):
        circuit.x(2)
    yield "expression", circuit


@pytest.mark.parametrize(
    ("name", "circuit"), list(dynamic_circuits()), ids=lambda value: value if isinstance(value, str) else ""
)
def test_control_flow_agrees_with_aer_from_memory_and_from_files(read, name, circuit):
    circuit.measure(range(3), circuit.cregs[1])
    converted = as_circuit(circuit)
    reference.assert_counts_follow(aer_counts(circuit, 3000), reference.distribution(converted))
    assert_same_distribution(through_qpy(read, circuit), converted)
    assert_same_distribution(read(qasm3.dumps(circuit)), converted)


def test_a_variable_keeps_its_value_when_its_bits_are_overwritten(read):
    circuit = QuantumCircuit(2, 2)
    circuit.x(0), circuit.measure([0, 1], [0, 1])
    parity = circuit.add_var("parity", expr.bit_xor(*circuit.clbits))
    circuit.measure(1, 0)
    with circuit.if_test(parity):
        circuit.x(1)
    circuit.measure(1, 1)
    for converted in (as_circuit(circuit), through_qpy(read, circuit), read(qasm3.dumps(circuit))):
        assert outcome(converted) == "10"


def test_arithmetic_wraps_at_the_width_of_its_type():
    out = [ClassicalRegister(3, name) for name in "abcd"]
    circuit = QuantumCircuit(QuantumRegister(1), *out)
    six = circuit.add_var("six", expr.lift(6, types.Uint(3)))
    for register, value in zip(
        out, (expr.add(six, 3), expr.sub(1, six), expr.shift_left(six, 1), expr.div(six, 4)), strict=True
    ):
        circuit.store(register, value)
    circuit.store(expr.index(out[3], 2), expr.index(six, 1))
    assert outcome(as_circuit(circuit)) == "101 100 011 001"


@pytest.mark.parametrize("flipped", [0, 77, 198])
def test_the_parity_of_a_long_register(flipped):
    circuit = QuantumCircuit(1, 200)
    circuit.x(0), circuit.measure(0, flipped)
    with circuit.if_test(reduce(expr.bit_xor, circuit.clbits)):
        circuit.measure(0, 199)
    assert int(outcome(as_circuit(circuit)), 2) == 2**199 + 2**flipped


def test_bits_outside_registers_are_reported():
    circuit = QuantumCircuit(QuantumRegister(1), [Clbit(), Clbit()])
    circuit.x(0), circuit.measure(0, 1)
    assert outcome(as_circuit(circuit)) == "10"


def test_qpy_keeps_gates_and_phases(read):
    circuit = QuantumCircuit(4, global_phase=pi / 3)
    for gate in (
        custom(),
        custom().control(2, ctrl_state=1, annotated=False),
        lib.DiagonalGate([1, 1j]),
        lib.QFTGate(3),
    ):
        circuit.append(gate, range(gate.num_qubits))
    np.testing.assert_allclose(matrix(through_qpy(read, circuit)), Operator(circuit).data, atol=1e-9)


@pytest.mark.parametrize(
    "gate", [lib.StatePreparation([0.6, 0.8j], label="start").inverse(), lib.QuadraticFormGate(2, [[1]], [1])]
)
def test_gates_that_qpy_would_change_are_refused_until_decomposed(read, gate):
    circuit = placed(gate)
    with pytest.raises(InputError, match="as a different gate"):
        through_qpy(read, circuit)
    np.testing.assert_allclose(matrix(through_qpy(read, circuit.decompose())), Operator(circuit).data, atol=1e-9)


def test_refusals(read):
    overfull = Gate("overfull", 1, [])
    overfull.definition = QuantumCircuit(2)
    misplaced = QuantumCircuit(2)
    misplaced._append(lib.UnitaryGate(np.eye(2)), misplaced.qubits, ())
    stray = QuantumCircuit(1)
    stray.break_loop()
    endless = QuantumCircuit(1)
    with endless.for_loop(range(10**6)), endless.for_loop(range(10**6)):
        endless.x(0)
    for circuit, message in [
        (placed(overfull), "is defined by a circuit on 2"),
        (misplaced, "acts on 1 qubit.s., but is placed on 2"),
        (placed(ControlledGate("odd", 2, [1, 2], base_gate=lib.RXGate(1))), "rx takes 1 qubit.s. and 1 angle"),
        (placed(Gate("mystery", 1, [])), "'mystery' has neither a definition nor a matrix"),
        (placed(lib.UnitaryGate([[1, 1], [0, 1]], check_input=False)), "not unitary"),
        (placed(lib.RXGate(float("nan"))), "must be finite"),
        (stray, "outside any loop"),
        (endless, "too many loop iterations"),
        ("bell.qasm", "not str; distsim.load"),
    ]:
        with pytest.raises(InputError, match=message):
            as_circuit(circuit)
    with pytest.raises(InputError, match="program.qasm: the file holds 2 circuits"):
        through_qpy(read, stray, stray)
    with pytest.raises(InputError, match="program.qasm: .*cannot read"):
        read(b"QISKIT\x0d\x02")


@pytest.mark.parametrize("version", range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION + 1))
def test_a_qpy_header_is_checked_before_qiskit_allocates(read, version):
    circuit = QuantumCircuit(7, 5, metadata={"note": "é"})
    circuit.append(QuantumCircuit(6).to_gate(), range(6))
    circuit.if_test((0, 1), QuantumCircuit(4, 3), range(4), range(3))
    file = io.BytesIO()
    qpy.dump(circuit, file, version=version)
    content = file.getvalue()
    assert read(content).num_qubits == 7
    for qubits, clbits in (7, 5), (6, 0), (4, 3):
        with pytest.raises(InputError, match="too many qubits: 5,000"):
            read(content.replace(struct.pack("!HII", 8, qubits, clbits), struct.pack("!HII", 8, 5000, clbits)))
    with pytest.raises(InputError, match="holds 2 circuits"):
        read(content * 2)
    for end in range(7, len(content), 97):
        with pytest.raises(InputError, match="cannot read"):
            read(content[:end])


def test_our_own_circuit_passes_through():
    circuit = Circuit(1)
    assert as_circuit(circuit) is circuit
