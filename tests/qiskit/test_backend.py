import copy
import pickle
import sys

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import DiagonalGate, HamiltonianGate, QFTGate, UnitaryGate, efficient_su2
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudes, SaveStatevector
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error

import distsim
from distsim import InputError
from distsim.qiskit import Backend
from tests import reference
from tests.launch import launch

on_ranks = pytest.mark.mpi(ranks=(1, 4))
ANSATZ = efficient_su2(4, reps=1)
ANGLES = np.random.default_rng(1).uniform(0, 6, (3, ANSATZ.num_parameters))


def bell():
    circuit = QuantumCircuit(2, 2)
    circuit.h(0), circuit.cx(0, 1), circuit.measure([0, 1], [0, 1])
    return circuit


def aer(circuit, simulator=None, **options):
    return (simulator or AerSimulator()).run(circuit, max_parallel_threads=1, **options).result()


def noise_model():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.2, 2), "cx")
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.3), ["h", "ry"])
    return model


def assert_same_data(ours, theirs):
    assert ours.keys() - {"counts"} == theirs.keys() - {"counts"}
    for label in ours.keys() - {"counts"}:
        assert isinstance(theirs[label], type(ours[label])), label
        np.testing.assert_allclose(ours[label], np.asarray(theirs[label]), atol=1e-10, err_msg=label)


@on_ranks
def test_counts_and_memory_have_aers_form():
    registers = [ClassicalRegister(size, name) for name, size in (("low", 1), ("wide", 70), ("unused", 2))]
    circuit = QuantumCircuit(QuantumRegister(4), *registers, name="first", metadata={"tag": 1})
    circuit.x([0, 2, 3]), circuit.measure(range(4), [0, 10, 3, 69])
    unmeasured = QuantumCircuit(2, 2, name="second")
    ours = Backend().run([circuit, unmeasured], shots=3, memory=True).result()
    theirs = aer([circuit, unmeasured], shots=3, memory=True)
    assert ours.get_counts("first") == theirs.get_counts(circuit)
    assert ours.get_memory(0) == theirs.get_memory(0)
    assert ours.data(1) == theirs.data(1) == {}
    assert ours.results[0].header.items() <= theirs.results[0].header.items()
    assert type(ours).from_dict(ours.to_dict()).get_counts(0) == ours.get_counts(0)


@on_ranks
def test_all_ranks_get_the_same_shots_and_a_reported_seed_repeats_them(world):
    result = Backend().run([bell(), bell()], memory=True).result()
    first, second = result.get_memory(0), result.get_memory(1)
    assert world.allgather(result.to_dict()["results"][1]["data"]) == [result.data(1)] * world.size
    assert first != second
    assert first.count("11") == result.get_counts(0)["11"]
    assert sum(a != b for a, b in zip(first, first[1:], strict=False)) == pytest.approx(512, abs=100)
    seed = result.results[1].seed_simulator
    assert Backend(seed_simulator=seed, memory=True).run(bell()).result().get_memory() == second
    assert distsim.run(bell(), seed=seed).counts == result.get_counts(1)


@on_ranks
def test_parameter_binds_give_an_experiment_for_each_value():
    time, needs_value = Parameter("t"), QuantumCircuit(1)
    needs_value.append(HamiltonianGate(np.array([[0, 1], [1, 0]]), time), [0])
    needs_value.save_probabilities(), needs_value.measure_all()
    circuits = [ANSATZ.measure_all(inplace=False), bell(), needs_value]
    binds = [dict(zip(ANSATZ.parameters, ANGLES.T, strict=True)), {}, {time: [0, np.pi / 2]}]
    result = Backend().run(circuits, binds, shots=4000, seed_simulator=1).result()
    counts = result.get_counts()
    for found, angles in zip(counts, ANGLES, strict=False):
        reference.assert_counts_follow(found, Statevector(ANSATZ.assign_parameters(angles)).probabilities_dict())
    assert (set(counts[3]), counts[4:]) == ({"00", "11"}, [{"0": 4000}, {"1": 4000}])
    assert result.data(5)["probabilities"] == pytest.approx([0, 1])


def test_transpile_leaves_what_runs_well_and_unrolls_the_rest():
    circuit = QuantumCircuit(40, 1)
    circuit.h(0), circuit.rzz(0.3, 0, 39), circuit.ccx(0, 1, 2), circuit.mcx([0, 1, 2, 3], 4), circuit.iswap(5, 6)
    circuit.mcp(0.2, [0, 1, 2], 3), circuit.append(DiagonalGate([1, 1j, -1, 1]), [0, 1])
    circuit.append(UnitaryGate(random_unitary(8, seed=1)), [1, 2, 3])
    circuit.append(depolarizing_error(0.1, 1), [0]), circuit.save_probabilities([0]), circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    for level in 0, 2:
        transpiled = transpile(circuit, Backend(), optimization_level=level)
        assert (dict(transpiled.count_ops()), transpiled.num_qubits) == (dict(circuit.count_ops()), 40)
    fourier = QuantumCircuit(3)
    fourier.append(QFTGate(3), range(3))
    assert Operator.from_circuit(transpile(fourier, Backend())).equiv(Operator(fourier))


def test_the_target_follows_the_noise_model_and_the_couplings():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2), circuit.save_density_matrix()
    backend = Backend(noise_model=noise_model())
    assert set(transpile(circuit, backend).count_ops()) <= {*noise_model().basis_gates, "save_density_matrix"}
    backend.set_options(noise_model=None)
    assert "ccx" in transpile(circuit, backend).count_ops()
    backend.set_options(basis_gates=["u", "cz"], coupling_map=[[0, 1], [1, 2]])
    routed = transpile(circuit, backend)
    pairs = {frozenset(routed.find_bit(q).index for q in each.qubits) for each in routed.data if each.name == "cz"}
    assert pairs == {frozenset([0, 1]), frozenset([1, 2])}


@on_ranks
@pytest.mark.parametrize("method", ["automatic", "statevector", "density_matrix"])
def test_noise_acts_as_in_aer(method):
    model, exact = noise_model(), bell().remove_final_measurements(inplace=False)
    exact.save_probabilities()
    probabilities = aer(exact, noise_model=model, method="density_matrix").data()["probabilities"]
    model.add_readout_error(ReadoutError([[0, 1], [1, 0]]), [0])
    result = Backend(method=method).run(bell(), noise_model=model, shots=4000, seed_simulator=1).result()
    reference.assert_counts_follow(result.get_counts(), {f"{i ^ 1:02b}": p for i, p in enumerate(probabilities)})
    assert result.results[0].metadata["method"] == method.replace("automatic", "density_matrix")


def test_from_backend_copies_a_device():
    device = GenericBackendV2(5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4]], seed=1)
    backend = Backend.from_backend(device, method="density_matrix")
    assert (backend.dt, backend.coupling_map) == (device.dt, device.coupling_map)
    circuit = QuantumCircuit(3)
    circuit.h(0), circuit.cx(0, 1), circuit.cx(0, 2), circuit.delay(20, 1, "us"), circuit.save_density_matrix()
    circuit = transpile(circuit, backend, seed_transpiler=1)
    ours = backend.run(circuit).result().data()
    assert_same_data(ours, aer(circuit, AerSimulator.from_backend(device), method="density_matrix").data())
    assert ours["density_matrix"].purity().real < 0.95
    assert backend.run(circuit, noise_model=None).result().data()["density_matrix"].purity() == pytest.approx(1)
    assert "save_density_matrix" not in device.target


def test_a_bare_import_of_distsim_finds_the_backend_and_loads_no_more_than_it_needs():
    script = (
        "import sys, distsim; assert 'qiskit' not in sys.modules; distsim.qiskit.Backend().target; print(*sys.modules)"
    )
    assert {"qiskit_aer", "qiskit_algorithms"}.isdisjoint(launch(sys.executable, "-c", script).stdout.split())


def test_only_a_devices_noise_needs_aer(monkeypatch):
    device = GenericBackendV2(2, seed=1)
    for name in "qiskit_aer", "qiskit_aer.noise":
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match="needs Qiskit Aer"):
        Backend.from_backend(device)
    backend = Backend.from_backend(device, noise_model=None)
    assert set(backend.run(transpile(bell(), backend), seed_simulator=1).result().get_counts()) == {"00", "11"}


def with_saves(pure):
    circuit = QuantumCircuit(5, 1, global_phase=0.3)
    circuit.save_probabilities([0], label="start")
    for step, angles in enumerate(ANGLES[:2]):
        circuit.compose(ANSATZ.assign_parameters(angles), [4, 0, 1, 3], inplace=True)
        circuit.save_probabilities([3, 2, 0], label=f"p{step}")
        circuit.save_density_matrix([4, 1], label=f"rho{step}")
        circuit.save_expectation_value(SparsePauliOp(["XYZ", "IIZ", "III"], [0.5, -2, 3]), [3, 0, 1], label=f"e{step}")
        if pure:
            circuit.save_statevector(label=f"psi{step}")
            circuit.save_amplitudes([17, 0, 4, 3], label=f"a{step}")
    circuit.h(0), circuit.measure(0, 0)
    return circuit


@on_ranks
def test_saves_along_a_circuit_match_aer():
    circuit = with_saves(pure=True)
    assert_same_data(Backend().run(circuit).result().data(), aer(circuit).data())
    circuit = with_saves(pure=False)
    theirs = aer(circuit, noise_model=noise_model(), method="density_matrix").data()
    assert_same_data(Backend(noise_model=noise_model()).run(circuit).result().data(), theirs)


def test_saves_on_permuted_qubits_match_aer():
    circuit = ANSATZ.assign_parameters(ANGLES[0])
    circuit.append(SaveStatevector(4), [1, 2, 0, 3]), circuit.append(SaveAmplitudes(4, [1, 2, 12]), [1, 2, 0, 3])
    assert_same_data(Backend().run(circuit).result().data(), aer(circuit).data())


@pytest.mark.mpi(ranks=(1, 2))
def test_saves_after_a_measurement_belong_to_the_shots_that_are_reported():
    circuit = QuantumCircuit(3, 2)
    circuit.h(0), circuit.cx(0, 1), circuit.measure(0, 0)
    circuit.save_statevector(label="first"), circuit.save_statevector(label="each", pershot=True)
    circuit.save_probabilities([1], label="mean"), circuit.save_probabilities([1], label="sum", unnormalized=True)
    with circuit.if_test((0, 1)):
        circuit.x(2)
    circuit.save_expectation_value(Pauli("Z"), [2], label="by_bits", conditional=True)
    circuit.measure(2, 1)
    result = Backend().run(circuit, shots=6, memory=True, seed_simulator=1).result()
    data, memory, counts = result.data(), result.get_memory(), result.get_counts()
    assert data["each"] == [Statevector.from_label("0" + bits) for bits in memory]
    assert data["first"] == data["each"][0]
    assert data["sum"] == pytest.approx([counts["00"], counts["11"]])
    assert data["mean"] == pytest.approx(data["sum"] / 6)
    assert data["by_bits"] == pytest.approx({"0x0": 1, "0x1": -1})


def test_a_density_matrix_after_a_measurement_is_the_exact_mixture():
    circuit = bell()
    circuit.save_density_matrix()
    data = Backend(method="density_matrix").run(circuit).result().data()
    np.testing.assert_allclose(data["density_matrix"], np.diag([0.5, 0, 0, 0.5]), atol=1e-12)


def test_shots_that_cannot_differ_are_simulated_once():
    circuit = QuantumCircuit(2, 1)
    circuit.initialize([0.6, 0.8j], [1]), circuit.x(0), circuit.measure(0, 0)
    circuit.save_statevector(conditional=True)
    data = Backend().run(circuit, shots=10**6).result().data()
    assert data == {"statevector": {"0x1": Statevector([0, 0.6, 0, 0.8j])}, "counts": {"0x1": 10**6}}


def test_trajectories_average_a_save_under_noise():
    circuit = QuantumCircuit(1)
    circuit.ry(np.pi, 0), circuit.save_expectation_value(Pauli("Z"), [0])
    backend = Backend(noise_model=noise_model(), method="statevector", seed_simulator=1)
    assert backend.run(circuit, shots=200).result().data()["expectation_value"] == pytest.approx(-0.4, abs=0.2)


@pytest.mark.parametrize("method", ["automatic", "density_matrix"])
def test_saves_inside_control_flow_match_aer(method):
    circuit = QuantumCircuit(3, 2)
    circuit.x(0), circuit.measure(0, 0)
    # Two rounds: the first sets qubit 1, and the second clears qubit 0.
    with circuit.while_loop((0, 1)):
        circuit.ry(0.4, 2), circuit.cx(1, 0), circuit.x(1), circuit.measure(0, 0)
        circuit.save_probabilities([2], label="mean"), circuit.save_probabilities([2], label="sum", unnormalized=True)
        circuit.save_expectation_value(Pauli("Z"), [2], label="each", pershot=True)
    with circuit.if_test((0, 1)) as otherwise:
        circuit.save_probabilities([2], label="never")
    with otherwise:
        circuit.save_density_matrix([2])
    theirs = aer(circuit, shots=3).data()
    assert_same_data(Backend(method=method).run(circuit, shots=3).result().data(), theirs | {"each": [*theirs["each"]]})


def test_a_save_in_a_loop_weighs_each_round_by_its_shots():
    circuit = QuantumCircuit(2, 1)
    circuit.x(0), circuit.measure(0, 0)
    with circuit.while_loop((0, 1)):
        circuit.ry(0.7, 1), circuit.h(0), circuit.measure(0, 0)
        for label, kind in ("mean", {}), ("each", {"pershot": True}), ("sum", {"unnormalized": True}):
            circuit.save_expectation_value(Pauli("Z"), [1], label=label, **kind)
    with circuit.for_loop(range(1, 3)) as turn:
        circuit.rx(turn, 0), circuit.save_probabilities([0])
    data = Backend().run(circuit, shots=40, seed_simulator=1).result().data()
    assert len(data["each"]) > 40
    assert (data["mean"], data["sum"]) == pytest.approx((np.mean(data["each"]), sum(data["each"])))
    assert data["probabilities"][0] == pytest.approx(np.mean(np.cos([0.5, 1.5]) ** 2))


def test_saves_are_compiled_for_binds_and_nothing_is_sampled_for_them(monkeypatch):
    monkeypatch.setattr("distsim.engine.runner.count_shots", None)
    monkeypatch.setattr("distsim.api.run", None)
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0), circuit.save_expectation_value(Pauli("Z"), [0], label="z", unnormalized=True)
    result = Backend().run(circuit, [{"t": [0.3, 2.0]}], shots=50).result()
    assert [result.data(point) for point in (0, 1)] == [{"z": pytest.approx(50 * np.cos(t))} for t in (0.3, 2.0)]


def test_the_automatic_method_follows_shots_through_rounds_of_measurement():
    circuit = QuantumCircuit(2, 15)
    for clbit in range(15):
        circuit.h(0), circuit.cx(0, 1), circuit.measure(1, clbit), circuit.reset(1)
    assert Backend(noise_model=noise_model()).run(circuit).result().results[0].metadata["method"] == "statevector"


def after_a_while_loop(circuit):
    with circuit.while_loop((0, 1)):
        circuit.h(0), circuit.measure(0, 0)
    circuit.save_probabilities()


def test_the_automatic_method_takes_saves_after_a_while_loop():
    circuit = bell()
    after_a_while_loop(circuit)
    result = Backend(noise_model="phase_damping:0.1", seed_simulator=1).run(circuit, shots=8).result()
    assert result.data()["probabilities"] == pytest.approx(
        [result.get_counts()["00"] / 8, 0, result.get_counts()["10"] / 8, 0]
    )


@on_ranks
@pytest.mark.parametrize(
    ("add", "options", "message"),
    [
        (lambda circuit: circuit.save_unitary(), {}, "save_unitary is not supported"),
        (lambda circuit: circuit.save_state(), {}, "save_state is not supported"),
        (lambda circuit: circuit.set_statevector([1, 0, 0, 0]), {}, "set_statevector"),
        (lambda circuit: [circuit.save_statevector() for _ in "12"], {}, "needs another label"),
        (lambda circuit: circuit.append(SaveStatevector(1), [0]), {}, "on 1 of the circuit's 2 qubits"),
        (lambda circuit: circuit.save_statevector(), {"method": "density_matrix"}, "no amplitudes"),
        (lambda circuit: circuit.rx(Parameter("t"), 0), {}, "'t' .* has no value"),
        (lambda circuit: circuit.rx(Parameter("t"), 0), {"parameter_binds": [{"t": 1}]}, "list of real numbers"),
        (len, {"parameter_binds": [{}, {}]}, "each of the 1 circuit"),
        (len, {"method": "stabilizer"}, "not 'stabilizer'"),
        (len, {"fusion_max_qubit": 3}, "no option 'fusion_max_qubit'"),
        (len, {"seed": 3}, "use seed_simulator"),
        (len, {"meas_level": 1}, "only meas_level=2"),
        (len, {"shots": 0}, "shots must be at least 1"),
        (len, {"noise_model": 3}, "noise must be"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(add, options, message):
    circuit = bell()
    add(circuit)
    with pytest.raises(InputError, match=message):
        Backend().run(circuit, **options)


@pytest.mark.mpi(ranks=(4,))
def test_ranks_that_ask_for_different_things_are_refused(world):
    with pytest.raises(InputError, match="the ranks disagree"):
        Backend().run([bell()] * (1 + world.rank))


def test_options_reach_the_engine_and_survive_a_copy():
    circuit = ANSATZ.assign_parameters(ANGLES[0])
    exact = Statevector(circuit).data
    circuit.save_statevector()
    backend = Backend(precision="single", max_parallel_threads=1, fusion_enable=True)
    for each in backend, copy.deepcopy(backend), pickle.loads(pickle.dumps(backend)):
        assert 1e-10 < np.abs(each.run(circuit).result().get_statevector().data - exact).max() < 1e-5


@on_ranks
def test_qiskits_primitives_run_on_it():
    sampler = BackendSamplerV2(backend=Backend(seed_simulator=1))
    bits = sampler.run([(ANSATZ.measure_all(inplace=False), ANGLES[0])], shots=4000).result()[0].data.meas
    state = Statevector(ANSATZ.assign_parameters(ANGLES[0]))
    reference.assert_counts_follow(bits.get_counts(), state.probabilities_dict())
    estimator = BackendEstimatorV2(backend=Backend(seed_simulator=1))
    data = estimator.run([(ANSATZ, "XYZI", ANGLES[0])]).result()[0].data
    assert abs(data.evs - state.expectation_value(Pauli("XYZI"))) < 4 * data.stds
