"""Every instruction that Aer has, under a model with a different error for every name, against Aer itself."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import ControlledGate, Delay, Parameter, library
from qiskit.quantum_info import Pauli, random_statevector, random_unitary

import distsim
from distsim import Circuit, InputError, NoiseModel, noise
from distsim.checkpoint.schema import document
from distsim.noise.stored import in_version_1
from distsim.qiskit import Backend, Estimator, Sampler
from tests import reference
from tests.checkpoint.jobs import ladder, stop

aer = pytest.importorskip("qiskit_aer")
errors = aer.noise

WIDTH, PLACES = 4, [2, 0, 3, 1]
OBSERVABLES = ["XYZX", "ZZXY", "YIIZ", "IXYI"]
NOT_GATES = ("measure", "store", "kraus", "superop", "roerror", "quantum_channel", "qerror_loc")
CONTROL_FLOW = ("if_else", "for_loop", "while_loop", "switch_case", "break_loop", "continue_loop")


def with_angles(gate):
    return gate.base_class(*[0.4, 1.1, 2.3, 0.7][: len(gate.params)]) if gate.params else gate


def renamed(gate, name):
    gate = gate.to_mutable()
    gate.name = name
    return gate


def labelled(gate):
    gate = gate.to_mutable()
    gate.label = "mine"
    return gate


def opened(gate):
    gate = gate.to_mutable()
    gate.ctrl_state = 2**gate.num_ctrl_qubits - 2 if gate.num_ctrl_qubits < 3 else 2
    return gate


AER_NAMES = {
    name
    for name in aer.AerSimulator(method="statevector").configuration().basis_gates
    if name not in NOT_GATES + CONTROL_FLOW and not name.startswith(("save_", "set_"))
}
STANDARD = library.get_standard_gate_name_mapping()
PLAIN = [
    *(with_angles(STANDARD[name]) for name in sorted(AER_NAMES & STANDARD.keys() - {"delay"})),
    Delay(10),
    library.MCXGate(3),
    renamed(library.MCXGate(3), "mcx_gray"),
    library.MCPhaseGate(0.4, 2),
    renamed(library.MCPhaseGate(0.4, 2), "mcp"),
    renamed(library.MCPhaseGate(0.4, 2), "mcu1"),
    *(
        renamed(gate.control(2, annotated=False), f"mc{gate.name}")
        for gate in map(STANDARD.get, ("y", "z", "sx", "swap"))
    ),
    *(
        renamed(with_angles(STANDARD[name]).control(2, annotated=False), f"mc{name}")
        for name in ("r", "rx", "ry", "rz", "u2", "u3")
    ),
    renamed(library.U2Gate(0.4, 1.1).control(1, annotated=False), "cu2"),
    renamed(library.CUGate(0.4, 1.1, 2.3, 0.7), "mcu"),
    library.UnitaryGate(random_unitary(4, 1)),
    library.DiagonalGate(np.exp([1j, 2j, 0.3j, 0])),
    library.UCGate([random_unitary(2, seed).data for seed in (1, 2)]),
    library.PauliGate("XIZ"),
    library.PauliGate("Y"),
    library.Initialize(random_statevector(4, 1)),
    library.Initialize("r-1"),
    library.Initialize(2, 2),
]
# Aer takes a swap's first target for a control, and so runs another gate.
OPEN = [opened(gate) for gate in PLAIN if isinstance(gate, ControlledGate) and "swap" not in gate.name]
INSTRUCTIONS = [*PLAIN, *OPEN, *map(labelled, PLAIN + OPEN[:3])]
RESETS = [each for each in INSTRUCTIONS if each.name in ("reset", "initialize")]
GATES = [each for each in INSTRUCTIONS if each.name not in ("reset", "initialize")]
NAMES = sorted({*AER_NAMES, *(gate.name for gate in INSTRUCTIONS), "mine", "XIZ", "ZIX", "Y"})


def error(qubits, seed):
    """A unitary, so that nothing fades in a long circuit, and one shot shows any error that is out of place."""
    return errors.coherent_unitary_error(random_unitary(2**qubits, seed))


def model_of(names, local=False):
    """With `local`, also errors on qubits: all of a gate's, or only its first, where Aer passes them over."""
    widths = dict.fromkeys([*errors.NoiseModel._2qubit_instructions, "ccz", "mcrx"], 2)
    widths |= dict.fromkeys(errors.NoiseModel._3qubit_instructions, 3)
    model = errors.NoiseModel()
    for seed, name in enumerate(names):
        width = widths.get(name, 1)
        model.add_all_qubit_quantum_error(error(width, seed), name, warnings=False)
        if local:
            model.add_quantum_error(error(width, seed + 500), name, PLACES[:width], warnings=False)
    return model


def circuit_of(*instructions):
    circuit = QuantumCircuit(WIDTH)
    for instruction in instructions:
        circuit.append(instruction, PLACES[: instruction.num_qubits])
    return circuit


def state_of_aer(circuit, model):
    saving = circuit.copy()
    saving.save_statevector()
    simulator = aer.AerSimulator(method="statevector", noise_model=model, max_parallel_threads=1)
    return simulator.run(saving, shots=1).result().get_statevector()


def assert_acts_as_in_aer(circuit, model, ours=None):
    expected = state_of_aer(circuit, model).to_operator().data
    found = distsim.simulate(circuit if ours is None else ours, noise=model, method="density").density_matrix()
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_no_instruction_of_aers_is_left_out():
    assert {instruction.name for instruction in PLAIN} == AER_NAMES


@pytest.mark.parametrize("local", [False, True])
def test_every_gate_by_every_way_in(local, tmp_path):
    circuit, model = circuit_of(*GATES), model_of(NAMES, local)
    expected = state_of_aer(circuit, model)
    means = [expected.expectation_value(Pauli(label)).real for label in OBSERVABLES]
    NoiseModel.from_aer(model).save(tmp_path / "model.json")
    for given in model, tmp_path / "model.json":
        found = distsim.simulate(circuit, noise=given, method="density").density_matrix()
        np.testing.assert_allclose(found, expected.to_operator().data, atol=1e-9)
    found = distsim.run(circuit, expect=list(map(Pauli, OBSERVABLES)), noise=model)
    np.testing.assert_allclose(found.expectations, means, atol=1e-9)
    np.testing.assert_allclose(Estimator(noise=model).run([(circuit, OBSERVABLES)]).result()[0].data.evs, means)
    circuit.measure_all()
    sampled = Sampler(noise=model, seed=1).run([circuit], shots=4000).result()[0].data.meas.get_counts()
    for counts in sampled, Backend(noise_model=model).run(circuit, shots=4000, seed_simulator=1).result().get_counts():
        reference.assert_counts_follow(counts, expected.probabilities_dict())


@pytest.mark.parametrize("instruction", RESETS, ids=lambda each: f"{each.name}-{each.label}")
def test_instructions_that_reset(instruction):
    assert_acts_as_in_aer(circuit_of(instruction), model_of(["reset", "initialize", "x", "h", "s", "mine"], local=True))


@pytest.mark.parametrize("names", [["u", "p", "cp"], ["u3", "u1", "cu1"], ["u", "p", "cp", "u3", "u1", "cu1"]])
def test_a_gate_keeps_the_name_that_it_was_written_with(names, tmp_path):
    def twins(angle):
        older = library.U3Gate(angle, 1, 2), library.U1Gate(angle), library.CU1Gate(angle)
        return circuit_of(
            *older, library.UGate(angle, 1, 2), library.PhaseGate(angle), library.CPhaseGate(angle), *older
        )

    circuit, model = twins(0.7), model_of(names)
    own = Circuit(2).u3(0.7, 1, 2, 0).u1(0.7, 0).cu1(0.7, 0, 1).u(0.7, 1, 2, 0).p(0.7, 0).cp(0.7, 0, 1)
    own = Circuit(WIDTH).append(own.u3(0.7, 1, 2, 0).u1(0.7, 0).cu1(0.7, 0, 1).inverse().inverse(), PLACES[:2])
    (tmp_path / "2.qasm").write_text(qasm2.dumps(circuit))
    (tmp_path / "3.qasm").write_text(qasm2.dumps(circuit).replace("2.0", "3.0", 1).replace("qelib1", "stdgates"))
    loaded = [distsim.load(tmp_path / name) for name in ("2.qasm", "3.qasm")]
    unbound = twins(Parameter("a"))
    for ours in own, *loaded, distsim.from_qiskit(unbound).bind([0.7]), document.from_bytes(document.to_bytes(own)):
        assert_acts_as_in_aer(circuit, model, ours)
    means = [state_of_aer(circuit, model).expectation_value(Pauli(label)).real for label in ("IZII", "IXIZ")]
    found = Estimator(noise=model).run([(unbound, ["IZII", "IXIZ"], [0.7])]).result()[0].data.evs
    np.testing.assert_allclose(found, means)


def test_a_primitive_does_not_take_u3_for_the_u_that_it_ran_before():
    model = errors.NoiseModel()
    model.add_all_qubit_quantum_error(errors.pauli_error([("X", 1)]), "u3")
    pubs = [(circuit_of(gate(Parameter("a"), 0, 0)), "IZII", [0]) for gate in (library.UGate, library.U3Gate)]
    with pytest.warns(UserWarning, match="errors for u3, and the circuit has u"):
        assert [each.data.evs for each in Estimator(noise=model).run(pubs).result()] == [1, -1]


def test_open_controls_of_our_own_circuits():
    circuit = circuit_of(library.HGate(), library.CXGate(ctrl_state=0), library.CCXGate(ctrl_state=1))
    own = Circuit(WIDTH).h(2).gate("x", [0], controls=[2], control_state=0).gate("x", [3], (), [2, 0], 1)
    assert_acts_as_in_aer(circuit, model_of(["x", "cx", "ccx", "cx_o0"]), own)


def test_an_error_that_is_wider_than_its_gate_is_refused():
    model = errors.NoiseModel()
    model.add_all_qubit_quantum_error(error(2, 1), "mine")
    with pytest.raises(InputError, match="acts on 2 qubits, and 'mine' on 1"):
        distsim.run(circuit_of(library.XGate(label="mine")), noise=model)


def test_a_file_of_version_1_keeps_our_own_rules():
    model = errors.NoiseModel()
    model.add_all_qubit_quantum_error(errors.pauli_error([("X", 1)]), ["u3", "mine"])
    stored = NoiseModel.from_aer(model).to_dict()
    circuit = circuit_of(library.UGate(0, 0, 0), library.CZGate(label="mine"))
    assert stored["version"] == 2 and distsim.run(circuit, 3, noise=stored).counts == {"0100": 3}
    assert distsim.run(circuit, 3, noise=in_version_1(stored)).counts == {"0001": 3}
    assert NoiseModel().add(noise.bitflip(1), "u3").to_dict()["version"] == 1


def test_a_checkpoint_keeps_the_names_and_the_rules(tmp_path):
    circuit, model = circuit_of(*GATES[::5], library.U3Gate(1, 2, 3)), model_of(NAMES)
    means = [state_of_aer(circuit, model).expectation_value(Pauli(label)).real for label in OBSERVABLES]
    job = {
        "expect": list(map(Pauli, OBSERVABLES)),
        "noise": model,
        "method": "density",
        "checkpoint": tmp_path / "a",
    }
    stop(distsim.run, circuit, 5, after=1, **job)
    np.testing.assert_allclose(distsim.resume(tmp_path / "a").expectations, means, atol=1e-9)


def test_a_checkpoint_that_knows_neither_is_still_the_same_job(tmp_path):
    model = model_of(["ry"])
    job = {"seed": 1, "method": "density", "checkpoint": tmp_path / "saved"}
    stop(
        distsim.run,
        ladder(4, 3).u(1, 2, 3, 0),
        50,
        after=1,
        noise=in_version_1(NoiseModel.from_aer(model).to_dict()),
        **job,
    )
    with pytest.raises(InputError, match="differ in their noise models"):
        distsim.run(ladder(4, 3).u3(1, 2, 3, 0), 50, noise=model_of(["rx"]), **job)
    found = distsim.run(ladder(4, 3).u3(1, 2, 3, 0), 50, noise=model, **job)
    assert found.counts == distsim.run(ladder(4, 3).u(1, 2, 3, 0), 50, noise=model, seed=1, method="density").counts


def test_transpiling_for_the_backend_keeps_the_gates_that_only_aer_has():
    circuit = circuit_of(library.HGate(), *(gate for gate in PLAIN if gate.name in ("mcy", "mcrz", "cu2", "pauli")))
    model = model_of(["h", "mcy", "mcrz", "cu2", "pauli", "XIZ"])
    ready = transpile(circuit, Backend(noise_model=model), optimization_level=0)
    assert_acts_as_in_aer(circuit, model, ready)
