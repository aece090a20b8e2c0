"""Random jobs through every entry point, method and route, against the naive simulators.

DISTSIM_SEEDS=100:400 takes those seeds in place of the first few. A failure names its seed.
"""

import json
import os
import signal
from dataclasses import replace
from functools import cache, partial
from random import Random

import numpy as np
import pytest

import distsim
from distsim.circuit.operations import Gate, If, Kraus, Measure, PauliRotation, Repeat, Reset
from distsim.cli.dispatch import dispatch
from distsim.cluster import signals
from distsim.thresholds import changed_thresholds
from tests import reference
from tests.checkpoint.jobs import signal_at
from tests.mixtures import PROJECTORS, is_within, marginal, mean, through
from tests.random_jobs import BRANCHING, NAMES, Job

CHOSEN_SEEDS = os.environ.get("DISTSIM_SEEDS")
METHODS = "statevector", "paths", "density", "automatic"
ON_SPLIT_STATE = {"least_parallel_shots": 2**64, "most_point_qubits": -1}
FEW_SHOTS, MANY_SHOTS = 24, 3000

pytestmark = [
    pytest.mark.filterwarnings("ignore::distsim.TrajectoryWarning", "ignore:.*read-out error"),
    pytest.mark.timeout(0 if CHOSEN_SEEDS else 300),
]
job_of = cache(Job)


def for_each_seed(count, check, **kind):
    """Returns all that the checks yield: the methods and routes that reports named."""
    seen = set()
    for seed in range(*map(int, CHOSEN_SEEDS.split(":"))) if CHOSEN_SEEDS else range(count):
        job = job_of(seed, **kind)
        try:
            seen.update(check(job) or ())
        except Exception as failure:
            failure.add_note(f"The job: {job}")
            raise
    return seen


def assert_close(found, exact, slack=1e-9):
    np.testing.assert_allclose(found, exact, rtol=0, atol=slack)


def slack_of(shots):
    """Six standard errors of a mean of numbers within ±1, as all observables here are."""
    return 6 / np.sqrt(shots)


def assert_means(job, means, errors, shots):
    slack = 1e-9 if errors is None else 6 * np.array(errors) + 20 / shots
    assert np.all(abs(means - job.means) <= slack), (means, job.means, errors)


def assert_records(exact, records, shots=None):
    """They are exact unless they are means over so many shots."""
    for label in "mean", "chances":
        rows, found = exact.rows(label), (records or {}).get(label, [])
        assert len(found) <= len(rows)
        for number, (chance, row) in enumerate(rows):
            if shots is None:
                assert_close(found[number], row)
            elif chance * shots > 20:
                assert_close(found[number], row, slack_of(chance * shots))


def assert_same(first, second):
    """One seed gives the same shots on any route."""
    assert first.counts == second.counts
    assert_close(first.expectations, second.expectations)
    assert (first.records or {}).keys() == (second.records or {}).keys()
    for label, rows in (first.records or {}).items():
        assert_close(second.records[label], rows)


def assert_state(state, exact):
    if state.one_trajectory:
        assert is_within(state.density_matrix(), exact.rho)
        assert state.density_matrix().trace() == pytest.approx(1)
    else:
        assert_close(state.density_matrix(), exact.rho)
        assert_records(exact, state.records)


def run(job, shots, **options):
    return distsim.run(job.bound, shots, expect=job.observables, initial_state=job.initial, **job.options | options)


def check_mixture(job):
    state = distsim.simulate(job.bound, initial_state=job.initial, method="density", **job.options)
    # A record under a condition is of some shots only.
    assert not state.one_trajectory or job.features & {"while", "wide numbers", "records"}
    assert_state(state, job.exact)
    method = ("density", "automatic")[job.seed % 2]
    result = run(job, 100, method=method)
    reference.assert_counts_follow(result.counts, job.distribution)
    assert_means(job, result.expectations, result.standard_errors, 100)
    assert_records(job.exact, result.records, result.standard_errors and 100)
    yield method, result.method


def test_density_matrices_and_the_automatic_method():
    seen = for_each_seed(30, check_mixture)
    assert seen >= {("density", "density"), ("automatic", "density"), ("automatic", "statevector")}


def check_shots(job):
    first = run(job, FEW_SHOTS)
    with changed_thresholds(**ON_SPLIT_STATE):
        split = run(job, FEW_SHOTS)
    paths = run(job, FEW_SHOTS, method="paths")
    assert split.route == "split"
    assert_same(first, split)
    assert_same(first, paths)
    # On a split state, each pattern of errors is a run of its own.
    shots = 100 if first.route == "split" and "noise" in job.features else MANY_SHOTS
    many = run(job, shots)
    reference.assert_counts_follow(many.counts, job.distribution)
    assert_means(job, many.expectations, many.standard_errors, shots)
    assert_records(job.exact, many.records, many.standard_errors and shots)
    return [(each.method, each.route) for each in (first, split, paths, many)]


def test_shots():
    assert for_each_seed(20, check_shots) >= {("statevector", "shots"), ("statevector", "split"), ("paths", "split")}


def check_arithmetic(job):
    result = distsim.run(job.bound, FEW_SHOTS, seed=job.seed)
    reference.assert_counts_follow(result.counts, job.distribution)
    yield result.route, "overflow" in result.route_reason


def test_numbers_near_64_bits():
    seen = for_each_seed(50, check_arithmetic, only=("measurements", "arithmetic", "wide numbers"))
    assert seen >= {("shots", False), ("split", True)}


def check_compiled(job):
    method = METHODS[job.seed % 4]
    options = {"initial_state": job.initial, "method": method, **job.options}
    compiled = distsim.compile(job.circuit, job.observables, **options)
    assert_state(compiled.simulate(job.values), job.exact)
    assert_state(distsim.simulate(job.bound, **options), job.exact)
    result = compiled.run(job.values, FEW_SHOTS, seed=job.seed)
    assert_same(result, run(job, FEW_SHOTS, method=method))
    assert_same(result, distsim.run(job.circuit, FEW_SHOTS, values=job.values, expect=job.observables, **options))
    if method == "density" and result.standard_errors is None:
        assert_close(compiled.expectation(job.values), job.means)
    yield result.method, result.route


def test_compiled_circuits_and_states():
    seen = for_each_seed(16, check_compiled)
    assert seen >= {("statevector", "shots"), ("statevector", "split"), ("paths", "split"), ("density", "split")}


def check_gradients(job):
    point, other = [job.values[name] for name in NAMES], dict(zip(NAMES, (0.0, np.pi, 0.7), strict=True))
    options = {"initial_state": job.initial, "method": ("statevector", "automatic")[job.seed % 2]}
    for changes in {}, ON_SPLIT_STATE | {"least_cone_qubits": 1, "least_cone_gates": 1}:
        with changed_thresholds(**changes):
            compiled = distsim.compile(job.circuit, job.observables, **options)
            assert_close(compiled.expectation([point, list(other.values())]), [job.means, job.means_at(other)])
            means, gradients = compiled.value_and_gradient(point)
            assert_close(means, job.means)
            assert_close(gradients, job.gradients, 1e-6)
            assert_close(compiled.weighted_gradient(point, [2, -1]), [2, -1] @ job.gradients, 1e-6)
            result = compiled.run(point)
        assert_close(result.expectations, job.means)
        assert_records(job.exact, result.records)
        yield result.route
    result = distsim.run(job.circuit, values=job.values, expect=job.observables, gradient=True, **options)
    assert_close([[each[name] for name in NAMES] for each in result.gradients], job.gradients, 1e-6)
    assert_records(job.exact, result.records)
    # With its global phase, which no density matrix shows.
    gates = [each for each in _unrolled(job.bound.operations) if hasattr(each, "targets")]
    vector = reference.statevector(job.bound.with_operations(gates), job.start)
    for method, precision, slack in [("paths", "double", 1e-9), ("statevector", "single", 1e-5)]:
        state = distsim.simulate(job.bound, initial_state=job.initial, method=method, precision=precision)
        assert_close(state.to_numpy(), vector, slack)


def _unrolled(operations):
    for operation in operations:
        yield from _unrolled(operation.body * operation.count) if isinstance(operation, Repeat) else [operation]


def test_gradients_and_amplitudes():
    assert for_each_seed(12, check_gradients, without=BRANCHING) == {"points", "split"}


def steps_of(job):
    """The circuit in pieces, each with its parameters and without."""
    cuts = [0, *sorted(Random(job.seed).sample(range(1, len(job.bound.operations)), 2)), None]
    for piece in map(slice, cuts, cuts[1:]):
        yield job.circuit.with_operations(job.circuit.operations[piece]), job.bound.operations[piece]


def new_simulation(job, **options):
    start = job.qubits if job.initial is None else job.initial
    return distsim.Simulation(start, method=METHODS[job.seed % 4], **job.options, **options)


def check_steps(job):
    """After each call, the reference goes on from the state that the simulation chose."""
    rng, rho, copies = Random(job.seed), np.outer(job.start, job.start.conj()), []
    with new_simulation(job) as sim:
        for step, operations in steps_of(job):
            exact = job.mixture(operations, rho)
            rho = sim.apply(step, job.values).density_matrix()
            possible = [part for past, part in exact.branches.items() if sim.bits in (None, past.key(step.registers))]
            assert possible and is_within(rho, sum(possible)) and rho.trace() == pytest.approx(1)
            if not sim.one_trajectory:
                assert_close(rho, exact.rho)
            assert_close(sim.expectation(job.observables[0]), mean(job.observables[0], rho))
            copies.append((sim.copy(), rho))
            qubit = rng.randrange(job.qubits)
            chances = marginal([qubit], rho)
            if rng.random() < 0.5:
                bit = int(chances.argmax())
                assert sim.project(qubit, bit) == pytest.approx(chances[bit])
            elif job.options["noise"] is None:
                bit = int(sim.measure(qubit))
            else:
                continue
            rho = through([PROJECTORS[bit]], [qubit], rho) / chances[bit]
            assert_close(sim.density_matrix(), rho)
        yield sim.report.method
    for copy, rho in copies:
        assert_close(copy.density_matrix(), rho)
    copy, rho = copies[0]
    assert_close(distsim.Simulation(copy, method=sim.report.method).density_matrix(), rho)


def test_a_simulation_step_by_step():
    assert for_each_seed(12, check_steps) == {"statevector", "paths", "density"}


def check_checkpoints(job, folder):
    method, after = METHODS[job.seed % 4], 1 + job.seed % 3
    try:
        run(job, FEW_SHOTS, method=method, checkpoint=folder / "run", progress=signal_at(after))
    except distsim.Stopped:
        yield "stopped"
    assert_same(distsim.resume(folder / "run"), run(job, FEW_SHOTS, method=method))

    def script(**options):
        with new_simulation(job, **options) as sim:
            bits = [(sim.apply(step, job.values).bits, sim.measure(0), sim.sample(5)) for step, _ in steps_of(job)]
            return bits, sim.density_matrix(), sim.records

    try:
        script(checkpoint=folder / "script", progress=signal_at(2 * after))
    except distsim.Stopped:
        yield "script stopped"
    (bits, rho, records), undisturbed = script(checkpoint=folder / "script"), script()
    assert bits == undisturbed[0] and records.keys() == undisturbed[2].keys()
    assert_close(rho, undisturbed[1])
    for label, rows in records.items():
        assert_close(rows, undisturbed[2][label])


def test_checkpoints(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    seen = for_each_seed(4, lambda job: check_checkpoints(job, tmp_path / str(job.seed)))
    assert seen == {"stopped", "script stopped"}


@pytest.mark.mpi(ranks=(3,))
def test_on_ranks():
    """Few jobs, since each branch of a split state waits for all ranks, and these may share a core."""
    assert ("shots", False) in for_each_seed(4, check_arithmetic, only=("measurements",))
    for check in check_shots, check_mixture, check_steps:
        for_each_seed(1, check)
    for_each_seed(1, check_gradients, without=BRANCHING)


# OpenQASM's integers have 64 bits.
EXPORTED = {"without": ("records", "kraus", "initial state", "wide numbers", "wide gates"), "plain_noise": True}


def test_the_command_line(tmp_path, capsys, request):
    for number in signals.SIGNALS:
        request.addfinalizer(partial(signal.signal, number, signal.getsignal(number)))

    def check(job):
        (file := tmp_path / "job.qasm").write_text(distsim.to_qasm3(job.circuit))
        method = ("statevector", "density", "automatic")[job.seed % 3]
        words = ["run", str(file), "--json", "--shots=100", f"--seed={job.seed}", f"--method={method}"]
        words += [f"--set={name}={value!r}" for name, value in job.values.items()]
        words += [f"--noise={spec}" for spec in job.options["noise"] or ()]
        words += [f"--expect={observable}" for observable in job.observables]
        status, printed = dispatch(words), capsys.readouterr()
        assert status == 0, printed.err
        answer = json.loads(printed.out)
        reference.assert_counts_follow(answer["counts"], job.distribution)
        assert_means(job, answer["expectations"], answer.get("standard_errors"), 100)

    for_each_seed(6, check, **EXPORTED)


def test_qiskit():
    from qiskit.quantum_info import SparsePauliOp

    from distsim.qiskit import Backend, Estimator, Sampler

    def exported(job):
        circuit = distsim.to_qiskit(job.circuit)
        return circuit, [job.values[parameter.name] for parameter in circuit.parameters]

    def check_counts(job):
        try:
            circuit, point = exported(job)
        except distsim.InputError as refusal:
            assert "Qiskit has no signed numbers" in str(refusal)
            return
        backend = Backend(noise_model=job.options["noise"], seed_simulator=job.seed)
        counts = backend.run(circuit.assign_parameters(point), shots=500).result().get_counts()
        reference.assert_counts_follow(counts, job.distribution)
        sampled = Sampler(**job.options).run([(circuit, point)], shots=500).result()[0]
        joined = {key.replace(" ", ""): chance for key, chance in job.distribution.items()}
        reference.assert_counts_follow(sampled.join_data().get_counts(), joined)
        yield "sampled"

    def check_means(job):
        circuit, point = exported(job)
        circuit.remove_final_measurements()
        operators = [SparsePauliOp.from_sparse_list(_strings(each), job.qubits) for each in job.observables]
        estimator = Estimator(noise=job.options["noise"], method="density" if job.options["noise"] else "statevector")
        assert_close(estimator.run([(circuit, operators, point)]).result()[0].data.evs, job.means)

    assert for_each_seed(8, check_counts, **EXPORTED)
    for_each_seed(6, check_means, without=(*EXPORTED["without"], "measurements"), plain_noise=True)


def _strings(observable):
    for size, x, z in observable.terms:
        qubits = [qubit for qubit in range((x | z).bit_length()) if (x | z) >> qubit & 1]
        yield "".join("IXZY"[(x >> qubit & 1) + 2 * (z >> qubit & 1)] for qubit in qubits), qubits, size


def test_pennylane():
    qml = pytest.importorskip("pennylane")
    rotations = {"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "p": qml.PhaseShift}

    def queue(operations, bits, shift):
        """`shift` is added to the angle of each rotation."""
        for operation in _unrolled(operations):
            match operation:
                case Measure(qubit, clbit):
                    bits[clbit] = qml.measure(qubit)
                case Reset(qubit):
                    qml.measure(qubit, reset=True)
                case If(condition, body, otherwise):
                    read, wanted = condition.operands
                    holds = sum(2**place * bits.get(clbit, 0) for place, clbit in enumerate(read.clbits)) == wanted
                    qml.cond(holds, lambda arm=body: queue(arm, bits, 0), lambda arm=otherwise: queue(arm, bits, 0))()
                case Kraus(operators, targets):
                    qml.QubitChannel(list(operators), targets)
                case PauliRotation(angle, paulis, targets):
                    qml.PauliRot(angle + shift, paulis, targets)
                case Gate(name, targets, (angle,), ()) if name in rotations:
                    rotations[name](angle + shift, targets)
                case _ if wires := operation.targets + operation.controls:
                    places = range(len(wires))
                    count = len(operation.targets)
                    alone = replace(operation, targets=tuple(places[:count]), controls=tuple(places[count:]))
                    columns = [reference.apply(alone, column) for column in np.eye(2 ** len(wires), dtype=complex)]
                    qml.QubitUnitary(np.transpose(columns), wires[::-1])

    def shifted(operation, shift):
        if isinstance(operation, PauliRotation):
            return replace(operation, angle=operation.angle + shift)
        is_rotation = isinstance(operation, Gate) and operation.name in rotations and not operation.controls
        return replace(operation, params=(operation.params[0] + shift,)) if is_rotation else operation

    def check(job):
        body, observable = list(_unrolled(job.bound.operations[: -len(job.bound.registers["end"])])), job.observables[0]
        measurements = sum(isinstance(each, Measure | Reset) for each in body)
        if measurements > 4:
            return
        is_unitary = not any(isinstance(each, Measure | Reset | Kraus | If) for each in body)
        has_channels = any(isinstance(each, Kraus) for each in body)
        device = qml.device("distsim.qubit", method="density" if has_channels else "statevector")

        @qml.qnode(device, diff_method="adjoint" if is_unitary else None)
        def found(shift):
            if job.initial is not None:
                qml.StatePrep(job.initial, range(job.qubits)[::-1])
            queue(body, {}, shift)
            terms = [
                size * qml.prod(*(getattr(qml, letter)(qubit) for letter, qubit in zip(letters, qubits, strict=True)))
                for letters, qubits, size in _strings(observable)
            ]
            return qml.expval(qml.sum(*terms))

        def exact(shift):
            return mean(observable, job.mixture([shifted(each, shift) for each in body], job.start).rho)

        assert_close(found(0.0), exact(0.0))
        if is_unitary:
            assert_close(qml.grad(found)(qml.numpy.array(0.0)), (exact(1e-5) - exact(-1e-5)) / 2e-5, 1e-6)
        yield "gradient" if is_unitary else "mixture"

    seen = for_each_seed(8, check, without=("records", "noise", "while", "arithmetic", "nested measurements"))
    assert seen == {"gradient", "mixture"}
