import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import HamiltonianGate, RYGate, efficient_su2
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector

from distsim import InputError, compile
from distsim.formats.qiskit import angles as angles_module
from distsim.qiskit import Estimator, Sampler
from tests import reference

pytestmark = pytest.mark.mpi(ranks=(1, 4))
ANSATZ = efficient_su2(4, reps=1)
ANGLES = np.random.default_rng(1).uniform(0, 6, (3, ANSATZ.num_parameters))
OBSERVABLES = [SparsePauliOp(["XYZI", "IIZZ", "IIII"], [0.5, -2, 3]), "YIIX"]


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    return circuit


def test_estimator_broadcasts_as_qiskits_does():
    pubs = [
        (ANSATZ, [[each] for each in OBSERVABLES], ANGLES),
        (ANSATZ, OBSERVABLES, ANGLES[:2]),
        (ANSATZ, OBSERVABLES[0], ANGLES[0]),
        (bell(), "YY"),
    ]
    results = Estimator().run(pubs).result()
    assert len(results) == len(pubs)
    for ours, theirs in zip(results, StatevectorEstimator().run(pubs).result(), strict=True):
        np.testing.assert_allclose(ours.data.evs, theirs.data.evs, atol=1e-12, strict=True)
        np.testing.assert_array_equal(ours.data.stds, theirs.data.stds, strict=True)
        assert ours.metadata == theirs.metadata


def test_estimator_takes_projectors():
    observable = SparseObservable.from_list([("0+rZ", 2), ("1-lI", -3)])
    expected = Statevector(ANSATZ.assign_parameters(ANGLES[0])).expectation_value(
        SparsePauliOp.from_sparse_observable(observable)
    )
    assert Estimator().run([(ANSATZ, observable, ANGLES[0])]).result()[0].data.evs == pytest.approx(expected.real)


def test_a_precision_adds_that_much_noise_alike_on_all_ranks(world):
    evs = Estimator(default_precision=0.1).run([(bell(), ["ZZ"] * 300)]).result()[0].data.evs
    assert evs.mean() == pytest.approx(1, abs=0.04)
    assert evs.std() == pytest.approx(0.1, abs=0.03)
    assert world.allgather(evs.tolist()) == [evs.tolist()] * world.size


def test_sampler_packs_registers_as_qiskits_does():
    registers = [ClassicalRegister(size, name) for name, size in (("low", 1), ("wide", 11), ("unused", 2))]
    circuit = QuantumCircuit(QuantumRegister(4), *registers, metadata={"tag": 1})
    circuit.rx(Parameter("t"), 0), circuit.cx(0, 1), circuit.x(2)
    circuit.measure(range(4), [0, 10, 3, 4])
    pubs = [(circuit, [[[0]], [[np.pi]]], 5)]
    [ours], [theirs] = Sampler().run(pubs).result(), StatevectorSampler().run(pubs).result()
    assert dict(ours.data.items()) == dict(theirs.data.items())
    assert (ours.data.shape, ours.metadata) == (theirs.data.shape, theirs.metadata)


def test_a_sweep_follows_the_exact_distributions():
    measured = ANSATZ.measure_all(inplace=False)
    bits = Sampler(seed=1).run([(measured, ANGLES)], shots=4000).result()[0].data.meas
    for index, angles in enumerate(ANGLES):
        reference.assert_counts_follow(
            bits.get_counts(index), Statevector(ANSATZ.assign_parameters(angles)).probabilities_dict()
        )


def test_shots_are_in_random_order_and_registers_stay_aligned(world):
    circuit = QuantumCircuit(QuantumRegister(2), ClassicalRegister(1, "a"), ClassicalRegister(1, "b"))
    circuit.h(0), circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    first, second = Sampler().run([circuit, circuit]).result()
    shots = first.data.a.array.ravel().tolist()
    assert first.data.a == first.data.b != second.data.a
    assert np.count_nonzero(np.diff(shots)) == pytest.approx(512, abs=100)
    assert world.allgather(shots) == [shots] * world.size


def test_a_seed_repeats_and_a_generator_moves_on():
    def twice(seed):
        sampler = Sampler(seed=seed)
        return [sampler.run([bell().measure_all(inplace=False)]).result()[0].data.meas for _ in range(2)]

    assert twice(1) == twice(1)[::-1] != twice(2)
    first, second = twice(np.random.default_rng(1))
    assert first != second


def test_idle_qubits_of_a_device_cost_nothing():
    circuit = QuantumCircuit(127, 2).compose(bell(), [120, 3])
    observable = SparsePauliOp.from_sparse_list([("XX", [3, 120], 1), ("Z", [50], 2)], 127)
    assert Estimator().run([(circuit, observable)]).result()[0].data.evs == pytest.approx(3)
    circuit.measure([3, 120], [0, 1])
    assert set(Sampler(seed=1).run([circuit]).result()[0].data.c.get_counts()) == {"00", "11"}


def test_circuits_that_measure_nothing():
    with pytest.warns(UserWarning, match="no classical register"):
        assert not Sampler().run([bell()]).result()[0].data.keys()
    circuit = QuantumCircuit(2, 2).compose(bell())
    assert Sampler().run([circuit], shots=9).result()[0].data.c.get_counts() == {"00": 9}
    circuit.store(circuit.clbits[1], True)
    assert Sampler().run([circuit], shots=9).result()[0].data.c.get_counts() == {"10": 9}


def test_where_shots_differ_the_estimator_gives_their_mean_and_its_error():
    circuit = bell().measure_all(inplace=False)
    exact = Estimator().run([(circuit, "XX")]).result()[0].data
    assert (exact.evs, exact.stds) == (pytest.approx(1), 0)
    circuit = bell()
    circuit.reset(0)
    for precision, error in (None, 1 / 32), (0.005, 0.005):
        data = Estimator(seed=1).run([(circuit, "ZI")], precision=precision).result()[0].data
        assert data.stds == pytest.approx(error, rel=0.02)
        assert abs(data.evs) < 4 * error
    noisy = Estimator(seed=1, noise="bitflip:0.1").run([(bell(), "ZZ")]).result()[0].data
    assert abs(noisy.evs - 0.64) < 4 * noisy.stds < 0.12


@pytest.mark.parametrize(
    ("primitive", "options", "message"),
    [
        (Sampler, {"shots": 10}, "no option 'shots'; use default_shots"),
        (Sampler, {"default_shots": 0}, "default_shots must be at least 1"),
        (Sampler, {"noise": "loud"}, "noise must be"),
        (Estimator, {"precision": 0.01}, r"Estimator\(default_precision=0.01\)"),
        (Estimator, {"shots": 10}, "no option 'shots'; use default_precision"),
        (Estimator, {"device": "tpu"}, "device must be"),
    ],
)
def test_a_wrong_keyword_fails_at_once(primitive, options, message):
    with pytest.raises(InputError, match=message):
        primitive(**options)


def test_circuits_and_observables_that_change_between_calls():
    estimator, circuit, observable = Estimator(), QuantumCircuit(2), SparsePauliOp(["IZ"], [1.0])
    circuit.ry(Parameter("t"), 0)

    def value():
        return estimator.run([(circuit, observable, [0.3])]).result()[0].data.evs

    assert value() == value() == pytest.approx(np.cos(0.3))
    observable.coeffs[0] = 2
    assert value() == pytest.approx(2 * np.cos(0.3))
    circuit.ry(0.2, 0)
    assert value() == pytest.approx(2 * np.cos(0.5))
    circuit.data[1] = circuit.data[1].replace(params=[0.4])
    assert value() == pytest.approx(2 * np.cos(0.7))


def test_a_kept_conversion_follows_every_change_in_place():
    estimator, circuit, (a, b) = Estimator(), QuantumCircuit(2), map(Parameter, "ab")
    circuit.ry(a / b.exp(), 0), circuit.ry(0.2, 1), circuit.cx(0, 1), circuit.rx(b, 0)
    own = Gate("own", 1, [])
    own.definition = QuantumCircuit(1)
    own.definition.ry(0.3, 0)

    def replace(index, **fields):
        circuit.data[index] = circuit.data[index].replace(**fields)

    changes = [
        lambda: None,
        lambda: replace(0, operation=RYGate(b.exp() / a)),
        lambda: replace(0, operation=RYGate(b.exp() * a)),
        lambda: replace(1, params=[0.2 + 1e-11]),
        lambda: replace(2, qubits=circuit.qubits[::-1]),
        lambda: replace(3, params=[a]),
        lambda: circuit.append(own, [0], copy=False),
        lambda: own.definition.ry(0.4, 0),
    ]
    found = []
    for change in changes:
        change()
        pubs = [(circuit, SparsePauliOp(["ZI", "XZ", "IX", "IY"], [1, 2, 3, 4]), [0.3, 0.7])]
        value = float(estimator.run(pubs).result()[0].data.evs)
        assert value == pytest.approx(StatevectorEstimator().run(pubs).result()[0].data.evs, rel=0, abs=1e-13)
        found.append(value)
    assert np.abs(np.diff(found)).min() > 1e-12


def test_expressions_are_bound_first_if_qiskits_steps_cannot_be_read(monkeypatch):
    assert angles_module.can_read_expressions()
    monkeypatch.setattr(angles_module, "can_read_expressions", lambda: False)
    circuit = QuantumCircuit(1)
    circuit.ry(1 / Parameter("t"), 0)
    assert Estimator().run([(circuit, "Z", [2.0])]).result()[0].data.evs == pytest.approx(np.cos(0.5))
    with pytest.raises(InputError, match="needs its parameters bound"):
        compile(circuit)


def test_a_loop_compiles_its_circuit_once(monkeypatch):
    made = []

    def counted(*arguments, **options):
        made.append(compile(*arguments, **options))
        return made[-1]

    monkeypatch.setattr("distsim.qiskit.primitive.compile", counted)
    estimator, sampler = Estimator(), Sampler(seed=1)
    for angles in ANGLES:
        value = estimator.run([(ANSATZ.copy(), OBSERVABLES[0].copy(), angles)]).result()[0].data.evs
        assert value == pytest.approx(Statevector(ANSATZ.assign_parameters(angles)).expectation_value(OBSERVABLES[0]))
        measured = ANSATZ.measure_all(inplace=False)
        compiled, bound = (
            sampler.run([pub]).result()[0] for pub in [(measured, angles), measured.assign_parameters(angles)]
        )
        assert compiled.data.meas == bound.data.meas
    assert len(made) == 2


def test_a_sweep_whose_shots_differ_has_an_error_at_each_point():
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("t"), 0), circuit.cx(0, 1), circuit.reset(0)
    data = Estimator(seed=1).run([(circuit, "ZI", [[1.0], [2.0]])]).result()[0].data
    np.testing.assert_allclose(data.stds, np.sin([1.0, 2.0]) / 32, rtol=0.1)
    assert (abs(data.evs - np.cos([1.0, 2.0])) < 4 * data.stds).all()


def test_a_sweep_under_aers_noise_model():
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model, circuit = NoiseModel(), QuantumCircuit(127)
    model.add_all_qubit_quantum_error(depolarizing_error(0.2, 1), ["ry"])
    circuit.ry(Parameter("t"), 126)
    pub = circuit, "Z" + "I" * 126, [[0.3], [2.0]]
    exact = Estimator(noise=model, method="density").run([pub]).result()[0].data
    np.testing.assert_allclose([exact.evs, exact.stds], [0.8 * np.cos([0.3, 2.0]), [0, 0]], atol=1e-12)
    automatic = Estimator(noise=model, method="automatic").run([pub]).result()[0].data
    np.testing.assert_allclose([automatic.evs, automatic.stds], [exact.evs, exact.stds], atol=1e-12)
    sampled = Estimator(noise=model, seed=1).run([pub]).result()[0].data
    assert (abs(sampled.evs - exact.evs) < 4 * sampled.stds).all()


def test_a_gate_that_needs_its_value_is_converted_at_each_point():
    circuit, time = QuantumCircuit(1), Parameter("t")
    circuit.append(HamiltonianGate(np.array([[0, 1], [1, 0]]), time), [0])
    evs = Estimator().run([(circuit, "Z", {time: [[0.1], [0.4]]})]).result()[0].data.evs
    np.testing.assert_allclose(evs, np.cos([0.2, 0.8]), atol=1e-12)


def test_options_reach_the_engine():
    pub = (ANSATZ, OBSERVABLES[0], ANGLES[0])
    single, double = (Estimator(precision=each).run([pub]).result()[0].data.evs for each in ("single", "double"))
    assert 0 < abs(single - double) < 1e-5
    with pytest.raises(InputError, match="checkpoint"):
        Sampler(checkpoint="folder")
    with pytest.raises(InputError, match="shots must be at most"):
        Sampler().run([bell().measure_all(inplace=False)], shots=10**12)
